"""Keeps a claim alive from a thread, so that a long iteration does not look like a dead worker."""

import math
import threading
from contextlib import suppress
from typing import Self

from worker.kinds.base import Stepper
from worker.store.errors import StoreError
from worker.store.records import Claim, Progress
from worker.store.steps import Steps

_SECONDS_BETWEEN_BEATS = 0.5


class Lease:
    def __init__(self, steps: Steps, claim: Claim) -> None:
        self.claim = claim
        self.lost = False
        """The job has ended, or the step has gone to another worker."""
        self.progress: Progress | None = None
        self._steps = steps
        self._over = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._beat, name="lease", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()

    def _beat(self) -> None:
        while not self.lost and not self._over.wait(_SECONDS_BETWEEN_BEATS):
            # While the database is away the work goes on; the token decides later whether it counts.
            with suppress(StoreError):
                self.lost = not self._steps.renew(self.claim, self.progress)


def progress_of(stepper: Stepper) -> Progress:
    objective = math.nan if stepper.objective is None else float(stepper.objective)
    return Progress(int(stepper.iterations), objective if math.isfinite(objective) else None)
