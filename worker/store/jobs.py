"""Jobs as their owners see them: submitted, watched, canceled and deleted."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from itertools import accumulate, product
from pathlib import Path
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Row, bindparam, delete, select, union_all, update

from worker.store.database import LEDGER, Database, Transaction
from worker.store.errors import Conflict, Lost, NotFound, StoreError
from worker.store.idempotency import made_before, request_columns
from worker.store.ids import is_id
from worker.store.lifecycle import end_job, open_conclusion
from worker.store.needs import hold, refuse_if_needed
from worker.store.outputs import Output, read_output
from worker.store.owners import Quota, charge
from worker.store.paging import Page, cursor_after, newest
from worker.store.records import CONCLUSION, STATUSES, Idempotency, Job, NewJob, RunningStep, Standing
from worker.store.storage import Storage
from worker.store.tables import jobs, plans, steps
from worker.store.tensor_files import StagedTensor
from worker.store.tensors import Tensors

_BYTES_ON_A_PAGE = 4 * 2**20

_JOBS = select(
    *(jobs.c[field.name] for field in fields(Job) if field.name in jobs.c),
    plans.c.spec.label("spec_json"),
    plans.c.details,
).join_from(jobs, plans)
# Built once, because polling runs them all day.
_ONE_JOB = _JOBS.where(jobs.c.id == bindparam("id"), jobs.c.owner == bindparam("owner"))
_UNFINISHED_AMONG = select(jobs.c.id).where(jobs.c.id.in_(bindparam("ids")), jobs.c.finished_at.is_(None))
_RUNNING_STEPS = (
    select(steps.c.number, steps.c.iterations, steps.c.objective)
    .where(steps.c.status == "running", steps.c.job_id == bindparam("id"), steps.c.number != CONCLUSION)
    .order_by(steps.c.number)
)


class _Plan(NamedTuple):
    row: dict[str, Any]
    bytes: int


class Jobs:
    """Another owner's job is not found."""

    def __init__(self, database: Database, storage: Storage, quota: Quota, tensors: Tensors) -> None:
        self._database = database
        self._storage = storage
        self._quota = quota
        self._tensors = tensors

    def submit(
        self,
        owner: str,
        job: NewJob,
        tensors: Sequence[StagedTensor] = (),
        idempotency: Idempotency | None = None,
    ) -> Job:
        """Store a job with the tensors that came with it, all or nothing. A repeat gets the first job."""
        planned = {one.id: _plan(one) for one in (job, *job.children)}
        size = sum(plan.bytes for plan in planned.values())
        try:
            with self._tensors.adding(owner, tensors) as transaction:
                if idempotency and made_before(transaction.connection, jobs, owner, idempotency):
                    raise Conflict("the same request is being submitted twice")
                self._quota.check_jobs(transaction.connection, owner)
                self._quota.check_bytes(transaction.connection, owner, size)
                charge(transaction, owner, size)
                _insert(transaction, owner, job, planned, idempotency)
                return _find(transaction.connection, owner, job.id)
        except StoreError:
            # Whatever stopped this request, its twin may have won the race and used up the quota.
            if idempotency and (earlier := self.repeated(owner, idempotency)):
                return earlier
            raise

    def repeated(self, owner: str, idempotency: Idempotency) -> Job | None:
        """The job that this very request made before, if any."""
        with self._database.connect() as connection:
            id = made_before(connection, jobs, owner, idempotency)
            return None if id is None else _find(connection, owner, id)

    def get(self, owner: str, id: str) -> Job:
        with self._database.connect() as connection:
            return _find(connection, owner, id)

    def finished_among(self, ids: Collection[str]) -> set[str]:
        """Those of these jobs that have ended or are gone."""
        with self._database.connect() as connection:
            return set(ids) - set(connection.scalars(_UNFINISHED_AMONG, {"ids": [*ids]}))

    def children(self, id: str) -> dict[str, Standing]:
        """By id, for a job whose owner has been checked."""
        query = select(jobs.c.id, jobs.c.status, jobs.c.error).where(jobs.c.parent_id == id)
        with self._database.connect() as connection:
            return {row.id: Standing(row.status, row.error) for row in connection.execute(query)}

    def list(
        self,
        owner: str,
        limit: int,
        cursor: str | None = None,
        kinds: Collection[str] = ("fit",),
        statuses: Collection[str] = (),
    ) -> Page[Job]:
        """No `statuses` means any. A page of long specs ends before its `limit`."""
        # Each kind and status is one stretch of the index, already in order.
        mine = select(jobs.c.id, jobs.c.created_at, jobs.c.plan_bytes).where(jobs.c.owner == owner)
        stretches = [
            newest(mine.where(jobs.c.kind == kind, jobs.c.status == status), limit, cursor)
            .subquery()
            .select()
            for kind, status in product(set(kinds), set(statuses or STATUSES))
        ]
        with self._database.connect() as connection:
            found = connection.execute(newest(union_all(*stretches).subquery().select(), limit, None)).all()
            sizes = accumulate(row.plan_bytes for row in found[:limit])
            count = max(1, sum(size <= _BYTES_ON_A_PAGE for size in sizes))
            page = _JOBS.where(jobs.c.id.in_([row.id for row in found[:count]]))
            rows = connection.execute(newest(page, count, None)).all()
            return Page([_record(connection, row) for row in rows], cursor_after(found, count))

    def result(self, job: Job) -> Output:
        return read_output(self.result_path(job))

    def result_path(self, job: Job) -> Path:
        if job.result is None:
            reason = f": {job.error['detail']}" if job.error else ""
            raise Conflict(f"job {job.id} has no result, as its status is '{job.status}'{reason}")
        try:
            return self._storage.path(job.result)
        except Lost:
            self.get(job.owner, job.id)  # It is not found if it has just been deleted.
            raise

    def cancel(self, owner: str, id: str) -> Job:
        """A job that has ended already stays as it is."""
        with self._database.write() as transaction:
            _find(transaction.connection, owner, id)
            worked_on = end_job(transaction, id, "canceled")
            job = _find(transaction.connection, owner, id)
        self._storage.clear_after(worked_on)
        return job

    def delete(self, owner: str, id: str) -> None:
        """Its children stay, as jobs in their own right."""
        with self._database.write(LEDGER) as transaction:
            job = _find(transaction.connection, owner, id)
            if not job.done:
                raise Conflict(f"job {id} is {job.status}; cancel it first")
            refuse_if_needed(transaction, id)
            transaction.execute(update(jobs).where(jobs.c.parent_id == id).values(parent_id=None))
            removal = delete(jobs).where(jobs.c.id == id).returning(jobs.c.bytes + jobs.c.plan_bytes)
            charge(transaction, owner, -transaction.execute(removal).scalar_one())
        self._storage.discard(folders=[f"results/{id}"])


