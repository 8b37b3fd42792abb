"""Two API replicas and two workers with no folder in common, on Valkey, PostgreSQL and S3."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.support.faults import BRISK, LongFit, await_checkpoint
from tests.support.servers import Valkey
from tests.support.service import Cmtf, checked, eventually
from tests.support.specs import cube, endless, quick

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, postgres, s3):
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        broker = stack.enter_context(Valkey(folder))
        urls = {
            "broker_url": broker.url,
            "database_url": postgres.new_database(),
            "storage_url": s3.new_bucket(),
        }
        settings = BRISK | urls | s3.variables | {"workers": 1}
        parts = [Cmtf(verb, folder / f"{verb}-{n}", **settings) for verb in ("api", "worker") for n in (1, 2)]
        with ThreadPoolExecutor(4) as starters:  # Together, so that they race to migrate.
            list(starters.map(stack.enter_context, parts))
        eventually(lambda: parts[0].api.get("/readyz").json().get("workers") == 2)
        yield SimpleNamespace(broker=broker, replicas=parts[:2], workers=parts[2:])


@pytest.fixture
def one(cluster):
    return cluster.replicas[0].api


@pytest.fixture
def other(cluster):
    return cluster.replicas[1].api


@pytest.fixture(scope="module")
def fit(api):
    """As one machine with SQLite and a folder does it."""
    return LongFit.undisturbed(api)


def events(cluster, event, **fields):
    return [entry for worker in cluster.workers for entry in worker.events(event, **fields)]


def test_one_job_uses_both_workers_and_either_replica_serves_it(cluster, one, other):
    id = other.submit(endless(one.upload(cube()), starts=2, time_limit=3))
    assert one.wait(id)["status"] == "succeeded"
    assert [len(worker.events("start begun", job=id)) for worker in cluster.workers] == [1, 1]
    assert one.factors(id) == other.factors(id)
    checked(other.delete(f"/v1/jobs/{id}"), 204)
    checked(one.get(f"/v1/jobs/{id}/factors"), 404)


def test_requests_that_race_through_both_replicas_make_one_job(one, other):
    spec = quick(one.upload(cube()))

    def send(api):
        return checked(api.post("/v1/jobs", json=spec, headers={"Idempotency-Key": "race"}), 202)["id"]

    with ThreadPoolExecutor(8) as senders:
        [id] = set(senders.map(send, [one, other] * 4))
    assert one.wait(id)["status"] == "succeeded"


def test_a_killed_worker_is_relieved_by_the_other(cluster, fit, one):
    id = fit.submit(one)
    worker, _ = await_checkpoint(id, *cluster.workers)
    worker.kill()
    try:
        fit.assert_unharmed(one, id)
    finally:
        worker.start()
    assert events(cluster, "start resumed", job=id)[0]["iteration"] > 0


def test_a_frozen_worker_is_relieved_and_then_works_again(cluster, fit, one):
    id = fit.submit(one)
    worker, _ = await_checkpoint(id, *cluster.workers)
    worker.send_all(signal.SIGSTOP)
    try:
        fit.assert_unharmed(one, id)
    finally:
        worker.send_all(signal.SIGCONT)
    worker.await_event("start interrupted", job=id)
    later = one.submit(endless(one.upload(cube()), starts=2))
    worker.await_event("start begun", job=later)
    one.cancel(later)
    assert one.factors(id) == fit.factors
    assert len(events(cluster, "job succeeded", job=id)) == 1


def test_a_killed_replica_loses_nothing(cluster, fit, one, other):
    id = fit.submit(one)
    cluster.replicas[0].kill()
    try:
        fit.assert_unharmed(other, id)
    finally:
        cluster.replicas[0].start()


def test_a_job_accepted_while_the_broker_is_down_runs_when_it_is_back(cluster, fit, one):
    cluster.broker.kill()
    try:
        id = fit.submit(one)
        assert "broker" in checked(one.get("/readyz"), 503)["detail"]
        for worker in cluster.workers:
            worker.await_event("waiting for the broker")
        assert one.job(id)["status"] == "queued"
    finally:
        cluster.broker.start()
    eventually(lambda: one.job(id)["status"] != "queued", seconds=30)
    fit.assert_unharmed(one, id)


def test_a_database_that_is_away_for_longer_than_a_lease(cluster, postgres, fit, one):
    id = fit.submit(one)
    await_checkpoint(id, *cluster.workers)
    postgres.stop()
    try:
        for path in (f"/v1/jobs/{id}", "/readyz"):
            response = one.get(path)
            assert "database" in checked(response, 503)["detail"]
            assert "Retry-After" in response.headers
        checked(one.get("/healthz"))
        time.sleep(BRISK["lease_seconds"] + 1)
    finally:
        postgres.start()
    fit.assert_unharmed(one, id)


def test_storage_that_stalls(cluster, s3, fit, one):
    id = fit.submit(one)
    await_checkpoint(id, *cluster.workers)
    s3.send_all(signal.SIGSTOP)
    try:
        time.sleep(BRISK["lease_seconds"] + 1)
        assert one.job(id)["status"] == "running"
    finally:
        s3.send_all(signal.SIGCONT)
    assert fit.assert_unharmed(one, id)["progress"]["retries"] == 0
