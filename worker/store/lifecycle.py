"""How a job ends. Everything here runs inside the caller's transaction."""

from typing import Any

from sqlalchemy import delete, exists, insert, or_, select, update

from worker.store.database import Transaction
from worker.store.records import CONCLUSION, UNFINISHED, Status
from worker.store.statistics import count_outcome
from worker.store.tables import jobs, needs, steps, tensors


def end_job(transaction: Transaction, id: str, status: Status, **columns: Any) -> list[str]:
    """Give an unfinished job its final status, and return the ids of all jobs that this ends.

    Its steps go, which voids every claim on them; so a job ends once, and its workers let go.
    """
    change = update(jobs).where(jobs.c.id == id, jobs.c.status.in_(UNFINISHED))
    change = change.values(status=status, finished_at=transaction.now, **columns)
    job = transaction.execute(
        change.returning(jobs.c.parent_id, jobs.c.created_at, jobs.c.started_at)
    ).first()
    if job is None:
        return []
    transaction.execute(delete(steps).where(steps.c.job_id == id))
    used = tensors.c.id.in_(select(needs.c.needed_id).where(needs.c.job_id == id))
    transaction.execute(update(tensors).where(used).values(used_at=transaction.now))
    transaction.execute(delete(needs).where(needs.c.job_id == id))
    count_outcome(transaction, status, job.created_at, job.started_at)
    ended = [id]
    for child in transaction.execute(select(jobs.c.id).where(jobs.c.parent_id == id)).scalars().all():
        ended += end_job(transaction, child, "canceled")
    if job.parent_id is not None:
        open_conclusion(transaction, job.parent_id)
    return ended


def fail_job(transaction: Transaction, id: str, code: str, detail: str) -> list[str]:
    return end_job(transaction, id, "failed", error={"code": code, "detail": detail})


def open_conclusion(transaction: Transaction, id: str) -> bool:
    """Queue a job's conclusion if nothing else of it is left to do."""
    children = jobs.alias()
    busy = or_(
        exists().where(steps.c.status.in_(("waiting", "running")), steps.c.job_id == id),
        exists().where(children.c.parent_id == id, children.c.status.in_(UNFINISHED)),
    )
    ready = select(jobs.c.id).where(jobs.c.id == id, jobs.c.status.in_(UNFINISHED), ~busy)
    if transaction.execute(ready).first() is None:
        return False
    transaction.execute(insert(steps).values(job_id=id, number=CONCLUSION))
    return True


def work_folders(job_ids: list[str]) -> list[str]:
    """Where these jobs keep their checkpoints and the outputs of their steps."""
    return [f"work/{id}" for id in job_ids]
