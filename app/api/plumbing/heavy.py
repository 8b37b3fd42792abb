"""Work that must not hold up other requests. It is shared fairly, and ends with its client or its time."""

import asyncio
import gc
import multiprocessing
import multiprocessing.forkserver
import os
import signal
import time
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, ParamSpec, TypeVar

import anyio
from fastapi import Request
from starlette.requests import ClientDisconnect

from app.api.plumbing.problems import Problem, as_problem
from app.api.plumbing.service import Visit
from app.api.plumbing.sharing import Places
from worker.store.errors import reporting_full_disk

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

INTAKE = Places(8)
"""For uploads and submissions."""
DOWNLOADS = Places(8)
"""For exports and reports, which so never stand in the way of a submission."""

_PROCESSES = multiprocessing.get_context("forkserver")
_NICENESS = 10  # Behind requests and fits.
_SECONDS_BETWEEN_CHECKS = 0.1


@dataclass(frozen=True)
class _Errand:
    client_left: asyncio.Task[None]
    seconds: float
    begun: float = field(default_factory=time.monotonic)

    def check(self) -> None:
        if self.client_left.done():
            raise ClientDisconnect
        if time.monotonic() > self.begun + self.seconds:
            raise Problem(
                413,
                f"reading or writing this file took more than {self.seconds:g} s (CMTF_MAX_FILE_SECONDS); "
                "use a quicker format, such as npz",
            )


_errand = ContextVar[_Errand]("errand")


def prepare_processes(modules: list[str]) -> None:
    """Start the process from which the others are forked, with these modules already imported."""
    _PROCESSES.set_forkserver_preload(modules)
    multiprocessing.forkserver.ensure_running()


async def in_thread(
    caller: Visit,
    places: Places,
    function: Callable[Arguments, Answer],
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> Answer:
    """Wait for one of the places, and call a function that may use `in_process`. Read the body first."""

    def run() -> Answer:
        _errand.set(_Errand(client_left, caller.settings.max_file_seconds))
        with caller.store.storage.suspected():
            return function(*args, **kwargs)

    client_left = asyncio.create_task(_await_disconnection(caller.request))
    try:
        with places.ticket(caller.owner) as ticket:
            await asyncio.wait([ticket, client_left], return_when=asyncio.FIRST_COMPLETED)
            if not ticket.done():
                raise ClientDisconnect
            # With a limiter of its own, so that the threads for quick requests never run out.
            return await anyio.to_thread.run_sync(run, limiter=anyio.CapacityLimiter(1))
    finally:
        client_left.cancel()


def in_process(
    function: Callable[Arguments, Answer], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> Answer:
    """From within `in_thread`, call a module-level function in a process of its own, and wait for it.

    There it holds no lock of ours, its memory goes back to the system, it can be stopped, and a library that
    crashes on a damaged file takes nothing else along. Pass paths and small values.
    """
    errand = _errand.get()
    ours, theirs = _PROCESSES.Pipe(duplex=False)
    process = _PROCESSES.Process(target=_call, args=(theirs, partial(function, *args, **kwargs)), daemon=True)
    with ours:
        with theirs:
            process.start()
        try:
            while not ours.poll(_SECONDS_BETWEEN_CHECKS):
                errand.check()
            answer, error = ours.recv()
        except EOFError:
            process.join()
            raise _explain_death(process.exitcode) from None
        except BaseException:
            process.kill()
            process.join()
            raise
    if error is not None:
        raise error
    return answer


async def _await_disconnection(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass


def _call(pipe: Connection, function: Callable[[], Any]) -> None:
    os.nice(_NICENESS)
    gc.freeze()  # A collection would touch, and so copy, every page shared with the parent.
    try:
        with reporting_full_disk():
            pipe.send((function(), None))
    except MemoryError:
        pipe.send((None, _explain_death(-signal.SIGKILL)))
    except Exception as error:
        kind = OSError if isinstance(error, OSError) else RuntimeError
        pipe.send((None, as_problem(error) or kind(traceback.format_exc())))


def _explain_death(exit_code: int | None) -> Exception:
    if exit_code == -signal.SIGKILL:
        return Problem(413, "the service ran out of memory on this data")
    if exit_code in (-signal.SIGSEGV, -signal.SIGBUS, -signal.SIGABRT, -signal.SIGFPE):
        return Problem(422, "the file is damaged: the library for its format crashed on it")
    return RuntimeError(f"a helper process ended with status {exit_code}")
