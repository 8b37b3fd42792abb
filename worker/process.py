"""The worker: a Celery process with a pool of one process for each step that can run at a time.

The parent never opens the store, since neither SQLite's locks nor the S3 client survive a fork.
"""

import os
import socket
import warnings
from contextlib import suppress
from typing import Any

import psutil
import structlog
from celery import signals
from celery.exceptions import SecurityWarning
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown

from worker import slot
from worker.queue import celery_app
from worker.settings import WorkerSettings

log = structlog.get_logger()


def run_worker(settings: WorkerSettings) -> int:
    """Work until SIGTERM or SIGINT, and return the exit status."""
    slot.prepare_solver()
    app = celery_app(settings)
    app.conf.update(imports=[slot.__name__], cmtf_settings=settings)
    signals.worker_shutting_down.connect(_ask_slots_to_stop)
    # Its warning against running as root points to an option that this command does not have.
    warnings.simplefilter("ignore", SecurityWarning)
    log.info("worker started", processes=settings.workers)
    worker = app.Worker(
        hostname=f"cmtf-{os.getpid()}@{socket.gethostname()}",
        concurrency=settings.workers,
        consumer_cls=_PromptConsumer,
        quiet=True,
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    )
    worker.start()
    return worker.exitcode or 0


class _PromptConsumer(Consumer):
    """Celery backs off to half a minute between tries, and would sleep through the broker's return."""

    def ensure_connected(self, connection: Any) -> Any:
        return connection.ensure_connection(
            lambda error, _: log.warning("waiting for the broker", reason=str(error)),
            interval_start=1,
            interval_max=2,
            callback=maybe_shutdown,
        )


def _ask_slots_to_stop(**_: Any) -> None:
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            child.send_signal(slot.STOP_SIGNAL)
