"""How a job ends. Everything here runs inside the caller's transaction."""

from typing import Any

from sqlalchemy import BindParameter, Text, and_, bindparam, delete, exists, insert, select, update

from worker.store.database import Transaction
from worker.store.records import CONCLUSION, Status
from worker.store.statistics import count_outcomes
from worker.store.tables import jobs, needs, steps, tensors

# Built once: building a statement costs several times as much as running it.
_ID = bindparam("job", type_=Text)
_IS_UNFINISHED = and_(jobs.c.id == _ID, jobs.c.finished_at.is_(None))
_IS_UNFINISHED_CHILD = and_(jobs.c.parent_id == _ID, jobs.c.finished_at.is_(None))
_END = update(jobs).returning(jobs.c.id, jobs.c.parent_id, jobs.c.created_at, jobs.c.started_at)
_END_JOB, _END_CHILDREN = _END.where(_IS_UNFINISHED), _END.where(_IS_UNFINISHED_CHILD)
_ENDED: BindParameter[list[str]] = bindparam("ended", expanding=True)
_MARK_USED = update(tensors).where(
    tensors.c.id.in_(select(needs.c.needed_id).where(needs.c.job_id.in_(_ENDED)))
)
_LET_GO = [delete(table).where(table.c.job_id.in_(_ENDED)) for table in (steps, needs)]
_IS_READY = select(
    exists().where(_IS_UNFINISHED, jobs.c.steps_left == 0)
    & ~exists().where(_IS_UNFINISHED_CHILD)
    & ~exists().where(steps.c.status.in_(("waiting", "running")), steps.c.job_id == _ID)
)


def end_job(transaction: Transaction, id: str, status: Status, **columns: Any) -> list[str]:
    """Give an unfinished job its final status, and cancel its children. Returns those of them that had begun.

    Its steps go, which voids every claim on them; so a job ends once, and its workers let go.
    """
    this = {"job": id, "finished_at": transaction.now, "steps_left": 0}
    job = transaction.execute(_END_JOB, this | {"status": status} | columns).first()
    if job is None:
        return []
    children = transaction.execute(_END_CHILDREN, this | {"status": "canceled"}).all()
    ended = [id, *(child.id for child in children)]
    transaction.execute(_MARK_USED, {"ended": ended, "used_at": transaction.now})
    for removal in _LET_GO:
        transaction.execute(removal, {"ended": ended})
    count_outcomes(transaction, status, [job])
    count_outcomes(transaction, "canceled", children)
    if job.parent_id is not None:
        open_conclusion(transaction, job.parent_id)
    return [one.id for one in (job, *children) if one.started_at is not None]


def fail_job(transaction: Transaction, id: str, code: str, detail: str) -> list[str]:
    """`end_job` with an error."""
    return end_job(transaction, id, "failed", error={"code": code, "detail": detail})


def open_conclusion(transaction: Transaction, id: str) -> bool:
    """Queue a job's conclusion if nothing else of it is left to do."""
    if is_ready := transaction.execute(_IS_READY, {"job": id}).scalar_one():
        transaction.execute(insert(steps), {"job_id": id, "number": CONCLUSION})
    return is_ready
