"""Keeps what an unfinished job reads from being deleted."""

from collections.abc import Mapping

from sqlalchemy import select, union_all

from worker.store.database import Transaction
from worker.store.errors import Conflict
from worker.store.tables import jobs, needs, tensors


def hold(transaction: Transaction, owner: str, needed: Mapping[str, set[str]]) -> None:
    """`needed` has, for each job's id, the ids of what it reads."""
    ids = set[str]().union(*needed.values())
    found = [
        select(table.c.id).where(table.c.id.in_(ids), table.c.owner == owner) for table in (tensors, jobs)
    ]
    if gone := ids.difference(transaction.execute(union_all(*found)).scalars()):
        raise Conflict(f"{min(gone)} was deleted while the job was being submitted")
    transaction.insert(needs, [{"job_id": job, "needed_id": id} for job in needed for id in needed[job]])


def refuse_if_needed(transaction: Transaction, id: str) -> None:
    """Raise `Conflict` if an unfinished job reads this tensor or job."""
    if job_id := transaction.execute(select(needs.c.job_id).where(needs.c.needed_id == id).limit(1)).scalar():
        raise Conflict(f"the unfinished job {job_id} needs {id}; wait for that job, or cancel it")
