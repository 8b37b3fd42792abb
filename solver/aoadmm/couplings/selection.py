"""Exact and partial couplings: each factor is some rows and columns of Δ."""

from collections.abc import Sequence
from functools import cached_property
from math import inf, prod
from typing import cast

import numpy as np

from solver.aoadmm.couplings.base import Key, penalty_for
from solver.common.algebra import relative_gap
from solver.common.arrays import Floats, Indices
from solver.results.metrics import CouplingMetrics


class Selection:
    """`rows` and `columns` say, for each member, where its factor lies in Δ."""

    def __init__(
        self,
        members: list[Key],
        rows: list[Indices],
        columns: list[Indices],
        width: int = 0,
        labels: list[str] | None = None,
        strength: float = inf,
    ) -> None:
        self.members, self.rows, self.labels, self.strength = members, rows, labels, strength
        self.columns: list[Indices] | None = columns
        self.picks = columns
        self.shape = max(width, 1 + max(int(c.max()) for c in columns)), 1 + max(int(r.max()) for r in rows)
        """Of Δ, transposed like a factor."""
        self._is_whole = all(
            np.array_equal(own, np.arange(size))
            for size, members in zip(self.shape, (columns, rows), strict=True)
            for own in members
        )
        """Whether every factor is Δ itself, which spares the indexing."""
        self._has_all_rows = all(len(own) == self.shape[1] for own in rows)
        self._pair_places = np.concatenate([c[:, None] * self.shape[0] + c for c in columns], axis=None)

    def total(self, parts: Sequence[Floats]) -> Floats:
        """Add up arrays shaped like the factors, in the shape of Δ."""
        if self._is_whole:
            return sum(parts[1:], parts[0]) if parts[1:] else parts[0].copy()
        return _added_up(parts, self._all_places, self.shape)

    def mean(self, factors: Sequence[Floats]) -> Floats:
        return self.total(factors) / (len(factors) if self._is_whole else self._counts)

    def parts(self, shared: Floats) -> list[Floats]:
        return [shared.copy() for _ in self.rows] if self._is_whole else list(map(shared.take, self._places))

    def total_gram(self, grams: Sequence[Floats]) -> Floats:
        """The Gram matrices of Δ's rows; a single one if all rows have the same."""
        if self._is_whole:
            return sum(grams[1:], grams[0])
        rank, length = self.shape
        if self._has_all_rows and all(gram.shape[2] == 1 for gram in grams):
            return _added_up(grams, self._pair_places, (rank, rank, 1))
        total = np.zeros((rank, rank, length))
        for gram, rows, columns in zip(grams, self.rows, self.picks, strict=True):
            total[columns[:, None, None], columns[:, None], rows] += gram
        return total

    def prox(self, factors: Sequence[Floats], weights: Sequence[float]) -> tuple[list[Floats], float]:
        # A factor's weight and the strength act like two springs in a row.
        pulls = [weight / (1 + weight / self.strength) for weight in weights]
        weighted = self.total([pull * factor for pull, factor in zip(pulls, factors, strict=True)])
        totals = self.total([np.full(f.shape, pull) for pull, f in zip(pulls, factors, strict=True)])
        parts = self.parts(weighted / np.where(totals > 0, totals, 1.0))
        if self.strength == inf:
            return parts, 0.0
        excesses = [
            pull / self.strength * (factor - part)
            for pull, factor, part in zip(pulls, factors, parts, strict=True)
        ]
        return list(map(np.add, parts, excesses)), penalty_for(self.strength, excesses)

    def measure(self, factors: Sequence[Floats]) -> tuple[Floats, CouplingMetrics]:
        shared = self.mean(factors)
        parts = self.parts(shared)
        return shared.T.copy(), CouplingMetrics(
            gap=max(map(relative_gap, factors, parts)),
            match="position" if self.labels is None else "label",
            rows=self.shape[1],
            matched=int((np.bincount(np.concatenate(self.rows)) == len(self.rows)).sum()),
            penalty=penalty_for(self.strength, map(np.subtract, factors, parts)),
        )

    def comparable(self, first: int, second: int, factors: Sequence[Floats]) -> tuple[Floats, Floats]:
        _, in_first, in_second = np.intersect1d(self.rows[first], self.rows[second], return_indices=True)
        return factors[first][:, in_first], factors[second][:, in_second]

    @cached_property
    def _places(self) -> list[Indices]:
        """Where each entry of each factor lies in the flattened Δ."""
        return [c[:, None] * self.shape[1] + r for r, c in zip(self.rows, self.picks, strict=True)]

    @cached_property
    def _all_places(self) -> Indices:
        return np.concatenate(self._places, axis=None)

    @cached_property
    def _counts(self) -> Floats:
        return np.maximum(self.total([np.ones(place.shape) for place in self._places]), 1)


def _added_up(arrays: Sequence[Floats], places: Indices, shape: tuple[int, ...]) -> Floats:
    """`places` says where each entry of the `arrays`, end to end, goes in the flattened result."""
    return cast(Floats, np.bincount(places, np.concatenate(arrays, axis=None), prod(shape))).reshape(shape)
