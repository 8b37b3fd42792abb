"""Keeps a claim alive from a thread, and breaks off the work on it once that is pointless."""

import math
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self, TypeVar

from worker.kinds.base import Stepper
from worker.store.errors import StoreError
from worker.store.records import Claim, Progress
from worker.store.steps import Steps

_SECONDS_BETWEEN_BEATS = 0.5

Answer = TypeVar("Answer")


class Interrupted(BaseException):
    """The step is no longer this process's to work on. Like Ctrl-C, it passes `except Exception`."""


class Lease:
    """Held by the main thread while it works on a step. A long iteration does not look like a dead worker."""

    def __init__(self, steps: Steps, claim: Claim, is_stopping: Callable[[], bool]) -> None:
        self.claim = claim
        self.progress: Progress | None = None
        self._steps = steps
        self._is_stopping = is_stopping
        self._holder = threading.get_ident()
        self._lost = False
        self._over = threading.Event()
        self._watched: Callable[[], None] | None = None

    def __enter__(self) -> Self:
        signal.signal(signal.SIGUSR2, self._look_up)
        threading.Thread(target=self._beat, name="lease", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()

    def check(self) -> None:
        """Raise `Interrupted` if the claim is void."""
        if self._lost:
            raise Interrupted("the job has ended, or another worker has the start")

    def check_with_stop(self) -> None:
        """The same, and also if the worker is stopping."""
        self.check()
        if self._is_stopping():
            raise Interrupted("the worker is stopping")

    def watching(self, check: Callable[[], None], work: Callable[[], Answer]) -> Answer:
        """Do work that knows nothing of leases. A signal calls `check` from within it when that may raise."""
        try:
            self._watched = check
            return work()
        except Exception:
            check()  # Compiled code may have turned the interruption into an error of its own.
            raise
        finally:
            self._watched = None

    def _beat(self) -> None:
        while not self._over.wait(_SECONDS_BETWEEN_BEATS):
            # While the database is away the work goes on; the token decides later whether it counts.
            with suppress(StoreError):
                self._lost = self._lost or not self._steps.renew(self.claim, self.progress)
            if self._lost or self._is_stopping():
                signal.pthread_kill(self._holder, signal.SIGUSR2)

    def _look_up(self, *_: object) -> None:
        if self._watched is not None:
            self._watched()


def progress_of(stepper: Stepper) -> Progress:
    """What a lease publishes of a running step."""
    objective = math.nan if stepper.objective is None else float(stepper.objective)
    return Progress(int(stepper.iterations), objective if math.isfinite(objective) else None)
