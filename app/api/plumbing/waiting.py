"""`Prefer: wait`. One query serves all who wait, and needs no broker."""

import asyncio
import re
import time
from contextlib import suppress
from typing import Annotated, NamedTuple

from fastapi import Depends, Header, Request
from starlette.concurrency import run_in_threadpool

from worker.store.errors import Unavailable
from worker.store.jobs import Jobs
from worker.store.records import Job

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.005, 0.2


async def _preferences(
    request: Request,
    prefer: Annotated[
        str | None,
        Header(description="`wait=N` holds the answer until the job is done or N seconds have passed."),
    ] = None,
) -> str | None:
    return prefer and ", ".join(request.headers.getlist("prefer"))


Prefer = Annotated[str | None, Depends(_preferences)]
"""All lines of the header, which RFC 7240 makes one list."""


class _Waiter(NamedTuple):
    job_id: str
    since: float
    woken: asyncio.Event


def seconds_preferred(prefer: str | None) -> float:
    """The first `wait` among these preferences, or 0."""
    wait = re.search(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', prefer or "", re.IGNORECASE)
    return float(wait[1]) if wait else 0


class Watcher:
    """Holds answers back until their jobs are done."""

    def __init__(self, jobs: Jobs, longest_wait: float) -> None:
        self._jobs = jobs
        self._longest_wait = longest_wait
        self._waiters: set[_Waiter] = set()
        self._task: asyncio.Task[None] | None = None

    async def settle(self, job: Job, prefer: str | None) -> Job:
        """The job once it is done, or as it is when the preferred time is up."""
        seconds = min(seconds_preferred(prefer), self._longest_wait)
        if job.done or not seconds:
            return job
        waiter = _Waiter(job.id, time.monotonic(), asyncio.Event())
        self._waiters.add(waiter)
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._watch())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(waiter.woken.wait(), seconds)
        finally:
            self._waiters.discard(waiter)
        with suppress(Unavailable):
            return await run_in_threadpool(self._jobs.get, job.owner, job.id)
        return job

    def release_all(self) -> None:
        """Answer everyone now, and make nobody wait again: the process is stopping."""
        self._longest_wait = 0
        for waiter in self._waiters:
            waiter.woken.set()

    async def _watch(self) -> None:
        while self._waiters:
            ids = {waiter.job_id for waiter in self._waiters}
            with suppress(Unavailable):
                finished = await run_in_threadpool(self._jobs.finished_among, ids)
                for waiter in self._waiters:
                    if waiter.job_id in finished:
                        waiter.woken.set()
            # Nobody notices a delay that is a small part of the time already waited.
            waited = time.monotonic() - max(
                (waiter.since for waiter in self._waiters), default=time.monotonic()
            )
            await asyncio.sleep(min(max(waited / 20, _SHORTEST_PAUSE), _LONGEST_PAUSE))
