"""Steps as workers see them: claimed, kept alive, and finished, always under a token."""

import secrets
from typing import Any

from sqlalchemy import Connection, and_, bindparam, delete, insert, select, update

from worker.store import scheduling
from worker.store.database import LEDGER, Database, Transaction
from worker.store.lifecycle import end_job, fail_job, open_conclusion
from worker.store.outputs import Output, read_output, write_output
from worker.store.owners import charge
from worker.store.records import CONCLUSION, Claim, Progress, StoredOutput
from worker.store.scratch import Scratch
from worker.store.storage import Storage
from worker.store.tables import jobs, steps

_STEP = and_(steps.c.job_id == bindparam("job"), steps.c.number == bindparam("step"))
_INSERT_STEP = insert(steps)
_UPDATE_STEP = update(steps).where(_STEP)
_UPDATE_CLAIMED = _UPDATE_STEP.where(steps.c.token == bindparam("claim"))
_FIRST_WAITING = (
    select(steps.c.number, steps.c.checkpoint)
    .where(steps.c.status == "waiting", steps.c.job_id == bindparam("job"))
    .order_by(steps.c.number)
    .limit(1)
)
_STEP_ROW = select(steps).where(_STEP)
_JOB = select(jobs).where(jobs.c.id == bindparam("job"))
_UPDATE_JOB = update(jobs).where(jobs.c.id == bindparam("job"))
# Added by the database, as a job's children raise its count without holding its lock.
_COUNT_DONE = _UPDATE_JOB.values(steps_done=jobs.c.steps_done + 1)


