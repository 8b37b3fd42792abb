"""Operators that move each entry by a threshold: bounds, l1, l0, the simplex and the l1 ball."""

from dataclasses import dataclass

import numpy as np

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.kernels.threads import MEMORY_PASS, in_blocks
from solver.aoadmm.prox.compose import Separable
from solver.common.arrays import Floats, Indices
from solver.spec.demands import Interval

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(eq=False)
class Shrink(Separable):
    """Bounds, with l1 and l0 penalties."""

    bounds: Interval
    l1: float = 0.0
    l0: float = 0.0

    def __post_init__(self) -> None:
        self.convex = self.l0 == 0

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        result = np.empty(values.shape)
        if self.l1 or self.l0:
            _shrink(values, offsets, steps, *self.bounds, self.l1, self.l0, result)
        else:
            in_blocks(_clip, values.shape[1], MEMORY_PASS * values.size, values, *self.bounds, result)
        return result

    def penalty(self, values: Floats, offsets: Indices) -> float:
        count = self.l0 * int(np.count_nonzero(values)) if self.l0 else 0.0
        return l1_penalty(self.l1, values) + count


@dataclass(eq=False)
class Budget(Separable):
    """Each column's l1 norm lies in `sizes` (a simplex or an l1 ball), with bounds and an l1 penalty."""

    sizes: Interval
    bounds: Interval
    l1: float

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        result = np.empty(values.shape)
        simplex = self.sizes.lower > 0
        _spend(values, offsets, steps, *self.bounds, self.l1, self.sizes.upper, simplex, result)
        return result

    def penalty(self, values: Floats, offsets: Indices) -> float:
        return l1_penalty(self.l1, values)


def l1_penalty(strength: float, values: Floats) -> float:
    """strength × Σ |x|."""
    return strength * float(np.abs(values).sum()) if strength else 0.0


@inlined
def _within(value: float, lower: float, upper: float) -> float:
    value = lower if value <= lower else value
    return upper if value >= upper else value


@kernel(reorder_sums=False)
def _clip(first: int, stop: int, values: Floats, lower: float, upper: float, result: Floats) -> None:
    for component in range(values.shape[0]):
        for i in range(np.uint64(first), np.uint64(stop)):
            result[component, i] = _within(values[component, i], lower, upper)


@kernel(reorder_sums=False)
def _shrink(
    values: Floats,
    offsets: Indices,
    steps: Floats,
    lower: float,
    upper: float,
    l1: float,
    l0: float,
    result: Floats,
) -> None:
    may_vanish = l0 > 0 and lower <= 0 <= upper
    for component in range(values.shape[0]):
        for k in range(len(offsets) - 1):
            column = values[component, offsets[k] : offsets[k + 1]]
            target = result[component, offsets[k] : offsets[k + 1]]
            threshold, price = steps[component, k] * l1, steps[component, k] * l0
            for i in range(len(column)):
                softened = column[i] - _within(column[i], -threshold, threshold)
                kept = _within(softened, lower, upper)
                target[i] = 0.0 if may_vanish and kept * (softened - kept / 2) <= price else kept


@kernel(reorder_sums=False)
def _spend(
    values: Floats,
    offsets: Indices,
    steps: Floats,
    lower: float,
    upper: float,
    l1: float,
    total: float,
    simplex: bool,
    result: Floats,
) -> None:
    """The norm is piecewise linear in the threshold, which Newton's method finds inside a bracket."""
    for component in range(values.shape[0]):
        for k in range(len(offsets) - 1):
            column = values[component, offsets[k] : offsets[k + 1]]
            target = result[component, offsets[k] : offsets[k + 1]]
            largest = 0.0
            for value in column:
                largest = max(largest, abs(value))
            threshold = 0.0 if simplex else steps[component, k] * l1
            below, above = (-largest - 2 * total if simplex else threshold), 2 * largest
            for _ in range(200):
                norm, moving = _apply_threshold(column, threshold, lower, upper, simplex, target)
                if abs(norm - total) <= _ROUNDING * total * np.sqrt(len(column)):
                    break
                below, above = (threshold, above) if norm > total else (below, threshold)
                newton = threshold + (norm - total) / moving
                following = newton if below < newton < above else (below + above) / 2
                if newton == threshold or not below < following < above:
                    break
                threshold = following


@inlined
def _apply_threshold(
    column: Floats, threshold: float, lower: float, upper: float, simplex: bool, target: Floats
) -> tuple[float, int]:
    """Gives the result's l1 norm, and how many of its entries move with the threshold."""
    norm, moving = 0.0, 0
    for i in range(len(column)):
        moved = column[i] - (threshold if simplex else _within(column[i], -threshold, threshold))
        target[i] = _within(moved, lower, upper)
        norm += abs(target[i])
        moving += (lower < moved) & (moved < upper) & (moved != 0)
    return norm, moving
