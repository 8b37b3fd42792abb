"""The worker: a Celery process that forks one process for each step that can run at a time.

The parent never opens the store, since neither SQLite's locks nor the S3 client survive a fork.
"""

import gc
import mmap
import os
import signal
import socket
import threading
import warnings
from contextlib import suppress
from typing import Any

import structlog
from celery import signals
from celery.exceptions import SecurityWarning
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from threadpoolctl import threadpool_limits

from solver.warmup import compile_kernels
from worker.checkpoints import code_version
from worker.queue import TASK, Queue, celery_app
from worker.runner import Runner
from worker.settings import WorkerSettings
from worker.store import Store
from worker.store.errors import StoreError
from worker.store.ids import new_id

_SECONDS_BETWEEN_SWEEPS = 2
_SWEEPS_BETWEEN_TIDYING = 150
_SECONDS_TO_KEEP_DATA_LOADED = 10
_NICENESS = 5

log = structlog.get_logger()


class Worker:
    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings
        self._stop_flag = mmap.mmap(-1, 1)  # Shared with the forked processes.
        self._slot: _Slot

    def run(self) -> int:
        """Work until SIGTERM or SIGINT, and return the exit status."""
        _prepare_solver()
        app = celery_app(self._settings)
        app.task(name=TASK, shared=False)(self._run_next)
        signals.setup_logging.connect(_keep_our_logging)
        signals.worker_process_init.connect(self._open_slot)
        signals.worker_process_shutdown.connect(self._close_slot)
        signals.worker_shutting_down.connect(self._ask_to_stop)
        # Its warning against running as root points to an option that this command does not have.
        warnings.simplefilter("ignore", SecurityWarning)
        log.info("worker started", processes=self._settings.workers)
        gc.freeze()  # What is loaded by now stays, so the forked processes need not scan or copy it.
        worker = app.Worker(
            hostname=f"cmtf-{os.getpid()}@{socket.gethostname()}",
            concurrency=self._settings.workers,
            consumer_cls=_PromptConsumer,
            quiet=True,
            without_gossip=True,
            without_heartbeat=True,
            without_mingle=True,
        )
        worker.start()
        return worker.exitcode or 0

    def _open_slot(self, **_: Any) -> None:
        self._slot = _Slot(self._settings, self._stop_flag)

    def _run_next(self) -> None:
        self._slot.run_next()

    def _close_slot(self, **_: Any) -> None:
        self._slot.close()

    def _ask_to_stop(self, **_: Any) -> None:
        self._stop_flag[0] = 1


class _Slot:
    """One forked process. It runs steps, and in the background sweeps up after workers that have died."""

    def __init__(self, settings: WorkerSettings, stop_flag: mmap.mmap) -> None:
        os.nice(_NICENESS)  # Requests come before fits on a machine that serves both.
        self._id = new_id("wrk")
        self._store = Store(settings)
        self._queue = Queue(settings, self._store.steps)
        self._sign_of_life = settings.data_dir / "worker-alive"  # For a container's health check.
        self._terminated = False
        self._closed = threading.Event()
        self._runner = Runner(
            self._store, settings.checkpoint_seconds, lambda: self._terminated or stop_flag[0] == 1
        )
        threading.Thread(target=self._sweep, name="sweep", daemon=True).start()

    def run_next(self) -> None:
        # An init system may signal every process at once; the step must still reach its checkpoint.
        usual = signal.signal(signal.SIGTERM, self._terminate_later)
        try:
            self._runner.run_next()
            self._queue.top_up()
        finally:
            self._terminated = False
            signal.signal(signal.SIGTERM, usual)

    def close(self) -> None:
        self._closed.set()
        with suppress(StoreError):
            self._store.recovery.report_gone(self._id)

    def _terminate_later(self, *_: Any) -> None:
        self._terminated = True

    def _sweep(self) -> None:
        sweeps = 0
        while not self._closed.is_set():
            try:
                self._runner.unload_if_idle_for(_SECONDS_TO_KEEP_DATA_LOADED)
                self._store.recovery.report_alive(self._id)
                self._store.recovery.reclaim_lapsed()
                self._queue.top_up()
                self._sign_of_life.touch()
                if sweeps % _SWEEPS_BETWEEN_TIDYING == 0:
                    self._store.tidy_local_files()
            except (StoreError, OSError) as error:
                log.warning("sweep failed", reason=str(error))
            except Exception:
                log.exception("sweep failed")
            sweeps += 1
            self._closed.wait(_SECONDS_BETWEEN_SWEEPS)


class _PromptConsumer(Consumer):
    """Celery backs off to half a minute between tries, and would sleep through the broker's return."""

    def ensure_connected(self, connection: Any) -> Any:
        return connection.ensure_connection(
            lambda error, _: log.warning("waiting for the broker", reason=str(error)),
            interval_start=1,
            interval_max=2,
            callback=maybe_shutdown,
        )


def _prepare_solver() -> None:
    """Before the fork, so that every process starts with the kernels in memory."""
    compile_kernels(
        lambda: log.warning("compiling the solver's kernels, which takes about a minute and happens once")
    )
    code_version()
    # One thread in each process is faster than several that contend, and gives the same bits everywhere.
    threadpool_limits(1)


def _keep_our_logging(**_: Any) -> None:
    """With a listener on this signal, Celery leaves the logging set-up alone."""
