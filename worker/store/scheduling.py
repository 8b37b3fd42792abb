"""Which waiting step runs next.

Owners share the workers evenly, and so do the jobs of one owner. Among equals, owners take turns, and jobs
go first come, first served until they have had a second of work; then they take turns too.
"""

from sqlalchemy import Connection, bindparam, exists, func, select, update

from worker.store.database import Transaction
from worker.store.records import UNFINISHED
from worker.store.tables import jobs, owners, steps

_TURN_SECONDS = 1

_running = (
    select(jobs.c.owner, steps.c.job_id)
    .join_from(steps, jobs)
    .where(steps.c.status == "running")
    .cte()
    .prefix_with("MATERIALIZED")
)
_owner_load = select(func.count()).where(_running.c.owner == jobs.c.owner).scalar_subquery()
_job_load = select(func.count()).where(_running.c.job_id == jobs.c.id).scalar_subquery()
_is_waiting = (jobs.c.steps_left > 0) | exists().where(
    steps.c.status == "waiting", steps.c.job_id == jobs.c.id
)
_NEXT_JOB = (
    select(jobs.c.id, jobs.c.owner, _owner_load.label("owner_load"), _job_load.label("job_load"))
    .join_from(jobs, owners, owners.c.name == jobs.c.owner)
    .where(jobs.c.status.in_(UNFINISHED), _is_waiting)
    .order_by("owner_load", owners.c.served_at, "job_load", jobs.c.turn, jobs.c.id)
    .limit(1)
)
_LOADS = select(jobs.c.owner, _owner_load.label("owner_load"), _job_load.label("job_load")).where(
    jobs.c.id == bindparam("id")
)
_WAITING = select(
    select(func.coalesce(func.sum(jobs.c.steps_left), 0))
    .where(jobs.c.status.in_(UNFINISHED))
    .scalar_subquery()
    + select(func.count()).where(steps.c.status == "waiting").scalar_subquery()
)
_others = owners.alias()
_LAST_OTHER = select(func.coalesce(func.max(_others.c.served_at), 0)).where(
    _others.c.name != bindparam("owner")
)
_MARK_SERVED = update(owners).where(
    owners.c.name == bindparam("owner"), owners.c.served_at <= _LAST_OTHER.scalar_subquery()
)


def count_waiting(connection: Connection) -> int:
    """The steps that a worker could take now."""
    return connection.execute(_WAITING).scalar_one()


def next_job(connection: Connection) -> str | None:
    """The id of the job whose turn it is, if any has a step waiting."""
    return connection.scalar(_NEXT_JOB)


def mark_served(transaction: Transaction, owner: str) -> None:
    """Send an owner to the back. One who is there already is left alone, so their claims share no row."""
    transaction.execute(_MARK_SERVED, {"owner": owner, "served_at": transaction.now})


def has_more_than_its_share(connection: Connection, job_id: str) -> bool:
    """Whether handing one of this job's workers to the next in line would even things out."""
    mine, other = connection.execute(_LOADS, {"id": job_id}).first(), connection.execute(_NEXT_JOB).first()
    if mine is None or other is None:
        return False
    if mine.owner != other.owner:
        return mine.owner_load > other.owner_load + 1
    return mine.job_load > other.job_load + 1


def turn_is_over(seconds_before: float, seconds_more: float) -> bool:
    """Whether this much further work sends a job to the back of its owner's queue."""
    return (seconds_before + seconds_more) // _TURN_SECONDS > seconds_before // _TURN_SECONDS
