"""Whatever dies in mid-fit on one machine, the job ends with the factors of an undisturbed run."""

import gzip
import json
import signal
import subprocess
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import psutil
import pytest
from redis import Redis

from tests.support.faults import BRISK, LongFit, await_checkpoint, freeze
from tests.support.service import Cmtf, checked, eventually, is_gone, npy
from tests.support.specs import cube, endless, quick
from worker.store.outputs import Output, read_output, write_output

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Cmtf("serve", tmp_path_factory.mktemp("faults"), **BRISK) as running:
        yield running


@pytest.fixture(scope="module")
def fit(service):
    return LongFit.undisturbed(service.api)


@pytest.fixture
def job(service, fit):
    """The id of that fit, once it is under way and has a checkpoint."""
    id = fit.submit(service.api)
    await_checkpoint(id, service)
    return id


def assert_resumed(service, job):
    assert service.await_event("start resumed", job=job)["iteration"] > 0
    assert len(service.events("start begun", job=job)) == 1


def seconds_since(began, event):
    return datetime.fromisoformat(event["timestamp"]).timestamp() - began


def test_a_killed_pool_process(service, fit, job):
    await_checkpoint(job, service)[1].kill()
    assert fit.assert_unharmed(service.api, job)["progress"]["retries"] == 1
    assert_resumed(service, job)
    assert "\ncmtf_retries_total 0.0" not in service.api.get("/metrics").text


def test_a_killed_worker(service, fit, job):
    worker = service.part("worker")
    pool = worker.children()
    worker.kill()
    fit.assert_unharmed(service.api, job)
    assert_resumed(service, job)
    assert all(map(is_gone, pool))


def test_a_killed_api(service, fit, job):
    service.part("api").kill()
    eventually(service.api.is_ready)
    fit.assert_unharmed(service.api, job)


def test_a_broker_that_comes_back_empty(service, fit, job):
    api = service.api
    blocker = api.submit(endless(api.upload(cube())))
    api.await_iterations(blocker)
    queued = api.submit(quick(api.upload(cube())))
    service.part("valkey").kill()
    fit.assert_unharmed(api, job)
    assert api.wait(queued)["status"] == "succeeded"
    api.cancel(blocker)


def test_all_of_serve_killed_and_the_next_start_cleans_up(service, fit, job):
    sockets = json.loads((service.data_dir / "serve.json").read_text())["sockets"]
    (service.data_dir / "scratch" / "half-an-upload").mkdir()
    service.kill()
    service.start()
    fit.assert_unharmed(service.api, job)
    assert_resumed(service, job)
    assert not Path(sockets).exists()
    eventually(lambda: not list((service.data_dir / "scratch").iterdir()))


def test_a_worker_that_wakes_after_its_lease_changes_nothing(service, fit, job):
    _, process = await_checkpoint(job, service)
    freeze(process, service.data_dir)
    try:
        assert_resumed(service, job)
    finally:
        process.send_signal(signal.SIGCONT)
    service.await_event("start interrupted", job=job, process=process.pid)
    fit.assert_unharmed(service.api, job)
    service.await_event("job succeeded", job=job)
    assert len(service.events("start finished", job=job)) == 1


def test_a_checkpoint_of_another_version_makes_the_start_begin_again(service, fit, job):
    service.stop()
    [path] = (service.data_dir / "blobs" / "work" / job).iterdir()
    assert "code" in read_output(path).document
    write_output(Output({"code": "another"}, {"unknown": np.zeros(1)}), path)
    service.start()
    fit.assert_unharmed(service.api, job)
    assert len(service.events("start begun", job=job)) == 2


def test_a_fit_longer_than_the_visibility_timeout_runs_once(service):
    api = service.api
    spec = endless(api.upload(cube()), time_limit=3 * BRISK["lease_seconds"])
    id = api.submit(spec)
    api.await_iterations(id)
    sockets = json.loads((service.data_dir / "serve.json").read_text())["sockets"]
    with Redis(unix_socket_path=f"{sockets}/broker") as broker:
        eventually(lambda: broker.hlen("unacked") == 0, seconds=BRISK["lease_seconds"])
    assert api.wait(id)["status"] == "succeeded"
    assert len(service.events("start begun", job=id) + service.events("start resumed", job=id)) == 1


