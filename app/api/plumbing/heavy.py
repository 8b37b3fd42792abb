"""Work that must not hold up other requests."""

import multiprocessing
import multiprocessing.forkserver
import os
import signal
import traceback
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, ParamSpec, TypeVar

import anyio

from app.api.plumbing.problems import Problem, as_problem
from worker.store.errors import reporting_full_disk

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_PROCESSES = multiprocessing.get_context("forkserver")
# Apart from the threads that serve quick requests, so that those never run out.
_THREADS = anyio.CapacityLimiter(8)
_NICENESS = 5


def prepare_processes(modules: list[str]) -> None:
    """Start the process from which the others are forked, with these modules already imported."""
    _PROCESSES.set_forkserver_preload(modules)
    multiprocessing.forkserver.ensure_running()


async def in_thread(
    function: Callable[Arguments, Answer], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> Answer:
    return await anyio.to_thread.run_sync(partial(function, *args, **kwargs), limiter=_THREADS)


def in_process(
    function: Callable[Arguments, Answer], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> Answer:
    """Call a module-level function in a process of its own, and block until it returns.

    There it holds no lock of ours, its memory goes back to the system, and a library that crashes on a
    damaged file takes nothing else along. Pass paths and small values.
    """
    ours, theirs = _PROCESSES.Pipe(duplex=False)
    process = _PROCESSES.Process(target=_call, args=(theirs, partial(function, *args, **kwargs)), daemon=True)
    with ours:
        with theirs:
            process.start()
        try:
            answer, error = ours.recv()
        except EOFError:
            process.join()
            raise _explain_death(process.exitcode) from None
    if error is not None:
        raise error
    return answer


def _call(pipe: Connection, function: Callable[[], Any]) -> None:
    os.nice(_NICENESS)
    try:
        with reporting_full_disk():
            pipe.send((function(), None))
    except MemoryError:
        pipe.send((None, _explain_death(-signal.SIGKILL)))
    except Exception as error:
        pipe.send((None, as_problem(error) or RuntimeError(traceback.format_exc())))


def _explain_death(exit_code: int | None) -> Exception:
    if exit_code == -signal.SIGKILL:
        return Problem(413, "the service ran out of memory on this data")
    if exit_code in (-signal.SIGSEGV, -signal.SIGBUS, -signal.SIGABRT, -signal.SIGFPE):
        return Problem(422, "the file is damaged: the library for its format crashed on it")
    return RuntimeError(f"a helper process ended with status {exit_code}")
