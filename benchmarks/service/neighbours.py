"""How long a small fit takes beside another owner's heaviest requests."""

import json
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import cycle
from pathlib import Path
from statistics import median
from threading import Event

import httpx
import numpy as np

from benchmarks.service.fits import fit_lasting, time_to_result
from tests.support.history import copy_job
from tests.support.service import Api, Cmtf, checked
from tests.support.specs import cube, endless, endless_export, quick

Request = Callable[[], float | None]
"""Does something heavy, and returns the seconds that its answer took if those matter."""


def neighbours(folder: Path, size: float) -> tuple[str, bool]:
    """A fit of 50 ms, repeated beside each heavy use, on three worker processes. Target: all under 1 s."""
    lines, longest = [], 0.0
    with (
        Cmtf("serve", folder, workers=3) as service,
        service.owner("heavy") as heavy,
        service.owner("light") as light,
    ):
        spec = fit_lasting(light, 0.05, starts=8)
        for use in (_nothing, _large_fits, _many_starts, _long_matrices, _abandoned_exports, _long_history):
            with use(service, heavy) as request, _repeating(request) as own_times:
                times, end = [], time.monotonic() + 6 * size
                while time.monotonic() < end:
                    times.append(time_to_result(light, spec)[0])
            longest = max(longest, *times)
            own = f"; the heavy requests took {_summary(own_times)}" if all(own_times) else ""
            lines.append(f"{use.__doc__} {_summary(times)}{own}")
    return "".join(f"\n  {line}" for line in lines), longest < 1


def _summary(times: list[float]) -> str:
    return f"a median of {1000 * median(times):.0f} ms, at most {1000 * max(times):.0f} ms"


@contextmanager
def _repeating(request: Request) -> Iterator[list[float | None]]:
    def repeat() -> None:
        while not (times and over.is_set()):
            times.append(request())

    times: list[float | None] = []
    over = Event()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(repeat)
        try:
            yield times
        finally:
            over.set()
        running.result()


@contextmanager
def _nothing(_service: Cmtf, _api: Api) -> Iterator[Request]:
    """Beside nothing:"""
    yield lambda: time.sleep(0.1)


@contextmanager
def _large_fits(_service: Cmtf, api: Api) -> Iterator[Request]:
    """Beside fits of 200 MB:"""
    spec = quick(api.upload(cube(shape=(250, 250, 400))), starts=1)
    yield lambda: time_to_result(api, spec)[0]


@contextmanager
def _many_starts(_service: Cmtf, api: Api) -> Iterator[Request]:
    """Beside studies of two million starts:"""
    spec = quick(api.upload(cube()), starts=10_000)
    study = {"spec": spec, "grid": {"/datasets/x/weight": list(range(1, 201))}, "validation": {"repeats": 3}}
    yield _admitting(api, study)


@contextmanager
def _long_matrices(_service: Cmtf, api: Api) -> Iterator[Request]:
    """Beside studies of 800 fits with a matrix of 0.8 MB:"""
    spec = quick(api.upload(cube(shape=(400, 4, 3))))
    penalty = {"type": "quadratic", "modes": [0], "matrix": np.eye(400).tolist()}
    spec["datasets"]["x"]["constraints"] = [penalty]
    yield _admitting(
        api, {"spec": spec, "grid": {"strength": list(range(1, 201))}, "validation": {"repeats": 3}}
    )


def _admitting(api: Api, study: object) -> Request:
    def admit() -> float:
        answer = api.post("/v1/studies", content=text)
        time.sleep(1)
        checked(api.post(checked(answer, 202)["links"]["cancel"]))
        return answer.elapsed.total_seconds()

    text = json.dumps(study)
    return admit


@contextmanager
def _abandoned_exports(_service: Cmtf, api: Api) -> Iterator[Request]:
    """Beside eight exports at a time, each abandoned after 2 s:"""
    path = endless_export(api)

    def abandon(_: int) -> None:
        with suppress(httpx.ReadTimeout):
            api.get(path, timeout=2)

    def abandon_eight() -> None:
        with ThreadPoolExecutor(8) as clients:
            list(clients.map(abandon, range(8)))

    yield abandon_eight


@contextmanager
def _long_history(service: Cmtf, api: Api) -> Iterator[Request]:
    """Beside polls and pages among 100,000 jobs:"""
    tensor = api.upload(cube())
    cursors = copy_job(f"sqlite:///{service.data_dir}/cmtf.db", api.fit(quick(tensor)), 100_000)
    study = checked(api.post("/v1/studies", json={"spec": quick(tensor), "grid": {"rank": [1, 2]}}), 202)[
        "id"
    ]
    checked(api.post(f"/v1/studies/{study}/cancel"))
    running = api.submit(endless(tensor))
    paths = cycle(
        [
            f"/v1/studies/{study}",
            "/v1/studies?limit=1",
            "/v1/jobs?status=running",
            f"/v1/jobs?cursor={cursors[-99]}",
        ]
    )
    yield lambda: api.get(next(paths)).raise_for_status().elapsed.total_seconds()
    api.cancel(running)
