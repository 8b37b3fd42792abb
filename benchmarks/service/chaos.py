"""Jobs under random kills."""

import random
import re
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import psutil

from benchmarks.service.fits import fit_lasting
from tests.support.servers import free_port
from tests.support.service import Api, Cmtf, checked, eventually

_VICTIMS = ("pool process", "worker", "api", "valkey", "everything")
_SEEDS = 10
_LONGEST_SECONDS = 1800


def chaos(folder: Path, size: float) -> tuple[str, bool]:
    """500 jobs are submitted and run while a random part gets SIGKILL every few seconds.

    Target: each succeeds once, with the objective, to the last bit, that it has when nothing is killed.
    """
    count = max(_SEEDS, round(500 * size))
    with Cmtf("serve", folder, port=free_port(), lease_seconds=3, checkpoint_seconds=0.05) as service:
        spec = fit_lasting(service.api, 0.4, starts=2)
        specs = [spec | {"options": spec["options"] | {"seed": n % _SEEDS}} for n in range(count)]
        expected = [service.api.result(service.api.fit(spec))["objective"] for spec in specs[:_SEEDS]]
        endings_before = _endings(service.api)
        with ThreadPoolExecutor(1) as submitter:
            submitted = submitter.submit(_submit_all, service.url, specs)
            kills = _kill_until_done(service, submitted.done)
        api, ids = service.api, submitted.result()
        jobs = [api.job(id) for id in ids]
        lost = sum(job["status"] != "succeeded" for job in jobs)
        wrong = sum(
            job["status"] == "succeeded" and api.result(job["id"])["objective"] != expected[n % _SEEDS]
            for n, job in enumerate(jobs)
        )
        # More endings than jobs mean that one ended twice, or that a repeated request made a second.
        twice = _endings(api) - endings_before - sum(job["done"] for job in jobs)
    figures = (
        f"{count} jobs, {kills.total()} kills ({', '.join(f'{kills[name]} {name}' for name in _VICTIMS)}), "
        f"{sum(job['progress']['retries'] for job in jobs)} starts taken up again; "
        f"{lost} lost, {twice} finished twice, {wrong} with another result"
    )
    return figures, lost == twice == wrong == 0


def _submit_all(url: str, specs: list[dict[str, Any]]) -> list[str]:
    """Spread out, so that kills also hit submissions; each is repeated until it is answered."""

    def attempt(number: int) -> str | None:
        with suppress(httpx.TransportError):
            response = api.post("/v1/jobs", json=specs[number], headers={"Idempotency-Key": str(number)})
            return checked(response, 202)["id"]
        return None

    ids = []
    with Api(url) as api:
        for number in range(len(specs)):
            ids.append(eventually(partial(attempt, number)))
            time.sleep(0.1)
    return ids


def _kill_until_done(service: Cmtf, all_submitted: Callable[[], bool]) -> Counter[str]:
    dice, kills, deadline = random.Random(0), Counter[str](), time.monotonic() + _LONGEST_SECONDS
    while time.monotonic() < deadline:
        eventually(service.api.is_ready)
        if all_submitted() and not checked(service.api.get("/v1/jobs?status=queued&status=running"))["items"]:
            break
        time.sleep(dice.uniform(1, 5))
        victim = dice.choice(_VICTIMS)
        with suppress(StopIteration, IndexError, psutil.NoSuchProcess):  # Not back from the last kill yet.
            _kill(service, victim, dice)
            kills[victim] += 1
    return kills


def _kill(service: Cmtf, victim: str, dice: random.Random) -> None:
    if victim == "everything":
        service.kill()
        service.start()
    elif victim == "pool process":
        dice.choice(service.part("worker").children()).kill()
    else:
        service.part(victim).kill()


def _endings(api: Api) -> int:
    counts = re.findall(r"^cmtf_jobs_finished_total\S* (\S+)$", api.get("/metrics").text, re.MULTILINE)
    return round(sum(map(float, counts)))
