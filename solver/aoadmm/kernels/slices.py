"""Passes over a rank × length array whose slices lie end to end. Each kernel takes a run of the slices."""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.kernels.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    larger,
    load,
    load_first,
    repeated,
    smaller,
    store,
    store_first,
    sum_of,
)
from solver.aoadmm.kernels.threads import MEMORY_PASS, in_blocks
from solver.common.arrays import Floats, Indices

_TILE = 16 * WIDTH
"""Of a slice's rows, so many are worked on in the fastest cache."""


def scale_slices(values: Floats, offsets: Indices, scales: Floats, out: Floats) -> None:
    """Multiply component r of slice k by scales[r, k]."""
    in_blocks(_scale, len(offsets) - 1, MEMORY_PASS * out.size, values, offsets, scales, out)


def add_reflection(
    rhs: Floats, scales: Floats, split: tuple[Floats, Floats, Floats, Floats], offsets: Indices, out: Floats
) -> None:
    """Write scales × rhs + ρ (Z − U), which is ρ (2 Z − point).

    An ADMM `split` is its point, an array that is Z once it is clipped, the two bounds for that, and ρ.
    """
    in_blocks(_add_reflection, len(offsets) - 1, MEMORY_PASS * out.size, rhs, scales, *split, offsets, out)


def dual_step(
    values: Floats, split: tuple[Floats, Floats, Floats, Floats], offsets: Indices
) -> tuple[float, ...]:
    """The ADMM dual update: add the gap between `values` and Z to the point.

    Returns three sums weighted by the rho: of squared values, of squared gaps, and of gap × dual.
    """
    sums = in_blocks(_dual_step, len(offsets) - 1, MEMORY_PASS * values.size, values, *split, offsets)
    return sums[0] if len(sums) == 1 else tuple(map(sum, zip(*sums, strict=True)))


def slice_dots(left: Floats, right: Floats, offsets: Indices) -> Floats:
    """The inner product of each component of each slice: rank × slices."""
    out = np.empty((len(left), len(offsets) - 1))
    in_blocks(_dots, len(offsets) - 1, MEMORY_PASS * left.size, left, right, offsets, out)
    return out


def slice_grams(values: Floats, offsets: Indices) -> Floats:
    """The cross-product of each slice: rank × rank × slices."""
    out = np.empty((len(values), len(values), len(offsets) - 1))
    in_blocks(_grams, len(offsets) - 1, (MEMORY_PASS + len(values)) * values.size, values, offsets, out)
    return out


def transform_slices(maps: Floats, values: Floats, offsets: Indices, out: Floats) -> None:
    """Multiply slice k from the left by maps[:, :, k]. `out` may be `values`."""
    in_blocks(
        _transform, len(offsets) - 1, (MEMORY_PASS + len(values)) * out.size, maps, values, offsets, out
    )


@kernel(reorder_sums=False)
def vanishing(values: Floats, bounds: Floats) -> NDArray[np.bool_]:
    """The components that are all zero, once they are clipped to the two `bounds`."""
    vanishes = np.ones(len(values), np.bool_)
    for r in range(len(values)):
        for value in values[r]:
            if np.isnan(value) or min(max(value, bounds[0]), bounds[1]) != 0:
                vanishes[r] = False
                break
    return vanishes


@kernel(reorder_sums=True)
def sum_by_index(values: Floats, index: Indices, length: int) -> Floats:
    """Add up the entries of each component that have the same index: rank × length."""
    out = np.zeros((len(values), length))
    for r in range(len(values)):
        for j in range(len(index)):
            out[r, uint64(index[j])] += values[r, j]
    return out


@kernel(reorder_sums=True)
def _scale(first: int, stop: int, values: Floats, offsets: Indices, scales: Floats, out: Floats) -> None:
    for r in range(len(values)):
        for k in range(first, stop):
            scale = scales[r, k]
            for j in range(uint64(offsets[k]), uint64(offsets[k + 1])):
                out[r, j] = scale * values[r, j]


