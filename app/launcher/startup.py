"""What every process of the service checks before it starts. A refusal is one clear line."""

import errno
import multiprocessing
import socket
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import billiard
import structlog
from pydantic import ValidationError

from app.settings import Settings, is_loopback
from worker.logs import configure_logging
from worker.store import Store
from worker.store.errors import StoreError, Unavailable

_SECONDS_TO_WAIT_FOR_THE_STORE = 30

log = structlog.get_logger()


class CannotStart(Exception):
    """Its message is the one line that the command prints."""


def load_settings(**flags: Any) -> Settings:
    """From the flags that were given, else from the environment."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = [f"CMTF_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors()]
        raise CannotStart("; ".join(faults)) from None


def require_broker(settings: Settings) -> None:
    """Refuse to run the API or a worker alone without one."""
    if settings.broker_url is None:
        raise CannotStart(
            "set CMTF_BROKER_URL to a Redis or Valkey server, or use `cmtf serve`, which has one"
        )


def open_store(settings: Settings, with_storage: bool = True) -> Store:
    """The store, migrated. A database that starts along with us gets some time."""
    deadline = time.monotonic() + _SECONDS_TO_WAIT_FOR_THE_STORE
    try:
        store = Store(settings)
        while True:
            try:
                store.migrate()
                if with_storage:
                    store.pair_with_storage()
                return store
            except Unavailable as error:
                if time.monotonic() > deadline:
                    raise
                log.warning("waiting for the store", reason=str(error))
                time.sleep(2)
    except StoreError as error:
        raise CannotStart(str(error)) from None
    except OSError as error:
        raise CannotStart(f"cannot use {error.filename}: {error.strerror}") from None


def prepare_store(settings: Settings) -> None:
    """`open_store` for a worker's parent, which must not open it, in a process made as its pool's are."""
    with ProcessPoolExecutor(1, multiprocessing.get_context(billiard.get_start_method())) as helper:
        helper.submit(_open_and_close, settings).result()


def listen(settings: Settings, store: Store) -> socket.socket:
    """The API's socket. Beyond loopback it needs a key or `allow_anonymous`."""
    host, port = settings.host, settings.port
    try:
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        if not (is_loopback(str(address[0])) or settings.allow_anonymous or store.keys.exist()):
            raise CannotStart(
                f"on {host}, anyone who reaches this machine could use the service and read its data; make a "
                "key first with `cmtf keys create NAME`, or pass --allow-anonymous"
            )
        return socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise CannotStart(
                f"port {port} is taken; stop what uses it, or choose another (--port, CMTF_PORT)"
            ) from None
        raise CannotStart(f"cannot listen on {host} port {port}: {error.strerror}") from None


def url_of(listener: socket.socket) -> str:
    """Where this machine reaches it."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _open_and_close(settings: Settings) -> None:
    configure_logging(settings)
    open_store(settings).close()
