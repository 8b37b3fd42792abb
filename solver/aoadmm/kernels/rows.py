"""Small quadratic problems, one for each row of a factor: minimise xᵀGx − 2xᵀb.

`grams` holds one G for all rows, or one for each. A variable that G says nothing about keeps its value.
"""

import numpy as np
from numpy import uint64

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.kernels.lanes import WIDTH, Lanes, aligned_zeros, larger, load, repeated, smaller, store
from solver.aoadmm.kernels.threads import in_blocks
from solver.common.arrays import Floats

_LANES, _TILE = 64, 4 * WIDTH
"""Rows that are solved side by side: by Cholesky, and by coordinate descent."""
_DAMPING = 1e-11
_MOST_SWEEPS, _FEW_SWEEPS, _DEAR_SWEEP = 40, 8, 200_000
"""Few are taken where a sweep has so many multiplications: the other modes' updates then gain more."""
_SWEEP_GAIN = 1e-5
_X, _RHS, _DIAGONAL, _INVERSE, _LOWER, _UPPER, _HALF_L1, _UNSEEN, _PARTS = range(9)
"""What a tile holds of each coordinate. `_UNSEEN` is its value if G says nothing about it."""


def solve_rows(grams: Floats, rhs: Floats, values: Floats) -> None:
    """Least squares by Cholesky. Solving for a correction to `values` keeps the damping from biasing them."""
    in_blocks(_solve, -(-values.shape[1] // _LANES), 4 * len(values) * values.size, grams, rhs, values)


def descend_rows(grams: Floats, rhs: Floats, limits: Floats, values: Floats) -> None:
    """NNLS, box and lasso problems by coordinate descent (HALS) from `values`.

    `limits` stacks lower bounds, upper bounds and l1 strengths.
    """
    sweeps = _MOST_SWEEPS if len(values) * values.size < _DEAR_SWEEP else _FEW_SWEEPS
    work = 2 * _FEW_SWEEPS * len(values) * values.size
    in_blocks(_descend, -(-values.shape[1] // _TILE), work, grams, rhs, limits, values, sweeps)


@kernel(reorder_sums=True)
def sum_over_rows(grams: Floats, rhs: Floats, values: Floats) -> float:
    """What those problems' objectives come to."""
    (rank, length), total = values.shape, 0.0
    for r in range(rank):
        for i in range(length):
            total -= 2 * rhs[r, i] * values[r, i]
        for s in range(r + 1):
            pair = 0.0
            if grams.shape[2] == 1:
                for i in range(length):
                    pair += values[r, i] * values[s, i]
                pair *= grams[r, s, 0]
            else:
                for i in range(length):
                    pair += grams[r, s, i] * values[r, i] * values[s, i]
            total += pair if s == r else 2 * pair
    return total


@kernel(reorder_sums=True)
def _load(
    grams: Floats, rhs: Floats, values: Floats, start: int, count: int, gram: Floats, slope: Floats
) -> None:
    """Copy `count` rows' own Gram matrices, if they have any; `slope` becomes b − Gx."""
    rank = len(values)
    for r in range(rank):
        for i in range(uint64(count)):
            slope[r, i] = rhs[r, uint64(start) + i]
        for s in range(rank):
            for i in range(uint64(count if grams.shape[2] > 1 else 0)):
                gram[r, s, i] = grams[r, s, uint64(start) + i]
            for i in range(uint64(count)):
                slope[r, i] -= gram[r, s, i] * values[s, uint64(start) + i]


@kernel(reorder_sums=True)
def _factorise(gram: Floats, count: int, lower: Floats) -> None:
    """Damped Cholesky factors, with the reciprocal on the diagonal."""
    for r in range(len(gram)):
        for s in range(r + 1):
            for i in range(count):
                lower[r, s, i] = gram[r, s, i]
            for t in range(s):
                for i in range(count):
                    lower[r, s, i] -= lower[r, t, i] * lower[s, t, i]
            if s < r:
                for i in range(count):
                    lower[r, s, i] *= lower[s, s, i]
        for i in range(count):
            pivot = max(lower[r, r, i], 0.0) + _DAMPING * gram[r, r, i]
            lower[r, r, i] = 1 / np.sqrt(pivot) if pivot > 1e-290 else 0.0


@kernel(reorder_sums=True)
def _substitute(lower: Floats, count: int, vector: Floats) -> None:
    rank = len(lower)
    for r in range(rank):
        for s in range(r):
            for i in range(count):
                vector[r, i] -= lower[r, s, i] * vector[s, i]
        for i in range(count):
            vector[r, i] *= lower[r, r, i]
    for r in range(rank - 1, -1, -1):
        for s in range(r + 1, rank):
            for i in range(count):
                vector[r, i] -= lower[s, r, i] * vector[s, i]
        for i in range(count):
            vector[r, i] *= lower[r, r, i]


@kernel(reorder_sums=True)
def _solve(first: int, stop: int, grams: Floats, rhs: Floats, values: Floats) -> None:
    rank, length = values.shape
    lanes = min(_LANES, length)
    gram, lower, step = np.empty((rank, rank, lanes)), np.empty((rank, rank, lanes)), np.empty((rank, lanes))
    for r in range(rank):
        for s in range(rank):
            for i in range(lanes):
                gram[r, s, i] = grams[r, s, 0]
    for start in range(first * _LANES, stop * _LANES, _LANES):
        count = min(lanes, length - start)
        _load(grams, rhs, values, start, count, gram, step)
        if start == first * _LANES or grams.shape[2] > 1:
            _factorise(gram, count, lower)
        _substitute(lower, count, step)
        for r in range(rank):
            for i in range(uint64(count)):
                values[r, uint64(start) + i] += step[r, i]


@inlined
def _set_coordinate(tile: Floats, r: int, i: int, pull: Lanes, gains: Floats) -> None:
    """`pull` is what b − Gx would be at coordinate r, if that were zero."""
    shrunk = larger(pull - load(tile, (_HALF_L1, r, i)), repeated(0.0))
    shrunk += smaller(pull + load(tile, (_HALF_L1, r, i)), repeated(0.0))
    best = shrunk * load(tile, (_INVERSE, r, i)) + load(tile, (_UNSEEN, r, i))
    best = smaller(larger(best, load(tile, (_LOWER, r, i))), load(tile, (_UPPER, r, i)))
    move = best - load(tile, (_X, r, i))
    store(tile, (_X, r, i), best)
    store(gains, (0, i), load(gains, (0, i)) + load(tile, (_DIAGONAL, r, i)) * move * move)


@inlined
def _sweep(gram: Floats, tile: Floats, gains: Floats) -> float:
    """Minimise over each coordinate in turn, and return how much that gained. `gram` has no diagonal."""
    rank, apart = len(gram), WIDTH * (gram.shape[2] > WIDTH)
    for i in range(0, _TILE, WIDTH):
        store(gains, (0, i), repeated(0.0))
    for r in range(rank):
        a, b = load(tile, (_RHS, r, 0)), load(tile, (_RHS, r, WIDTH))
        c, d = load(tile, (_RHS, r, 2 * WIDTH)), load(tile, (_RHS, r, 3 * WIDTH))
        for s in range(rank):
            a -= load(gram, (r, s, 0)) * load(tile, (_X, s, 0))
            b -= load(gram, (r, s, apart)) * load(tile, (_X, s, WIDTH))
            c -= load(gram, (r, s, 2 * apart)) * load(tile, (_X, s, 2 * WIDTH))
            d -= load(gram, (r, s, 3 * apart)) * load(tile, (_X, s, 3 * WIDTH))
        _set_coordinate(tile, r, 0, a, gains)
        _set_coordinate(tile, r, WIDTH, b, gains)
        _set_coordinate(tile, r, 2 * WIDTH, c, gains)
        _set_coordinate(tile, r, 3 * WIDTH, d, gains)
    return gains.sum()


@kernel(reorder_sums=True)
def _descend(
    first: int, stop: int, grams: Floats, rhs: Floats, limits: Floats, values: Floats, sweeps: int
) -> None:
    (rank, length), is_shared = values.shape, grams.shape[2] == 1
    gram = aligned_zeros(rank * rank, WIDTH if is_shared else _TILE).reshape(rank, rank, -1)
    tile, gains = aligned_zeros(_PARTS * rank, _TILE).reshape(_PARTS, rank, _TILE), aligned_zeros(1, _TILE)
    for start in range(first * _TILE, stop * _TILE, _TILE):
        count = min(_TILE, length - start)
        if count < _TILE:
            tile[...] = 0.0
        for r in range(rank):
            for s in range(rank):
                if r != s and is_shared:
                    store(gram, (r, s, 0), repeated(grams[r, s, 0]))
                elif r != s:
                    for i in range(uint64(count)):
                        gram[r, s, i] = grams[r, s, uint64(start) + i]
            for i in range(uint64(count)):
                row = uint64(start) + i
                diagonal, x, l1 = (
                    grams[r, r, uint64(0) if is_shared else row],
                    values[r, row],
                    limits[2, r, row],
                )
                tile[_X, r, i], tile[_RHS, r, i], tile[_DIAGONAL, r, i] = x, rhs[r, row], diagonal
                tile[_LOWER, r, i], tile[_UPPER, r, i] = limits[0, r, row], limits[1, r, row]
                tile[_HALF_L1, r, i], tile[_INVERSE, r, i] = (
                    l1 / 2,
                    1 / diagonal if diagonal > 1e-290 else 0.0,
                )
                tile[_UNSEEN, r, i] = 0.0 if diagonal > 1e-290 or l1 else x
        enough = _SWEEP_GAIN * _sweep(gram, tile, gains)
        for _ in range(sweeps):
            if _sweep(gram, tile, gains) <= enough:
                break
        for r in range(rank):
            for i in range(uint64(count)):
                values[r, uint64(start) + i] = tile[_X, r, i]
