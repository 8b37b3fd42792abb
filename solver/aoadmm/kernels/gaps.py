"""The two products with a mask, from a list of its missing entries, or of the observed if they are fewer.

`starts` and `columns` list them by row, and `lists_gaps` says which of the two a row has.
"""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.kernels.lanes import WIDTH, aligned_zeros, any_above, load, repeated, store, with_sign_of
from solver.common.arrays import Floats, Indices, ShortIndices

Flags = NDArray[np.bool_]

LEAST_LEFT = 1e-4
"""Of the magnitudes in a whole row or column. Less than that, as a difference, has lost too many digits."""
_TILE = 16


@inlined
def _sum_of_observed(gaps: ShortIndices, table: Floats, r: int, tile: Floats, row: int) -> None:
    total, passed = repeated(0.0), 0
    for column in range(len(table)):
        if passed < len(gaps) and gaps[passed] == column:
            passed += 1
        else:
            total += load(table, (column, r))
    store(tile, (row, r), total)


@kernel(reorder_sums=True)
def sum_observed_columns(
    first: int,
    stop: int,
    starts: Indices,
    columns: ShortIndices,
    lists_gaps: Flags,
    table: Floats,
    out: Floats,
) -> None:
    """factor · maskᵀ. `table` is the factor `in_lanes`."""
    width = table.shape[1]
    tile, whole, least = aligned_zeros(_TILE, width), aligned_zeros(1, width), aligned_zeros(1, width)
    for column in range(len(table)):
        for r in range(width):
            whole[0, r] += table[column, r]
            least[0, r] += LEAST_LEFT * abs(table[column, r])
    for top in range(first, stop, _TILE):
        count = min(_TILE, stop - top)
        for row in range(count):
            begin, end = uint64(starts[top + row]), uint64(starts[top + row + 1])
            for r in range(0, width, WIDTH):
                total = repeated(0.0)
                for entry in range(begin, end):
                    total += load(table, (columns[entry], r))
                if lists_gaps[top + row]:
                    total = load(whole, (0, r)) - total
                store(tile, (row, r), total)
                if lists_gaps[top + row] and any_above(
                    load(least, (0, r)), with_sign_of(total, repeated(1.0))
                ):
                    _sum_of_observed(columns[begin:end], table, r, tile, row)
        for r in range(len(out)):
            for row in range(uint64(count)):
                out[r, uint64(top) + row] = tile[row, r]


@kernel(reorder_sums=True)
def sum_observed_rows(
    first: int,
    stop: int,
    starts: Indices,
    columns: ShortIndices,
    lists_gaps: Flags,
    rows: Floats,
    length: int,
) -> Floats:
    """rows · mask, `in_lanes`; and in one more row, the magnitudes from which the gaps were subtracted."""
    table, tile = aligned_zeros(length + 1, len(rows)), aligned_zeros(_TILE, len(rows))
    whole = aligned_zeros(1, len(rows))
    for top in range(first, stop, _TILE):
        count = min(_TILE, stop - top)
        for r in range(len(rows)):
            for row in range(uint64(count)):
                tile[row, r] = rows[r, uint64(top) + row]
        for row in range(count):
            for r in range(0, table.shape[1], WIDTH):
                weights = load(tile, (row, r))
                if lists_gaps[top + row]:
                    store(whole, (0, r), load(whole, (0, r)) + weights)
                    store(table, (length, r), load(table, (length, r)) + with_sign_of(weights, repeated(1.0)))
                    weights = -1.0 * weights
                for entry in range(uint64(starts[top + row]), uint64(starts[top + row + 1])):
                    place = columns[entry], r
                    store(table, place, load(table, place) + weights)
    for column in range(length):
        for r in range(table.shape[1]):
            table[column, r] += whole[0, r]
    return table
