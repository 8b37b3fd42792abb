"""Routes for those who run the service. They need no key, and tell nothing about any one owner."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate

from fastapi import APIRouter, Request, Response
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.utils import floatToGoString

from app.api.plumbing.problems import Problem, problems
from app.api.plumbing.service import service_of
from worker.store.statistics import DURATION_BOUNDS, Snapshot

router = APIRouter(tags=["Operation"])


class _Exposition(Response):
    media_type = "text/plain; version=0.0.4; charset=utf-8"


@router.get("/healthz")
async def check_health() -> dict[str, str]:
    """200 while this process is alive."""
    return {"status": "ok"}


@router.get("/readyz", responses=problems(503))
def check_readiness(request: Request) -> dict[str, str | int]:
    """200 only when the database, the storage, the broker and a worker are up."""
    service = service_of(request)
    workers = service.store.statistics.live_workers()
    service.store.storage.check()
    if not service.queue.is_up():
        raise Problem(503, "the broker is not available; jobs are still accepted, and wait for it")
    if not workers:
        raise Problem(503, "no worker is running; at its first start, one compiles the solver's kernels")
    return {"status": "ready", "workers": workers}


@router.get("/metrics", response_class=_Exposition, responses=problems(503))
def get_metrics(request: Request) -> Response:
    """Figures for Prometheus. They cover the whole service, whichever replica answers."""
    return _Exposition(generate_latest(_Collector(service_of(request).store.statistics.snapshot())))


@dataclass(frozen=True)
class _Collector:
    snapshot: Snapshot

    def collect(self) -> Iterator[Metric]:
        now, totals = self.snapshot, self.snapshot.counters
        yield GaugeMetricFamily("cmtf_queue_depth", "Starts waiting for a worker.", now.waiting_steps)
        yield GaugeMetricFamily(
            "cmtf_queue_age_seconds", "Age of the oldest queued job.", now.oldest_queued_seconds
        )
        yield GaugeMetricFamily("cmtf_running_starts", "Starts being worked on.", now.running_steps)
        yield GaugeMetricFamily("cmtf_worker_processes", "Worker processes that are alive.", now.workers)
        yield GaugeMetricFamily(
            "cmtf_stored_bytes", "Size of all tensors, specs and results.", now.stored_bytes
        )
        unfinished = GaugeMetricFamily("cmtf_jobs", "Unfinished jobs.", labels=["status"])
        yield _by_status(unfinished, now.jobs, "queued", "running")
        finished = CounterMetricFamily("cmtf_jobs_finished", "Jobs that have ended.", labels=["status"])
        yield _by_status(finished, totals["outcomes"], "succeeded", "failed", "canceled")
        retries = totals["retries"].get("", 0)
        yield CounterMetricFamily("cmtf_retries", "Starts taken up again after a lost worker.", retries)
        yield _histogram("cmtf_job_wait_seconds", "From submission to the first start.", totals["waited"])
        yield _histogram("cmtf_job_duration_seconds", "From the first start to the end.", totals["ran"])


def _by_status(
    metric: GaugeMetricFamily | CounterMetricFamily, values: Mapping[str, float], *statuses: str
) -> Metric:
    for status in statuses:
        metric.add_metric([status], values.get(status, 0))
    return metric


def _histogram(name: str, meaning: str, counts: Mapping[str, float]) -> Metric:
    cumulative = accumulate(counts.get(str(bound), 0) for bound in DURATION_BOUNDS)
    buckets = list(zip(map(floatToGoString, DURATION_BOUNDS), cumulative, strict=True))
    return HistogramMetricFamily(name, meaning, buckets, counts.get("sum", 0))
