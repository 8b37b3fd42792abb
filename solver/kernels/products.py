"""The two products over the data that an iteration needs."""

import numpy as np
from numpy import uint64

from solver.arrays import Floats, Indices
from solver.kernels import kernel


@kernel
def project_sparse(starts: Indices, columns: Indices, values: Floats, factor: Floats) -> Floats:
    """factorᵀ Xᵀ for X in compressed rows. Here the factor is columns × rank."""
    rank = factor.shape[1]
    out, total = np.empty((rank, len(starts) - 1)), np.empty(rank)
    for row in range(len(starts) - 1):
        for r in range(rank):
            total[r] = 0.0
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            column, value = uint64(columns[entry]), values[entry]
            for r in range(rank):
                total[r] += value * factor[column, r]
        for r in range(rank):
            out[r, row] = total[r]
    return out


@kernel
def accumulate_sparse(starts: Indices, columns: Indices, values: Floats, rows: Floats, width: int) -> Floats:
    """(rows X)ᵀ for X in compressed rows: columns × rank."""
    rank = len(rows)
    out, weights = np.zeros((width, rank)), np.empty(rank)
    for row in range(len(starts) - 1):
        for r in range(rank):
            weights[r] = rows[r, row]
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            column, value = uint64(columns[entry]), values[entry]
            for r in range(rank):
                out[column, r] += value * weights[r]
    return out
