"""What every constraint declares. The rest of the solver asks this, and never for a constraint's type."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from solver.spec.base import Mode, Part
from solver.spec.demands import Demands, MatrixReader, StepReader


@dataclass(frozen=True, kw_only=True)
class Traits:
    """None has a default, so that an incomplete kind fails at once. Tests hold each against the operator."""

    convex: bool
    sign_symmetric: bool
    """Whether turning a column's sign changes nothing."""
    scale_free: bool
    """Whether multiplying a column by a positive number changes nothing."""
    acts_on: Literal["entries", "rows", "columns", "neighbours", "positions", "slices"]
    """Each entry or each row by itself; each column as a whole, in any order of rows; rows that follow each
    other; rows by their numbers; or a varying mode's slices that follow each other."""

    @property
    def needs_order(self) -> bool:
        """Whether the mode's indices must form a sequence, as times and wavelengths do."""
        return self.acts_on == "neighbours"

    @property
    def needs_one_length(self) -> bool:
        """Whether it has a meaning only for one number of rows."""
        return self.acts_on in ("positions", "slices")

    @property
    def row_sign_symmetric(self) -> bool:
        """Whether turning one row's sign changes nothing."""
        return self.sign_symmetric and self.acts_on in ("entries", "rows", "columns")


class BaseConstraint(Part):
    """A hard constraint, unless it is a `Penalty`."""

    type: str
    modes: list[Mode] | None = Field(None, min_length=1, description="The modes it acts on; default all.")

    @property
    @abstractmethod
    def traits(self) -> Traits:
        """Its mathematical properties."""

    @abstractmethod
    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        """State it among a factor's `demands`. `matrix` reads any matrix that it names."""

    @property
    def is_idle(self) -> bool:
        """Whether it asks nothing."""
        return False

    def for_new_samples(self) -> "BaseConstraint | None":
        """What it asks of new samples' scores. What it says of the training samples as a set is left out."""
        return None if self.traits.acts_on in ("columns", "positions") else self

    def __str__(self) -> str:
        return self.type.replace("_", " ")


class Penalty(BaseConstraint):
    """Adds `strength` times a formula to the objective."""

    strength: float = Field(ge=0, le=1e30, description="Refers to the scale of the normalized data.")

    def add_to(self, demands: Demands, matrix: MatrixReader) -> None:
        demands.strengths[self.type] = demands.strengths.get(self.type, 0.0) + self.strength

    @property
    def is_idle(self) -> bool:
        return self.strength == 0

    def __str__(self) -> str:
        return f"{super().__str__()} {self.strength:g}"


def demands_of(
    constraints: Iterable[BaseConstraint], matrix: MatrixReader, steps: StepReader | None = None
) -> Demands:
    """All that `constraints` ask of one factor. `matrix` reads the matrices that they name.

    Without `steps`, all are taken as even.
    """
    demands = Demands(steps=steps)
    for constraint in constraints:
        if not constraint.is_idle:
            constraint.add_to(demands, matrix)
    return demands
