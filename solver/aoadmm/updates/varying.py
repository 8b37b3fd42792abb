"""The update of a PARAFAC2 varying mode."""

import numpy as np

from solver.aoadmm.couplings.base import Key
from solver.aoadmm.formulation import Term
from solver.aoadmm.kernels.slices import scale_slices
from solver.aoadmm.layout.sparse import CentredMatrix, SparseMatrix
from solver.aoadmm.models.parafac2 import Parafac2, Targets
from solver.aoadmm.updates.admm import ConstraintSplitting, Split, Splitting, with_floor
from solver.aoadmm.updates.base import Variable
from solver.aoadmm.updates.stragglers import restart_stragglers, stir_empty_rows
from solver.common.arrays import Floats

_LEAST_SIZE = 0.01
"""Of a constrained component, relative to where it started."""
_FIRM = 32
"""A multiple of ρ at which slices stay with profiles that they are given."""


class VaryingUpdate:
    """Every Bₖ keeps the form Pₖ M throughout, and only the other constraints are split off.

    On that set the quadratic terms of the loss and of the splittings do not depend on Pₖ, so Pₖ is a polar
    factor and M a small least-squares solution. Without constraints this is the PARAFAC2 ALS of Kiers,
    ten Berge and Bro (1999); with them it stands for the ADMM for Bₖ of Schenker, Wang and Acar.
    """

    def __init__(self, variable: Variable) -> None:
        assert isinstance(variable.model, Parafac2)
        term = variable.term
        self._key, self._model, self._values = variable.key, variable.model, variable.values
        self._ridge, self._added_ridge = variable.constraints.ridge, variable.added_ridge
        # Of the rho, against the curvature. Non-convex constraints cycle unless held firmly.
        self._rho_share = 0.4 if variable.constraints.convex else 1.0
        self._profiles, self._slices = variable.model.profiles, variable.slices
        self._imputes = term.data.observed is not None
        penalised = variable.constraints.demands.has_penalty
        self._least_norms = (0.0 if penalised else _LEAST_SIZE) * np.linalg.norm(
            self._profiles.common, axis=1
        )
        self.splittings: list[Splitting] = [
            ConstraintSplitting(Split(self._key, self._values, self._model.offsets), operator)
            for operator in variable.constraints.operators
        ]
        self._inner_iterations = 3 if self.splittings and _is_cheap(term, self._slices) else 1

    def inputs(self) -> list[Floats]:
        return [*self._profiles.state(), self._values] if self._imputes else self._profiles.state()

    def run(self) -> None:
        for splitting in self.splittings:
            if not splitting.is_tuned:
                splitting.tune(self.curvatures())
        gram, targets = self._gram(), self._model.slice_targets()
        for _ in range(self._inner_iterations):
            self._aim(targets)
            absent_targets = targets.absent + self._holding_absent_rows()
            # Shrinking a component while another mode makes up for it would evade any sign constraint.
            least = self._least_norms if self.splittings else None
            self._profiles.fit(self._values, absent_targets, self._values, gram, least)
            for splitting in self.splittings:
                splitting.update_dual()
        self._model.changed(self._key.mode)

    def curvatures(self) -> dict[Key, Floats]:
        return {self._key: self._rho_share * with_floor(self._model.slice_curvature() + self._ridge)}

    def penalty(self) -> float:
        common, absent = self._profiles.common, self._profiles.absent
        return self._ridge and self._ridge * float(
            self._slices * np.vdot(common, common) - np.vdot(absent, absent)
        )

    def help_stragglers(self, stalled: Splitting) -> None:
        """For when the gap of one of its splittings will not close, and that one's ρ has been doubled."""
        (split,), multiple = stalled.splits, stalled.rho_multiple[0]
        lower, upper = split.bounds
        if multiple == 2:
            stir_empty_rows(split)
        elif multiple >= _FIRM and len(self.splittings) == 1 and split.only_clips and lower <= 0 <= upper:
            restart_stragglers(split, self._model.slice_targets())

    def _aim(self, targets: Targets) -> None:
        """The profiles are made anew, so their array can hold the right-hand side meanwhile."""
        if not self.splittings:
            scale_slices(targets.product, self._model.offsets, targets.weights, self._values)
        for number, splitting in enumerate(self.splittings):
            splitting.prox()
            rhs, scales = (self._values, None) if number else (targets.product, targets.weights)
            splitting.splits[0].add_to_rhs(rhs, self._values, scales)

    def _gram(self) -> Floats:
        gram = self._model.common_gram()
        rho = sum(splitting.splits[0].rho.sum(axis=1) for splitting in self.splittings)
        added = self._added_ridge()
        if self._ridge or self.splittings or added is not None:
            gram.flat[:: len(gram) + 1] += self._ridge * self._slices + rho + (0 if added is None else added)
        return gram

    def _holding_absent_rows(self) -> Floats | float:
        """They have a slice's ridge and ρ in their Gram matrix too, but feel neither."""
        if not len(owners := self._profiles.owners):
            return 0.0
        rho = sum(splitting.splits[0].rho[:, owners] for splitting in self.splittings)
        return (self._ridge + rho) * self._profiles.absent


def _is_cheap(term: Term, slices: int) -> bool:
    """Whether an inner iteration costs less than the rest of an outer one, by a rough count of operations."""
    matrix, rank = term.data.matrix, term.rank
    rows, columns = matrix.shape
    matrix = matrix.sparse if isinstance(matrix, CentredMatrix) else matrix
    entries = len(matrix.values) if isinstance(matrix, SparseMatrix) else rows * columns
    interpreter = 3e6
    return rows * rank * (2 * rank + 8) + 60 * slices * rank**3 < 2 * entries * rank + interpreter
