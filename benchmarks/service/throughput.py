"""How many starts a second a deployment can hand out and record."""

import time
from contextlib import closing, suppress
from pathlib import Path
from statistics import mean
from typing import Any

import psutil

from tests.support.relay import Relay
from tests.support.servers import Postgres, running_postgres
from tests.support.service import Api, Cmtf, Process, eventually
from tests.support.specs import cube, quick

_PROCESSES = 32
_DISTANCE_SECONDS = 0.002
_WAITING_FOR_A_LOCK = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'"


def throughput(folder: Path, size: float) -> tuple[str, bool]:
    """Starts of one iteration on 32 worker processes and PostgreSQL, on loopback and 2 ms away.

    The processor is the limit where all cores are busy, and otherwise the database's locks are.
    """
    lines = []
    with running_postgres(fsync="on") as postgres, Relay(postgres.port, _DISTANCE_SECONDS) as relay:
        for place, port in (("loopback", postgres.port), ("2 ms away", relay.port)):
            url = postgres.new_database().replace(f":{postgres.port}/", f":{port}/")
            with Cmtf("serve", folder / str(port), database_url=url, workers=_PROCESSES) as service:
                eventually(lambda: service.api.get("/readyz").json().get("workers") == _PROCESSES)
                tensor = service.api.upload(cube())
                for jobs, starts in ((1, 10_000), (_PROCESSES, 10_000), (200, 8)):
                    spec = quick(tensor, starts=starts, max_iterations=1)
                    figures = _measure(service, postgres, [spec] * jobs, 5 * size)
                    lines.append(f"{place}, {jobs} × {starts} starts: {figures}")
    return "".join(f"\n  {line}" for line in lines), True


def _measure(service: Cmtf, postgres: Postgres, specs: list[dict[str, Any]], seconds: float) -> str:
    api, worker = service.api, service.part("worker")
    worker.suspend()  # It hands out no messages, so the queue fills.
    ids = [api.submit(spec) for spec in specs]
    warmed_up = _queued(api) - 4 * _PROCESSES  # A process's first starts cost it several times as much.
    worker.resume()
    eventually(lambda: _queued(api) < warmed_up, pause=0.5)
    with closing(postgres.connect()) as connection:
        before = _processor_seconds(service, postgres)
        queued, began, waiting = _queued(api), time.monotonic(), []
        while time.monotonic() < began + seconds:
            waiting.append(connection.run(_WAITING_FOR_A_LOCK)[0][0])
            time.sleep(0.1)
        left = _queued(api)
        elapsed = time.monotonic() - began
        used = sum(now - before.get(id, 0) for id, now in _processor_seconds(service, postgres).items())
    assert left, "the queue ran dry; lower --size"
    worker.suspend()
    for id in ids:
        api.cancel(id)
    worker.resume()
    return (
        f"{(queued - left) / elapsed:.0f} a second, with {used / elapsed:.1f} cores busy "
        f"and {mean(waiting):.0f} processes waiting for a lock"
    )


def _processor_seconds(*servers: Process) -> dict[int, float]:
    """By process, since connections come and go."""
    seconds = {}
    for process in (process for server in servers for process in server.family()):
        with suppress(psutil.NoSuchProcess):
            seconds[process.pid] = sum(process.cpu_times()[:2])
    return seconds


def _queued(api: Api) -> float:
    return api.metrics()["cmtf_queue_depth",]
