"""How a job ends. Everything here runs inside the caller's transaction."""

from typing import Any

from sqlalchemy import Text, and_, bindparam, delete, exists, insert, select, update

from worker.store.database import Transaction
from worker.store.records import CONCLUSION, UNFINISHED, Status
from worker.store.statistics import count_outcome
from worker.store.tables import jobs, needs, steps, tensors

# Built once: building a statement costs several times as much as running it.
_ID = bindparam("job", type_=Text)
_IS_UNFINISHED = and_(jobs.c.id == _ID, jobs.c.status.in_(UNFINISHED))
_END = update(jobs).where(_IS_UNFINISHED).returning(jobs.c.parent_id, jobs.c.created_at, jobs.c.started_at)
_MARK_USED = update(tensors).where(tensors.c.id.in_(select(needs.c.needed_id).where(needs.c.job_id == _ID)))
_LET_GO = [delete(table).where(table.c.job_id == _ID) for table in (steps, needs)]
_CHILDREN = select(jobs.c.id).where(jobs.c.parent_id == _ID, jobs.c.status.in_(UNFINISHED))
_IS_READY = select(
    select(jobs.c.id).where(_IS_UNFINISHED).exists()
    & ~_CHILDREN.exists()
    & ~exists().where(steps.c.status.in_(("waiting", "running")), steps.c.job_id == _ID)
)


def end_job(transaction: Transaction, id: str, status: Status, **columns: Any) -> list[str]:
    """Give an unfinished job its final status, and return the ids of all jobs that this ends.

    Its steps go, which voids every claim on them; so a job ends once, and its workers let go.
    """
    this = {"job": id}
    job = transaction.execute(
        _END, this | {"status": status, "finished_at": transaction.now} | columns
    ).first()
    if job is None:
        return []
    transaction.execute(_MARK_USED, this | {"used_at": transaction.now})
    for removal in _LET_GO:
        transaction.execute(removal, this)
    count_outcome(transaction, status, job.created_at, job.started_at)
    ended = [id]
    for child in transaction.execute(_CHILDREN, this).scalars().all():
        ended += end_job(transaction, child, "canceled")
    if job.parent_id is not None:
        open_conclusion(transaction, job.parent_id)
    return ended


def fail_job(transaction: Transaction, id: str, code: str, detail: str) -> list[str]:
    return end_job(transaction, id, "failed", error={"code": code, "detail": detail})


def open_conclusion(transaction: Transaction, id: str) -> bool:
    """Queue a job's conclusion if nothing else of it is left to do."""
    if is_ready := transaction.execute(_IS_READY, {"job": id}).scalar_one():
        transaction.execute(insert(steps), {"job_id": id, "number": CONCLUSION})
    return is_ready


def work_folders(job_ids: list[str]) -> list[str]:
    """Where these jobs keep their checkpoints and the outputs of their steps."""
    return [f"work/{id}" for id in job_ids]
