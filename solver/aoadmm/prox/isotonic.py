"""Monotone and unimodal regression, by pooling adjacent violators (PAVA)."""

from dataclasses import dataclass

import numpy as np
from numba import uint64

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.prox.compose import Separable
from solver.aoadmm.prox.entries import l1_penalty
from solver.common.arrays import Floats, Indices
from solver.spec.demands import ANY, Interval

# Entry n of a table describes the best rising fit of the first n values that were read.
_SUM, _COUNT, _GAIN, _IDEAL = range(4)
_FREE_PEAK = 0
_PEAK_PLACES = {"increasing": 1, "decreasing": -1, "unimodal": _FREE_PEAK}


@dataclass(eq=False)
class Ordered(Separable):
    """Columns that are increasing, decreasing or unimodal, with bounds and an l1 penalty."""

    shape: str
    bounds: Interval = ANY
    l1: float = 0.0

    def __post_init__(self) -> None:
        self.convex = self.shape != "unimodal"

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        result = np.empty(values.shape)
        _regress(values, offsets, steps, *self.bounds, self.l1, _PEAK_PLACES[self.shape], result)
        return result

    def penalty(self, values: Floats, offsets: Indices) -> float:
        return l1_penalty(self.l1, values)


_Rule = tuple[float, float, float]
"""The lower bound, the upper bound and the l1 threshold."""


@inlined
def _level(total: float, count: float, rule: _Rule) -> tuple[float, float]:
    """The best common value of a pool, and what it gains over 0: twice the fall of the objective."""
    lower, upper, threshold = rule
    mean = total / count
    level = min(max(mean - min(max(mean, -threshold), threshold), lower), upper)
    return level, count * (level * (2 * mean - level) - 2 * threshold * abs(level))


@inlined
def _pool(
    column: Floats, backwards: bool, done: int, stop: int, limit: float, rule: _Rule, table: Floats
) -> int:
    """Extend a table from `done` values to `stop`, or until its cost reaches `limit`; give the count."""
    ideal = table[done, _IDEAL]
    while done < stop:
        total, count = column[uint64(len(column) - 1 - done if backwards else done)], 1.0
        ideal += _level(total, 1.0, rule)[1]
        before = uint64(done)
        while total * table[before, _COUNT] < table[before, _SUM] * count:
            total += table[before, _SUM]
            count += table[before, _COUNT]
            before -= uint64(table[before, _COUNT])
        gain = table[before, _GAIN] + _level(total, count, rule)[1]
        done += 1
        entry = uint64(done)
        table[entry, _SUM], table[entry, _COUNT] = total, count
        table[entry, _GAIN], table[entry, _IDEAL] = gain, ideal
        if ideal - gain >= limit:
            break
    return done


@inlined
def _cost(table: Floats, count: int) -> float:
    """What the order costs beyond the bounds and l1 alone. It never falls as values are added."""
    return table[uint64(count), _IDEAL] - table[uint64(count), _GAIN]


@inlined
def _write(table: Floats, count: int, backwards: bool, rule: _Rule, target: Floats) -> None:
    level, pool_start = np.inf, count
    for i in range(count - 1, -1, -1):
        if i < pool_start:
            entry = uint64(i + 1)
            # The minimum keeps the order exact where two means differ by rounding alone.
            level = min(level, _level(table[entry, _SUM], table[entry, _COUNT], rule)[0] + 0.0)
            pool_start -= int(table[entry, _COUNT])
        target[uint64(len(target) - 1 - i if backwards else i)] = level


@inlined
def _best_split(column: Floats, split: int, rule: _Rule, rising: Floats, falling: Floats) -> int:
    """Improve on a first split. Neither table is extended beyond where it alone costs more than that one."""
    length = len(column)
    rounding = 1e-14 * (abs(rising[split, _IDEAL]) + abs(falling[length - split, _IDEAL]))
    best = _cost(rising, split) + _cost(falling, length - split) - rounding
    last = _pool(column, False, split, length, best, rule, rising)
    first = length - _pool(column, True, length - split, length, best, rule, falling)
    for candidate in range(first, last + 1):
        cost = _cost(rising, candidate) + _cost(falling, length - candidate)
        if cost < best:
            best, split = cost, candidate
    return split


@inlined
def _highest(column: Floats) -> int:
    place, highest = 0, column[0]
    for i in range(len(column)):
        if column[i] > highest:
            place, highest = i, column[i]
    return place


@kernel(reorder_sums=False)
def _regress(
    values: Floats,
    offsets: Indices,
    steps: Floats,
    lower: float,
    upper: float,
    l1: float,
    peak: int,
    result: Floats,
) -> None:
    """Each column rises up to a split and falls after it; a monotone one has its split at an end."""
    longest = 0
    for k in range(len(offsets) - 1):
        longest = max(longest, offsets[k + 1] - offsets[k])
    rising, falling = np.empty((longest + 1, 4)), np.empty((longest + 1, 4))
    for table in (rising, falling):
        table[0, _SUM], table[0, _COUNT], table[0, _GAIN], table[0, _IDEAL] = -np.inf, 1.0, 0.0, 0.0
    for component in range(values.shape[0]):
        for k in range(len(offsets) - 1):
            column = values[component, offsets[k] : offsets[k + 1]]
            target = result[component, offsets[k] : offsets[k + 1]]
            rule, length = (lower, upper, steps[component, k] * l1), len(column)
            split = _highest(column) if peak == _FREE_PEAK else max(peak, 0) * length
            _pool(column, False, 0, split, np.inf, rule, rising)
            _pool(column, True, 0, length - split, np.inf, rule, falling)
            if peak == _FREE_PEAK:
                split = _best_split(column, split, rule, rising, falling)
            _write(rising, split, False, rule, target)
            _write(falling, length - split, True, rule, target)
