"""Passes over a rank × length array whose slices lie end to end."""

import numpy as np
from numpy import uint64

from solver.aoadmm.kernels.compiling import kernel
from solver.common.arrays import Floats, Indices


@kernel(reorder_sums=True)
def scale_slices(values: Floats, offsets: Indices, scales: Floats, out: Floats) -> None:
    """Multiply component r of slice k by scales[r, k]."""
    for r in range(len(values)):
        for k in range(len(offsets) - 1):
            scale = scales[r, k]
            for j in range(uint64(offsets[k]), uint64(offsets[k + 1])):
                out[r, j] = scale * values[r, j]


@kernel(reorder_sums=True)
def add_reflection(feasible: Floats, point: Floats, offsets: Indices, rho: Floats, out: Floats) -> None:
    """Add rho[r, k] × (2 feasible − point): an ADMM split's ρ (Z − U)."""
    for r in range(len(out)):
        for k in range(len(offsets) - 1):
            scale = rho[r, k]
            for j in range(uint64(offsets[k]), uint64(offsets[k + 1])):
                out[r, j] += scale * (2 * feasible[r, j] - point[r, j])


@kernel(reorder_sums=True)
def dual_step(
    values: Floats, feasible: Floats, offsets: Indices, rho: Floats, point: Floats
) -> tuple[float, float, float]:
    """The ADMM dual update: add the gap between `values` and `feasible` to `point`.

    Returns three sums weighted by the rho: of squared values, of squared gaps, and of gap × dual.
    """
    size = primal_residual = alignment = 0.0
    for r in range(len(values)):
        for k in range(len(offsets) - 1):
            weight = rho[r, k]
            for j in range(uint64(offsets[k]), uint64(offsets[k + 1])):
                gap = values[r, j] - feasible[r, j]
                size += weight * values[r, j] * values[r, j]
                primal_residual += weight * gap * gap
                alignment += weight * gap * (point[r, j] - feasible[r, j])
        for j in range(values.shape[1]):
            point[r, j] += values[r, j] - feasible[r, j]
    return size, primal_residual, alignment


@kernel(reorder_sums=True)
def slice_dots(left: Floats, right: Floats, offsets: Indices) -> Floats:
    """The inner product of each component of each slice: rank × slices."""
    out = np.empty((len(left), len(offsets) - 1))
    for r in range(len(left)):
        for k in range(len(offsets) - 1):
            total = 0.0
            for j in range(uint64(offsets[k]), uint64(offsets[k + 1])):
                total += left[r, j] * right[r, j]
            out[r, k] = total
    return out


@kernel(reorder_sums=True)
def slice_grams(values: Floats, offsets: Indices) -> Floats:
    """The cross-product of each slice: rank × rank × slices."""
    rank = len(values)
    out = np.empty((rank, rank, len(offsets) - 1))
    for k in range(len(offsets) - 1):
        for r in range(rank):
            for s in range(r + 1):
                total = 0.0
                for j in range(uint64(offsets[k]), uint64(offsets[k + 1])):
                    total += values[r, j] * values[s, j]
                out[r, s, k] = out[s, r, k] = total
    return out


@kernel(reorder_sums=True)
def transform_slices(maps: Floats, values: Floats, offsets: Indices, out: Floats) -> None:
    """Multiply slice k from the left by maps[:, :, k]."""
    rank = len(values)
    for k in range(len(offsets) - 1):
        start, stop = uint64(offsets[k]), uint64(offsets[k + 1])
        for r in range(rank):
            first = maps[r, 0, k]
            for j in range(start, stop):
                out[r, j] = first * values[0, j]
            for s in range(1, rank):
                weight = maps[r, s, k]
                for j in range(start, stop):
                    out[r, j] += weight * values[s, j]


@kernel(reorder_sums=True)
def sum_by_index(values: Floats, index: Indices, length: int) -> Floats:
    """Add up the entries of each component that have the same index: rank × length."""
    out = np.zeros((len(values), length))
    for r in range(len(values)):
        for j in range(len(index)):
            out[r, uint64(index[j])] += values[r, j]
    return out
