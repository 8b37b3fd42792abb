"""The least-squares step of one factor, or of several that are parts of one Δ."""

from collections.abc import Mapping

import numpy as np

from solver.aoadmm.couplings.base import Key
from solver.aoadmm.couplings.selection import Selection
from solver.aoadmm.kernels.rows import descend_rows, solve_rows
from solver.aoadmm.updates.admm import with_floor
from solver.aoadmm.updates.base import Variable
from solver.common.arrays import Floats


class Stack:
    """Solves for Δ itself, so that its coupling holds exactly. Bounds and l1 need no splitting either."""

    def __init__(self, variables: list[Variable], selection: Selection | None = None) -> None:
        self.variables, self._selection = variables, selection
        self._keys = [variable.key for variable in variables]
        self._values = [variable.values for variable in variables]
        self._limits = self._total_limits()
        self._gram = np.empty((0, 0, 0))

    def curvatures(self, grams: Mapping[Key, Floats]) -> list[Floats]:
        """For each factor, the mean curvature of each component: rank × slices."""
        diagonals, selection = self._total_gram(grams).diagonal(), self._selection
        if not self.variables[0].varies:
            means = diagonals.mean(axis=0)[:, None]
            return [means[columns] for columns in selection.picks] if selection else [means]
        parts = selection.parts(diagonals.T) if selection else [diagonals.T]
        return [
            with_floor(np.add.reduceat(part, variable.offsets[:-1], axis=1) / np.diff(variable.offsets))
            for variable, part in zip(self.variables, parts, strict=True)
        ]

    def set_grams(self, grams: Mapping[Key, Floats]) -> None:
        self._gram = self._total_gram(grams)

    def solve(self, rhs: Mapping[Key, Floats]) -> None:
        if self._selection is None:
            self._minimise(rhs[self._keys[0]], self._values[0])
            return
        shared = self._selection.mean(self._values)
        self._minimise(self._selection.total([rhs[key] for key in self._keys]), shared)
        for values, part in zip(self._values, self._selection.parts(shared), strict=True):
            values[...] = part

    def _minimise(self, rhs: Floats, values: Floats) -> None:
        if self._limits is None:
            solve_rows(self._gram, rhs, values)
        else:
            descend_rows(self._gram, rhs, self._limits, values)

    def _total_gram(self, grams: Mapping[Key, Floats]) -> Floats:
        if self._selection is None:
            return grams[self._keys[0]]
        return self._selection.total_gram([grams[key] for key in self._keys])

    def _total_limits(self) -> Floats | None:
        own = [_limits(variable) for variable in self.variables]
        if all(np.isinf(limits[:2]).all() and not limits[2].any() for limits in own):
            return None
        if self._selection is None:
            return own[0]
        total = _unlimited(self._selection.shape)
        lower, upper, l1 = total
        for columns, rows, limits in zip(self._selection.picks, self._selection.rows, own, strict=True):
            place = columns[:, None], rows
            lower[place] = np.maximum(lower[place], limits[0])
            upper[place] = np.minimum(upper[place], limits[1])
            l1[place] += limits[2]
        return total


def _unlimited(shape: tuple[int, ...]) -> Floats:
    limits = np.zeros((3, *shape))
    limits[0], limits[1] = -np.inf, np.inf
    return limits


def _limits(variable: Variable) -> Floats:
    """The lower bound, upper bound and l1 strength of each entry."""
    limits = _unlimited(variable.values.shape)
    if entrywise := variable.constraints.entrywise:
        limits[0], limits[1], limits[2] = entrywise.lower, entrywise.upper, entrywise.l1
    elif variable.term.loss.traits.nonnegative_factors:
        limits[0] = 0.0
    if (regulariser := variable.term.regulariser) and (l1 := regulariser.l1(variable.key.mode)) is not None:
        limits[2] += l1[:, None]
    return limits
