"""Total variation down each column, by dynamic programming in linear time."""

from dataclasses import dataclass

import numpy as np

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.prox.compose import Separable
from solver.common.arrays import Floats, Indices

_PLACE, _SLOPE, _INTERCEPT = range(3)


@dataclass(eq=False)
class TotalVariation(Separable):
    """strength × Σ |xᵢ₊₁ − xᵢ|, the fused lasso."""

    strength: float

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        result = np.empty(values.shape)
        _denoise(values, offsets, steps, self.strength, result)
        return result

    def penalty(self, values: Floats, offsets: Indices) -> float:
        return self.strength * float(np.abs(differences(values, offsets)).sum())


def differences(values: Floats, offsets: Indices) -> Floats:
    """Between neighbours; 0 where one slice ends and the next begins."""
    result = values[:, 1:] - values[:, :-1]
    result[:, offsets[1:-1] - 1] = 0.0
    return result


@kernel(reorder_sums=False)
def _denoise(values: Floats, offsets: Indices, steps: Floats, strength: float, result: Floats) -> None:
    longest = 0
    for k in range(len(offsets) - 1):
        longest = max(longest, offsets[k + 1] - offsets[k])
    knots, ceilings = np.empty((2 * longest, 3)), np.empty(longest)
    for component in range(values.shape[0]):
        for k in range(len(offsets) - 1):
            column = values[component, offsets[k] : offsets[k + 1]]
            target = result[component, offsets[k] : offsets[k + 1]]
            # Any weight above this gives a constant, and would only drown the values in rounding.
            flattening = 0.0
            for value in column:
                flattening += abs(value)
            _denoise_column(column, min(steps[component, k] * strength, flattening), knots, ceilings, target)


@inlined
def _denoise_column(column: Floats, weight: float, knots: Floats, ceilings: Floats, target: Floats) -> None:
    """The best cost of the entries so far has a piecewise linear derivative in the last of them.

    `knots[head:tail]` holds what its slope and intercept gain at each kink. Passing to the next entry clamps
    it to ±weight. The two places where it is clamped bound this entry, given the next.
    """
    length = len(column)
    head = tail = length
    for i in range(length):
        clamp = weight if i > 0 else 0.0
        level = -weight if i < length - 1 else 0.0
        slope, intercept = 1.0, -column[i] - clamp
        while head < tail and slope * knots[head, _PLACE] + intercept < level:
            slope, intercept = slope + knots[head, _SLOPE], intercept + knots[head, _INTERCEPT]
            head += 1
        target[i] = (level - intercept) / slope
        if i == length - 1:
            break
        end_slope, end_intercept = 1.0, clamp - column[i]
        while head < tail and end_slope * knots[tail - 1, _PLACE] + end_intercept > weight:
            tail -= 1
            end_slope, end_intercept = (
                end_slope - knots[tail, _SLOPE],
                end_intercept - knots[tail, _INTERCEPT],
            )
        ceilings[i] = (weight - end_intercept) / end_slope
        head -= 1
        knots[head, _PLACE], knots[head, _SLOPE] = target[i], slope
        knots[head, _INTERCEPT] = intercept + weight
        knots[tail, _PLACE], knots[tail, _SLOPE] = ceilings[i], -end_slope
        knots[tail, _INTERCEPT] = weight - end_intercept
        tail += 1
    for i in range(length - 2, -1, -1):
        target[i] = min(max(target[i + 1], target[i]), ceilings[i])
