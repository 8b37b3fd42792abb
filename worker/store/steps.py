"""Steps as workers see them: claimed, kept alive, and finished, always under a token."""

import secrets
from typing import Any

from sqlalchemy import Row, and_, bindparam, delete, select, update

from worker.store import scheduling
from worker.store.blobs import Blobs, discard
from worker.store.database import Database, Transaction
from worker.store.lifecycle import end_job, fail_job, open_conclusion
from worker.store.outputs import Output, read_output, write_output
from worker.store.owners import charge
from worker.store.records import Claim, Progress
from worker.store.scratch import Scratch
from worker.store.tables import jobs, owners, steps

_STEP = and_(steps.c.job_id == bindparam("job"), steps.c.number == bindparam("step"))
_UPDATE_STEP = update(steps).where(_STEP)
_UPDATE_CLAIMED = _UPDATE_STEP.where(steps.c.token == bindparam("claim"))
_FIRST_WAITING = (
    select(steps.c.number, steps.c.checkpoint)
    .where(steps.c.status == "waiting", steps.c.job_id == bindparam("job"))
    .order_by(steps.c.number)
    .limit(1)
)
_WAITING = select(steps.c.number).where(steps.c.status == "waiting").limit(bindparam("most"))
_JOB = select(jobs).where(jobs.c.id == bindparam("job"))
_UPDATE_JOB = update(jobs).where(jobs.c.id == bindparam("job"))
_UPDATE_OWNER = update(owners).where(owners.c.name == bindparam("owner"))


