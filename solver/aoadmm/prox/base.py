"""What the solver needs from the constraints of one mode.

Inside the solver a factor is stored transposed, as a C-contiguous rank × length array. A varying mode's
slices lie end to end along that length, and `offsets` marks them; any other mode is a single slice.
"""

from dataclasses import dataclass
from typing import Protocol

from solver.common.arrays import Floats, Indices


class Operator(Protocol):
    """A hard constraint, a penalty, or several that have a joint proximal operator."""

    convex: bool
    ties_components: bool
    """True if `prox` needs the same step for every component of a slice."""
    ties_slices: bool
    """True if `prox` needs the same step for every slice of a component."""

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        """A new array x that minimises penalty(x) + Σ (x − values)² / (2 step). `steps` is rank × slices."""

    def penalty(self, values: Floats, offsets: Indices) -> float:
        """What it adds to the objective; a hard constraint adds nothing."""


@dataclass(frozen=True, eq=False)
class Entrywise:
    """Bounds and an l1 strength for each entry. The bounds are scalars or rank × length arrays."""

    lower: float | Floats
    upper: float | Floats
    l1: float
