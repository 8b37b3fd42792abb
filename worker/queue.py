"""The queue. A message only says "take the next start"; the database knows which, and who has it.

So a message that is lost or repeated does no harm, and an empty broker is simply filled again.
"""

import os
from contextlib import suppress
from typing import Any

import structlog
from celery import Celery
from kombu.exceptions import OperationalError
from redis import ConnectionPool, Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from worker.broker import celery_options, client_options
from worker.settings import WorkerSettings
from worker.store.errors import Unavailable
from worker.store.steps import Steps

QUEUE = "cmtf"
TASK = "cmtf.run_next_step"
_MOST_MESSAGES = 64
_PATIENCE_SECONDS = 2

log = structlog.get_logger()


class Queue:
    """The sending side, for the API and for workers."""

    def __init__(self, settings: WorkerSettings, steps: Steps) -> None:
        self._steps = steps
        self._celery = celery_app(settings)
        patience = dict.fromkeys(("socket_timeout", "socket_connect_timeout"), _PATIENCE_SECONDS)
        options: dict[str, Any] = patience | client_options(_broker_url(settings))
        self._redis = Redis(connection_pool=ConnectionPool(retry=Retry(NoBackoff(), 1), **options))
        self._was_reached = True

    def top_up(self) -> None:
        """See that waiting steps have messages. It never fails: workers call it again every other second."""
        try:
            with suppress(Unavailable):
                for _ in range(self._shortfall()):
                    self._celery.send_task(TASK, retry=False)
            self._was_reached = True
        except (RedisError, OperationalError, OSError) as error:
            if self._was_reached:
                log.warning("the broker is not available; jobs wait for it", reason=str(error))
            self._was_reached = False

    def is_up(self) -> bool:
        try:
            return bool(self._redis.ping())
        except RedisError:
            return False

    def _shortfall(self) -> int:
        waiting = min(self._steps.count_waiting(), _MOST_MESSAGES)
        return waiting and waiting - self._redis.llen(QUEUE)


def celery_app(settings: WorkerSettings) -> Celery:
    """For sending and for working. This process forgets variables meant for another Celery program."""
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    tuning = {
        "socket_timeout": 5 * _PATIENCE_SECONDS,
        "socket_connect_timeout": _PATIENCE_SECONDS,
        "health_check_interval": 5,
        "max_retries": 0,
        "visibility_timeout": settings.lease_seconds,
    }
    app = Celery("cmtf", set_as_current=False)
    app.conf.update(
        **celery_options(_broker_url(settings), tuning),
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        accept_content=["json"],
        task_default_queue=QUEUE,
        task_ignore_result=True,
        # A message is taken only by an idle process and acknowledged at once; leases do the rest.
        task_acks_late=False,
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_redirect_stdouts=False,
        worker_proc_alive_timeout=300,  # A spawned process may have to compile the kernels.
    )
    return app


def _broker_url(settings: WorkerSettings) -> str:
    if settings.broker_url is None:
        raise ValueError("CMTF_BROKER_URL is not set")
    return settings.broker_url
