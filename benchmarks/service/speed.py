"""What the service adds to a fit, how it uses two cores, and how it answers while they are busy."""

import http.client
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.service.fits import fit_lasting, time_to_result
from tests.support.service import Api, Cmtf, run_cmtf

_CLIENTS = 200


def latency(folder: Path, size: float) -> tuple[str, bool]:
    """From submitting a fit of 8 starts and 50 ms to having its result. Target: a median under 150 ms."""
    with Cmtf("serve", folder) as service:
        spec = fit_lasting(service.api, 0.05, starts=8)
        runs = [time_to_result(service.api, spec) for _ in range(max(5, round(100 * size)))]
    whole, solver = 1000 * np.transpose(runs)
    figures = (
        f"median {np.median(whole):.0f} ms, 90th percentile {np.percentile(whole, 90):.0f} ms, "
        f"for {np.median(solver):.0f} ms of solver time, in {len(runs)} runs"
    )
    return figures, bool(np.median(whole) < 150)


def scaling(folder: Path, size: float) -> tuple[str, bool]:
    """One job of 8 starts of 2 s each, on one worker process and on two. Target: 1.8 times as fast."""
    medians, spec = [], None
    for workers in (2, 1):
        with Cmtf("serve", folder, workers=workers) as service:
            spec = spec or fit_lasting(service.api, 16 * size, starts=8)
            medians.append(np.median([time_to_result(service.api, spec)[0] for _ in range(3)]))
    two, one = medians
    return f"{one:.1f} s on one process, {two:.1f} s on two: {one / two:.2f} times", bool(one / two >= 1.8)


def polling(folder: Path, size: float) -> tuple[str, bool]:
    """200 clients with a key poll each second for a minute while both cores fit. Target: p99 under 100 ms."""
    key = run_cmtf("keys", "create", "benchmark", data_dir=folder / "data").stdout.strip()
    with Cmtf("serve", folder) as service, Api(service.url, key) as api:
        spec = fit_lasting(api, 0.05, starts=2)
        id = api.submit(spec | {"options": spec["options"] | {"max_iterations": 10**9}})
        service.await_event("start begun", count=2, job=id)
        first = time.monotonic() + 2 + np.random.default_rng(0).uniform(size=_CLIENTS)
        with ThreadPoolExecutor(_CLIENTS) as clients:
            runs = clients.map(lambda at: _poll(api, id, at + np.arange(max(3, 60 * size))), first)
            delays = 1000 * np.concatenate(list(runs))
        assert len(api.job(id)["progress"]["running"]) == 2
    median, p99 = np.percentile(delays, [50, 99])
    figures = (
        f"median {median:.1f} ms, p99 {p99:.1f} ms, longest {delays.max():.0f} ms, in {delays.size} polls"
    )
    return figures, bool(p99 < 100)


def _poll(api: Api, id: str, moments: np.ndarray) -> list[float]:
    """Each delay counts from when the poll was due, so a slow answer cannot hide those behind it."""
    delays, headers = [], {"Authorization": api.headers["Authorization"]}
    with closing(http.client.HTTPConnection(api.base_url.host, api.base_url.port, timeout=30)) as connection:
        for due in moments:
            time.sleep(max(0, due - time.monotonic()))
            connection.request("GET", f"/v1/jobs/{id}", headers=headers)
            response = connection.getresponse()
            assert b'"status":"running"' in response.read()
            delays.append(time.monotonic() - due)
    return delays
