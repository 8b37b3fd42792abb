"""Jobs under random kills and outages."""

import random
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import psutil

from benchmarks.service.fits import fit_lasting
from tests.support.faults import unmounted
from tests.support.servers import free_port, running_postgres
from tests.support.service import Api, Cmtf, checked, eventually

_VICTIMS = ("pool process", "worker", "api", "valkey", "everything", "database", "storage")
_SEEDS = 10
_LEASE_SECONDS = 3
_OUTAGE_SECONDS = 2 * _LEASE_SECONDS
_LONGEST_SECONDS = 1800

Outage = Callable[[], AbstractContextManager[None]]


def chaos(folder: Path, size: float) -> tuple[str, bool]:
    """500 jobs are submitted and run while, every few seconds, a random part is killed or taken away.

    Target: each succeeds once, with the factors of an undisturbed run, and no blob is left over.
    """

    @contextmanager
    def locked() -> Iterator[None]:
        with closing(sqlite3.connect(folder / "data" / "cmtf.db", timeout=60)) as database:
            database.execute("BEGIN IMMEDIATE")
            yield

    return _run(folder, size, locked)


def chaos_postgres(folder: Path, size: float) -> tuple[str, bool]:
    """The same on PostgreSQL, which is shut down where SQLite is locked."""

    @contextmanager
    def stopped() -> Iterator[None]:
        postgres.stop()
        yield
        postgres.start()

    with running_postgres() as postgres:
        return _run(folder, size, stopped, database_url=postgres.new_database())


def _run(folder: Path, size: float, database_outage: Outage, **settings: str) -> tuple[str, bool]:
    count = max(_SEEDS, round(500 * size))
    brisk = {"lease_seconds": _LEASE_SECONDS, "checkpoint_seconds": 0.05}
    with Cmtf("serve", folder, port=free_port(), **brisk, **settings) as service:
        spec = fit_lasting(service.api, 0.4, starts=2)
        specs = [spec | {"options": spec["options"] | {"seed": n % _SEEDS}} for n in range(count)]
        expected = [service.api.factors(service.api.fit(spec)) for spec in specs[:_SEEDS]]
        endings_before = _endings(service.api)
        outages = {"database": database_outage, "storage": partial(unmounted, service.data_dir / "blobs")}
        with ThreadPoolExecutor(1) as submitter:
            submitted = submitter.submit(_submit_all, service.url, specs)
            blows = _disturb_until_done(service, outages, submitted.done)
        api, ids = service.api, submitted.result()
        jobs = [api.job(id) for id in ids]
        lost = sum(job["status"] != "succeeded" for job in jobs)
        wrong = sum(
            job["status"] == "succeeded" and api.factors(job["id"]) != expected[n % _SEEDS]
            for n, job in enumerate(jobs)
        )
        # More endings than jobs mean that one ended twice, or that a repeated request made a second.
        twice = _endings(api) - endings_before - sum(job["done"] for job in jobs)
        strays = _strays(service)
    figures = (
        f"{count} jobs, {blows.total()} blows ({', '.join(f'{blows[name]} {name}' for name in _VICTIMS)}), "
        f"{sum(job['progress']['retries'] for job in jobs)} starts taken up again; "
        f"{lost} lost, {twice} finished twice, {wrong} with other factors, {strays} stray blobs"
    )
    return figures, lost == twice == wrong == strays == 0


def _submit_all(url: str, specs: list[dict[str, Any]]) -> list[str]:
    """Spread out, so that kills also hit submissions; each is repeated until it is answered."""

    def attempt(number: int) -> str | None:
        with suppress(httpx.TransportError):
            response = api.post("/v1/jobs", json=specs[number], headers={"Idempotency-Key": str(number)})
            return None if response.status_code == 503 else checked(response, 202)["id"]
        return None

    ids = []
    with Api(url) as api:
        for number in range(len(specs)):
            ids.append(eventually(partial(attempt, number)))
            time.sleep(0.1)
    return ids


def _disturb_until_done(
    service: Cmtf, outages: dict[str, Outage], all_submitted: Callable[[], bool]
) -> Counter[str]:
    dice, blows, deadline = random.Random(0), Counter[str](), time.monotonic() + _LONGEST_SECONDS
    while time.monotonic() < deadline:
        eventually(service.api.is_ready)
        if all_submitted() and not checked(service.api.get("/v1/jobs?status=queued&status=running"))["items"]:
            break
        time.sleep(dice.uniform(1, 5))
        victim = dice.choice(_VICTIMS)
        if victim in outages:
            with outages[victim]():
                time.sleep(_OUTAGE_SECONDS)
            blows[victim] += 1
        else:
            with suppress(
                StopIteration, IndexError, psutil.NoSuchProcess
            ):  # Not back from the last kill yet.
                _kill(service, victim, dice)
                blows[victim] += 1
    return blows


def _kill(service: Cmtf, victim: str, dice: random.Random) -> None:
    if victim == "everything":
        service.kill()
        service.start()
    elif victim == "pool process":
        dice.choice(service.part("worker").children()).kill()
    else:
        service.part(victim).kill()


def _endings(api: Api) -> int:
    return round(
        sum(count for (name, *_), count in api.metrics().items() if name == "cmtf_jobs_finished_total")
    )


def _strays(service: Cmtf) -> int:
    """The blobs of jobs, beyond one for each result, once housekeeping has had its turn."""
    time.sleep(2 * _LEASE_SECONDS)
    files = [path for area in ("work", "results") for path in (service.data_dir / "blobs" / area).glob("*/*")]
    return len(files) - round(service.api.metrics()["cmtf_jobs_finished_total", "succeeded"])
