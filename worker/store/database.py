"""Connections to SQLite or PostgreSQL, made to behave alike."""

import sqlite3
import time
import zlib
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

from worker.store.errors import Incompatible, StorageFull, StoreError, Unavailable
from worker.store.postgres import connector

LEDGER = "ledger"
"""The subject of a write that changes what exists, what it needs, what it is charged, or the counters."""

_PATIENCE_SECONDS = 15
_LOCKS = int.from_bytes(b"cmtf")
_POSTGRES_CLOCK = "extract(epoch from clock_timestamp())::float8"
# A frozen process must not keep a lock from the others. That is set each time, as poolers share sessions.
_POSTGRES_BEGIN = (
    "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '10s'"
)
# SQLSTATE prefixes: connection, authorisation, no such database, idle too long, resources, lock, shutdown.
_POSTGRES_AWAY = ("08", "28", "3D", "25", "53", "55P03", "57")


@dataclass(frozen=True)
class Transaction:
    """An open write, with the database's time at its beginning."""

    connection: Connection
    now: float

    def execute(self, statement: Executable, parameters: Any = None) -> CursorResult[Any]:
        return self.connection.execute(statement, parameters)

    def insert(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            # Only when it has to return something does SQLAlchemy send many rows in one statement.
            self.connection.execute(table.insert().returning(*table.primary_key), rows).all()


class Database:
    """A pool of connections, whose failures come out as `StoreError`s."""

    def __init__(self, url: str | URL) -> None:
        try:
            parsed = make_url(url)
        except (exc.ArgumentError, ValueError):
            raise Incompatible(
                "CMTF_DATABASE_URL: write it as postgresql://user:password@host:port/name"
            ) from None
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
    def write(self, *subjects: str | None) -> Iterator[Transaction]:
        """A transaction that has these subjects to itself, so what it has read of them stays true.

        A subject is a job's id or `LEDGER`; name a job before its parent, and both before `LEDGER`. With no
        subject, and always on SQLite, it shuts out all other writers.
        """
        with self.connect() as connection:
            try:
                yield Transaction(connection, self._begin(connection, [*filter(None, subjects)]))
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

    def _begin(self, connection: Connection, subjects: list[str]) -> float:
        if self._is_sqlite:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            return time.time()
        # The common lock comes last, so that one who needs it alone does not wait for a whole queue.
        locks = [f"pg_advisory_xact_lock({_LOCKS}, {zlib.crc32(name.encode()) >> 1})" for name in subjects]
        locks.append(f"pg_advisory_xact_lock{'_shared' if subjects else ''}({_LOCKS})")
        query = "SELECT"
        for expression in (*locks, _POSTGRES_CLOCK):  # One exchange; the nesting fixes the order.
            query = f"SELECT {expression} FROM ({query}) AS earlier"
        return connection.exec_driver_sql(f"{_POSTGRES_BEGIN}; {query}").scalar_one()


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
    return create_engine(
        "postgresql+pg8000://",
        creator=connector(url),
        isolation_level="AUTOCOMMIT",
        pool_pre_ping=True,
        pool_size=8,
        pool_timeout=_PATIENCE_SECONDS,
    )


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
