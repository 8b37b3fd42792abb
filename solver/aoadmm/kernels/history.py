"""The long vector passes of the extrapolation, each over the entries from `first` to `stop`.

The vector is made of `parts`, which begin at their `offsets` and count by their `weights`. `changes` holds
how the ends and the residuals of past iterations changed, in single precision: they only propose a step.
"""

from typing import Any

import numpy as np
from numba.typed import List
from numpy import uint64
from numpy.typing import NDArray

from solver.aoadmm.kernels.compiling import kernel
from solver.common.arrays import Floats, Indices

Parts = Any
"""A list of flat arrays that Numba holds."""
Changes = NDArray[np.float32]

START, END, RESIDUAL = range(3)
"""The rows of `latest`: where an iteration set out, where it ended, and the difference."""
_TILE = 512
"""Entries that stay in the fastest cache while each row of the history passes by."""


@kernel(reorder_sums=False)
def no_parts(example: Floats) -> Parts:
    """Made here, because a list that is filled from Python compiles its methods anew in every process."""
    parts = List([example])
    parts.pop()
    return parts


@kernel(reorder_sums=False)
def add_part(parts: Parts, part: Floats) -> None:
    """Append it."""
    parts.append(part)


@kernel(reorder_sums=True)
def record_end(
    first: int,
    stop: int,
    parts: Parts,
    offsets: Indices,
    weights: Floats,
    latest: Floats,
    changes: Changes,
    slot: int,
    used: int,
) -> Floats:
    """Take the parts as the end of an iteration, and note in a `slot` how it differs from the one before.

    Returns each `used` change of the residual, times that in the slot, and times the residual: 2 × used.
    """
    out = np.zeros((2, used))
    for number, part in enumerate(parts):
        offset, weight, last = uint64(offsets[number]), weights[number], min(stop, offsets[number + 1])
        for start in range(max(first, offsets[number]), last, _TILE):
            begin, finish = uint64(start), uint64(min(start + _TILE, last))
            for place in range(begin, finish):
                end = weight * part[place - offset]
                residual = end - latest[START, place]
                changes[0, slot, place] = end - latest[END, place]
                changes[1, slot, place] = residual - latest[RESIDUAL, place]
                latest[START, place] = latest[END, place] = end
                latest[RESIDUAL, place] = residual
            for row in range(used):
                with_newest = with_residual = 0.0
                for place in range(begin, finish):
                    change = np.float64(changes[1, row, place])
                    with_newest += change * changes[1, slot, place]
                    with_residual += change * latest[RESIDUAL, place]
                out[0, row] += with_newest
                out[1, row] += with_residual
    return out


@kernel(reorder_sums=True)
def move_start(
    first: int,
    stop: int,
    parts: Parts,
    offsets: Indices,
    weights: Floats,
    latest: Floats,
    changes: Changes,
    mixture: Floats,
) -> float:
    """Set the parts to the end plus this `mixture` of its changes. Returns (move + residual) · residual."""
    advance, move = 0.0, np.empty(_TILE)
    for number, part in enumerate(parts):
        inverse, last = 1 / weights[number], min(stop, offsets[number + 1])
        for start in range(max(first, offsets[number]), last, _TILE):
            begin, within, count = (
                uint64(start),
                uint64(start - offsets[number]),
                uint64(min(_TILE, last - start)),
            )
            for i in range(count):
                move[i] = 0.0
            for row in range(len(mixture)):
                weight = mixture[row]
                for i in range(count if weight else uint64(0)):
                    move[i] += weight * changes[0, row, begin + i]
            for i in range(count):
                residual, moved = latest[RESIDUAL, begin + i], latest[END, begin + i] + move[i]
                advance += (move[i] + residual) * residual
                latest[START, begin + i] = moved
                part[within + i] = inverse * moved
    return advance


@kernel(reorder_sums=False)
def best_mixture(gram: Floats, overlaps: Floats, mixture: Floats) -> bool:
    """Of the first changes, that which leaves the least residual. False if they are linearly dependent."""
    used = len(mixture)
    lower = np.empty((used, used))
    for r in range(used):
        for s in range(r + 1):
            rest = gram[r, s] * (1 + 1e-10) if s == r else gram[r, s]
            for t in range(s):
                rest -= lower[r, t] * lower[s, t]
            if s == r and not rest > 0:
                return False
            lower[r, s] = np.sqrt(rest) if s == r else rest / lower[s, s]
        mixture[r] = -overlaps[r]
        for t in range(r):
            mixture[r] -= lower[r, t] * mixture[t]
        mixture[r] /= lower[r, r]
    for r in range(used - 1, -1, -1):
        for t in range(r + 1, used):
            mixture[r] -= lower[t, r] * mixture[t]
        mixture[r] /= lower[r, r]
    return True
