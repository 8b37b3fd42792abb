"""The cores that a large start may borrow while other worker processes have nothing to do."""

import time

from solver.common import idle_cores, usable_cores

_SECONDS_BETWEEN_LOOKS = 0.05


class SpareCores:
    """Call it for their number. With the caller's own they are never more than there are `workers`."""

    def __init__(self, workers: int) -> None:
        self._allowed, self._count, self._next_look = min(workers, usable_cores()), 0, 0.0

    def __call__(self) -> int:
        if (now := time.monotonic()) >= self._next_look:
            self._count, self._next_look = idle_cores(self._allowed), now + _SECONDS_BETWEEN_LOOKS
        return self._count
