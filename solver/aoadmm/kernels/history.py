"""The long vector passes of the extrapolation, each over the entries from `first` to `stop`."""

import numpy as np
from numpy import uint64

from solver.aoadmm.kernels.compiling import kernel
from solver.common.arrays import Floats

START, END, RESIDUAL = range(3)
"""The rows of `latest`: where an iteration set out, where it ended, and the difference."""
_TILE = 512
"""Entries that stay in the fastest cache while each row of the history passes by."""


@kernel(reorder_sums=True)
def record_part(
    first: int,
    stop: int,
    values: Floats,
    weight: float,
    offset: int,
    latest: Floats,
    changes: Floats,
    slot: int,
) -> None:
    """Take weighted `values` as the end of an iteration, and note how it differs from the one before.

    `changes` has those of the ends, and those of the residuals.
    """
    for index in range(uint64(first), uint64(stop)):
        place = uint64(offset) + index
        end = weight * values[index]
        residual = end - latest[START, place]
        changes[0, slot, place] = end - latest[END, place]
        changes[1, slot, place] = residual - latest[RESIDUAL, place]
        latest[START, place] = latest[END, place] = end
        latest[RESIDUAL, place] = residual


@kernel(reorder_sums=True)
def overlaps(first: int, stop: int, latest: Floats, changes: Floats, slot: int, used: int) -> Floats:
    """Each change of the residual, times that in the `slot`, and times the residual itself: 2 × used."""
    out = np.zeros((2, used))
    for start in range(first, stop, _TILE):
        for row in range(used):
            with_newest = with_residual = 0.0
            for place in range(uint64(start), uint64(min(start + _TILE, stop))):
                with_newest += changes[1, row, place] * changes[1, slot, place]
                with_residual += changes[1, row, place] * latest[RESIDUAL, place]
            out[0, row] += with_newest
            out[1, row] += with_residual
    return out


@kernel(reorder_sums=True)
def move_start(first: int, stop: int, latest: Floats, changes: Floats, mixture: Floats) -> float:
    """Set out from the end plus this `mixture` of its changes. Returns (move + residual) · residual."""
    advance, move = 0.0, np.empty(_TILE)
    for start in range(first, stop, _TILE):
        offset, count = uint64(start), uint64(min(_TILE, stop - start))
        move[:] = 0.0
        for row in range(len(mixture)):
            weight = mixture[row]
            for i in range(count if weight else uint64(0)):
                move[i] += weight * changes[0, row, offset + i]
        for j in range(count):
            residual = latest[RESIDUAL, offset + j]
            advance += (move[j] + residual) * residual
            latest[START, offset + j] = latest[END, offset + j] + move[j]
    return advance


@kernel(reorder_sums=True)
def set_part(first: int, stop: int, values: Floats, weight: float, offset: int, latest: Floats) -> None:
    """The reverse of `record_part`, for where the next iteration sets out."""
    for index in range(uint64(first), uint64(stop)):
        values[index] = latest[START, uint64(offset) + index] * (1 / weight)
