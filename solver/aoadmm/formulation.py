"""An optimisation problem in the solver's own terms: the user's, or an easier one that a start solves."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from solver.aoadmm.couplings.base import Coupling, Key
from solver.aoadmm.layout.unfolding import Unfolding
from solver.aoadmm.prox import ModeConstraints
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


@dataclass(frozen=True, eq=False)
class Formulation:
    """Minimise the sum of the terms, under the couplings."""

    terms: dict[str, Term]
    couplings: list[Coupling] = field(default_factory=list)

    def factor_keys(self) -> Iterator[Key]:
        return (Key(name, mode) for name, term in self.terms.items() for mode in term.data.modes)
