"""The QR decomposition of slices that are all but rank-deficient, by Gram-Schmidt done twice."""

import numpy as np

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.kernels.lanes import WIDTH, load_first, repeated, store_first, sum_of
from solver.aoadmm.kernels.threads import in_blocks
from solver.common.arrays import Floats, Indices

_ROUNDING, _TINY = 1e-14, 1e-140


def orthonormalise(values: Floats, offsets: Indices, chosen: Indices) -> Floats:
    """Replace each `chosen` slice W by the Q of W = Q Lᵀ. Returns each L: rank × rank × chosen."""
    rank = len(values)
    lowers = np.zeros((rank, rank, len(chosen)))
    work = 4 * rank * values.size * len(chosen) / (len(offsets) - 1)
    in_blocks(_orthonormalise, len(chosen), work, values, offsets, chosen, lowers)
    return lowers


@inlined
def _dot(values: Floats, r: int, s: int, start: int, end: int) -> float:
    total = repeated(0.0)
    for j in range(start, end, WIDTH):
        total += load_first(values, (r, j), end - j) * load_first(values, (s, j), end - j)
    return sum_of(total)


@inlined
def _take_out_earlier(values: Floats, r: int, start: int, end: int, parts: Floats) -> float:
    """Leave what of component r is orthogonal to those before it, and return its norm.

    `parts[0]` becomes what was taken out along each.
    """
    parts[0] = 0.0
    for _ in range(2):
        for s in range(r):
            parts[1, s] = _dot(values, r, s, start, end)
            parts[0, s] += parts[1, s]
        for j in range(start, end, WIDTH):
            rest = load_first(values, (r, j), end - j)
            for s in range(r):
                rest -= parts[1, s] * load_first(values, (s, j), end - j)
            store_first(values, (r, j), end - j, rest)
    return np.sqrt(_dot(values, r, r, start, end))


@inlined
def _use_emptiest_row(values: Floats, r: int, start: int, end: int) -> None:
    """Make component r the unit vector that those before it cover least."""
    emptiest, least = start, np.inf
    for j in range(start, end):
        values[r, j] = covered = 0.0
        for s in range(r):
            covered += values[s, j] ** 2
        if covered < least:
            emptiest, least = j, covered
    values[r, emptiest] = 1.0


@kernel(reorder_sums=True)
def _orthonormalise(
    first: int, stop: int, values: Floats, offsets: Indices, chosen: Indices, lowers: Floats
) -> None:
    parts = np.empty((2, len(values)))
    for place in range(first, stop):
        start, end = offsets[chosen[place]], offsets[chosen[place] + 1]
        for r in range(len(values)):
            size = np.sqrt(_dot(values, r, r, start, end))
            parts[0, r] = norm = _take_out_earlier(values, r, start, end, parts)
            for s in range(r + 1):
                lowers[r, s, place] = parts[0, s]
            if norm <= _ROUNDING * size + _TINY:
                _use_emptiest_row(values, r, start, end)
                norm = _take_out_earlier(values, r, start, end, parts)
            for j in range(start, end, WIDTH):
                store_first(values, (r, j), end - j, 1 / norm * load_first(values, (r, j), end - j))
