"""Figures for monitoring. They live in the database, so every process reports the same ones."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, bindparam, func, insert, select, update

from worker.store.database import Database, Transaction
from worker.store.records import UNFINISHED
from worker.store.scheduling import count_waiting
from worker.store.tables import counters, jobs, owners, steps, workers

DURATION_BOUNDS = (0.1, 1.0, 10.0, 60.0, 600.0, 3600.0, 21600.0, float("inf"))
_SECONDS_OF_SILENCE_ALLOWED = 6

_INCREASE = (
    update(counters)
    .where(counters.c.name == bindparam("counter"), counters.c.label == bindparam("tag"))
    .values(value=counters.c.value + bindparam("amount"))
)


@dataclass(frozen=True)
class Snapshot:
    """The whole service at one moment."""

    jobs: dict[str, int]
    waiting_steps: int
    running_steps: int
    oldest_queued_seconds: float
    workers: int
    stored_bytes: int
    counters: dict[str, dict[str, float]]
    """By name and label. A duration's labels are "sum" and each of DURATION_BOUNDS."""


class Statistics:
    """Reads the figures; `count` raises them."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def live_workers(self) -> int:
        with self._database.connect() as connection:
            return _live_workers(connection, self._database.now(connection))

    def snapshot(self) -> Snapshot:
        unfinished = select(jobs.c.status, func.count()).where(jobs.c.status.in_(UNFINISHED))
        running = select(func.count()).where(steps.c.status == "running")
        with self._database.connect() as connection:
            now = self._database.now(connection)
            oldest = connection.scalar(select(func.min(jobs.c.created_at)).where(jobs.c.status == "queued"))
            totals: dict[str, dict[str, float]] = defaultdict(dict)
            for name, label, value in connection.execute(select(counters)):
                totals[name][label] = value
            return Snapshot(
                jobs=dict(connection.execute(unfinished.group_by(jobs.c.status)).all()),
                waiting_steps=count_waiting(connection),
                running_steps=connection.execute(running).scalar_one(),
                oldest_queued_seconds=max(now - (oldest or now), 0),
                workers=_live_workers(connection, now),
                stored_bytes=int(connection.scalar(select(func.sum(owners.c.stored_bytes))) or 0),
                counters=totals,
            )


def count(transaction: Transaction, name: str, label: str = "", amount: float = 1) -> None:
    """Add to a counter."""
    if not transaction.execute(_INCREASE, {"counter": name, "tag": label, "amount": amount}).rowcount:
        transaction.execute(insert(counters).values(name=name, label=label, value=amount))


def count_outcomes(transaction: Transaction, status: str, ended: Sequence[Row[*tuple[Any, ...]]]) -> None:
    """Of jobs that have just ended, each with its `created_at` and `started_at`."""
    amounts: dict[tuple[str, str], float] = defaultdict(float)
    for job in ended:
        amounts["outcomes", status] += 1
        if job.started_at is not None:
            for name, seconds in (
                ("waited", job.started_at - job.created_at),
                ("ran", transaction.now - job.started_at),
            ):
                amounts[name, str(DURATION_BOUNDS[bisect_left(DURATION_BOUNDS, seconds)])] += 1
                amounts[name, "sum"] += seconds
    for (name, label), amount in amounts.items():
        count(transaction, name, label, amount)


def _live_workers(connection: Connection, now: float) -> int:
    recent = select(func.count()).where(workers.c.seen_at > now - _SECONDS_OF_SILENCE_ALLOWED)
    return connection.execute(recent).scalar_one()
