"""The API process."""

import gc
import math
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable

import structlog
import uvicorn

from app.api.plumbing.heavy import prepare_processes
from app.api.plumbing.service import Service
from app.application import create_api
from app.launcher.startup import listen, open_store, require_broker, url_of
from app.settings import Settings
from worker.logs import configure_logging
from worker.store import Store
from worker.store.errors import StoreError

_SECONDS_BETWEEN_HOUSEKEEPING = 600

log = structlog.get_logger()


def run_api(settings: Settings, descriptor: int | None) -> None:
    """Serve until SIGTERM or SIGINT, on the listening socket with this descriptor if there is one."""
    configure_logging(settings)
    require_broker(settings)
    store = open_store(settings)
    listener = listen(settings, store) if descriptor is None else socket.socket(fileno=descriptor)
    listener.set_inheritable(False)
    prepare_processes(["app.cli", "app.application", "app.report.job", "app.report.study"])
    _start_housekeeping(store, settings)
    server = _Server(Service.of(settings, store))
    log.info("api started", url=url_of(listener))
    gc.freeze()  # A full collection over all that is imported would pause every request.
    sys.setswitchinterval(0.0005)  # A quick request waits this long, many times over, for a busy thread.
    # Uvicorn raises the signal again once it has stopped; an ordinary exit removes our temporary files.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    server.run([listener])


class _Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        config = uvicorn.Config(
            create_api(service),
            log_config=None,
            access_log=False,
            server_header=False,
            # Longer than clients and proxies keep a connection, so that they are the ones to close it.
            timeout_keep_alive=75,
            timeout_graceful_shutdown=5,
        )
        super().__init__(config)
        self._watcher = service.watcher

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._watcher.release_all()
        await super().shutdown(sockets)


def _start_housekeeping(store: Store, settings: Settings) -> None:
    retention = (settings.retention_days or math.inf) * 24 * 3600

    def thorough() -> None:
        store.tidy_local_files()
        if settings.retention_days:
            store.housekeeping.expire(retention)
        store.housekeeping.collect_orphans()

    for chore, pause in (
        (thorough, min(_SECONDS_BETWEEN_HOUSEKEEPING, max(retention / 4, 1))),
        (store.housekeeping.clear_after_ended_jobs, settings.lease_seconds),
    ):
        threading.Thread(target=_repeat, args=(chore, pause), name="housekeeping", daemon=True).start()


def _repeat(chore: Callable[[], None], pause: float) -> None:
    while True:
        try:
            chore()
        except StoreError as error:
            log.warning("housekeeping failed", reason=str(error))
        except Exception:
            log.exception("housekeeping failed")
        time.sleep(pause)
