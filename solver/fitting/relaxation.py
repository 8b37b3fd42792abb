"""Easy versions of one dataset's problem, whose solutions are good places to start the real one."""

from dataclasses import replace
from functools import cached_property
from typing import Literal

from solver.aoadmm.formulation import Term
from solver.aoadmm.layout.compression import compress, principal_part
from solver.aoadmm.layout.matrices import LowRankMatrix
from solver.aoadmm.layout.unfolding import Unfolding
from solver.aoadmm.prox import ModeConstraints
from solver.spec.demands import CONES, Demands

_SPARE_DIRECTIONS = 2

Signs = Literal["stated", "lifted", "searched", "profiles"]
"""Which signs a relaxation holds.

- `stated`: those of the spec. PARAFAC2 weights get one too, as most local minima have a wrong one.
- `lifted`: only those of PARAFAC2 weights. Beside a dominant component, bounds trap the faint ones.
- `searched`: as stated, but PARAFAC2 weights may have either, and are searched for the best.
- `profiles`: as stated, and a free varying mode follows the others, as elution profiles do.
"""


class Relaxation:
    """Uncoupled and compressed, with only the constraints that settle signs and the order of components."""

    def __init__(self, term: Term) -> None:
        self._original = term
        self._signs = [mode.demands.sign for mode in term.constraints]

    @cached_property
    def principal(self) -> LowRankMatrix:
        """The data's strongest directions."""
        return principal_part(self._original.data.matrix, self._original.rank + _SPARE_DIRECTIONS)

    @property
    def can_lift_signs(self) -> bool:
        """Whether `lifted` differs from `stated`."""
        data, term = self._original.data, self._original
        held = [mode for mode in data.modes if not data.roles or mode == data.roles.shared]
        is_pinned = any(mode.demands.fixed for mode in term.constraints)
        return any(self._signs[mode] for mode in held) and not (
            is_pinned or term.loss.traits.nonnegative_factors
        )

    @property
    def other_signs(self) -> Signs | None:
        """For a PARAFAC2 model, those that find optima which `stated` misses."""
        if (roles := self._original.data.roles) is None or self._original.rank == 1:
            return None
        if not self._signs[roles.slice]:
            return "searched"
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
