"""What the updates need from a model."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from solver.common.arrays import Floats


class Normals(NamedTuple):
    """The weighted loss as a function of one factor: Σ over its rows of xᵀGx − 2xᵀb, plus a constant."""

    gram: Floats
    """rank × rank × 1, or rank × rank × length where each row has its own."""
    rhs: Floats
    """rank × length."""

    def times(self, factor: Floats) -> Floats:
        """Gx for each row."""
        if self.gram.shape[2] == 1:
            return self.gram[:, :, 0] @ factor
        return np.einsum("rsi,si->ri", self.gram, factor)

    def steepened(self, multiples: float | Floats, factor: Floats) -> "Normals":
        """With the curvature multiplied (row by row, if several are given) and the same slope at `factor`."""
        return Normals(self.gram * multiples, self.rhs + (multiples - 1) * self.times(factor))


class Model(Protocol):
    """One dataset's loss as a function of its factors."""

    factors: list[Floats]
    """Updated in place; `changed` must hear of it."""

    def changed(self, mode: int) -> None:
        """Forget what was computed from this mode's factor."""

    def normals(self, mode: int) -> Normals:
        """Exact for the Frobenius loss; otherwise a quadratic approximation at the current factors."""

    def column_squares(self) -> Floats:
        """The sum of squares of each factor's columns, modes × rank; in a varying mode, of one slice's."""

    def loss(self) -> float:
        """The weighted loss at the current factors."""


def column_squares(factors: Iterable[Floats]) -> Floats:
    """For factors that are rank × length."""
    return np.array([np.einsum("rn,rn->r", factor, factor) for factor in factors])