def test_a_job_that_holds_every_worker_gives_way_to_a_later_one(service):
    api, tensor = service.api, service.api.upload(cube())
    hog = api.submit(endless(tensor, starts=500))
    service.await_event("start begun", count=2, job=hog)
    api.fit(quick(tensor))
    service.await_event("start resumed", job=hog)
    assert api.cancel(hog)["progress"]["retries"] == 0


def test_one_worker_process_gives_the_same_factors_as_two(api, tmp_path):
    def factors(api):
        spec = LongFit(60).spec(api.upload(LongFit.data()))
        return api.factors(api.fit(spec | {"options": {"starts": 6, "seed": 3, "max_iterations": 60}}))

    with Cmtf("serve", tmp_path, workers=1) as single:
        assert factors(single.api) == factors(api)


class TestWithoutFrequentCheckpoints:
    @pytest.fixture(scope="class")
    @classmethod
    def plain(cls, tmp_path_factory):
        """With the default lease and time between checkpoints."""
        with Cmtf("serve", tmp_path_factory.mktemp("plain")) as running:
            yield running

    @pytest.mark.parametrize("to_every_process", [False, True])
    def test_sigterm_checkpoints_and_exits(self, plain, fit, to_every_process):
        id = fit.submit(plain.api)
        reached = plain.api.await_iterations(id)["iterations"]
        family = plain.family()
        plain.send_all(signal.SIGTERM) if to_every_process else plain.popen.terminate()
        assert plain.popen.wait(14) == 0  # Sooner than it would kill its children.
        assert all(map(is_gone, family))
        plain.start()
        assert fit.assert_unharmed(plain.api, id)["progress"]["retries"] == 0
        assert plain.events("start resumed", job=id)[0]["iteration"] >= reached

    def test_canceling_frees_the_worker_within_two_seconds(self, plain):
        id = plain.api.submit(endless(plain.api.upload(cube())))
        plain.api.await_iterations(id)
        plain.api.cancel(id)
        assert seconds_since(time.time(), plain.await_event("start interrupted", job=id)) < 2

    def test_a_start_that_keeps_killing_its_worker_is_retried_within_30_seconds_and_then_fails(self, plain):
        id, killed_at = plain.api.submit(endless(plain.api.upload(cube()))), time.time()
        for attempt in (1, 2, 3):
            begun = plain.await_event("start begun", count=attempt, job=id)
            assert seconds_since(killed_at, begun) < 30
            psutil.Process(begun["process"]).kill()
            killed_at = time.time()
        job = plain.api.wait(id)
        assert (job["status"], job["error"]["code"]) == ("failed", "worker_lost")
        assert "3 attempts" in job["error"]["detail"]
        assert "memory" in checked(plain.api.get(f"/v1/jobs/{id}/result"), 409)["detail"]
        assert len(plain.events("start begun", job=id)) == 3


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("filling a disk needs the right to mount a small one")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_gives_clear_errors_and_leaves_nothing_half_written(tmp_path, small_disk):
    with Cmtf("serve", tmp_path, data_dir=small_disk) as service:
        api, too_large = service.api, npy(np.ones((3_000_000, 1)))
        assert "disk is full" in checked(api.post("/v1/tensors", content=too_large), 507)["detail"]
        packed = gzip.compress(too_large)
        assert "disk is full" in checked(api.post("/v1/tensors", content=packed), 507)["detail"]
        tall = {"data": api.upload(cube(shape=(100_000, 2, 2))), "model": "cp", "rank": 20}
        job = api.wait(api.submit({"datasets": {"x": tall}, "options": {"starts": 1, "max_iterations": 1}}))
        assert (job["status"], job["error"]["code"]) == ("failed", "storage_full")
        checked(api.get(job["links"]["factors"]), 409)
        assert not list(small_disk.rglob("*.npz"))

        spec = quick(api.upload(cube()))
        with pytest.raises(OSError, match="No space"):
            (small_disk / "filler").write_bytes(too_large)
        response = api.post("/v1/jobs", json=spec)
        # The database may still have room within its own files.
        outcome = api.wait(response.json()["id"])["error"] if response.is_success else checked(response, 507)
        assert "disk is full" in outcome["detail"]
        (small_disk / "filler").unlink()
        api.fit(spec)
