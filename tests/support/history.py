"""A long history of finished jobs, written straight into the database."""

from contextlib import closing

from sqlalchemy import select

from worker.store.database import Database
from worker.store.tables import jobs, plans


def copy_job(database_url, id, count):
    """Add this many copies of a finished job, each a second older than the last. Returns their cursors."""
    with closing(Database(database_url)) as database:
        with database.connect() as connection:
            job = connection.execute(select(jobs).where(jobs.c.id == id)).one()._asdict()
            plan = connection.execute(select(plans).where(plans.c.job_id == id)).one()._asdict()
        copies = [
            job | {"id": f"{id[:-8]}{n:08x}", "created_at": job["created_at"] - 1 - n} for n in range(count)
        ]
        for first in range(0, count, 1000):
            with database.write() as transaction:
                transaction.insert(jobs, batch := copies[first : first + 1000])
                transaction.insert(plans, [plan | {"job_id": copy["id"]} for copy in batch])
    return [f"{copy['created_at']!r}-{copy['id']}" for copy in copies]
