"""Hard constraints and penalties. A class in `hard` or `penalties` is all that a spec needs to accept one."""

from typing import TYPE_CHECKING

from solver.spec.base import any_kind_of
from solver.spec.constraints.base import BaseConstraint, Penalty, demands_of
from solver.spec.constraints.hard import Fixed, Nonnegative
from solver.spec.constraints.penalties import DifferencePenalty, Quadratic, Temporal

if TYPE_CHECKING:
    Constraint = BaseConstraint
else:
    Constraint = any_kind_of(BaseConstraint)

__all__ = [
    "BaseConstraint",
    "Constraint",
    "DifferencePenalty",
    "Fixed",
    "Nonnegative",
    "Penalty",
    "Quadratic",
    "Temporal",
    "demands_of",
]