class Steps:
    """A method that returns False or None has found the claim void, and has changed nothing."""

    def __init__(self, database: Database, storage: Storage, scratch: Scratch, lease_seconds: float) -> None:
        self._database = database
        self._storage = storage
        self._scratch = scratch
        self.lease_seconds = lease_seconds

    def count_waiting(self) -> int:
        """The steps that a worker could take now."""
        with self._database.connect() as connection:
            return scheduling.count_waiting(connection)

    def claim(self) -> Claim | None:
        """Take the step whose turn it is."""
        while True:
            with self._database.connect() as connection:
                job_id = scheduling.next_job(connection)
            if job_id is None:
                return None
            with self._database.write(job_id) as transaction:
                if claim := self._claim_in(transaction, job_id):  # Or others took its last steps meanwhile.
                    return claim

    def renew(self, claim: Claim, progress: Progress | None) -> bool:
        """Extend the lease and publish the progress."""
        with self._database.connect() as connection:
            columns = {"lease_until": self._database.now(connection) + self.lease_seconds}
            columns |= progress._asdict() if progress else {}
            return _change(connection, claim, **columns)

    def save_checkpoint(self, claim: Claim, checkpoint: Output) -> bool:
        """Replace the step's checkpoint. The database is asked first, so its outage leaves no blobs."""
        with self._database.connect() as connection:
            step = connection.execute(_STEP_ROW, _guard(claim)).first()
        if step is None or step.token != claim.token:
            return False
        key = self._write(f"work/{claim.job_id}/{secrets.token_hex(8)}.npz", checkpoint).key
        # A step that gets somewhere is not what kills its workers, so its record is wiped clean.
        with self._database.write(claim.job_id) as transaction:
            saved = _change(transaction.connection, claim, checkpoint=key, lapses=0)
        self._storage.discard(filter(None, [step.checkpoint if saved else key]))
        return saved

    def should_give_way(self, claim: Claim) -> bool:
        with self._database.connect() as connection:
            return scheduling.has_more_than_its_share(connection, claim.job_id)

    def release(self, claim: Claim) -> bool:
        """Hand a step back unfinished."""
        with self._database.write(claim.job_id) as transaction:
            return _change(transaction.connection, claim, status="waiting", token=None)

    def put(self, claim: Claim, output: Output) -> StoredOutput:
        """Write the blob for `finish` or `succeed`. Its key is the claim's, so a stale worker harms none."""
        area = "results" if claim.number == CONCLUSION else "work"
        return self._write(f"{area}/{claim.job_id}/{claim.token}.npz", output)

    def finish(self, claim: Claim, output: StoredOutput, progress: Progress, seconds: float) -> Claim | None:
        """Record a step's output. Whoever finishes the last step gets the claim on the conclusion."""
        with self._database.write(claim.job_id) as transaction:
            if _change(transaction.connection, claim, status="done", token=None, output=output.key):
                steps_left = _add_progress(transaction, claim.job_id, progress, seconds)
                is_last = not steps_left and open_conclusion(transaction, claim.job_id)
                return self._claim_in(transaction, claim.job_id) if is_last else None
            step = transaction.execute(_STEP_ROW, _guard(claim)).first()
        # An earlier call may have gone through without its answer arriving.
        if step is None or step.output != output.key:
            self._storage.discard([output.key])
        return None

    def outputs(self, job_id: str) -> dict[int, Output]:
        """Of the finished steps, by number. A time limit leaves some out."""
        done = select(steps.c.number, steps.c.output).where(
            steps.c.status == "done", steps.c.job_id == job_id
        )
        with self._database.connect() as connection:
            rows = connection.execute(done.order_by(steps.c.number)).all()
        return {number: self.read(key) for number, key in rows}

    def read(self, key: str) -> Output:
        return read_output(self._storage.path(key))

    def succeed(self, claim: Claim, result: StoredOutput) -> bool:
        """End the job with this result. A call that is repeated gets the same answer."""
        with self._database.write(claim.job_id, claim.parent_id, LEDGER) as transaction:
            if _change(transaction.connection, claim, token=None):
                end_job(transaction, claim.job_id, "succeeded", result=result.key, bytes=result.bytes)
                charge(transaction, claim.owner, result.bytes)
            job = transaction.execute(_JOB, {"job": claim.job_id}).first()
        if job is None or job.result != result.key:
            self._storage.discard([result.key])
            return False
        self._storage.clear_after([job.id], job.result)
        return True

    def fail(self, claim: Claim, code: str, detail: str) -> bool:
        with self._database.write() as transaction:
            if not _change(transaction.connection, claim, token=None):
                return False
            worked_on = fail_job(transaction, claim.job_id, code, detail)
        self._storage.clear_after(worked_on)
        return True

    def _claim_in(self, transaction: Transaction, job_id: str) -> Claim | None:
        """A step that was begun before comes first."""
        now, token = transaction.now, secrets.token_hex(8)
        lease = {"status": "running", "token": token, "lease_until": now + self.lease_seconds}
        job = transaction.execute(_JOB, {"job": job_id}).first()
        if job is None:
            return None
        if step := transaction.execute(_FIRST_WAITING, {"job": job_id}).first():
            number, checkpoint = step.number, step.checkpoint
            transaction.execute(_UPDATE_STEP, {"job": job_id, "step": number} | lease)
        elif job.steps_left:
            number, checkpoint = job.steps_begun, None
            transaction.execute(_INSERT_STEP, {"job_id": job_id, "number": number} | lease)
            counts = {"steps_begun": number + 1, "steps_left": job.steps_left - 1}
            transaction.execute(_UPDATE_JOB, {"job": job_id} | counts)
        else:
            return None
        if job.status == "queued":
            queued = update(jobs).where(jobs.c.id.in_([job_id, job.parent_id]), jobs.c.status == "queued")
            transaction.execute(queued.values(status="running", started_at=now))
        scheduling.mark_served(transaction, job.owner)
        seconds_left = job.time_limit and (job.started_at or now) + job.time_limit - now
        return Claim(job_id, job.parent_id, job.owner, number, token, checkpoint, seconds_left)

    def _write(self, key: str, output: Output) -> StoredOutput:
        with self._scratch.folder() as folder:
            path = folder / "output.npz"
            write_output(output, path)
            size = path.stat().st_size
            self._storage.put(key, path)
        return StoredOutput(key, size)


def _guard(claim: Claim) -> dict[str, Any]:
    return {"job": claim.job_id, "step": claim.number, "claim": claim.token}


def _change(connection: Connection, claim: Claim, **columns: Any) -> bool:
    return connection.execute(_UPDATE_CLAIMED, _guard(claim) | columns).rowcount == 1


def _add_progress(transaction: Transaction, job_id: str, progress: Progress, seconds: float) -> int:
    """Count a finished step, and return how many have yet to begin. Past the job's time limit, none will."""
    job = transaction.execute(_JOB, {"job": job_id}).one()
    objectives = [value for value in (job.objective, progress.objective) if value is not None]
    columns = {
        "steps_left": job.steps_left,
        "iterations": job.iterations + progress.iterations,
        "objective": min(objectives, default=None),
        "seconds": job.seconds + seconds,
        "turn": transaction.now if scheduling.turn_is_over(job.seconds, seconds) else job.turn,
    }
    if job.time_limit is not None and transaction.now >= job.started_at + job.time_limit:
        columns["steps_left"] = 0
        not_begun = and_(steps.c.status == "waiting", steps.c.checkpoint.is_(None))
        transaction.execute(delete(steps).where(steps.c.job_id == job.id, not_begun))
    transaction.execute(_COUNT_DONE, {"job": job.id} | columns)
    if job.parent_id is not None:
        transaction.execute(_COUNT_DONE, {"job": job.parent_id})
    return columns["steps_left"]
