"""left · right where both have few rows.

BLAS spends most of such a product on repacking. Here four rows by eight columns are summed in registers, so
`right` is contiguous and at least that wide. At an edge a tile repeats its last row, or overlaps its
neighbour.
"""

from numpy import uint64

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.kernels.lanes import WIDTH, load, repeated, store
from solver.common.arrays import Floats


@inlined
def _tile(left: Floats, right: Floats, column: int, out: Floats) -> None:
    """Eight columns of the product."""
    last = len(left) - 1
    for first in range(0, len(left), 4):
        r, s = uint64(first), uint64(min(first + 1, last))
        t, u = uint64(min(first + 2, last)), uint64(min(first + 3, last))
        a = b = c = d = repeated(0.0)
        for k in range(uint64(len(right))):
            x = load(right, (k, column))
            a, b, c, d = a + left[r, k] * x, b + left[s, k] * x, c + left[t, k] * x, d + left[u, k] * x
        store(out, (r, column), a)
        store(out, (s, column), b)
        store(out, (t, column), c)
        store(out, (u, column), d)


@kernel(reorder_sums=True)
def times_wide(first: int, stop: int, left: Floats, right: Floats, out: Floats) -> None:
    """The columns in groups of eight, of which the last takes the rest too."""
    width = right.shape[1]
    for start in range(first * WIDTH, width if stop == width // WIDTH else stop * WIDTH, WIDTH):
        column = min(start, width - WIDTH)
        _tile(left, right, column, out)
