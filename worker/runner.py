"""Works on one claimed step until it is finished, lost, or handed back."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import structlog

from solver.common import SolverError
from worker.checkpoints import checkpoint_of, resume
from worker.kinds import KINDS
from worker.kinds.base import Kind, Stepper
from worker.lease import Lease, progress_of
from worker.store import Store
from worker.store.errors import StorageFull, StoreError, Unavailable
from worker.store.records import CONCLUSION, Claim

Answer = TypeVar("Answer")

log = structlog.get_logger()


class _Interrupted(Exception):
    """The step is no longer this process's to work on."""


class Runner:
    def __init__(self, store: Store, checkpoint_seconds: float, is_stopping: Callable[[], bool]) -> None:
        self._store = store
        self._steps = store.steps
        self._checkpoint_seconds = checkpoint_seconds
        self._is_stopping = is_stopping
        self._loaded: dict[str, Kind] = {}
        self._idle_since = math.inf

    def run_next(self) -> None:
        self._idle_since = math.inf
        try:
            claim = None if self._is_stopping() else self._steps.claim()
            while claim is not None:
                claim = self._attempt(claim)
        except StoreError as error:
            log.warning("the store refused; the step will be taken up again", reason=str(error))
        finally:
            self._idle_since = time.monotonic()

    def unload_if_idle_for(self, seconds: float) -> None:
        if time.monotonic() - self._idle_since > seconds:
            self._loaded = {}

    def _attempt(self, claim: Claim) -> Claim | None:
        """Returns the claim on the job's conclusion if this was its last step."""
        start = {} if claim.number == CONCLUSION else {"start": claim.number}
        with (
            structlog.contextvars.bound_contextvars(job=claim.job_id, **start),
            Lease(self._steps, claim) as lease,
        ):
            try:
                if claim.number != CONCLUSION:
                    return self._run_step(lease)
                self._conclude(lease)
            except _Interrupted as reason:
                log.info("start interrupted", reason=str(reason))
            except Exception as error:
                self._loaded = {}
                self._fail(claim, error)
        return None

    def _run_step(self, lease: Lease) -> Claim | None:
        claim, begun = lease.claim, time.monotonic()
        kind = self._load(lease)
        stepper = self._insist(lease, lambda: resume(kind, self._steps, claim))
        self._iterate(lease, stepper, math.inf if claim.seconds_left is None else begun + claim.seconds_left)
        output, progress, seconds = kind.finish(stepper), progress_of(stepper), time.monotonic() - begun
        conclusion = self._insist(lease, lambda: self._steps.finish(claim, output, progress, seconds))
        log.info("start finished", **progress._asdict(), seconds=round(seconds, 3))
        return conclusion

    def _iterate(self, lease: Lease, stepper: Stepper, deadline: float) -> None:
        next_checkpoint = time.monotonic() + self._checkpoint_seconds
        while stepper.stop_reason is None:
            stepper.step()
            lease.progress = progress_of(stepper)
            if lease.lost:
                raise _Interrupted("the job has ended, or another worker has the start")
            if stepper.stop_reason is not None or time.monotonic() >= deadline:
                return
            if self._is_stopping() or time.monotonic() >= next_checkpoint:
                self._pause(lease.claim, stepper)
                next_checkpoint = time.monotonic() + self._checkpoint_seconds

    def _pause(self, claim: Claim, stepper: Stepper) -> None:
        """Save a checkpoint, and hand the step back if the worker is stopping or others have waited."""
        stopping = self._is_stopping()
        try:
            if self._steps.save_checkpoint(claim, checkpoint_of(stepper)):
                log.debug("checkpoint saved", iteration=stepper.iterations)
            give_way = not stopping and self._steps.should_give_way(claim)
        except StoreError as error:
            log.warning("checkpoint not saved", reason=str(error))
            give_way = False
        if stopping or give_way:
            with suppress(StoreError):  # Then the lease lapses, to the same effect.
                self._steps.release(claim)
            raise _Interrupted("the worker is stopping" if stopping else "it is another job's turn")

    def _conclude(self, lease: Lease) -> None:
        claim, kind = lease.claim, self._load(lease)
        result = self._insist(lease, lambda: kind.conclude(self._steps.outputs(claim.job_id)))
        self._loaded = {}
        if self._insist(lease, lambda: self._steps.succeed(claim, result)):
            log.info("job succeeded")

    def _load(self, lease: Lease) -> Kind:
        """A job's data is prepared once for all of its steps that this process runs in a row."""
        claim = lease.claim
        kind = self._loaded.get(claim.job_id)
        if kind is None:
            self._loaded = {}
            job = self._insist(lease, lambda: self._store.jobs.get(claim.owner, claim.job_id))
            kind = self._insist(lease, lambda: KINDS[job.kind](self._store, job))
            self._loaded = {claim.job_id: kind}
        return kind

    def _insist(self, lease: Lease, action: Callable[[], Answer]) -> Answer:
        """Wait out a database or storage that is away, instead of throwing finished work away."""
        while True:
            try:
                return action()
            except Unavailable as error:
                if lease.lost or self._is_stopping():
                    raise _Interrupted(str(error)) from error
                log.warning("waiting for the store", reason=str(error))
                time.sleep(1)

    def _fail(self, claim: Claim, error: Exception) -> None:
        code, detail = _explain(error)
        if self._steps.fail(claim, code, detail):
            log.error("job failed", code=code, detail=detail, exc_info=code == "internal")


def _explain(error: Exception) -> tuple[str, str]:
    match error:
        case SolverError():
            return "solver", str(error)
        case StorageFull():
            return "storage_full", f"the results could not be stored: {error}"
        case MemoryError():
            return "out_of_memory", "the worker ran out of memory; lower the rank or shrink the data"
    return (
        "internal",
        f"an unexpected {type(error).__name__} stopped the job; the worker's log has the details",
    )
