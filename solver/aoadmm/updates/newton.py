"""The update of factors under a loss that is not quadratic."""

import numpy as np

from solver.aoadmm.couplings.base import Key
from solver.aoadmm.models import Generalized, Normals
from solver.aoadmm.updates.regular import RegularUpdate
from solver.common.arrays import Floats

_MAX_RETRIES = 25
_STEEPENING = 4.0
_TRUSTED_CURVATURE = 1.8
"""Any multiple of the model's curvature below two still guarantees descent."""


class NewtonUpdate(RegularUpdate):
    """Solves the quadratic approximation, and steepens it for each row whose true loss rose above it."""

    def run(self) -> None:
        normals = {key: self._normals(variable) for key, variable in self.variables.items()}
        before = {key: variable.values.copy() for key, variable in self.variables.items()}
        losses = self._losses()
        state = [(array, array.copy()) for splitting in self.splittings for array in splitting.state()]
        for _ in range(_MAX_RETRIES):
            self._solve(normals)
            broken = {
                key: after > losses[key] + self._allowance(key, normals[key], before[key], losses[key])
                for key, after in self._losses().items()
            }
            if not any(rows.any() for rows in broken.values()):
                return
            for key, rows in broken.items():
                normals[key] = normals[key].steepened(np.where(rows, _STEEPENING, 1.0), before[key])
            for key, variable in self.variables.items():
                variable.values[...] = before[key]
            for array, saved in state:
                array[...] = saved
        self._solve(normals)

    def _losses(self) -> dict[Key, Floats]:
        return {
            key: variable.model.losses_along(key.mode)
            for key, variable in self.variables.items()
            if isinstance(variable.model, Generalized)
        }

    def _allowance(self, key: Key, normals: Normals, before: Floats, losses: Floats) -> Floats:
        """How much each row's loss may change, rounding included."""
        if self._modes_of[key.dataset] > 1:
            # Other modes moved too, so no row can be blamed; their steps are already shortened for that.
            return np.full_like(losses, np.inf)
        step = self.variables[key].values - before
        slope = 2 * (normals.times(before) - normals.rhs)
        bound = (step * (slope + _TRUSTED_CURVATURE * normals.times(step))).sum(axis=0)
        return bound + 1e-13 * (losses + (before * normals.times(before)).sum(axis=0))
