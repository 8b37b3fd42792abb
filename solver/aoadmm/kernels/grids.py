"""Khatri-Rao products and MTTKRPs for rows that run through every combination of their modes' indices."""

import numpy as np

from solver.aoadmm.kernels.compiling import kernel
from solver.common.arrays import Floats


@kernel(reorder_sums=True)
def outer_products(slow: Floats, fast: Floats) -> Floats:
    """For each component, every entry of `slow` times every entry of `fast`."""
    out = np.empty((len(slow), slow.shape[1], fast.shape[1]))
    for r in range(len(slow)):
        for i in range(slow.shape[1]):
            weight = slow[r, i]
            for j in range(fast.shape[1]):
                out[r, i, j] = weight * fast[r, j]
    return out.reshape(len(slow), -1)


@kernel(reorder_sums=True)
def contract_slow(values: Floats, slow: Floats) -> Floats:
    """Weigh each component's entries by `slow` at their slowest index, and sum over that."""
    grid = values.reshape(len(slow), slow.shape[1], -1)
    out = np.zeros((len(slow), grid.shape[2]))
    for r in range(len(slow)):
        for i in range(slow.shape[1]):
            weight = slow[r, i]
            for j in range(grid.shape[2]):
                out[r, j] += weight * grid[r, i, j]
    return out


@kernel(reorder_sums=True)
def contract_fast(values: Floats, fast: Floats) -> Floats:
    """The same for their fastest index."""
    grid = values.reshape(len(fast), -1, fast.shape[1])
    out = np.empty((len(fast), grid.shape[1]))
    for r in range(len(fast)):
        for i in range(grid.shape[1]):
            total = 0.0
            for j in range(fast.shape[1]):
                total += grid[r, i, j] * fast[r, j]
            out[r, i] = total
    return out


@kernel(reorder_sums=True)
def product_of_others(cross_products: Floats, mode: int, out: Floats) -> None:
    """The Gram matrix of a Khatri-Rao product without one `mode`, from all modes' cross-products."""
    for r in range(len(out)):
        for s in range(len(out)):
            out[r, s, 0] = 1.0
            for other in range(len(cross_products)):
                if other != mode:
                    out[r, s, 0] *= cross_products[other, r, s]


@kernel(reorder_sums=True)
def pair_products(factor: Floats) -> Floats:
    """The entrywise product of each pair of components, in the order of a lower triangle."""
    rank, length = factor.shape
    out = np.empty((rank * (rank + 1) // 2, length))
    for r in range(rank):
        for s in range(r + 1):
            pair = r * (r + 1) // 2 + s
            for j in range(length):
                out[pair, j] = factor[r, j] * factor[s, j]
    return out


@kernel(reorder_sums=True)
def subtract_times_pairs(pairs: Floats, factor: Floats, out: Floats) -> None:
    """Subtract each row of a `factor` times its own symmetric matrix, which is laid out as those `pairs`."""
    for r in range(len(factor)):
        for s in range(len(factor)):
            pair = max(r, s) * (max(r, s) + 1) // 2 + min(r, s)
            for j in range(factor.shape[1]):
                out[r, j] -= pairs[pair, j] * factor[s, j]
