"""Easy versions of one dataset's problem, whose solutions are good places to start the real one."""

from dataclasses import replace
from functools import cached_property
from math import inf
from typing import Literal

import numpy as np

from solver.aoadmm.formulation import Term
from solver.aoadmm.layout.compression import compress, principal_part
from solver.aoadmm.layout.matrices import DenseMatrix, LowRankMatrix
from solver.aoadmm.layout.sparse import SparseMatrix
from solver.aoadmm.layout.unfolding import Unfolding
from solver.aoadmm.prox import ModeConstraints
from solver.aoadmm.reweighting import with_even_samples
from solver.checks.memory import LARGEST_EXTRAPOLATED
from solver.spec.demands import CONES, Demands
from solver.spec.losses import Frobenius

_SPARE_DIRECTIONS = 2

Signs = Literal["stated", "lifted", "searched", "profiles"]
"""Which signs a relaxation holds.

- `stated`: those of the spec. PARAFAC2 weights get one too, as most local minima have a wrong one.
- `lifted`: only those of PARAFAC2 weights. Beside a dominant component, bounds trap the faint ones.
- `searched`: as stated, but PARAFAC2 weights may have either, and are searched for the best.
- `profiles`: as stated, and a free varying mode follows the others, as elution profiles do.
"""


class Relaxation:
    """Uncoupled and compressed, with only the constraints that settle signs and the order of components.

    PARAFAC2's cross-products are equal in it, and least squares on stand-in data replaces most other losses.
    """

    def __init__(self, term: Term) -> None:
        self._stated = term
        self._signs = [mode.demands.sign for mode in term.constraints]

    @cached_property
    def _original(self) -> Term:
        return with_even_samples(least_squares_version(self._stated))

    @cached_property
    def principal(self) -> LowRankMatrix:
        """The data's strongest directions."""
        return principal_part(self._original.data.matrix, self._original.rank + _SPARE_DIRECTIONS)

    def release(self) -> None:
        """Forget the stand-ins if they are large. The next start then makes them again."""
        data, rank = self._stated.data, self._stated.rank
        if (rank + _SPARE_DIRECTIONS) * data.matrix.shape[0] > LARGEST_EXTRAPOLATED:
            for cached in ("principal", "_compressed"):
                vars(self).pop(cached, None)

    @property
    def is_needed(self) -> bool:
        """From a random start, faulty samples take components, and Newton steps on sparse counts crawl."""
        return self._stated.robust_mode is not None or self._is_sparse_counts

    @property
    def tolerance(self) -> float:
        """Multiplicative steps gain little on a plateau, but cross it at far less cost than Newton steps."""
        return 1e-6 if self._is_sparse_counts else 1e-4

    @property
    def _is_sparse_counts(self) -> bool:
        data = self._stated.data
        return isinstance(data.matrix, SparseMatrix) and not (
            data.roles or self._stated.loss.traits.quadratic
        )

    @property
    def can_lift_signs(self) -> bool:
        """Whether `lifted` differs from `stated`."""
        data, term = self._stated.data, self._stated
        held = [mode for mode in data.modes if not data.roles or mode == data.roles.shared]
        is_pinned = any(mode.demands.fixed for mode in term.constraints)
        return any(self._signs[mode] for mode in held) and not (
            is_pinned or term.loss.traits.nonnegative_factors
        )

    @property
    def other_signs(self) -> Signs | None:
        """For a PARAFAC2 model, those that find optima which `stated` misses."""
        term = self._stated
        if (roles := term.data.roles) is None or term.rank == 1:
            return None
        if not self._signs[roles.slice]:
            is_weighted = term.data.without_weights or term.robust_mode is not None
            return "searched" if term.cross_product and not is_weighted else None
        return "profiles" if self._signs[roles.shared] and not self._signs[roles.varying] else None

    def term(self, signs: Signs) -> Term:
        """The relaxed problem."""
        term, roles = self._original, self._original.data.roles
        held = [0] * len(self._signs) if signs == "lifted" else list(self._signs)
        fixed = [mode.demands.fixed for mode in term.constraints]
        if roles:
            free_weights = signs == "searched" or fixed[roles.slice]
            held[roles.slice] = self._signs[roles.slice] or (0 if free_weights else 1)
            held[roles.varying] = held[roles.shared] * held[roles.slice] if signs == "profiles" else 0
            fixed[roles.varying] = {}
        data = self._reduced if signs == "profiles" else self._compressed
        constraints = [
            ModeConstraints(Demands(CONES[sign], fixed=known), term.rank, size)
            for sign, known, size in zip(held, fixed, data.sizes, strict=True)
        ]
        return replace(term, data=data, constraints=constraints)

    @property
    def _is_compressible(self) -> bool:
        term = self._original
        return term.data.observed is None and term.loss.traits.quadratic and not term.frozen

    @property
    def _reduced(self) -> Unfolding:
        """With fewer directions, but with every row."""
        return (
            replace(self._original.data, matrix=self.principal)
            if self._is_compressible
            else self._original.data
        )

    @cached_property
    def _compressed(self) -> Unfolding:
        term = self._original
        return compress(term.data, self.principal, term.rank) if self._is_compressible else term.data


def least_squares_version(term: Term) -> Term:
    """A term whose optimum lies near this one's. A divergence on a matrix or CP model is easy as it is."""
    data, traits = term.data, term.loss.traits
    if traits.nonnegative_factors and data.roles is None:
        return term
    if not traits.quadratic and isinstance(matrix := data.unweighted.matrix, DenseMatrix):
        mask = data.unweighted.observed
        seen, values = (mask.values != 0 if mask else ...), np.zeros(matrix.shape)
        values[seen] = term.loss.stand_in(matrix.values[seen])
        plain = replace(
            data.unweighted, matrix=DenseMatrix(values), sum_of_squares=float(np.vdot(values, values))
        )
        data = plain.weighted(data.observed.values) if isinstance(data.observed, DenseMatrix) else plain
    return replace(term, data=data, loss=Frobenius(type="frobenius"), cross_product=inf)
