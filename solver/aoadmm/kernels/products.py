"""The two products over the data that an iteration needs.

With few components a dense product waits on memory, not on arithmetic. These kernels read several distant
parts of the matrix at once, which the processor prefetches well, and do not repack it as BLAS does.
"""

import numpy as np
from numpy import uint64

from solver.aoadmm.kernels.compiling import kernel
from solver.common.arrays import Floats, Indices


@kernel(reorder_sums=True)
def contract_columns_dense(matrix: Floats, factor: Floats) -> Floats:
    """factor · Xᵀ, in tiles of three components by four rows. At the edges a tile repeats its last one."""
    length, width = matrix.shape
    rank, quarter = len(factor), (length + 3) // 4
    out = np.empty((rank, length))
    for row in range(quarter):
        n0, n1 = uint64(row), uint64(min(row + quarter, length - 1))
        n2, n3 = uint64(min(row + 2 * quarter, length - 1)), uint64(min(row + 3 * quarter, length - 1))
        for first in range(0, rank, 3):
            r, s, t = uint64(first), uint64(min(first + 1, rank - 1)), uint64(min(first + 2, rank - 1))
            r0 = r1 = r2 = r3 = s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = 0.0
            for i in range(width):
                x0, x1, x2, x3 = matrix[n0, i], matrix[n1, i], matrix[n2, i], matrix[n3, i]
                a, b, c = factor[r, i], factor[s, i], factor[t, i]
                r0, r1, r2, r3 = r0 + a * x0, r1 + a * x1, r2 + a * x2, r3 + a * x3
                s0, s1, s2, s3 = s0 + b * x0, s1 + b * x1, s2 + b * x2, s3 + b * x3
                t0, t1, t2, t3 = t0 + c * x0, t1 + c * x1, t2 + c * x2, t3 + c * x3
            out[r, n0], out[r, n1], out[r, n2], out[r, n3] = r0, r1, r2, r3
            out[s, n0], out[s, n1], out[s, n2], out[s, n3] = s0, s1, s2, s3
            out[t, n0], out[t, n1], out[t, n2], out[t, n3] = t0, t1, t2, t3
    return out


@kernel(reorder_sums=True)
def contract_rows_dense(matrix: Floats, rows: Floats) -> Floats:
    """rows · X, a row from each eighth at a time."""
    length, width = matrix.shape
    out, eighth = np.zeros((len(rows), width)), uint64(length // 8)
    for n0 in range(eighth):
        n1, n2, n3 = n0 + eighth, n0 + uint64(2) * eighth, n0 + uint64(3) * eighth
        half = uint64(4) * eighth
        m0, m1, m2, m3 = n0 + half, n1 + half, n2 + half, n3 + half
        for r in range(len(rows)):
            a0, a1, a2, a3 = rows[r, n0], rows[r, n1], rows[r, n2], rows[r, n3]
            b0, b1, b2, b3 = rows[r, m0], rows[r, m1], rows[r, m2], rows[r, m3]
            for i in range(width):
                firsts = a0 * matrix[n0, i] + a1 * matrix[n1, i] + a2 * matrix[n2, i] + a3 * matrix[n3, i]
                seconds = b0 * matrix[m0, i] + b1 * matrix[m1, i] + b2 * matrix[m2, i] + b3 * matrix[m3, i]
                out[r, i] += firsts + seconds
    for row in range(length // 8 * 8, length):
        for r in range(len(rows)):
            for i in range(width):
                out[r, i] += rows[r, row] * matrix[row, i]
    return out


@kernel(reorder_sums=True)
def contract_columns_sparse(starts: Indices, columns: Indices, values: Floats, factor: Floats) -> Floats:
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


@kernel(reorder_sums=True)
def contract_rows_sparse(
    starts: Indices, columns: Indices, values: Floats, rows: Floats, width: int
) -> Floats:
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