def _insert(
    transaction: Transaction,
    owner: str,
    job: NewJob,
    planned: Mapping[str, _Plan],
    idempotency: Idempotency | None,
) -> None:
    """A few statements for a family of any size, since other submissions wait meanwhile."""
    family = [job, *job.children]
    shared = {"owner": owner, "status": "queued", "turn": transaction.now, "created_at": transaction.now}
    rows = [shared | _row(one) | {"plan_bytes": planned[one.id].bytes} for one in family]
    transaction.insert(jobs, [rows[0] | request_columns(idempotency)])
    transaction.insert(jobs, [row | {"parent_id": job.id} for row in rows[1:]])
    transaction.insert(plans, [plan.row for plan in planned.values()])
    hold(transaction, owner, {one.id: {*one.needs, *(child.id for child in one.children)} for one in family})
    for one in family:
        if not one.steps:
            open_conclusion(transaction, one.id)


def _row(job: NewJob) -> dict[str, Any]:
    counts = {"steps": job.steps + sum(child.steps for child in job.children), "steps_left": job.steps}
    return {"id": job.id, "kind": job.kind, "name": job.name, "time_limit": job.time_limit} | counts


def _plan(job: NewJob) -> _Plan:
    spec = orjson.dumps(job.spec)
    size = len(spec) + len(orjson.dumps(job.details))
    return _Plan({"job_id": job.id, "spec": spec.decode(), "details": job.details}, size)


def _find(connection: Connection, owner: str, id: str) -> Job:
    row = connection.execute(_ONE_JOB, {"id": id, "owner": owner}).first() if is_id(id) else None
    if row is None:
        raise NotFound("job", id)
    return _record(connection, row)


def _record(connection: Connection, row: Row[*tuple[Any, ...]]) -> Job:
    running = connection.execute(_RUNNING_STEPS, {"id": row.id}) if row.status == "running" else ()
    return Job(**row._asdict(), running=[RunningStep(*step) for step in running])
