"""Anderson acceleration of the outer iteration, with momentum to fall back on."""

from enum import IntEnum

import numpy as np
from scipy.linalg.lapack import dposv

from solver.aoadmm.kernels.history import END, RESIDUAL, START, record_part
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
        self._end_changes, self._residual_changes = np.zeros((2, self._depth, size))
        self._gram = np.zeros((self._depth, self._depth))
        self._counts = np.zeros(len(_Count))
        self.forget()

    def state(self) -> list[Floats]:
        return [
            self._weights,
            self._latest,
            self._end_changes,
            self._residual_changes,
            self._gram,
            self._counts,
        ]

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
        changes = self._residual_changes
        self._gram[slot, :used] = self._gram[:used, slot] = changes[:used] @ changes[slot]
        self._counts[_Count.RECORDED] += 1

    def extrapolate(self) -> bool:
        """Move the arrays ahead, if there is a history to go by."""
        changes = int(self._counts[_Count.RECORDED]) - 1
        if changes < 1:
            return False
        self._counts[_Count.PAUSE] -= 1
        move = self._anderson_move(min(changes, self._depth)) if self._counts[_Count.PAUSE] < 0 else None
        if self._counts[_Count.PAUSE] < -1 and not self._counts[_Count.USED_MOMENTUM]:
            self._counts[_Count.LAST_PAUSE] = 0
        self._counts[_Count.USED_MOMENTUM] = move is None
        if move is None:
            self._counts[_Count.MOMENTUM] += 1
            streak = self._counts[_Count.MOMENTUM]
            move = streak / (streak + 2) * self._end_changes[(changes - 1) % self._depth]
        self._latest[START] += move
        self._set_arrays()
        return True

    def retreat(self) -> None:
        """Put the arrays back to where the last recorded iteration ended."""
        self._latest[START] = self._latest[END]
        self._set_arrays()
        if self._counts[_Count.USED_MOMENTUM]:
            self._counts[_Count.MOMENTUM] = 0
        else:
            pause = np.clip(2 * self._counts[_Count.LAST_PAUSE], *_PAUSES)
            self._counts[_Count.PAUSE] = self._counts[_Count.LAST_PAUSE] = pause

    def _anderson_move(self, used: int) -> Floats | None:
        residual = self._latest[RESIDUAL]
        gram = self._gram[:used, :used].copy()
        gram.flat[:: used + 1] *= 1 + 1e-10
        _, mixture, failed = dposv(gram, self._residual_changes[:used] @ residual)
        if failed:
            return None
        move = -mixture @ self._end_changes[:used]
        # Anderson seeks any fixed point; a move against the iteration heads for a saddle.
        return move if move @ residual >= -(residual @ residual) else None

    def _record_in(self, slot: int) -> None:
        ends, residuals = self._end_changes[slot], self._residual_changes[slot]
        for part, weight, offset in zip(self._parts, self._weights.tolist(), self._offsets, strict=True):
            record_part(part, weight, offset, self._latest, ends, residuals)

    def _set_arrays(self) -> None:
        start = self._latest[START]
        for part, weight, offset in zip(self._parts, self._weights.tolist(), self._offsets, strict=True):
            np.multiply(start[offset : offset + part.size], 1 / weight, out=part)
