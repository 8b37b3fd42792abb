"""Jobs as their owners see them: submitted, watched, canceled and deleted."""

from collections.abc import Collection, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import orjson
from sqlalchemy import Connection, Row, bindparam, delete, select, update

from worker.store.blobs import Blobs, discard
from worker.store.database import Database, Transaction
from worker.store.errors import Conflict, KeyReused, NotFound, StoreError
from worker.store.ids import is_id
from worker.store.lifecycle import end_job, open_conclusion
from worker.store.needs import hold, refuse_if_needed
from worker.store.outputs import Output, read_output
from worker.store.owners import Quota, charge
from worker.store.paging import Page, read_page
from worker.store.records import CONCLUSION, Idempotency, Job, NewJob, RunningStep
from worker.store.tables import jobs, plans, steps
from worker.store.tensor_files import StagedTensor
from worker.store.tensors import Tensors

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


class Jobs:
    def __init__(self, database: Database, blobs: Blobs, quota: Quota, tensors: Tensors) -> None:
        self._database = database
        self._blobs = blobs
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
        try:
            with self._tensors.adding(owner, tensors) as transaction:
                if idempotency and _earlier(transaction.connection, owner, idempotency):
                    raise Conflict("the same request is being submitted twice")
                self._quota.check_jobs(transaction.connection, owner)
                _insert(transaction, owner, job, idempotency)
                return _find(transaction.connection, owner, job.id)
        except StoreError:
            # Whatever stopped this request, its twin may have won the race and used up the quota.
            if idempotency and (earlier := self.repeated(owner, idempotency)):
                return earlier
            raise

    def repeated(self, owner: str, idempotency: Idempotency) -> Job | None:
        """The job that this very request made before, if any."""
        with self._database.connect() as connection:
            id = _earlier(connection, owner, idempotency)
            return None if id is None else _find(connection, owner, id)

    def get(self, owner: str, id: str) -> Job:
        with self._database.connect() as connection:
            return _find(connection, owner, id)

    def finished_among(self, ids: Collection[str]) -> set[str]:
        """Those of these jobs that have ended or are gone."""
        with self._database.connect() as connection:
            return set(ids) - set(connection.scalars(_UNFINISHED_AMONG, {"ids": [*ids]}))

    def list(self, owner: str, limit: int, cursor: str | None = None, **wanted: Collection[str]) -> Page[Job]:
        """`wanted` gives the values allowed for `status`, `kind` or `parent_id`; none means any."""
        filters = [jobs.c[column].in_(values) for column, values in wanted.items() if values]
        with self._database.connect() as connection:
            query = _JOBS.where(jobs.c.owner == owner, *filters)
            return read_page(connection, jobs, query, limit, cursor, lambda row: _record(connection, row))

    def result(self, job: Job) -> Output:
        return read_output(self.result_path(job))

    def result_path(self, job: Job) -> Path:
        if job.result is None:
            reason = f": {job.error['detail']}" if job.error else ""
            raise Conflict(f"job {job.id} has no result, as its status is '{job.status}'{reason}")
        try:
            return self._blobs.path(job.result)
        except FileNotFoundError:
            raise NotFound("job", job.id) from None

    def cancel(self, owner: str, id: str) -> Job:
        """A job that has ended already stays as it is."""
        with self._database.write() as transaction:
            _find(transaction.connection, owner, id)
            folders = end_job(transaction, id, "canceled")
            job = _find(transaction.connection, owner, id)
        discard(self._blobs, folders)
        return job

    def delete(self, owner: str, id: str) -> None:
        """Its children stay, as jobs in their own right."""
        with self._database.write() as transaction:
            job = _find(transaction.connection, owner, id)
            if not job.done:
                raise Conflict(f"job {id} is {job.status}; cancel it first")
            refuse_if_needed(transaction, id)
            transaction.execute(update(jobs).where(jobs.c.parent_id == id).values(parent_id=None))
            removal = delete(jobs).where(jobs.c.id == id).returning(jobs.c.bytes)
            charge(transaction, owner, -transaction.execute(removal).scalar_one())
        discard(self._blobs, [f"results/{id}"])


def _insert(transaction: Transaction, owner: str, job: NewJob, idempotency: Idempotency | None) -> None:
    """A few statements for a family of any size, since all other writers wait meanwhile."""
    family = [job, *job.children]
    shared = {"owner": owner, "status": "queued", "turn": transaction.now, "created_at": transaction.now}
    key, digest = idempotency or (None, None)
    transaction.insert(jobs, [shared | _row(job) | {"request_key": key, "request_digest": digest}])
    transaction.insert(jobs, [shared | _row(child) | {"parent_id": job.id} for child in job.children])
    transaction.insert(
        plans,
        [
            {"job_id": one.id, "spec": orjson.dumps(one.spec).decode(), "details": one.details}
            for one in family
        ],
    )
    transaction.insert(steps, [{"job_id": one.id, "number": n} for one in family for n in range(one.steps)])
    hold(transaction, owner, {one.id: {*one.needs, *(child.id for child in one.children)} for one in family})
    for one in family:
        if not one.steps:
            open_conclusion(transaction, one.id)


def _row(job: NewJob) -> dict[str, Any]:
    total = job.steps + sum(child.steps for child in job.children)
    return {"id": job.id, "kind": job.kind, "name": job.name, "time_limit": job.time_limit, "steps": total}


def _earlier(connection: Connection, owner: str, idempotency: Idempotency) -> str | None:
    query = select(jobs.c.id, jobs.c.request_digest)
    row = connection.execute(
        query.where(jobs.c.owner == owner, jobs.c.request_key == idempotency.key)
    ).first()
    if row is not None and row.request_digest != idempotency.request:
        raise KeyReused(f"this Idempotency-Key made job {row.id} from another request; use a new key")
    return None if row is None else row.id


def _find(connection: Connection, owner: str, id: str) -> Job:
    row = connection.execute(_ONE_JOB, {"id": id, "owner": owner}).first() if is_id(id) else None
    if row is None:
        raise NotFound("job", id)
    return _record(connection, row)


def _record(connection: Connection, row: Row[*tuple[Any, ...]]) -> Job:
    running = connection.execute(_RUNNING_STEPS, {"id": row.id}) if row.status == "running" else ()
    return Job(**row._asdict(), running=[RunningStep(*step) for step in running])
