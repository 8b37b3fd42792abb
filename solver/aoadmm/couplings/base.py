"""What the solver needs from a coupling. Lists have one entry for each member."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from solver.common.arrays import Floats, Indices
from solver.results.metrics import CouplingMetrics


class Key(NamedTuple):
    """Names a factor."""

    dataset: str
    mode: int


class Coupling(Protocol):
    """A linear subspace in which the members' factors lie together, or near which they are held."""

    members: list[Key]
    strength: float
    """What a unit of squared difference between the two sides costs; infinite unless it is soft."""
    labels: list[str] | None
    """Of Δ's rows."""
    columns: list[Indices] | None
    """The column of Δ that each component follows; None if the coupling mixes components."""

    def prox(self, factors: Sequence[Floats], weights: Sequence[float]) -> tuple[list[Floats], float]:
        """The factors that minimise its penalty plus the weighted squared distance, and that penalty."""

    def measure(self, factors: Sequence[Floats]) -> tuple[Floats, CouplingMetrics]:
        """The Δ (rows × columns) that suits these factors best, and how well."""

    def comparable(self, first: int, second: int, factors: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Two members' factors in a common space, where components that follow one column of Δ are equal.

        Only for a coupling that has `columns`.
        """


def penalty_for(strength: float, differences: Iterable[Floats]) -> float:
    """A soft coupling's, as in Cabral Farias, Cohen and Comon (2016), from each member's two sides."""
    return 0.0 if strength == inf else strength * sum(float(np.vdot(own, own)) for own in differences)
