"""Anderson acceleration of the outer iteration, with momentum to fall back on."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv

from solver.aoadmm.kernels.history import move_start, overlaps, record_part, set_part
from solver.aoadmm.kernels.threads import MEMORY_PASS, in_blocks, sum_in_blocks
from solver.checks.memory import LARGEST_EXTRAPOLATED
from solver.common.arrays import Floats, offsets_of

_HISTORY_ENTRIES = 1 << 16
_DEPTHS = 4, 12
_PAUSES = 3, 96
"""Momentum steps after an Anderson step was taken back. Each failure in a row doubles them."""


class _Count(IntEnum):
    RECORDED = 0
    MOMENTUM = 1
    PAUSE = 2
    USED_MOMENTUM = 3
    LAST_PAUSE = 4


class Accelerator:
    """Anderson acceleration, which excels near a minimum, and momentum for the slow stretches before it."""

    def __init__(self, arrays: list[Floats]) -> None:
        self._parts = [array.reshape(-1) for array in arrays if array.size <= LARGEST_EXTRAPOLATED]
        *self._offsets, size = offsets_of([part.size for part in self._parts]).tolist()
        self._depth = int(np.clip(_HISTORY_ENTRIES // max(size, 1), *_DEPTHS))
        self._weights = np.ones(len(self._parts))
        self._latest = np.zeros((3, size))
        self._changes = np.zeros((2, self._depth, size))
        self._gram, self._rhs = np.zeros((self._depth, self._depth)), np.zeros(self._depth)
        self._counts = np.zeros(len(_Count))
        self.forget()

    def state(self) -> list[Floats]:
        return [self._weights, self._latest, self._changes, self._gram, self._rhs, self._counts]

    def forget(self) -> None:
        """Begin afresh from the arrays as they are."""
        # Powers of two, so that weighting and unweighting is exact.
        self._weights[:] = [2.0 ** -np.frexp(np.linalg.norm(part))[1] for part in self._parts]
        self._record_in(0)
        self._counts[_Count.RECORDED] = 0

    def record(self) -> None:
        """Note where an iteration has ended."""
        recorded = int(self._counts[_Count.RECORDED])
        slot, used = max(recorded - 1, 0) % self._depth, min(recorded, self._depth)
        self._record_in(slot)
        newest, self._rhs[:used] = self._over_history(overlaps, used, slot, used)
        self._gram[slot, :used] = self._gram[:used, slot] = newest
        self._counts[_Count.RECORDED] += 1

    def extrapolate(self) -> bool:
        """Move the arrays ahead, if there is a history to go by."""
        changes = int(self._counts[_Count.RECORDED]) - 1
        if changes < 1:
            return False
        self._counts[_Count.PAUSE] -= 1
        has_moved = self._counts[_Count.PAUSE] < 0 and self._move_by_anderson(min(changes, self._depth))
        if self._counts[_Count.PAUSE] < -1 and not self._counts[_Count.USED_MOMENTUM]:
            self._counts[_Count.LAST_PAUSE] = 0
        self._counts[_Count.USED_MOMENTUM] = not has_moved
        if not has_moved:
            self._counts[_Count.MOMENTUM] += 1
            streak, mixture = self._counts[_Count.MOMENTUM], np.zeros(self._depth)
            mixture[(changes - 1) % self._depth] = streak / (streak + 2)
            self._over_history(move_start, 1, mixture)
        self._set_arrays()
        return True

    def retreat(self) -> None:
        """Put the arrays back to where the last recorded iteration ended."""
        self._over_history(move_start, 0, np.zeros(0))
        self._set_arrays()
        if self._counts[_Count.USED_MOMENTUM]:
            self._counts[_Count.MOMENTUM] = 0
        else:
            pause = np.clip(2 * self._counts[_Count.LAST_PAUSE], *_PAUSES)
            self._counts[_Count.PAUSE] = self._counts[_Count.LAST_PAUSE] = pause

    def _move_by_anderson(self, used: int) -> bool:
        gram = self._gram[:used, :used].copy()
        gram.flat[:: used + 1] *= 1 + 1e-10
        _, mixture, failed = dposv(gram, -self._rhs[:used])
        # Anderson seeks any fixed point; a move against the iteration heads for a saddle.
        return not failed and self._over_history(move_start, used, mixture) >= 0

    def _over_history(self, kernel: Callable[..., Any], rows: int, *arguments: object) -> Any:
        size = self._latest.shape[1]
        work = MEMORY_PASS * (1 + rows) * size // 2
        return sum_in_blocks(kernel, size, work, self._latest, self._changes, *arguments)

    def _record_in(self, slot: int) -> None:
        self._over_parts(record_part, self._changes, slot)

    def _set_arrays(self) -> None:
        self._over_parts(set_part)

    def _over_parts(self, kernel: Callable[..., None], *arguments: object) -> None:
        for part, weight, offset in zip(self._parts, self._weights.tolist(), self._offsets, strict=True):
            in_blocks(
                kernel, len(part), 2 * MEMORY_PASS * len(part), part, weight, offset, self._latest, *arguments
            )
