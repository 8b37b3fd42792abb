"""All that a list of constraints asks of one factor, merged: strengths add, and bounds intersect."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from solver.common.arrays import Floats
from solver.spec import Constraint
from solver.spec import constraints as stated
from solver.spec.sources import MatrixSource

Matrix = Any
"""A NumPy array or a SciPy sparse array."""
MatrixReader = Callable[[MatrixSource], Matrix]


class Interval(NamedTuple):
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


@dataclass
class Demands:
    bounds: Interval = ANY
    norms: dict[tuple[str, int], Interval] = field(default_factory=dict)
    """By ("columns" or "rows", 1 or 2). A simplex and a sphere have a lower end; a ball has none."""
    shapes: set[str] = field(default_factory=set)
    """Any of increasing, decreasing, unimodal and orthonormal."""
    fixed: dict[int, Floats] = field(default_factory=dict)
    strengths: dict[str, float] = field(default_factory=dict)
    """By the penalty's type; only those above 0, and only those that need no matrix."""
    quadratics: list[tuple[float, Matrix]] = field(default_factory=list)
    transitions: list[tuple[float, Matrix]] = field(default_factory=list)

    @classmethod
    def of(cls, constraints: Iterable[Constraint], matrix: MatrixReader) -> "Demands":
        demands = cls()
        for constraint in constraints:
            demands.add(constraint, matrix)
        return demands

    def add(self, constraint: Constraint, matrix: MatrixReader) -> None:
        match constraint:
            case stated.Nonnegative():
                self.bounds &= NONNEGATIVE
            case stated.Box(lower=lower, upper=upper):
                self.bounds &= Interval(-inf if lower is None else lower, inf if upper is None else upper)
            case stated.Simplex(total=total):
                self.bounds &= NONNEGATIVE
                self._limit_norm(constraint.along, 1, Interval(total, total))
            case stated.Ball(type=kind, radius=radius):
                sizes = Interval(radius if kind == "l2_sphere" else -inf, radius)
                self._limit_norm(constraint.along, 1 if kind == "l1_ball" else 2, sizes)
            case stated.Monotone():
                self.shapes.add(constraint.direction)
            case stated.Unimodal() | stated.Orthonormal():
                self.shapes.add(constraint.type)
            case stated.Fixed():
                self.fixed |= fixed_columns(constraint, matrix)
            case _ if constraint.strength > 0:
                self._add_penalty(constraint, matrix)

    def hard(self) -> "Demands":
        """The same without the penalties."""
        return replace(self, strengths={}, quadratics=[], transitions=[])

    def _limit_norm(self, along: str, order: int, sizes: Interval) -> None:
        self.norms[along, order] = self.norms.get((along, order), ANY) & sizes

    def _add_penalty(
        self, penalty: stated.Penalty | stated.Quadratic | stated.Temporal, matrix: MatrixReader
    ) -> None:
        if isinstance(penalty, stated.Quadratic):
            self.quadratics.append((penalty.strength, matrix(penalty.matrix)))
        elif isinstance(penalty, stated.Temporal) and penalty.transition is not None:
            self.transitions.append((penalty.strength, matrix(penalty.transition)))
        else:
            self.strengths[penalty.type] = self.strengths.get(penalty.type, 0.0) + penalty.strength


def fixed_columns(constraint: stated.Fixed, matrix: MatrixReader) -> dict[int, Floats]:
    """The known column of each component that it names."""
    columns = dense(matrix(constraint.values)).T
    return dict(zip(constraint.components or range(len(columns)), columns, strict=True))


def dense(matrix: Matrix) -> Floats:
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=np.float64)
