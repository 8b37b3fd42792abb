"""Anderson acceleration of the outer iteration, with momentum to fall back on."""

from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass
from math import frexp
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.kernels.history import add_part, best_mixture, move_start, no_parts, record_end
from solver.aoadmm.kernels.threads import MEMORY_PASS, sum_in_blocks
from solver.checks.memory import LARGEST_EXTRAPOLATED
from solver.common.arrays import Floats, offsets_of

_HISTORY_ENTRIES = 1 << 16
_LEAST_DEPTH, _MOST_DEPTH = 4, 12
_LEAST_PAUSE, _MOST_PAUSE = 3, 96
"""Momentum steps after an Anderson step was taken back. Each failure in a row doubles them."""


@dataclass
class _Counts:
    recorded: int = 0
    momentum: int = 0
    pause: int = 0
    used_momentum: int = 0
    last_pause: int = 0


class Accelerator:
    """Anderson acceleration, which excels near a minimum, and momentum for the slow stretches before it."""

    def __init__(self, arrays: list[Floats]) -> None:
        self._parts = [array.reshape(-1) for array in arrays if array.size <= LARGEST_EXTRAPOLATED]
        offsets, listed = offsets_of([part.size for part in self._parts]), no_parts(np.empty(0))
        for part in self._parts:
            add_part(listed, part)
        self._size = int(offsets[-1])
        self._depth = min(max(_HISTORY_ENTRIES // max(self._size, 1), _LEAST_DEPTH), _MOST_DEPTH)
        self._weights, latest = np.ones(len(self._parts)), np.zeros((3, self._size))
        changes = np.zeros((2, self._depth, self._size), np.float32)
        self._vector = listed, offsets, self._weights, latest, changes
        self._gram, self._overlaps = np.zeros((self._depth, self._depth)), np.zeros(self._depth)
        self._state: list[NDArray[Any]] = [self._weights, latest, changes, self._gram, self._overlaps]
        self._counts = _Counts()
        self.forget()

    def save(self) -> dict[str, NDArray[Any]]:
        arrays = {f"history.{index}": array for index, array in enumerate(self._state)}
        return arrays | {"history.counts": np.array(astuple(self._counts))}

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> None:
        self._counts = _Counts(*saved["history.counts"].tolist())
        for index, array in enumerate(self._state):
            array[...] = saved[f"history.{index}"]

    def forget(self) -> None:
        """Begin afresh from the arrays as they are."""
        # Powers of two, so that weighting and unweighting is exact.
        self._weights[:] = [2.0 ** -frexp(part.dot(part) ** 0.5)[1] for part in self._parts]
        self._over_vector(record_end, 0, 0, 0)
        self._counts.recorded = 0

    def record(self) -> None:
        """Note where an iteration has ended."""
        recorded = self._counts.recorded
        slot, used = max(recorded - 1, 0) % self._depth, min(recorded, self._depth)
        products = self._over_vector(record_end, used, slot, used)
        self._gram[slot, :used] = self._gram[:used, slot] = products[0]
        self._overlaps[:used] = products[1]
        self._counts.recorded += 1

    def extrapolate(self) -> bool:
        """Move the arrays ahead, if there is a history to go by."""
        counts, changes = self._counts, self._counts.recorded - 1
        if changes < 1:
            return False
        counts.pause -= 1
        has_moved = counts.pause < 0 and self._move_by_anderson(min(changes, self._depth))
        if counts.pause < -1 and not counts.used_momentum:
            counts.last_pause = 0
        counts.used_momentum = not has_moved
        if not has_moved:
            counts.momentum += 1
            mixture = np.zeros(self._depth)
            mixture[(changes - 1) % self._depth] = counts.momentum / (counts.momentum + 2)
            self._over_vector(move_start, 1, mixture)
        return True

    def retreat(self) -> None:
        """Put the arrays back to where the last recorded iteration ended."""
        self._over_vector(move_start, 0, np.zeros(0))
        counts = self._counts
        if counts.used_momentum:
            counts.momentum = 0
        else:
            counts.pause = counts.last_pause = min(max(2 * counts.last_pause, _LEAST_PAUSE), _MOST_PAUSE)

    def _move_by_anderson(self, used: int) -> bool:
        mixture = np.empty(used)
        # Anderson seeks any fixed point; a move against the iteration heads for a saddle.
        return best_mixture(self._gram, self._overlaps, mixture) and (
            self._over_vector(move_start, used, mixture) >= 0
        )

    def _over_vector(self, kernel: Callable[..., Any], rows: int, *arguments: object) -> Any:
        """`rows` of the history are read."""
        work = MEMORY_PASS * (6 + rows) * self._size // 2
        return sum_in_blocks(kernel, self._size, work, *self._vector, *arguments)
