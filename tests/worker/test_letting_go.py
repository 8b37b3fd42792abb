"""A worker lets go of a job that has ended: of its work at any stage, of its memory and of its files."""

import os

import numpy as np
import pytest

from tests.support.faults import stall
from tests.support.service import Cmtf, checked, eventually
from tests.support.specs import cube, endless, quick

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Cmtf("serve", tmp_path_factory.mktemp("single"), workers=1, log_level="debug") as running:
        yield running


def stuck_in_preparation(service):
    tensor = service.api.upload(cube())
    stall(service.data_dir / "blobs" / "tensors" / tensor / "values.npy")
    id = service.api.submit(quick(tensor))
    service.await_event("preparation begun", job=id)
    return id


def stuck_in_its_conclusion(service):
    api = service.api
    id = api.submit(endless(api.upload(cube()), starts=10_000, max_iterations=200, time_limit=3))
    service.await_event("start finished", job=id)
    stall(min((service.data_dir / "blobs" / "work" / id).iterdir(), key=os.path.getmtime))
    service.await_event("conclusion begun", job=id)
    return id


@pytest.mark.parametrize("stuck", [stuck_in_preparation, stuck_in_its_conclusion])
def test_canceling_breaks_off_work_that_would_never_end(service, stuck):
    id = stuck(service)
    service.api.cancel(id)
    interrupted = service.await_event("start interrupted", job=id)
    later = service.api.fit(quick(service.api.upload(cube())))
    assert service.await_event("job succeeded", job=later)["process"] == interrupted["process"]


def test_a_worker_that_is_stopped_hands_such_work_back(service):
    id = stuck_in_its_conclusion(service)
    service.stop()
    assert service.events("start interrupted", job=id, reason="the worker is stopping")
    service.start()
    service.await_event("conclusion begun", count=2, job=id)
    assert service.api.cancel(id)["progress"]["retries"] == 0


def test_memory_returns_to_its_base_and_deleted_files_are_closed(service):
    api, [process] = service.api, service.part("worker").children()

    def fit_and_delete(data):
        tensor = api.upload(data)
        for model in ("cp", "parafac2"):
            spec = quick(tensor, starts=1, max_iterations=1)
            spec["datasets"]["x"] |= {"model": model, "preprocess": [{"type": "center", "mode": 0}]}
            api.fit(spec)
        checked(api.delete(f"/v1/tensors/{tensor}"), 204)

    fit_and_delete(cube())
    base = process.memory_info().rss
    large = cube(shape=(200, 200, 200))
    fit_and_delete(large)
    fit_and_delete(np.where(large < 0.1, np.nan, large))
    eventually(lambda: process.memory_info().rss < base + large.nbytes / 2, seconds=30)
    held = [entry.path for entry in (*process.memory_maps(), *process.open_files())]
    assert not [path for path in held if "/blobs/" in path]
