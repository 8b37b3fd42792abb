"""The update of a PARAFAC2 varying mode."""

import numpy as np

from solver.aoadmm.couplings.base import Key
from solver.aoadmm.formulation import Term
from solver.aoadmm.kernels.rows import solve_rows
from solver.aoadmm.layout.matrices import SparseMatrix
from solver.aoadmm.models.parafac2 import Parafac2, Procrustes
from solver.aoadmm.updates.admm import ConstraintSplitting, Split, Splitting
from solver.aoadmm.updates.base import Variable
from solver.common.arrays import Floats

_LEAST_SIZE = 0.01
"""Of a constrained component, relative to where it started."""


class VaryingUpdate:
    """Every Bₖ keeps the form Pₖ M throughout, and only the other constraints are split off.

    On that set the quadratic terms of the loss and of the splittings do not depend on Pₖ, so Pₖ is a polar
    factor and M a small least-squares solution. Without constraints this is the PARAFAC2 ALS of Kiers,
    ten Berge and Bro (1999); with them it stands for the ADMM for Bₖ of Schenker, Wang and Acar.
    """

    def __init__(self, variable: Variable, term: Term) -> None:
        assert isinstance(variable.model, Parafac2)
        self._key, self._model, self._values = variable.key, variable.model, variable.values
        self._ridge, self._added_ridge = variable.constraints.ridge, variable.added_ridge
        # Of the rho, against the curvature. Non-convex constraints cycle unless held firmly.
        self._rho_share = 0.4 if variable.constraints.convex else 1.0
        self._fits_common = variable.key.mode not in term.frozen
        self._imputes = term.data.observed is not None
        self._targets = np.empty_like(self._values)
        penalised = variable.constraints.demands.has_penalty
        self._least_norms = (0.0 if penalised else _LEAST_SIZE) * np.linalg.norm(self._model.common, axis=1)
        self.splittings: list[Splitting] = [
            ConstraintSplitting(Split.of(self._key, self._values, self._model.offsets), operator)
            for operator in variable.constraints.operators
        ]
        self._inner_iterations = 3 if self.splittings and _is_cheap(term, self._slices) else 1

    def inputs(self) -> list[Floats]:
        return [self._model.common, self._values] if self._imputes else [self._model.common]

    def run(self) -> None:
        for splitting in self.splittings:
            if not splitting.is_tuned:
                splitting.tune(self.curvatures())
        gram = self._gram()
        for _ in range(self._inner_iterations):
            self._model.slice_targets(self._targets)
            for splitting in self.splittings:
                splitting.prox()
                splitting.splits[0].add_to_rhs(self._targets)
            self._solve(gram)
            for splitting in self.splittings:
                splitting.update_dual()
        self._model.changed(self._key.mode)

    def curvatures(self) -> dict[Key, Floats]:
        curvature = self._model.slice_curvature() + self._ridge
        # A component that is all but absent from a slice must still feel its constraints there.
        curvature += 0.1 * curvature.mean(axis=1, keepdims=True)
        return {self._key: self._rho_share * curvature}

    def penalty(self) -> float:
        return self._ridge * self._slices * float(np.vdot(self._model.common, self._model.common))

    @property
    def _slices(self) -> int:
        return len(self._model.offsets) - 1

    def _gram(self) -> Floats:
        gram = self._model.common_gram()
        rho = sum(splitting.splits[0].rho.sum(axis=1) for splitting in self.splittings)
        gram.flat[:: len(gram) + 1] += self._ridge * self._slices + rho
        if (added := self._added_ridge()) is not None:
            gram.flat[:: len(gram) + 1] += added
        return gram[:, :, None]

    def _solve(self, gram: Floats) -> None:
        common = self._model.common
        procrustes = Procrustes(self._targets, self._model.offsets, common)
        if self._fits_common:
            solve_rows(gram, procrustes.cross.T.copy(), common)
            self._keep_from_vanishing(common)
        procrustes.multiply(common, self._values)

    def _keep_from_vanishing(self, common: Floats) -> None:
        """Shrinking a component while another mode makes up for it would evade any sign constraint."""
        if self.splittings:
            norms = np.sqrt((common * common).sum(axis=1))
            if (norms < self._least_norms).any():
                common *= np.maximum(self._least_norms / np.maximum(norms, 1e-300), 1.0)[:, None]


def _is_cheap(term: Term, slices: int) -> bool:
    """Whether an inner iteration costs less than the rest of an outer one, by a rough count of operations."""
    matrix, rank = term.data.matrix, term.rank
    rows, columns = matrix.shape
    entries = len(matrix.values) if isinstance(matrix, SparseMatrix) else rows * columns
    interpreter = 3e6
    return rows * rank * (2 * rank + 8) + 60 * slices * rank**3 < 2 * entries * rank + interpreter
