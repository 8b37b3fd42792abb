"""What the outer loop needs from an update."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from solver.aoadmm.couplings.base import Key
from solver.aoadmm.formulation import Term
from solver.aoadmm.models import Model
from solver.aoadmm.prox import ModeConstraints
from solver.aoadmm.updates.admm import Splitting
from solver.common.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Variable:
    """A factor, with the model and the term that it belongs to."""

    key: Key
    model: Model
    term: Term

    @cached_property
    def constraints(self) -> ModeConstraints:
        return self.term.constraints[self.key.mode]

    @cached_property
    def varies(self) -> bool:
        return self.term.data.is_varying(self.key.mode)

    @cached_property
    def offsets(self) -> Indices:
        return self.term.data.offsets(self.key.mode)

    @cached_property
    def slices(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def values(self) -> Floats:
        return self.model.factors[self.key.mode]

    def added_ridge(self) -> Floats | None:
        """The regulariser's, for each component, at the factors as they are."""
        regulariser = self.term.regulariser
        return regulariser.ridge(self.model, self.key.mode) if regulariser else None


class Update(Protocol):
    """One block of the alternating optimisation."""

    splittings: list[Splitting]

    def inputs(self) -> list[Floats]:
        """Its arrays on which the next iteration depends, apart from those of its splittings."""

    def run(self) -> None: ...

    def curvatures(self) -> dict[Key, Floats]:
        """The loss's curvature in the latest run, for each component and slice of each factor."""

    def penalty(self) -> float:
        """The penalties that it handles without a splitting."""
