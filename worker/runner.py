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
from worker.lease import Interrupted, Lease, progress_of
from worker.memory import Memory
from worker.store import Store
from worker.store.errors import Lost, StorageFull, StoreError, Unavailable
from worker.store.records import CONCLUSION, Claim

Answer = TypeVar("Answer")

log = structlog.get_logger()


class Runner:
    """It must run in its process's main thread, where a lease can interrupt it."""

    def __init__(self, store: Store, checkpoint_seconds: float, is_stopping: Callable[[], bool]) -> None:
        self._store = store
        self._steps = store.steps
        self._checkpoint_seconds = checkpoint_seconds
        self._is_stopping = is_stopping
        self._loaded: dict[str, Kind] = {}
        self._memory = Memory()
        self._idle_since = math.inf

    def run_next(self) -> None:
        """Take the step whose turn it is, and the job's conclusion too if that was its last."""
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
        """Let go of the last job's data. Any thread may call this."""
        if time.monotonic() - self._idle_since > seconds:
            self._unload()

    def _attempt(self, claim: Claim) -> Claim | None:
        """Returns the claim on the job's conclusion if this was its last step."""
        start = {} if claim.number == CONCLUSION else {"start": claim.number}
        with (
            structlog.contextvars.bound_contextvars(job=claim.job_id, **start),
            Lease(self._steps, claim, self._is_stopping) as lease,
        ):
            try:
                return self._work(lease)
            except Interrupted as reason:
                self._loaded = {}  # It may have been left half changed.
                with suppress(StoreError):  # Then the lease lapses, to the same effect.
                    self._steps.release(claim)
                log.info("start interrupted", reason=str(reason))
        return None

    def _work(self, lease: Lease) -> Claim | None:
        try:
            if lease.claim.number != CONCLUSION:
                return self._run_step(lease)
            self._conclude(lease)
        except Exception as error:
            self._loaded = {}
            code, detail = _explain(error)
            if self._insist(lease, lambda: self._steps.fail(lease.claim, code, detail)):
                log.error("job failed", code=code, detail=detail, exc_info=code == "internal")
        return None

    def _run_step(self, lease: Lease) -> Claim | None:
        claim, begun = lease.claim, time.monotonic()
        kind = self._load(lease)
        stepper = self._compute(lease, lambda: resume(kind, self._steps, claim))
        self._iterate(lease, stepper, math.inf if claim.seconds_left is None else begun + claim.seconds_left)
        output = lease.watching(lease.check, lambda: kind.finish(stepper))
        progress, seconds = progress_of(stepper), time.monotonic() - begun
        stored = self._insist(lease, lambda: self._steps.put(claim, output))
        conclusion = self._insist(lease, lambda: self._steps.finish(claim, stored, progress, seconds))
        log.info("start finished", **progress._asdict(), seconds=round(seconds, 3))
        return conclusion

    def _iterate(self, lease: Lease, stepper: Stepper, deadline: float) -> None:
        next_checkpoint = time.monotonic() + self._checkpoint_seconds
        while stepper.stop_reason is None:
            lease.watching(lease.check, stepper.step)
            lease.progress = progress_of(stepper)
            if stepper.stop_reason is not None or time.monotonic() >= deadline:
                return
            if self._is_stopping() or time.monotonic() >= next_checkpoint:
                self._pause(lease, stepper)
                next_checkpoint = time.monotonic() + self._checkpoint_seconds

    def _pause(self, lease: Lease, stepper: Stepper) -> None:
        """Save a checkpoint, and hand the step back if the worker is stopping or others have waited."""
        try:
            if self._steps.save_checkpoint(lease.claim, checkpoint_of(stepper)):
                log.debug("checkpoint saved", iteration=stepper.iterations)
            if self._steps.should_give_way(lease.claim):
                raise Interrupted("it is another job's turn")
        except StoreError as error:
            log.warning("checkpoint not saved", reason=str(error))
        lease.check_with_stop()

    def _conclude(self, lease: Lease) -> None:
        claim, kind = lease.claim, self._load(lease)
        log.debug("conclusion begun")
        result = self._compute(lease, lambda: kind.conclude(self._steps.outputs(claim.job_id)))
        self._loaded = {}
        stored = self._insist(lease, lambda: self._steps.put(claim, result))
        if self._insist(lease, lambda: self._steps.succeed(claim, stored)):
            log.info("job succeeded")

    def _load(self, lease: Lease) -> Kind:
        """A job's data is prepared once for all of its steps that this process runs in a row."""
        claim = lease.claim
        kind = self._loaded.get(claim.job_id)
        if kind is None:
            self._unload()
            job = self._insist(lease, lambda: self._store.jobs.get(claim.owner, claim.job_id))
            log.debug("preparation begun")
            kind = self._compute(lease, lambda: KINDS[job.kind](self._store, job))
            self._loaded = {claim.job_id: kind}
        return kind

    def _unload(self) -> None:
        self._loaded = {}
        self._memory.give_back()

    def _compute(self, lease: Lease, work: Callable[[], Answer]) -> Answer:
        """Work that reads the store and has no checkpoints, so that a worker that is stopping drops it."""
        return self._insist(lease, lambda: lease.watching(lease.check_with_stop, work))

    def _insist(self, lease: Lease, action: Callable[[], Answer]) -> Answer:
        """Wait out a database or storage that is away, instead of throwing finished work away."""
        while True:
            try:
                with self._store.storage.suspected():
                    return action()
            except Unavailable as error:
                lease.check_with_stop()
                log.warning("waiting for the store", reason=str(error))
                time.sleep(1)


def _explain(error: Exception) -> tuple[str, str]:
    match error:
        case SolverError():
            return "solver", str(error)
        case StorageFull():
            return "storage_full", f"the results could not be stored: {error}"
        case Lost():
            return "data_lost", str(error)
        case MemoryError():
            return "out_of_memory", "the worker ran out of memory; lower the rank or shrink the data"
    return (
        "internal",
        f"an unexpected {type(error).__name__} stopped the job; the worker's log has the details",
    )
