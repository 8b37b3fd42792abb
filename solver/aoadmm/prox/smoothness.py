"""Squared differences between neighbouring entries, and between neighbouring slices: tridiagonal solves.

Both eliminate with `excess`, a pivot less the weight that ties it to the next, so that nothing cancels
however strong the penalty is.
"""

from dataclasses import dataclass, field

import numpy as np
from numba import uint64

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.prox.compose import Separable
from solver.aoadmm.prox.variation import differences
from solver.common.arrays import Floats, Indices


@dataclass(eq=False)
class Smooth(Separable):
    """strength × Σ (xᵢ₊₁ − xᵢ)², a Whittaker smoother. Each difference may have a strength of its own."""

    strength: float | Floats
    _factored: tuple[bytes, Floats, Floats] | None = field(default=None, init=False, repr=False)

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        key, factored = steps.tobytes() + offsets.tobytes(), self._factored
        if factored is None or factored[0] != key:
            factored = key, np.empty(values.size + 1), np.empty(values.size)
            _factor(offsets, steps, np.full(values.shape[1] - 1, self.strength), factored[1], factored[2])
            self._factored = factored
        result = np.empty(values.shape)
        _substitute(values.ravel(), factored[1], factored[2], result.ravel())
        return result

    def penalty(self, values: Floats, offsets: Indices) -> float:
        changes = differences(values, offsets)
        return float(np.vdot(self.strength * changes, changes))


@dataclass(eq=False)
class SteadySlices(Separable):
    """The temporal penalty whose transition is the identity."""

    strength: float | Floats

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        result = np.empty(values.shape)
        _solve_across_slices(
            values.reshape(*steps.shape, -1),
            steps,
            np.full(steps.shape[1] - 1, self.strength),
            result.reshape(*steps.shape, -1),
        )
        return result

    def penalty(self, values: Floats, offsets: Indices) -> float:
        changes = values[:, offsets[1] :] - values[:, : offsets[-2]]
        stacked = changes.reshape(len(values), len(offsets) - 2, offsets[1])
        return float((self.strength * np.einsum("rki,rki->k", stacked, stacked)).sum())


@kernel(reorder_sums=False)
def _factor(offsets: Indices, steps: Floats, strengths: Floats, links: Floats, inverses: Floats) -> None:
    """Factor all columns as one system. `links[i]` ties entry i to the one before in its column."""
    links[0] = 0.0
    for component in range(steps.shape[0]):
        for k in range(steps.shape[1]):
            start, stop = component * offsets[-1] + offsets[k], component * offsets[-1] + offsets[k + 1]
            weight, excess, previous, inverse = 0.0, 1.0, 0.0, 0.0
            for i in range(start, stop - 1):
                own = 2 * strengths[uint64(i - component * offsets[-1])] * steps[component, k]
                if excess != previous or own != weight:  # the pivots soon settle, and division is slow
                    weight = own
                    inverse = 1 / (weight + excess)
                    previous, excess = excess, 1 + weight * excess * inverse
                links[uint64(i + 1)], inverses[uint64(i)] = weight * inverse, inverse
            links[stop], inverses[stop - 1] = 0.0, 1 / excess


@inlined
def _four_steps(
    carried: float, terms: tuple[float, float, float, float], links: tuple[float, float, float, float]
) -> tuple[float, float, float, float]:
    """x = term + link × (the x before), four times. The last waits for one product, not for all four."""
    first = terms[0] + links[0] * carried
    pair, pair_link = terms[1] + links[1] * terms[0], links[1] * links[0]
    second = pair + pair_link * carried
    later, later_link = terms[3] + links[3] * terms[2], links[3] * links[2]
    fourth = (later + later_link * pair) + (later_link * pair_link) * carried
    return first, second, terms[2] + links[2] * second, fourth


@kernel(reorder_sums=False)
def _substitute(values: Floats, links: Floats, inverses: Floats, x: Floats) -> None:
    whole, carried = len(values) // 4 * 4, 0.0
    for i in range(0, whole, 4):
        a, b, c, d = uint64(i), uint64(i + 1), uint64(i + 2), uint64(i + 3)
        terms = values[a], values[b], values[c], values[d]
        x[a], x[b], x[c], carried = _four_steps(carried, terms, (links[a], links[b], links[c], links[d]))
        x[d] = carried
    for i in range(whole, len(values)):
        x[i] = carried = values[i] + links[i] * carried
    for i in range(len(values) - 1, whole - 1, -1):
        x[i] = carried = x[i] * inverses[i] + links[i + 1] * carried
    for i in range(whole, 0, -4):
        after, a, b, c, d = uint64(i), uint64(i - 1), uint64(i - 2), uint64(i - 3), uint64(i - 4)
        terms = x[a] * inverses[a], x[b] * inverses[b], x[c] * inverses[c], x[d] * inverses[d]
        x[a], x[b], x[c], carried = _four_steps(carried, terms, (links[after], links[a], links[b], links[c]))
        x[d] = carried


@kernel(reorder_sums=False)
def _solve_across_slices(values: Floats, steps: Floats, strengths: Floats, x: Floats) -> None:
    """`values` and `x` are rank × slices × length."""
    rank, count, length = values.shape
    links = np.empty(count)
    for component in range(rank):
        inherited = 0.0
        for k in range(count):
            own, weight = 1 / steps[component, k], 2 * strengths[k] if k < count - 1 else 0.0
            inverse = 1 / (own + inherited + weight)
            links[k], inherited = weight * inverse, (own + inherited) * weight * inverse
            for i in range(length):
                x[component, k, i] = own * inverse * values[component, k, i]
            if k > 0:
                for i in range(length):
                    x[component, k, i] += 2 * strengths[k - 1] * inverse * x[component, k - 1, i]
        for k in range(count - 2, -1, -1):
            for i in range(length):
                x[component, k, i] += links[k] * x[component, k + 1, i]
