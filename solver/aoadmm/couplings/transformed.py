"""Linear and general couplings: known transforms of each factor equal known transforms of Δ."""

from collections.abc import Sequence
from math import inf
from typing import Any, Literal, NamedTuple

import numpy as np

from solver.aoadmm.couplings.base import Key, penalty_for
from solver.aoadmm.couplings.equations import Equations
from solver.common.algebra import relative_gap
from solver.common.arrays import Floats, Indices
from solver.results.metrics import CouplingMetrics

Side = Literal["rows", "components", "entries"]
"""What the transforms act on. With one of the first two, the system is only as large as that side."""


class Transforms(NamedTuple):
    """One member's equation: own · factor = shared · Δ, with both laid out for the coupling's side."""

    own: Any
    shared: Any


class Transformed:
    """A coupling that is split off, because its members are no plain parts of Δ."""

    labels: list[str] | None = None

    def __init__(
        self,
        members: list[Key],
        transforms: list[Transforms],
        side: Side,
        shape: tuple[int, int],
        strength: float,
    ) -> None:
        """`shape` is Δ's, rows × columns."""
        self.members, self.strength = members, strength
        self.columns: list[Indices] | None = [np.arange(shape[1])] * len(members) if side == "rows" else None
        self._transforms, self._side, self._shape = transforms, side, shape
        self._equations = Equations(*zip(*transforms, strict=True))
        self._pairs = {(0, 1): self._equations} if len(members) == 2 else {}

    def prox(self, factors: Sequence[Floats], weights: Sequence[float]) -> tuple[list[Floats], float]:
        nearest, _, penalty = self._equations.nearest(
            list(map(self._laid_out, factors)), weights, self.strength
        )
        return [
            self._restored(vector, factor.shape) for vector, factor in zip(nearest, factors, strict=True)
        ], penalty

    def measure(self, factors: Sequence[Floats]) -> tuple[Floats, CouplingMetrics]:
        vectors = [self._laid_out(factor) for factor in factors]
        nearest, shared, _ = self._equations.nearest(vectors, [1.0] * len(vectors))
        if self.strength < inf:
            shared = self._equations.best_shared(vectors)
        gap = max(map(_gap, self._transforms, vectors, nearest, [shared] * len(vectors)))
        differences = (
            own @ vector - other @ shared
            for (own, other), vector in zip(self._transforms, vectors, strict=True)
        )
        rows, penalty = self._shape[0], penalty_for(self.strength, differences)
        metrics = CouplingMetrics(gap=gap, match="position", rows=rows, matched=rows, penalty=penalty)
        return self._restored(shared, self._shape[::-1]).T.copy(), metrics

    def comparable(self, first: int, second: int, factors: Sequence[Floats]) -> tuple[Floats, Floats]:
        """How far each of the two is from obeying the coupling when the other is zero; these must cancel."""
        one, other = factors[first], factors[second]
        alone = [one, np.zeros_like(other)], [np.zeros_like(one), other]
        excesses = [self.excess(first, second, pair).reshape(-1, len(one)).T for pair in alone]
        return excesses[0], -excesses[1]

    def excess(self, first: int, second: int, pair: Sequence[Floats]) -> Floats:
        """What keeps these two members' factors from obeying the coupling, as one vector."""
        if (first, second) not in self._pairs:
            self._pairs[first, second] = Equations(
                *zip(self._transforms[first], self._transforms[second], strict=True)
            )
        vectors = [self._laid_out(factor) for factor in pair]
        nearest = self._pairs[first, second].nearest(vectors, [1.0, 1.0])[0]
        return (np.concatenate(vectors) - np.concatenate(nearest)).ravel()

    def _laid_out(self, factor: Floats) -> Floats:
        if self._side == "entries":
            return factor.reshape(-1, 1)
        return factor.T if self._side == "rows" else factor

    def _restored(self, vector: Floats, shape: tuple[int, ...]) -> Floats:
        return np.ascontiguousarray(vector.T if self._side == "rows" else vector.reshape(shape))


def _gap(transforms: Transforms, vector: Floats, nearest: Floats, shared: Floats) -> float:
    """Relative to the two sides, unless the equation forces both to zero."""
    if not abs(transforms.shared).max():
        return relative_gap(vector, nearest)
    return relative_gap(transforms.own @ vector, transforms.shared @ shared)
