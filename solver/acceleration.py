"""Extrapolation of the outer iteration."""

import numpy as np

from solver.arrays import Floats
from solver.tuning import T

_HISTORY_ENTRIES = 1 << 24


class Accelerator:
    """Anderson acceleration over a list of arrays, with momentum where it has nothing to offer."""

    def __init__(self, arrays: list[Floats]) -> None:
        self._arrays = arrays
        cuts = np.cumsum([0, *(array.size for array in arrays)])
        self._ranges = list(zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True))
        size = int(cuts[-1])
        self.depth = max(1, min(T["depth"], _HISTORY_ENTRIES // size))
        self.weights = np.ones(len(arrays))
        self.start, self.end, self.residual = np.zeros(size), np.zeros(size), np.zeros(size)
        self.end_changes, self.residual_changes = np.zeros((self.depth, size)), np.zeros((self.depth, size))
        self.gram = np.zeros((self.depth, self.depth))
        self.counters = np.zeros(4)  # steps recorded since reset, momentum, anderson cooldown, kind

    def state(self) -> list[Floats]:
        return [
            self.weights,
            self.start,
            self.end,
            self.residual,
            self.end_changes,
            self.residual_changes,
            self.gram,
            self.counters,
        ]

    def _gather(self, out: Floats) -> None:
        for array, (a, b), weight in zip(self._arrays, self._ranges, self.weights, strict=True):
            np.multiply(array.reshape(-1), weight, out=out[a:b])

    def _scatter(self, vector: Floats) -> None:
        for array, (a, b), weight in zip(self._arrays, self._ranges, self.weights, strict=True):
            np.divide(vector[a:b], weight, out=array.reshape(-1))

    def reset(self) -> None:
        self.weights[:] = [2.0 ** -np.frexp(np.linalg.norm(array))[1] for array in self._arrays]
        self._gather(self.start)
        self.counters[0] = 0

    def record(self) -> None:
        end = np.empty_like(self.end)
        self._gather(end)
        residual = end - self.start
        count = int(self.counters[0])
        if count:
            slot, used = (count - 1) % self.depth, min(count, self.depth)
            np.subtract(end, self.end, out=self.end_changes[slot])
            np.subtract(residual, self.residual, out=self.residual_changes[slot])
            self.gram[slot, :used] = self.gram[:used, slot] = (
                self.residual_changes[:used] @ self.residual_changes[slot]
            )
        self.end[:], self.residual[:], self.start[:] = end, residual, end
        self.counters[0] += 1

    def extrapolate(self) -> bool:
        count = int(self.counters[0]) - 1
        if count < 1 or T["mode"] == "none":
            return False
        used = min(count, self.depth)
        move = None
        if T["mode"] != "momentum" and self.counters[2] <= 0:
            gram = self.gram[:used, :used]
            gram = gram + np.diag(T["reg"] * gram.diagonal() + 1e-300)
            move = -(
                np.linalg.solve(gram, self.residual_changes[:used] @ self.residual) @ self.end_changes[:used]
            )
            self.counters[3] = 0
            if T["mode"] != "anderson" and move @ self.residual < -(self.residual @ self.residual):
                move = None
        self.counters[2] -= 1
        if move is None:
            self.counters[1] += 1
            self.counters[3] = 1
            move = (
                self.counters[1]
                / (self.counters[1] + T.get("mom", 2))
                * self.end_changes[(count - 1) % self.depth]
            )
        np.add(self.end, move, out=self.start)
        self._scatter(self.start)
        return True

    def retreat(self) -> None:
        self.start[:] = self.end
        self._scatter(self.end)
        if self.counters[3] == 0:
            if T["mode"] != "anderson":
                self.counters[2] = T.get("cool", 5)
        else:
            self.counters[1] = 0
        if T.get("wipe", 1):
            self.counters[0] = 0
