"""Takes back the steps of dead workers, without blaming the living for an outage."""

import math
from collections import deque

from worker.store.ids import new_id
from worker.store.recovery import Recovery

_MOST_SECONDS_BETWEEN_SWEEPS = 2
_FEWEST_SWEEPS_IN_A_LEASE = 4


class Sweeper:
    """It counts a lease in its own sweeps that reached the database, so an outage counts as one pause."""

    def __init__(self, recovery: Recovery, lease_seconds: float) -> None:
        pauses = max(_FEWEST_SWEEPS_IN_A_LEASE, math.ceil(lease_seconds / _MOST_SECONDS_BETWEEN_SWEEPS))
        self.pause = lease_seconds / pauses
        """The seconds to wait between sweeps."""
        self._id = new_id("wrk")
        self._recovery = recovery
        self._lease_seconds = lease_seconds
        self._contacts = deque([-math.inf], maxlen=pauses + 1)

    def sweep(self) -> None:
        """Report this process alive, and reclaim what was last renewed before the oldest contact kept."""
        self._contacts.append(self._recovery.report_alive(self._id))
        if math.isfinite(self._contacts[0]):
            self._recovery.reclaim_lapsed(before=self._contacts[0] + self._lease_seconds)

    def leave(self) -> None:
        """Stop counting as a live worker."""
        self._recovery.report_gone(self._id)