class Steps:
    """A method that returns False or None has found the claim void, and has changed nothing."""

    def __init__(self, database: Database, blobs: Blobs, scratch: Scratch, lease_seconds: float) -> None:
        self._database = database
        self._blobs = blobs
        self._scratch = scratch
        self.lease_seconds = lease_seconds

    def count_waiting(self, at_most: int) -> int:
        with self._database.connect() as connection:
            return len(connection.execute(_WAITING, {"most": at_most}).all())

    def claim(self) -> Claim | None:
        """Take the step whose turn it is."""
        with self._database.write() as transaction:
            job_id = scheduling.next_job(transaction.connection)
            return None if job_id is None else self._claim_in(transaction, job_id)

    def renew(self, claim: Claim, progress: Progress | None) -> bool:
        """Extend the lease and publish the progress."""
        with self._database.connect() as connection:
            columns = {"lease_until": self._database.now(connection) + self.lease_seconds}
            columns |= progress._asdict() if progress else {}
            return connection.execute(_UPDATE_CLAIMED, _guard(claim) | columns).rowcount == 1

    def save_checkpoint(self, claim: Claim, checkpoint: Output) -> bool:
        key, _ = self._write("work", claim, checkpoint)
        with self._database.write() as transaction:
            former = transaction.execute(select(steps.c.checkpoint).where(_STEP), _guard(claim)).scalar()
            # A step that gets somewhere is not what kills its workers, so its record is wiped clean.
            saved = _change(transaction, claim, checkpoint=key, lapses=0)
        if unused := (former if saved else key):
            self._blobs.delete(unused)
        return saved

    def should_give_way(self, claim: Claim) -> bool:
        with self._database.connect() as connection:
            return scheduling.has_more_than_its_share(connection, claim.job_id)

    def release(self, claim: Claim) -> bool:
        """Hand a step back unfinished."""
        with self._database.write() as transaction:
            return _change(transaction, claim, status="waiting", token=None)

    def finish(self, claim: Claim, output: Output, progress: Progress, seconds: float) -> Claim | None:
        """Record a step's output. Whoever finishes the last step gets the claim on the conclusion."""
        key, _ = self._write("work", claim, output)
        with self._database.write() as transaction:
            if not _change(transaction, claim, status="done", token=None, output=key):
                return None
            job = transaction.execute(_JOB, {"job": claim.job_id}).one()
            _add_progress(transaction, job, progress, seconds)
            if job.time_limit is not None and transaction.now >= job.started_at + job.time_limit:
                not_begun = and_(steps.c.status == "waiting", steps.c.checkpoint.is_(None))
                transaction.execute(delete(steps).where(steps.c.job_id == job.id, not_begun))
            return self._claim_in(transaction, job.id) if open_conclusion(transaction, job.id) else None

    def outputs(self, job_id: str) -> dict[int, Output]:
        """Of the finished steps, by number. A time limit leaves some out."""
        done = select(steps.c.number, steps.c.output).where(
            steps.c.status == "done", steps.c.job_id == job_id
        )
        with self._database.connect() as connection:
            rows = connection.execute(done.order_by(steps.c.number)).all()
        return {number: self.read(key) for number, key in rows}

    def read(self, key: str) -> Output:
        return read_output(self._blobs.path(key))

    def succeed(self, claim: Claim, result: Output) -> bool:
        key, size = self._write("results", claim, result)
        with self._database.write() as transaction:
            if not _change(transaction, claim, token=None):
                return False
            folders = end_job(transaction, claim.job_id, "succeeded", result=key, bytes=size)
            charge(transaction, claim.owner, size)
        discard(self._blobs, folders)
        return True

    def fail(self, claim: Claim, code: str, detail: str) -> bool:
        with self._database.write() as transaction:
            if not _change(transaction, claim, token=None):
                return False
            folders = fail_job(transaction, claim.job_id, code, detail)
        discard(self._blobs, folders)
        return True

    def _claim_in(self, transaction: Transaction, job_id: str) -> Claim:
        now, token = transaction.now, secrets.token_hex(8)
        job = transaction.execute(_JOB, {"job": job_id}).one()
        step = transaction.execute(_FIRST_WAITING, {"job": job_id}).one()
        lease = {"status": "running", "token": token, "lease_until": now + self.lease_seconds}
        transaction.execute(_UPDATE_STEP, {"job": job_id, "step": step.number} | lease)
        transaction.execute(_UPDATE_OWNER, {"owner": job.owner, "served_at": now})
        if job.status == "queued":
            queued = update(jobs).where(jobs.c.id.in_([job_id, job.parent_id]), jobs.c.status == "queued")
            transaction.execute(queued.values(status="running", started_at=now))
        seconds_left = job.time_limit and (job.started_at or now) + job.time_limit - now
        return Claim(job_id, job.owner, step.number, token, step.checkpoint, seconds_left)

    def _write(self, area: str, claim: Claim, output: Output) -> tuple[str, int]:
        """Under a key of its own, so that a stale worker overwrites nothing."""
        key = f"{area}/{claim.job_id}/{secrets.token_hex(8)}.npz"
        with self._scratch.folder() as folder:
            path = folder / "output.npz"
            write_output(output, path)
            size = path.stat().st_size
            self._blobs.put(key, path)
        return key, size


def _guard(claim: Claim) -> dict[str, Any]:
    return {"job": claim.job_id, "step": claim.number, "claim": claim.token}


def _change(transaction: Transaction, claim: Claim, **columns: Any) -> bool:
    return transaction.execute(_UPDATE_CLAIMED, _guard(claim) | columns).rowcount == 1


def _add_progress(
    transaction: Transaction, job: Row[*tuple[Any, ...]], progress: Progress, seconds: float
) -> None:
    objectives = [value for value in (job.objective, progress.objective) if value is not None]
    columns = {
        "steps_done": job.steps_done + 1,
        "iterations": job.iterations + progress.iterations,
        "objective": min(objectives, default=None),
        "seconds": job.seconds + seconds,
        "turn": transaction.now if scheduling.turn_is_over(job.seconds, seconds) else job.turn,
    }
    transaction.execute(_UPDATE_JOB, {"job": job.id} | columns)
    if job.parent_id is not None:
        transaction.execute(_UPDATE_JOB.values(steps_done=jobs.c.steps_done + 1), {"job": job.parent_id})
