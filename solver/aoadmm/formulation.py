"""An optimisation problem in the solver's own terms: the user's, or an easier one that a start solves."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from solver.aoadmm.couplings.base import Coupling, Key
from solver.aoadmm.layout.matrices import DenseMatrix, row_chunks
from solver.aoadmm.layout.unfolding import Unfolding
from solver.aoadmm.prox import ModeConstraints
from solver.aoadmm.regularisers import Regulariser
from solver.common.arrays import Floats
from solver.spec.losses import Loss

Factors = dict[str, list[Floats]]
"""For each dataset, a rank × length array for each mode."""


@dataclass(frozen=True, eq=False)
class Term:
    """One dataset's part of the objective."""

    data: Unfolding
    rank: int
    weight: float
    loss: Loss
    constraints: list[ModeConstraints]
    frozen: dict[int, Floats] = field(default_factory=dict)
    """Factors that are given, not fitted; for a varying mode, the cross-product of its slices."""
    regulariser: Regulariser | None = None

    @cached_property
    def null_loss(self) -> float:
        """The weighted loss of missing all of the data; for a divergence, by its curvature at the data."""
        if self.loss.traits.quadratic:
            return self.weight * self.data.sum_of_squares
        assert isinstance(self.data.matrix, DenseMatrix)
        total = 0.0
        for chunk in row_chunks(self.data.matrix.shape):
            values = self.data.matrix.part(chunk)
            values = values[values > 0]
            total += float(self.loss.derivatives(values, values, 1.0)[1] * values @ values) / 2
        return self.weight * total


@dataclass(frozen=True, eq=False)
class Formulation:
    """Minimise the sum of the terms, under the couplings."""

    terms: dict[str, Term]
    couplings: list[Coupling] = field(default_factory=list)

    @property
    def null_objective(self) -> float:
        """The size of the objective where nothing is explained."""
        return sum(term.null_loss for term in self.terms.values())

    def factor_keys(self) -> Iterator[Key]:
        return (Key(name, mode) for name, term in self.terms.items() for mode in term.data.modes)
