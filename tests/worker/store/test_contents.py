import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from solver.data.description import describe
from solver.data.tensors import Dense, Sparse, from_slices
from tests.support.specs import cube
from tests.support.store import OUTPUT, add_tensor, blob_keys, run_one_step_job, submit
from worker.store import housekeeping
from worker.store.errors import Conflict, KeyReused, MadeMeanwhile, NotFound, QuotaExceeded, StoreError
from worker.store.records import Idempotency, NewJob
from worker.store.tensor_files import stage

TENSORS = [
    Dense(np.asfortranarray(cube(shape=(2, 3))), [["a", "\0é"], None]),
    from_slices([cube(0, (2, 3)), cube(1, (2, 3))]),
    from_slices([cube(0, (2, 3)), cube(1, (2, 4))]),
    Sparse(
        np.array([[0, 2], [1, 0], [0, 1]], np.int32), np.array([1.0, 2.0]), (None, 2, 2), np.array([1, 3])
    ),
]


def test_every_form_of_tensor_comes_back_as_it_went_in(store):
    for tensor in TENSORS:
        loaded = store.tensors.files(add_tensor(store, tensor)).local().load()
        assert (type(loaded), describe(loaded)) == (type(tensor), describe(tensor))
        assert np.array_equal(loaded.values, tensor.values)
        assert np.array_equal(getattr(loaded, "coordinates", 0), getattr(tensor, "coordinates", 0))
        assert isinstance(loaded.values.base, np.memmap)


@pytest.mark.parametrize(
    ("shape", "bytes_an_entry"),
    [
        ((900, 700), 12),
        ((2**16, 2**8, 2**8), 12),
        ((2**16, 2**8, 257), 16),
        ((3, 2**40), 16),
        ((2**30,) * 3, 32),
    ],
)
def test_sparse_entries_take_little_room_and_keep_their_places(store, shape, bytes_an_entry):
    rng = np.random.default_rng(0)
    places = np.array([rng.integers(size, size=300_000) for size in shape])
    places[:, 0], places[:, 1] = 0, np.array(shape) - 1
    id = add_tensor(store, Sparse(places, rng.random(300_000), shape))
    assert store.tensors.get("ann", id).bytes // 300_000 == bytes_an_entry
    assert np.array_equal(store.tensors.files(id).load().coordinates, places)
    assert not list(store.scratch.root.iterdir())


def test_pages_hold_each_job_once_even_when_all_are_of_one_moment(store):
    children = [NewJob("fit", {}, 1, name="\0") for _ in range(4)]
    ids = {submit(store, children=children), *(child.id for child in children)}
    submit(store, owner="bob")
    pages = [store.jobs.list("ann", 2)]
    while pages[-1].next:
        pages.append(store.jobs.list("ann", 2, pages[-1].next))
    assert sorted(job.id for page in pages for job in page.items) == sorted(ids)


def test_racing_repeats_get_one_job_and_store_its_tensor_once(open_store):
    store = open_store(max_queued_jobs=1)

    def send(request):
        with store.scratch.folder() as folder:
            tensor = stage(TENSORS[0], folder, {})
            job = NewJob("fit", {}, 1, needs=[tensor.id])
            return store.jobs.submit("ann", job, [tensor], Idempotency("key", request)).id

    with ThreadPoolExecutor(6) as senders:
        assert len(set(senders.map(send, ["same"] * 6))) == 1
    with pytest.raises(KeyReused):
        send("other")
    assert len(store.tensors.list("ann", 9).items) == 1
    assert len(blob_keys(store)) == 2


def test_results_count_as_stored_bytes_until_deleted(open_store):
    store = open_store(max_stored_bytes=100)
    submit(store)
    id = run_one_step_job(store)
    with pytest.raises(QuotaExceeded):
        submit(store)
    submit(store, owner="bob")
    store.jobs.delete("ann", id)
    submit(store)
    two_specs = 2 * len("{}null")
    assert (store.statistics.snapshot().stored_bytes, blob_keys(store)) == (two_specs, [])


def test_a_job_cannot_need_what_is_gone_or_anothers(store):
    with pytest.raises(Conflict):
        submit(store, needs=[add_tensor(store, owner="bob")])
    assert store.jobs.list("ann", 9).items == []


def test_retention_spares_what_is_recent_unfinished_or_needed(store):
    unused, needed = add_tensor(store), add_tensor(store)
    submit(store)
    finished = run_one_step_job(store)
    unfinished = submit(store, needs=[needed])
    store.housekeeping.expire(3600)
    store.jobs.get("ann", finished)
    store.housekeeping.expire(0)
    assert [job.id for job in store.jobs.list("ann", 9).items] == [unfinished]
    assert [tensor.id for tensor in store.tensors.list("ann", 9).items] == [needed]
    with pytest.raises(NotFound):
        store.tensors.files(unused).load()


def test_a_recipe_is_stored_once_for_each_owner(store):
    def add(owner):
        with store.scratch.folder() as folder:
            return store.tensors.add(owner, replace(stage(TENSORS[0], folder, {}), recipe="r")).id

    source, ids = add_tensor(store), {owner: add(owner) for owner in ("ann", "bob")}
    blobs = blob_keys(store)
    with pytest.raises(MadeMeanwhile):
        add("ann")
    assert {owner: store.tensors.made_by(owner, "r", [source]) for owner in ids} == ids
    assert (store.tensors.made_by("ann", "other", [source]), blob_keys(store)) == (None, blobs)


def test_only_old_blobs_that_no_row_names_are_collected(store, tmp_path, monkeypatch):
    add_tensor(store)
    submit(store)
    run_one_step_job(store)
    submit(store)
    store.steps.save_checkpoint(store.steps.claim(), OUTPUT)
    named = blob_keys(store)
    for area in ("tensors", "results", "work"):
        (tmp_path / "stray").write_bytes(b"x")
        store.storage.put(f"{area}/nothing/stray", tmp_path / "stray")
    store.housekeeping.collect_orphans()
    assert len(blob_keys(store)) == len(named) + 3
    monkeypatch.setattr(housekeeping, "SECONDS_TO_NAME_A_BLOB", -5)
    store.housekeeping.collect_orphans()
    assert blob_keys(store) == named


def test_scratch_folders_are_removed_only_when_nobody_holds_them(store):
    with store.scratch.folder() as held:
        abandoned = held.with_name("abandoned")
        abandoned.mkdir()
        for folder in (held, abandoned):
            os.utime(folder, (0, 0))
        store.tidy_local_files()
        assert (held.exists(), abandoned.exists()) == (True, False)


def test_revoking_the_last_key_does_not_open_the_service(store):
    assert not store.keys.exist()
    key, secret = store.keys.create("ann")
    assert store.keys.owner_of(secret) == "ann"
    store.keys.revoke(key.id)
    assert (store.keys.owner_of(secret), store.keys.exist()) == (None, True)
    with pytest.raises(StoreError, match="name"):
        store.keys.create("ann\n")


def test_workers_are_counted_while_they_report(store):
    for worker in ("one", "two", "one"):
        store.recovery.report_alive(worker)
    store.recovery.report_gone("two")
    assert store.statistics.live_workers() == 1
