"""The database or the storage is away for longer than a lease, and nothing is lost or done twice."""

import time

import pytest

from tests.support.faults import BRISK, LongFit, await_checkpoint, unmounted
from tests.support.service import Cmtf, checked, eventually, npy
from tests.support.specs import cube, quick

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service(tmp_path_factory, postgres):
    with Cmtf(
        "serve", tmp_path_factory.mktemp("outages"), database_url=postgres.new_database(), **BRISK
    ) as running:
        yield running


@pytest.fixture(scope="module")
def fit(service):
    return LongFit.undisturbed(service.api)


@pytest.fixture
def blobs(service):
    return service.data_dir / "blobs"


def files_of(job, blobs):
    return list(blobs.glob(f"*/{job}/*"))


def test_a_start_that_finishes_while_the_database_is_away_is_written_once_and_kept(
    service, postgres, fit, blobs
):
    id = fit.submit(service.api)
    _, process = await_checkpoint(id, service)
    postgres.stop()
    try:
        service.await_event("waiting for the store", count=BRISK["lease_seconds"] + 1, job=id)
        # Its output, its checkpoint, and perhaps another that was being saved as the database went.
        assert len(files_of(id, blobs)) <= 3
        process.suspend()  # So that the other process's sweep is the first to reach the database.
        sweeps = (service.data_dir / "worker-alive").stat().st_mtime
    finally:
        postgres.start()
    try:
        eventually(lambda: (service.data_dir / "worker-alive").stat().st_mtime > sweeps)
    finally:
        process.resume()
    assert fit.assert_unharmed(service.api, id)["progress"]["retries"] == 0
    assert len(service.events("start begun", job=id) + service.events("start resumed", job=id)) == 1
    eventually(lambda: len(files_of(id, blobs)) == 1)


def test_with_the_storage_unmounted_requests_get_503_and_jobs_wait(service, fit, blobs):
    api, tensor = service.api, service.api.upload(cube())
    finished, running = api.fit(quick(tensor)), fit.submit(api)
    await_checkpoint(running, service)
    worker = service.part("worker")
    worker.suspend()  # It hands out no more work, so the next job stays queued.
    queued = api.submit(quick(tensor))
    with unmounted(blobs):
        worker.resume()
        answers = [
            api.get("/readyz"),
            api.get(f"/v1/jobs/{finished}/result"),
            api.get(f"/v1/jobs/{finished}/factors"),
            api.get(f"/v1/tensors/{tensor}"),
            api.get("/v1/tensors"),
            api.post("/v1/tensors", content=npy(cube())),
            api.post("/v1/jobs", json=quick(tensor)),
        ]
        for answer in answers:
            assert "storage" in checked(answer, 503)["detail"]
        for id in (running, queued):
            service.await_event("waiting for the store", job=id)
        time.sleep(BRISK["lease_seconds"])
    assert fit.assert_unharmed(api, running)["progress"]["retries"] == 0
    assert api.wait(queued)["status"] == "succeeded"
    assert api.factors(queued) == api.factors(finished)


def test_files_that_are_really_gone_are_called_so(service, blobs):
    api, tensor = service.api, service.api.upload(cube())
    finished = api.fit(quick(tensor))
    next((blobs / "results" / finished).iterdir()).unlink()
    assert "gone from the service's storage" in checked(api.get(f"/v1/jobs/{finished}/result"), 410)["detail"]
    (blobs / "tensors" / tensor / "values.npy").unlink()
    error = api.wait(api.submit(quick(tensor)))["error"]
    assert (error["code"], f"{tensor}/values.npy" in error["detail"]) == ("data_lost", True)
    (blobs / "tensors" / tensor / "description.json").unlink()
    checked(api.get(f"/v1/tensors/{tensor}"), 410)
    assert checked(api.get("/v1/tensors"))["items"][0]["id"] == tensor
    checked(api.delete(f"/v1/tensors/{tensor}"), 204)


def test_the_files_of_a_job_that_was_canceled_during_an_outage_go_after_it(service, fit, blobs):
    id = fit.submit(service.api)
    await_checkpoint(id, service)
    with unmounted(blobs):
        assert service.api.cancel(id)["status"] == "canceled"
    eventually(lambda: not files_of(id, blobs), seconds=30)
