"""The two products over the data that an iteration needs, each for the rows from `first` to `stop`.

With few components a dense product waits on memory, not on arithmetic. These kernels read several distant
parts of the matrix at once, which the processor prefetches well, and do not repack it as BLAS does.
"""

import numpy as np
from numpy import uint64

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.kernels.lanes import WIDTH, Lanes, aligned_zeros, load, load_first, repeated, store
from solver.common.arrays import Floats, Indices, ShortIndices

_TILE = 16
"""Rows whose components are turned at once, between rank × rows and rows × rank."""


@inlined
def _inner_products(
    rows: tuple[int, int], columns: tuple[int, int], matrix: Floats, factor: Floats, out: Floats
) -> None:
    """In tiles of three components by four rows. At the edges a tile repeats its last one."""
    (first, stop), (begin, end), rank = rows, columns, len(factor)
    quarter, last = (stop - first + 3) // 4, stop - 1
    for row in range(first, first + quarter):
        n0, n1 = uint64(row), uint64(min(row + quarter, last))
        n2, n3 = uint64(min(row + 2 * quarter, last)), uint64(min(row + 3 * quarter, last))
        for lowest in range(0, rank, 3):
            r, s, t = uint64(lowest), uint64(min(lowest + 1, rank - 1)), uint64(min(lowest + 2, rank - 1))
            r0 = r1 = r2 = r3 = s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = 0.0
            for i in range(uint64(begin), uint64(end)):
                x0, x1, x2, x3 = matrix[n0, i], matrix[n1, i], matrix[n2, i], matrix[n3, i]
                a, b, c = factor[r, i], factor[s, i], factor[t, i]
                r0, r1, r2, r3 = r0 + a * x0, r1 + a * x1, r2 + a * x2, r3 + a * x3
                s0, s1, s2, s3 = s0 + b * x0, s1 + b * x1, s2 + b * x2, s3 + b * x3
                t0, t1, t2, t3 = t0 + c * x0, t1 + c * x1, t2 + c * x2, t3 + c * x3
            out[r, n0], out[r, n1], out[r, n2], out[r, n3] = r0, r1, r2, r3
            out[s, n0], out[s, n1], out[s, n2], out[s, n3] = s0, s1, s2, s3
            out[t, n0], out[t, n1], out[t, n2], out[t, n3] = t0, t1, t2, t3


@kernel(reorder_sums=True)
def contract_columns_dense(first: int, stop: int, matrix: Floats, factor: Floats, out: Floats) -> None:
    """factor · Xᵀ."""
    _inner_products((first, stop), (0, matrix.shape[1]), matrix, factor, out)


@kernel(reorder_sums=True)
def contract_some_columns(first: int, stop: int, matrix: Floats, factor: Floats) -> Floats:
    """The same for an X with few rows. Here `first` and `stop` count its columns."""
    out = np.empty((len(factor), len(matrix)))
    _inner_products((0, len(matrix)), (first, stop), matrix, factor, out)
    return out


@inlined
def _four(values: Floats, top: int, apart: int) -> tuple[float, ...]:
    first, step = uint64(top), uint64(apart)
    return (
        values[first],
        values[first + step],
        values[first + step + step],
        values[first + step + step + step],
    )


@inlined
def _four_rows(matrix: Floats, top: int, apart: int, i: int) -> tuple[Lanes, ...]:
    count = matrix.shape[1] - i
    return (
        load_first(matrix, (top, i), count),
        load_first(matrix, (top + apart, i), count),
        load_first(matrix, (top + 2 * apart, i), count),
        load_first(matrix, (top + 3 * apart, i), count),
    )


@inlined
def _plus_products(total: Lanes, weights: tuple[float, ...], rows: tuple[Lanes, ...]) -> Lanes:
    return total + weights[0] * rows[0] + weights[1] * rows[1] + weights[2] * rows[2] + weights[3] * rows[3]


@kernel(reorder_sums=True)
def contract_rows_dense(first: int, stop: int, matrix: Floats, rows: Floats) -> Floats:
    """rows · X, filled up to whole lanes and pairs. A tile has two components, and a row from each eighth."""
    rank, width, eighth = len(rows), matrix.shape[1], (stop - first) // 8
    out = aligned_zeros(rank + rank % 2, width)
    for top in range(first, first + eighth):
        middle = top + 4 * eighth
        for r in range(0, rank, 2):
            one, other = rows[r], rows[min(r + 1, rank - 1)]
            a, b = _four(one, top, eighth), _four(one, middle, eighth)
            c, d = _four(other, top, eighth), _four(other, middle, eighth)
            for i in range(0, width, WIDTH):
                x, y = _four_rows(matrix, top, eighth, i), _four_rows(matrix, middle, eighth, i)
                store(out, (r, i), _plus_products(_plus_products(load(out, (r, i)), a, x), b, y))
                store(out, (r + 1, i), _plus_products(_plus_products(load(out, (r + 1, i)), c, x), d, y))
    for row in range(first + 8 * eighth, stop):
        for r in range(rank):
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
            begin, end = uint64(starts[top + row]), uint64(starts[top + row + 1])
            for r in range(0, table.shape[1], 2 * WIDTH):
                has_next = r + WIDTH < table.shape[1]
                weights, next_weights = load(tile, (row, r)), load(tile, (row, r + WIDTH * has_next))
                for entry in range(begin, end):
                    value, place, next_place = values[entry], (columns[entry], r), (columns[entry], r + WIDTH)
                    store(table, place, load(table, place) + value * weights)
                    if has_next:
                        store(table, next_place, load(table, next_place) + value * next_weights)
    return table
