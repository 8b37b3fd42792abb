"""Terms that the solver adds to the stated objective. Each comes to a ridge or an l1 for each component."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from solver.common.arrays import Floats


class Sized(Protocol):
    """A model, as far as a regulariser needs to know it."""

    factors: list[Floats]

    def column_squares(self) -> Floats:
        """The sum of squares of each factor's columns, modes × rank; in a varying mode, of one slice's."""


class Regulariser(Protocol):
    """For one dataset."""

    def ridge(self, model: Sized, mode: int) -> Floats:
        """What the mode's update adds to the diagonal of its Gram matrices."""

    def l1(self, mode: int) -> Floats | None:
        """The l1 strength of each component in a regular mode, if there is any."""

    def value(self, model: Sized) -> float:
        """What it adds to the objective."""


@dataclass(frozen=True)
class Shrinkage:
    """`price` × the sum of the components' norms, each taken as the whole tensor that it makes.

    Components that cancel, or that grow where nothing is observed, have large norms for little gain. Unlike
    a ridge, this is blind to how the scale is spread over the modes, so constraints and couplings cannot
    tilt or escape it. For a matrix it is the nuclear norm.
    """

    price: float

    def ridge(self, model: Sized, mode: int) -> Floats:
        """The ridge that touches it from above at the current factors, so that each update descends."""
        squares = model.column_squares()
        return self.price / 2 * _norms(squares) / (squares[mode] + 1e-290)

    def l1(self, mode: int) -> None:
        return None

    def value(self, model: Sized) -> float:
        return self.price * sum(_norms(model.column_squares()).tolist())


def _norms(column_squares: Floats) -> Floats:
    return np.sqrt(np.multiply.reduce(column_squares))


class Price(NamedTuple):
    """For each component of one factor, what a score costs by its square and by its magnitude."""

    ridge: Floats
    l1: Floats


@dataclass(frozen=True, eq=False)
class Prices:
    """Set prices by mode. They let new samples feel what acted on the training samples as a set."""

    by_mode: Mapping[int, Price]

    def ridge(self, model: Sized, mode: int) -> Floats:
        return self.by_mode[mode].ridge if mode in self.by_mode else np.zeros(len(model.factors[0]))

    def l1(self, mode: int) -> Floats | None:
        return self.by_mode[mode].l1 if mode in self.by_mode else None

    def value(self, model: Sized) -> float:
        squares = model.column_squares()
        return sum(
            float(price.ridge @ squares[mode] + price.l1 @ np.abs(model.factors[mode]).sum(axis=1))
            for mode, price in self.by_mode.items()
        )
