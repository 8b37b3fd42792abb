"""Storage that is away, blobs that are gone, and blobs that are left over."""

import httpx
import pytest

from tests.support.faults import unmounted
from tests.support.store import OUTPUT, add_tensor, blob_keys, finish, run_one_step_job, submit
from worker.store.errors import Lost, Unavailable
from worker.store.records import Progress


def assert_away(store, tensor):
    for action in (store.storage.check, store.tensors.files(tensor).load, lambda: add_tensor(store)):
        with pytest.raises(Unavailable, match="storage"):
            action()
    assert [stored.id for stored in store.tensors.list("ann", 9).items] == [tensor]


def test_an_unmounted_folder_is_an_outage(open_store, tmp_path):
    store = open_store(storage_url=str(tmp_path / "mount"))
    tensor = add_tensor(store)
    with unmounted(tmp_path / "mount"):
        assert_away(store, tensor)
        assert not list((tmp_path / "mount").iterdir())
    assert store.tensors.files(tensor).load().shape == (2, 2)


@pytest.mark.slow
@pytest.mark.parametrize("settings", ["PostgreSQL and S3"], indirect=True)
def test_a_missing_bucket_is_an_outage(store, settings, s3):
    tensor = add_tensor(store)
    store.storage.discard(folders=["tensors", "identity"])
    httpx.delete(f"{s3.endpoint}/{settings.storage_url.split('/')[2]}", trust_env=False).raise_for_status()
    assert_away(store, tensor)


def test_a_blob_that_is_gone_is_named(store):
    submit(store)
    job, tensor = store.jobs.get("ann", run_one_step_job(store)), add_tensor(store)
    store.storage.discard(folders=["results", "tensors"])
    with pytest.raises(Lost, match=job.result):
        store.jobs.result(job)
    with pytest.raises(Lost, match=tensor):
        store.tensors.files(tensor).load()


def test_calls_that_are_repeated_after_a_lost_answer_keep_their_blob(store):
    id = submit(store)
    claim = store.steps.claim()
    output = store.steps.put(claim, OUTPUT)
    conclusion, again = (store.steps.finish(claim, output, Progress(1, 1.0), 0) for _ in range(2))
    assert (again, store.steps.outputs(id)[0].document) == (None, OUTPUT.document)
    result = store.steps.put(conclusion, OUTPUT)
    assert store.steps.succeed(conclusion, result) and store.steps.succeed(conclusion, result)
    assert (blob_keys(store), store.jobs.get("ann", id).steps_done) == ([result.key], 1)


def test_a_stale_worker_leaves_no_blob(store):
    id = submit(store)
    claim = store.steps.claim()
    store.jobs.cancel("ann", id)
    store.steps.save_checkpoint(claim, OUTPUT)
    finish(store, claim)
    assert blob_keys(store) == []


def test_what_a_crash_leaves_of_an_ended_job_is_cleared_at_once(store, tmp_path):
    submit(store)
    ended = run_one_step_job(store)
    submit(store)
    store.steps.put(store.steps.claim(), OUTPUT)  # Its row is on the way.
    kept = blob_keys(store)
    for folder in (f"work/{ended}", f"results/{ended}", "work/job_deleted"):
        (tmp_path / "stray").write_bytes(b"x")
        store.storage.put(f"{folder}/stray", tmp_path / "stray")
    store.housekeeping.clear_after_ended_jobs()
    assert blob_keys(store) == kept
