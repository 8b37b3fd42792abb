"""The two products over the data that an iteration needs, each for the rows from `first` to `stop`.

With few components a dense product waits on memory, not on arithmetic. These kernels read several distant
parts of the matrix at once, which the processor prefetches well, and do not repack it as BLAS does.
"""

import numpy as np
from numpy import uint64

from solver.aoadmm.kernels.compiling import kernel
from solver.aoadmm.kernels.lanes import WIDTH, aligned_zeros, load, repeated, store
from solver.common.arrays import Floats, Indices, ShortIndices

_TILE = 16
"""Rows whose components are turned at once, between rank × rows and rows × rank."""


@kernel(reorder_sums=True)
def contract_columns_dense(first: int, stop: int, matrix: Floats, factor: Floats, out: Floats) -> None:
    """factor · Xᵀ, in tiles of three components by four rows. At the edges a tile repeats its last one."""
    (rank, width), quarter, last = factor.shape, (stop - first + 3) // 4, stop - 1
    for row in range(first, first + quarter):
        n0, n1 = uint64(row), uint64(min(row + quarter, last))
        n2, n3 = uint64(min(row + 2 * quarter, last)), uint64(min(row + 3 * quarter, last))
        for lowest in range(0, rank, 3):
            r, s, t = uint64(lowest), uint64(min(lowest + 1, rank - 1)), uint64(min(lowest + 2, rank - 1))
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


@kernel(reorder_sums=True)
def contract_rows_dense(first: int, stop: int, matrix: Floats, rows: Floats) -> Floats:
    """rows · X, a row from each eighth at a time."""
    width = matrix.shape[1]
    out, eighth = np.zeros((len(rows), width)), uint64((stop - first) // 8)
    for n0 in range(uint64(first), uint64(first) + eighth):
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
    for row in range(stop - (stop - first) % 8, stop):
        for r in range(len(rows)):
            for i in range(width):
                out[r, i] += rows[r, row] * matrix[row, i]
    return out


@kernel(reorder_sums=True)
def in_lanes(factor: Floats) -> Floats:
    """The transpose, with each row filled up to whole lanes."""
    rank, length = factor.shape
    table = aligned_zeros(length, rank)
    for index in range(length):
        for r in range(rank):
            table[index, r] = factor[r, index]
    return table


@kernel(reorder_sums=True)
def contract_columns_sparse(
    first: int, stop: int, starts: Indices, columns: ShortIndices, values: Floats, table: Floats, out: Floats
) -> None:
    """factor · Xᵀ for X in compressed rows. `table` is the factor `in_lanes`."""
    width = table.shape[1]
    tile = aligned_zeros(_TILE, width)
    for top in range(first, stop, _TILE):
        count = min(_TILE, stop - top)
        for row in range(count):
            for r in range(0, width, 2 * WIDTH):
                next_r = min(r + WIDTH, width - WIDTH)
                total = next_total = repeated(0.0)
                for entry in range(uint64(starts[top + row]), uint64(starts[top + row + 1])):
                    total += values[entry] * load(table, (columns[entry], r))
                    next_total += values[entry] * load(table, (columns[entry], next_r))
                store(tile, (row, r), total)
                store(tile, (row, next_r), next_total)
        for r in range(len(out)):
            for row in range(uint64(count)):
                out[r, uint64(top) + row] = tile[row, r]


@kernel(reorder_sums=True)
def contract_rows_sparse(
    first: int, stop: int, starts: Indices, columns: ShortIndices, values: Floats, rows: Floats, length: int
) -> Floats:
    """rows · X for X in compressed rows, `in_lanes`."""
    table, tile = aligned_zeros(length, len(rows)), aligned_zeros(_TILE, len(rows))
    for top in range(first, stop, _TILE):
        count = min(_TILE, stop - top)
        for r in range(len(rows)):
            for row in range(uint64(count)):
                tile[row, r] = rows[r, uint64(top) + row]
        for row in range(count):
            for r in range(0, table.shape[1], WIDTH):
                weights = load(tile, (row, r))
                for entry in range(uint64(starts[top + row]), uint64(starts[top + row + 1])):
                    place = columns[entry], r
                    store(table, place, load(table, place) + values[entry] * weights)
    return table
