"""left · right for a few rows on the left, where one side of `right` is short.

BLAS spends most of such a product on repacking. Here four rows by eight columns are summed in registers, so
`right` is contiguous and at least that wide. At an edge a tile repeats its last row, or overlaps its
neighbour.
"""

from numpy import uint64

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.kernels.lanes import WIDTH, aligned_zeros, load, repeated, store
from solver.common.arrays import Floats

_DEPTH = 64
"""Rows of `right` that stay in the fastest cache while all tiles pass over them."""


@inlined
def _tile(left: Floats, right: Floats, top: int, bottom: int, column: int, out: Floats) -> None:
    """The rows of `right` from `top` to `bottom` at eight columns, summed into those of `out`."""
    last = len(left) - 1
    for first in range(0, len(left), 4):
        r, s = uint64(first), uint64(min(first + 1, last))
        t, u = uint64(min(first + 2, last)), uint64(min(first + 3, last))
        a = b = c = d = repeated(0.0)
        for k in range(uint64(top), uint64(bottom)):
            x = load(right, (k, column))
            a, b, c, d = a + left[r, k] * x, b + left[s, k] * x, c + left[t, k] * x, d + left[u, k] * x
        store(out, (r, column), a)
        store(out, (s, column), b)
        store(out, (t, column), c)
        store(out, (u, column), d)


@kernel(reorder_sums=True)
def times_wide(first: int, stop: int, left: Floats, right: Floats, out: Floats) -> None:
    """For a `right` with few rows: its columns in groups of eight, of which the last takes the rest too."""
    width = right.shape[1]
    for start in range(first * WIDTH, width if stop == width // WIDTH else stop * WIDTH, WIDTH):
        column = min(start, width - WIDTH)
        _tile(left, right, 0, len(right), column, out)


@kernel(reorder_sums=True)
def times_tall(first: int, stop: int, left: Floats, right: Floats) -> Floats:
    """For a `right` with few columns: the sum over its rows from `first` to `stop`."""
    width = right.shape[1]
    part, total = aligned_zeros(len(left), width), aligned_zeros(len(left), width)
    for top in range(first, stop, _DEPTH):
        for start in range(0, width, WIDTH):
            column = min(start, width - WIDTH)
            _tile(left, right, top, min(top + _DEPTH, stop), column, part)
        for r in range(len(left)):
            for start in range(0, width, WIDTH):
                store(total, (r, start), load(total, (r, start)) + load(part, (r, start)))
    return total
