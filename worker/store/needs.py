"""Keeps what an unfinished job reads from being deleted."""

from collections.abc import Collection

from sqlalchemy import insert, select, union_all

from worker.store.database import Transaction
from worker.store.errors import Conflict
from worker.store.tables import jobs, needs, tensors


def hold(transaction: Transaction, owner: str, job_id: str, needed: Collection[str]) -> None:
    for id in set(needed):
        found = [
            select(table.c.id).where(table.c.id == id, table.c.owner == owner) for table in (tensors, jobs)
        ]
        if transaction.execute(union_all(*found)).first() is None:
            raise Conflict(f"{id} was deleted while the job was being submitted")
        transaction.execute(insert(needs).values(job_id=job_id, needed_id=id))


def refuse_if_needed(transaction: Transaction, id: str) -> None:
    if job_id := transaction.execute(select(needs.c.job_id).where(needs.c.needed_id == id).limit(1)).scalar():
        raise Conflict(f"the unfinished job {job_id} needs {id}; wait for that job, or cancel it")
