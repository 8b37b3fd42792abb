"""Removes what has outlived the retention period, and blobs that no row names."""

import time
from collections.abc import Iterator
from contextlib import suppress

import structlog
from sqlalchemy import select

from worker.store.database import Database
from worker.store.errors import Conflict, NotFound
from worker.store.jobs import Jobs
from worker.store.storage import Storage
from worker.store.tables import jobs, steps, tensors
from worker.store.tensors import Tensors

SECONDS_TO_NAME_A_BLOB = 3600

log = structlog.get_logger()


class Housekeeping:
    """Any number of processes may run these at once."""

    def __init__(self, database: Database, storage: Storage, tensors: Tensors, jobs: Jobs) -> None:
        self._database = database
        self._storage = storage
        self._tensors = tensors
        self._jobs = jobs

    def expire(self, seconds: float) -> None:
        """Delete jobs that ended, and tensors that were last uploaded or used, longer ago than this."""
        with self._database.connect() as connection:
            limit = self._database.now(connection) - seconds
            old_jobs = connection.execute(
                select(jobs.c.owner, jobs.c.id).where(jobs.c.finished_at < limit)
            ).all()
            unused = select(tensors.c.owner, tensors.c.id).where(tensors.c.used_at < limit)
            old_tensors = connection.execute(unused).all()
        for noun, delete, rows in (
            ("job", self._jobs.delete, old_jobs),
            ("tensor", self._tensors.delete, old_tensors),
        ):
            for owner, id in rows:
                with suppress(Conflict, NotFound):
                    delete(owner, id)
                    log.info(f"{noun} expired", **{noun: id})

    def clear_after_ended_jobs(self) -> None:
        """Finish the clearing that a crash or an outage has cut short. It is cheap enough to do often."""
        if ids := self._storage.folders("work"):
            with self._database.connect() as connection:
                query = select(jobs.c.id, jobs.c.finished_at, jobs.c.result).where(jobs.c.id.in_(ids))
                rows = connection.execute(query).all()
            results = {row.id: row.result for row in rows}
            for id in ids - {row.id for row in rows if row.finished_at is None}:
                self._storage.clear_after([id], results.get(id))

    def collect_orphans(self) -> None:
        """Blobs are listed before rows are read, and young ones are spared: their rows may be on the way."""
        old = list(self._old_blobs())
        with self._database.connect() as connection:
            folders = {f"tensors/{id}" for id in connection.scalars(select(tensors.c.id))}
            named = set(connection.scalars(select(jobs.c.result)))
            named.update(
                key for row in connection.execute(select(steps.c.checkpoint, steps.c.output)) for key in row
            )
        for key in old:
            if key not in named and key.rpartition("/")[0] not in folders:
                self._storage.discard([key])
                log.info("orphan removed", blob=key)

    def _old_blobs(self) -> Iterator[str]:
        limit = time.time() - SECONDS_TO_NAME_A_BLOB
        for area in ("tensors", "results", "work"):
            yield from (blob.key for blob in self._storage.list(area) if blob.modified_at < limit)
