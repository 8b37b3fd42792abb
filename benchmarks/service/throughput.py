"""How many starts a second a deployment can hand out and record."""

import time
from contextlib import closing
from pathlib import Path
from statistics import mean
from typing import Any

from tests.support.relay import Relay
from tests.support.servers import Postgres, running_postgres
from tests.support.service import Api, Cmtf, eventually
from tests.support.specs import cube, quick

_PROCESSES = 32
_DISTANCE_SECONDS = 0.002
_WAITING_FOR_A_LOCK = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'"


def throughput(folder: Path, size: float) -> tuple[str, bool]:
    """Starts of one iteration on 32 worker processes and PostgreSQL, on loopback and 2 ms away.

    Where many processes wait for a lock, the database's locks are the limit; otherwise the processor is.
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
                    rate, waiting = _measure(service, postgres, [spec] * jobs, 5 * size)
                    lines.append(
                        f"{place}, {jobs} × {starts} starts: {rate:.0f} a second, "
                        f"with {waiting:.0f} processes waiting for a lock"
                    )
    return "".join(f"\n  {line}" for line in lines), True


def _measure(
    service: Cmtf, postgres: Postgres, specs: list[dict[str, Any]], seconds: float
) -> tuple[float, float]:
    """Starts a second, and the mean number of connections that wait for a lock."""
    api, worker = service.api, service.part("worker")
    worker.suspend()  # It hands out no messages, so the queue fills.
    ids = [api.submit(spec) for spec in specs]
    worker.resume()
    time.sleep(2)
    with closing(postgres.connect()) as connection:
        queued, began, waiting = _queued(api), time.monotonic(), []
        while time.monotonic() < began + seconds:
            waiting.append(connection.run(_WAITING_FOR_A_LOCK)[0][0])
            time.sleep(0.1)
        left = _queued(api)
        rate = (queued - left) / (time.monotonic() - began)
    assert left, "the queue ran dry; lower --size"
    worker.suspend()
    for id in ids:
        api.cancel(id)
    worker.resume()
    return rate, mean(waiting)


def _queued(api: Api) -> float:
    return api.metrics()["cmtf_queue_depth",]
