"""An optimisation problem in the solver's own terms: the user's, or an easier one that a start solves."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from math import inf

import numpy as np

from solver.aoadmm.couplings.base import Coupling, Key
from solver.aoadmm.layout.matrices import DenseMatrix, row_chunks
from solver.aoadmm.layout.sparse import SparseMatrix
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
    cross_product: float = inf
    """How firmly PARAFAC2's slices are held to one cross-product: 0 if free, infinite if equal."""
    robust_mode: int | None = None
    """The mode whose samples lose their weight if the model does not describe them."""

    @property
    def is_pinned(self) -> bool:
        """Whether some of its columns are given, which sets the order of its components."""
        return bool(self.frozen) or any(mode.demands.fixed for mode in self.constraints)

    @property
    def adapts(self) -> bool:
        """Whether its weights or its loss follow the residuals."""
        return self.robust_mode is not None or self.loss.needs_noise_level

    @property
    def null_size(self) -> float:
        """The sum of squares of a model that is as large as the data; for log-odds, of ±2 everywhere."""
        if self.loss.traits.link == "logit":
            return 4.0 * self.data.observed_entries
        return self.data.unweighted.sum_of_squares

    @cached_property
    def null_loss(self) -> float:
        """The weighted loss of missing all of the data; for a divergence, by its curvature at the data."""
        if self.loss.traits.quadratic:
            return self.weight * self.data.sum_of_squares
        data, total = self.data, 0.0
        if isinstance(data.matrix, SparseMatrix):
            return self.weight * float(self._missing_it(data.matrix.values).sum())
        assert isinstance(data.unweighted.matrix, DenseMatrix)
        for chunk in row_chunks(data.matrix.shape):
            total += float(data.counted(chunk, self._missing_it(data.unweighted.matrix.part(chunk))).sum())
        return self.weight * total

    def _missing_it(self, values: Floats) -> Floats:
        if not self.loss.traits.nonnegative_factors:
            return self.loss.terms(values, np.zeros_like(values))
        positive = np.where(values > 1e-100, values, 1.0)  # Negative powers of less would overflow.
        return self.loss.derivatives(positive, positive, 1.0)[1] * values * values / 2


@dataclass(frozen=True, eq=False)
class Formulation:
    """Minimise the sum of the terms, under the couplings."""

    terms: dict[str, Term]
    couplings: list[Coupling] = field(default_factory=list)
    is_warm_up: bool = False
    """Whether a rough solution will do, and only signs and fixed columns are asked for."""

    @property
    def null_objective(self) -> float:
        """The size of the objective where nothing is explained."""
        return sum(term.null_loss for term in self.terms.values())

    def factor_keys(self) -> Iterator[Key]:
        return (Key(name, mode) for name, term in self.terms.items() for mode in term.data.modes)

    def is_coupled(self, key: Key) -> bool:
        return any(key in coupling.members for coupling in self.couplings)

    def shares_profiles(self, name: str) -> bool:
        """Whether a dataset has a varying mode that is coupled."""
        roles = self.terms[name].data.roles
        return roles is not None and self.is_coupled(Key(name, roles.varying))
