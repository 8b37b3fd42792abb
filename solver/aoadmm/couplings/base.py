"""What the solver needs from a coupling. Lists have one entry for each member."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from solver.common.arrays import Floats, Indices
from solver.results.metrics import CouplingMetrics


class Key(NamedTuple):
    """Names a factor."""

    dataset: str
    mode: int


class Coupling(Protocol):
    """A linear subspace in which the members' factors must lie together."""

    members: list[Key]
    labels: list[str] | None
    """Of Δ's rows."""
    columns: list[Indices] | None
    """The column of Δ that each component follows; None if the coupling mixes components."""

    def prox(self, factors: Sequence[Floats], weights: Sequence[float]) -> list[Floats]:
        """The factors that obey the coupling at the least weighted squared distance from these."""

    def measure(self, factors: Sequence[Floats]) -> tuple[Floats, CouplingMetrics]:
        """The Δ (rows × columns) that suits these factors best, and how well."""

    def comparable(self, first: int, second: int, factors: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Two members' factors in a common space, where components that follow one column of Δ are equal.

        Only for a coupling that has `columns`.
        """