@inlined
def _clipped(values: Floats, r: int, j: int, count: int, lower: Lanes, upper: Lanes) -> Lanes:
    return smaller(larger(load_first(values, (r, j), count), lower), upper)


@kernel(reorder_sums=True)
def _add_reflection(
    first: int,
    stop: int,
    rhs: Floats,
    scales: Floats,
    point: Floats,
    unclipped: Floats,
    bounds: Floats,
    rho: Floats,
    offsets: Indices,
    out: Floats,
) -> None:
    lower, upper = repeated(bounds[0]), repeated(bounds[1])
    for r in range(len(out)):
        for k in range(first, stop):
            start, end, scale, pull = offsets[k], offsets[k + 1], scales[r, k], rho[r, k]
            for j in range(start, end, WIDTH):
                left = end - j
                reflected = 2.0 * _clipped(unclipped, r, j, left, lower, upper) - load_first(
                    point, (r, j), left
                )
                store_first(out, (r, j), left, scale * load_first(rhs, (r, j), left) + pull * reflected)


@kernel(reorder_sums=True)
def _dual_step(
    first: int,
    stop: int,
    values: Floats,
    point: Floats,
    unclipped: Floats,
    bounds: Floats,
    rho: Floats,
    offsets: Indices,
) -> tuple[float, float, float]:
    lower, upper, ones = repeated(bounds[0]), repeated(bounds[1]), np.ones(WIDTH)
    size = primal_residual = alignment = repeated(0.0)
    for r in range(len(values)):
        for k in range(first, stop):
            start, end = offsets[k], offsets[k + 1]
            squares = gaps = duals = repeated(0.0)
            for j in range(start, end, WIDTH):
                left = end - j
                # The bounds may exclude the zeros that lie beyond a slice's end.
                feasible = _clipped(unclipped, r, j, left, lower, upper) * load_first(ones, (0,), left)
                value, before = load_first(values, (r, j), left), load_first(point, (r, j), left)
                gap = value - feasible
                squares += value * value
                gaps += gap * gap
                duals += gap * (before - feasible)
                store_first(point, (r, j), left, before + gap)
            size += rho[r, k] * squares
            primal_residual += rho[r, k] * gaps
            alignment += rho[r, k] * duals
    return sum_of(size), sum_of(primal_residual), sum_of(alignment)


@kernel(reorder_sums=True)
def _dots(first: int, stop: int, left: Floats, right: Floats, offsets: Indices, out: Floats) -> None:
    for r in range(len(left)):
        for k in range(first, stop):
            total = 0.0
            for j in range(uint64(offsets[k]), uint64(offsets[k + 1])):
                total += left[r, j] * right[r, j]
            out[r, k] = total


@kernel(reorder_sums=True)
def _grams(first: int, stop: int, values: Floats, offsets: Indices, out: Floats) -> None:
    for k in range(first, stop):
        for r in range(len(values)):
            for s in range(r + 1):
                total = 0.0
                for j in range(uint64(offsets[k]), uint64(offsets[k + 1])):
                    total += values[r, j] * values[s, j]
                out[r, s, k] = out[s, r, k] = total


@kernel(reorder_sums=True)
def _transform(first: int, stop: int, maps: Floats, values: Floats, offsets: Indices, out: Floats) -> None:
    rank = len(values)
    tile, result = aligned_zeros(rank, _TILE), aligned_zeros(1, _TILE)
    for k in range(first, stop):
        for start in range(offsets[k], offsets[k + 1], _TILE):
            count = min(_TILE, offsets[k + 1] - start)
            for r in range(rank):
                for j in range(uint64(count)):
                    tile[r, j] = values[r, uint64(start) + j]
            for r in range(rank):
                for j in range(0, count, 2 * WIDTH):
                    total = next_total = repeated(0.0)
                    for s in range(rank):
                        total += maps[r, s, k] * load(tile, (s, j))
                        next_total += maps[r, s, k] * load(tile, (s, j + WIDTH))
                    store(result, (0, j), total)
                    store(result, (0, j + WIDTH), next_total)
                for j in range(uint64(count)):
                    out[r, uint64(start) + j] = result[0, j]
