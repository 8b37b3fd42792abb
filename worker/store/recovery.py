"""Knows which workers are alive, and takes back the steps of those that are not."""

import math
from typing import Any

import structlog
from sqlalchemy import Row, delete, insert, select, update

from worker.store.database import Database, Transaction
from worker.store.lifecycle import fail_job
from worker.store.records import CONCLUSION
from worker.store.statistics import count
from worker.store.storage import Storage
from worker.store.tables import jobs, steps, workers

ATTEMPTS = 3
_SECONDS_TO_REMEMBER_A_WORKER = 3600

log = structlog.get_logger()


class Recovery:
    """What a worker's sweep does in the database."""

    def __init__(self, database: Database, storage: Storage) -> None:
        self._database = database
        self._storage = storage

    def report_alive(self, worker_id: str) -> float:
        """Returns the database's time: a moment at which a lease could have been renewed too."""
        with self._database.connect() as connection:
            now = self._database.now(connection)
            if not connection.execute(
                update(workers).where(workers.c.id == worker_id), {"seen_at": now}
            ).rowcount:
                connection.execute(insert(workers).values(id=worker_id, seen_at=now))
                connection.execute(
                    delete(workers).where(workers.c.seen_at < now - _SECONDS_TO_REMEMBER_A_WORKER)
                )
        return now

    def report_gone(self, worker_id: str) -> None:
        with self._database.connect() as connection:
            connection.execute(delete(workers).where(workers.c.id == worker_id))

    def reclaim_lapsed(self, before: float = math.inf) -> None:
        """Take back the steps whose leases have run out, if they did so before this time."""
        with self._database.connect() as connection:
            limit = min(before, self._database.now(connection))
            lapsed = select(steps).where(steps.c.status == "running", steps.c.lease_until < limit).limit(1)
            if connection.execute(lapsed).first() is None:
                return
        worked_on = []
        with self._database.write() as transaction:
            while step := transaction.execute(lapsed).first():
                worked_on += _reclaim(transaction, step)
        self._storage.clear_after(worked_on)


def _reclaim(transaction: Transaction, step: Row[*tuple[Any, ...]]) -> list[str]:
    attempts = step.lapses + 1
    log.warning("lease lapsed", job=step.job_id, start=step.number, attempts=attempts)
    if attempts >= ATTEMPTS:
        piece = "choosing the best start" if step.number == CONCLUSION else f"start {step.number}"
        detail = (
            f"{piece} was given up after {attempts} attempts, because its worker process died or stopped "
            "answering each time. The usual cause is too little memory: lower the rank, shrink the data, or "
            "run fewer worker processes on each machine"
        )
        return fail_job(transaction, step.job_id, "worker_lost", detail)
    this_step = update(steps).where(steps.c.job_id == step.job_id, steps.c.number == step.number)
    transaction.execute(this_step.values(status="waiting", token=None, lapses=attempts))
    transaction.execute(update(jobs).where(jobs.c.id == step.job_id).values(retries=jobs.c.retries + 1))
    count(transaction, "retries")
    return []
