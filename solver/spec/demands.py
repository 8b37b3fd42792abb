"""All that a list of constraints asks of one factor, merged: strengths add, and bounds intersect."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from solver.common.arrays import Floats
from solver.spec.sources import MatrixSource

Matrix = Any
"""A NumPy array or a SciPy sparse array."""
MatrixReader = Callable[[MatrixSource], Matrix]
"""Gives the matrix that a constraint or a coupling names."""
StepReader = Callable[[bool], Floats]
"""Gives the step from each row's label to the next (infinite between slices), or with True each slice's."""


class Interval(NamedTuple):
    """The numbers from `lower` to `upper`; `&` intersects two."""

    lower: float = -inf
    upper: float = inf

    def __and__(self, other: "Interval") -> "Interval":
        return Interval(max(self.lower, other.lower), min(self.upper, other.upper))

    @property
    def is_cone(self) -> bool:
        """Whether it is at most a sign, so that rescaling stays inside."""
        return self.lower in (-inf, 0) and self.upper in (0, inf)


ANY = Interval()
NONNEGATIVE = Interval(0.0, inf)
CONES = {1: NONNEGATIVE, 0: ANY, -1: Interval(-inf, 0.0)}
"""The entries that have each `Demands.sign`."""


@dataclass
class Demands:
    """The terms in which every constraint states itself. Checks, starts and operators read only these."""

    bounds: Interval = ANY
    norms: dict[tuple[str, int], Interval] = field(default_factory=dict)
    """By ("columns" or "rows", 1 or 2). A simplex and a sphere have a lower end; a ball has none."""
    shapes: set[str] = field(default_factory=set)
    """Any of increasing, decreasing, unimodal and orthonormal."""
    fixed: dict[int, Floats] = field(default_factory=dict)
    strengths: dict[str, float] = field(default_factory=dict)
    """By the penalty's type; only those above 0, and only those that need no matrix."""
    quadratics: list[tuple[float, Matrix]] = field(default_factory=list)
    transitions: list[tuple[float | Floats, Matrix]] = field(default_factory=list)
    links: dict[str, float | Floats] = field(default_factory=dict)
    """For a penalty on differences, the strength of each one."""
    steps: StepReader | None = None
    """Of the factor's labels, where those are known."""

    @property
    def sign(self) -> int:
        """1 if no entry may be negative, −1 if none may be positive, else 0."""
        return 1 if self.bounds.lower >= 0 else -1 if self.bounds.upper <= 0 else 0

    @property
    def has_penalty(self) -> bool:
        """Whether anything adds to the objective."""
        return bool(self.strengths or self.quadratics or self.transitions)

    @property
    def is_empty(self) -> bool:
        """Whether the factor is wholly free."""
        return self.bounds == ANY and not (self.norms or self.shapes or self.fixed or self.has_penalty)

    def limit_norm(self, along: str, order: int, sizes: Interval) -> None:
        """Keep the l1 or l2 norm of each column or row within `sizes` too."""
        self.norms[along, order] = self.norms.get((along, order), ANY) & sizes

    def hard(self) -> "Demands":
        """The same without the penalties."""
        return replace(self, strengths={}, quadratics=[], transitions=[], links={})


def dense(matrix: Matrix) -> Floats:
    """As a NumPy array of floats."""
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=np.float64)
