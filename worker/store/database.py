"""Connections to SQLite or PostgreSQL, made to behave alike."""

import sqlite3
import ssl
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import (
    URL,
    Connection,
    CursorResult,
    Engine,
    Executable,
    Table,
    create_engine,
    event,
    exc,
    make_url,
)

from worker.store.errors import StorageFull, StoreError, Unavailable

_PATIENCE_SECONDS = 15
_WRITE_LOCK = int.from_bytes(b"cmtf")
_POSTGRES_CLOCK = "extract(epoch from clock_timestamp())::float8"
# SQLSTATE prefixes: connection, authorisation, no such database, idle too long, resources, lock, shutdown.
_POSTGRES_AWAY = ("08", "28", "3D", "25", "53", "55P03", "57")


@dataclass(frozen=True)
class Transaction:
    connection: Connection
    now: float

    def execute(self, statement: Executable, parameters: Any = None) -> CursorResult[Any]:
        return self.connection.execute(statement, parameters)

    def insert(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            # Only when it has to return something does SQLAlchemy send many rows in one statement.
            self.connection.execute(table.insert().returning(*table.primary_key), rows).all()


class Database:
    def __init__(self, url: str | URL) -> None:
        parsed = make_url(url)
        self._is_sqlite = parsed.get_backend_name() == "sqlite"
        self._engine = _sqlite(parsed) if self._is_sqlite else _postgres(parsed)

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """For reading, and for a change that is a single statement. Each statement commits by itself."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, exc.TimeoutError, OSError) as error:
            if translated := _translate(error):
                raise translated from error
            raise

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """One writer at a time on either database, so what a transaction has read stays true."""
        with self.connect() as connection:
            try:
                yield Transaction(connection, self._begin(connection))
                connection.commit()
            except BaseException:
                connection.rollback()
                raise

    def now(self, connection: Connection) -> float:
        """The one clock that all machines share."""
        if self._is_sqlite:
            return time.time()
        return connection.exec_driver_sql(f"SELECT {_POSTGRES_CLOCK}").scalar_one()

    def close(self) -> None:
        self._engine.dispose()

    def _begin(self, connection: Connection) -> float:
        if self._is_sqlite:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql(f"BEGIN; SELECT pg_advisory_xact_lock({_WRITE_LOCK})")
        return self.now(connection)


def _sqlite(url: URL) -> Engine:
    engine = create_engine(
        url, isolation_level="AUTOCOMMIT", max_overflow=-1, connect_args={"timeout": _PATIENCE_SECONDS}
    )

    @event.listens_for(engine, "connect")
    def prepare(connection: sqlite3.Connection, _: Any) -> None:
        _use_write_ahead_log(connection)
        connection.executescript("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON")

    return engine


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for the lock that this needs, and processes that start together race for it."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL").close()
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY" or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _postgres(url: URL) -> Engine:
    arguments = {
        "timeout": 2 * _PATIENCE_SECONDS,
        "ssl_context": _tls(url),
        # A frozen process must not keep the write lock from the others.
        "startup_params": {"idle_in_transaction_session_timeout": "10s"},
    }
    return create_engine(
        url.set(drivername="postgresql+pg8000").difference_update_query(["sslmode", "sslrootcert"]),
        isolation_level="AUTOCOMMIT",
        pool_pre_ping=True,
        pool_size=8,
        pool_timeout=_PATIENCE_SECONDS,
        connect_args=arguments,
    )


def _tls(url: URL) -> ssl.SSLContext | bool | None:
    """libpq's `sslmode` in the driver's terms: None tries TLS, True insists on it, False never uses it."""
    options = {name: values[-1] for name, values in url.normalized_query.items()}
    mode = options.get("sslmode", "prefer")
    if mode in ("verify-ca", "verify-full"):
        context = ssl.create_default_context(cafile=options.get("sslrootcert"))
        context.check_hostname = mode == "verify-full"
        return context
    return {"disable": False, "allow": None, "prefer": None}.get(mode, True)


def _translate(error: Exception) -> StoreError | None:
    cause = getattr(error, "orig", None) or error
    report = cause.args[0] if cause.args and isinstance(cause.args[0], dict) else {}
    state = report.get("C", "")
    if state == "53100" or getattr(cause, "sqlite_errorname", "") == "SQLITE_FULL":
        return StorageFull("the database's disk is full")
    if isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError | OSError) or (
        state.startswith(_POSTGRES_AWAY)
    ):
        return Unavailable(f"the database is not available ({report.get('M', cause)})")
    return None
