"""Small quadratic problems, one for each row of a factor: minimise xᵀGx − 2xᵀb.

`grams` holds one G for all rows, or one for each. A variable that G says nothing about keeps its value.
"""

import numpy as np

from solver.aoadmm.kernels.compiling import kernel
from solver.common.arrays import Floats

_LANES = 64
_DAMPING = 1e-11
_MAX_SWEEPS = 40
_SWEEP_GAIN = 1e-5


@kernel(reorder_sums=True)
def _load(
    grams: Floats, rhs: Floats, values: Floats, start: int, count: int, gram: Floats, x: Floats, slope: Floats
) -> None:
    """Copy `count` rows' problems into the work arrays; `slope` becomes b − Gx."""
    rank = len(values)
    for r in range(rank):
        for i in range(count):
            x[r, i] = values[r, start + i]
            slope[r, i] = rhs[r, start + i]
    for r in range(rank):
        for s in range(rank):
            if grams.shape[2] > 1:
                for i in range(count):
                    gram[r, s, i] = grams[r, s, start + i]
            elif start == 0:
                for i in range(count):
                    gram[r, s, i] = grams[r, s, 0]
            for i in range(count):
                slope[r, i] -= gram[r, s, i] * x[s, i]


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
def solve_rows(grams: Floats, rhs: Floats, values: Floats) -> None:
    """Least squares by Cholesky. Solving for a correction to `values` keeps the damping from biasing them."""
    rank, length = values.shape
    lanes = min(_LANES, length)
    gram, lower = np.empty((rank, rank, lanes)), np.empty((rank, rank, lanes))
    x, step = np.empty((rank, lanes)), np.empty((rank, lanes))
    for start in range(0, length, lanes):
        count = min(lanes, length - start)
        _load(grams, rhs, values, start, count, gram, x, step)
        if start == 0 or grams.shape[2] > 1:
            _factorise(gram, count, lower)
        _substitute(lower, count, step)
        for r in range(rank):
            for i in range(count):
                values[r, start + i] += step[r, i]


@kernel(reorder_sums=True)
def _sweep(gram: Floats, limits: Floats, count: int, x: Floats, slope: Floats, move: Floats) -> float:
    """Minimise over each coordinate in turn, and return how much that gained."""
    gain = 0.0
    for r in range(len(x)):
        for i in range(count):
            pull, half_l1 = gram[r, r, i] * x[r, i] + slope[r, i], 0.5 * limits[2, r, i]
            shrunk = max(pull - half_l1, 0.0) + min(pull + half_l1, 0.0)
            unseen = x[r, i] if half_l1 == 0 else 0.0
            best = shrunk / gram[r, r, i] if gram[r, r, i] > 1e-290 else unseen
            best = min(max(best, limits[0, r, i]), limits[1, r, i])
            move[i] = best - x[r, i]
            x[r, i] = best
        for s in range(len(x)):
            for i in range(count):
                slope[s, i] -= gram[r, s, i] * move[i]
        for i in range(count):
            gain += gram[r, r, i] * move[i] * move[i]
    return gain


@kernel(reorder_sums=True)
def descend_rows(grams: Floats, rhs: Floats, limits: Floats, values: Floats) -> None:
    """NNLS, box and lasso problems by coordinate descent (HALS) from `values`.

    `limits` stacks lower bounds, upper bounds and l1 strengths.
    """
    rank, length = values.shape
    lanes = min(_LANES, length)
    gram, local = np.empty((rank, rank, lanes)), np.empty((3, rank, lanes))
    x, slope, move = np.empty((rank, lanes)), np.empty((rank, lanes)), np.empty(lanes)
    for start in range(0, length, lanes):
        count = min(lanes, length - start)
        _load(grams, rhs, values, start, count, gram, x, slope)
        for kind in range(3):
            for r in range(rank):
                for i in range(count):
                    local[kind, r, i] = limits[kind, r, start + i]
        first = _sweep(gram, local, count, x, slope, move)
        for _ in range(_MAX_SWEEPS):
            if _sweep(gram, local, count, x, slope, move) <= _SWEEP_GAIN * first:
                break
        for r in range(rank):
            for i in range(count):
                values[r, start + i] = x[r, i]
