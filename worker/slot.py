"""One process of a worker's pool.

It is forked on Linux and spawned on macOS. So it relies on nothing that it inherits: Celery imports this
module in it, and the settings come with Celery's own.
"""

import gc
import os
import signal
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any

import structlog
from celery import current_app, shared_task, signals
from threadpoolctl import threadpool_limits

from solver.fitting import borrowing
from solver.warmup import compile_kernels
from worker.checkpoints import code_version
from worker.logs import configure_logging
from worker.queue import TASK, Queue
from worker.runner import Runner
from worker.settings import WorkerSettings
from worker.spare_cores import SpareCores
from worker.store import Store
from worker.store.errors import StoreError
from worker.sweeper import Sweeper

STOP_SIGNAL = signal.SIGURG
"""Asks a slot to hand its step back. Celery has no use for it, and other processes ignore it."""

_SECONDS_BETWEEN_TIDYING = 300
_SECONDS_TO_KEEP_DATA_LOADED = 1
_NICENESS = 5

log = structlog.get_logger()


@cache
def prepare_solver() -> None:
    """Load the kernels. A process that is forked after this has them already."""
    compile_kernels(
        lambda: log.warning("compiling the solver's kernels, which takes about a minute and happens once")
    )
    code_version()
    # BLAS's own threads would contend with other processes, and their number would change the last bits.
    threadpool_limits(1)
    gc.freeze()  # What is loaded by now stays, so nobody need scan or copy it.


class _Slot:
    """It runs steps, and in the background sweeps up after workers that have died."""

    def __init__(self, settings: WorkerSettings) -> None:
        os.nice(_NICENESS)  # Requests come before fits on a machine that serves both.
        configure_logging(settings)
        prepare_solver()
        self._store = Store(settings)
        self._queue = Queue(settings, self._store.steps)
        self._sweeper = Sweeper(self._store.recovery, settings.lease_seconds)
        self._sign_of_life = settings.data_dir / "worker-alive"  # For a container's health check.
        self._signals: set[int] = set()
        self._closed = threading.Event()
        self._runner = Runner(self._store, settings.checkpoint_seconds, lambda: bool(self._signals))
        self._spare_cores = SpareCores(settings.workers)
        signal.signal(STOP_SIGNAL, self._stop_later)
        threading.Thread(target=self._sweep, name="sweep", daemon=True).start()

    def run_next(self) -> None:
        # An init system may signal every process at once; the step must still reach its checkpoint.
        usual = signal.signal(signal.SIGTERM, self._stop_later)
        try:
            with borrowing(self._spare_cores):
                self._runner.run_next()
            self._queue.top_up()
        finally:
            self._signals.discard(signal.SIGTERM)
            signal.signal(signal.SIGTERM, usual)

    def close(self) -> None:
        self._closed.set()
        with suppress(StoreError):
            self._sweeper.leave()

    def _stop_later(self, number: int, _frame: object) -> None:
        self._signals.add(number)

    def _sweep(self) -> None:
        next_tidying = time.monotonic()
        while not self._closed.is_set():
            try:
                self._runner.unload_if_idle_for(_SECONDS_TO_KEEP_DATA_LOADED)
                self._sweeper.sweep()
                self._queue.top_up()
                self._sign_of_life.touch()
                if time.monotonic() >= next_tidying:
                    next_tidying = time.monotonic() + _SECONDS_BETWEEN_TIDYING
                    self._store.tidy_local_files()
            except (StoreError, OSError) as error:
                log.warning("sweep failed", reason=str(error))
            except Exception:
                log.exception("sweep failed")
            self._closed.wait(self._sweeper.pause)


@cache
def _this_slot() -> _Slot:
    return _Slot(current_app.conf.cmtf_settings)


@signals.worker_process_init.connect
def _open(**_: Any) -> None:
    _this_slot()


@shared_task(name=TASK)
def _run_next() -> None:
    _this_slot().run_next()


@signals.worker_process_shutdown.connect
def _close(**_: Any) -> None:
    _this_slot().close()


@signals.setup_logging.connect
def _keep_our_logging(**_: Any) -> None:
    """With a listener on this signal, Celery leaves the logging set-up alone."""
