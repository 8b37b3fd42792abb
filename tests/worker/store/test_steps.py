import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.support.store import OUTPUT, add_tensor, blob_keys, finish, run_one_step_job, submit, succeed
from worker.store.database import LEDGER, Database
from worker.store.errors import Conflict
from worker.store.records import CONCLUSION, NewJob, Progress
from worker.sweeper import Sweeper


@pytest.fixture
def lapsing(open_store):
    """The same store, for a worker whose leases have lapsed as soon as it has them."""
    return open_store(lease_seconds=-1)


def test_the_last_step_to_finish_concludes_the_job(store):
    id = submit(store, steps=2)
    first, second = store.steps.claim(), store.steps.claim()
    assert store.steps.claim() is None
    assert finish(store, second) is None
    conclusion = finish(store, first)
    assert conclusion.number == CONCLUSION
    assert list(store.steps.outputs(id)) == [0, 1]
    assert succeed(store, conclusion)
    job = store.jobs.get("ann", id)
    assert (job.status, job.steps_done, job.iterations) == ("succeeded", 2, 10)
    result = store.jobs.result(job)
    assert (result.document, result.arrays["a/b"].tolist()) == ({"answer": 42}, [0, 1, 2])
    assert blob_keys(store) == [job.result]


def test_workers_that_race_never_get_the_same_step(store):
    submit(store, steps=20)
    with ThreadPoolExecutor(6) as workers:
        claims = [claim for claim in workers.map(lambda _: store.steps.claim(), range(30)) if claim]
        conclusions = [claim for claim in workers.map(lambda claim: finish(store, claim), claims) if claim]
    assert sorted(claim.number for claim in claims) == list(range(20))
    assert len(conclusions) == 1


def test_racing_workers_conclude_every_job_and_parent_once_and_keep_the_accounts(store):
    tensors = [add_tensor(store) for _ in range(2)]

    def work(owner):
        parent = submit(store, 1, owner, children=[NewJob("fit", {}, 2) for _ in range(3)])
        plain = submit(store, 3, needs=tensors)
        while claim := store.steps.claim():
            if conclusion := claim if claim.number == CONCLUSION else finish(store, claim):
                assert succeed(store, conclusion)
        return parent, plain

    with ThreadPoolExecutor(6) as workers:
        ids = [id for pair in workers.map(work, ["ann", "bob"] * 3) for id in pair]
    jobs = [job for owner in ("ann", "bob") for job in store.jobs.list(owner, 99).items]
    assert {(job.status, job.steps - job.steps_done) for job in jobs} == {("succeeded", 0)}
    assert store.statistics.snapshot().counters["outcomes"] == {"succeeded": len(ids) + 6 * 3}
    for job in jobs:
        store.jobs.delete(job.owner, job.id)
    for tensor in tensors:
        store.tensors.delete("ann", tensor)
    assert (store.statistics.snapshot().stored_bytes, blob_keys(store)) == (0, [])


@pytest.mark.slow
@pytest.mark.parametrize("settings", ["PostgreSQL and S3"], indirect=True)
def test_on_postgresql_a_start_waits_for_no_writer_of_anything_else(store, database_url):
    id = submit(store, steps=2)
    with closing(Database(database_url)) as database, database.write("another job", LEDGER):
        finish(store, store.steps.claim())
        assert store.jobs.get("ann", id).steps_done == 1


def test_a_lapsed_claim_can_change_nothing(store, lapsing):
    id = submit(store)
    stale = lapsing.steps.claim()
    assert lapsing.steps.save_checkpoint(stale, OUTPUT)
    store.recovery.reclaim_lapsed()
    fresh = store.steps.claim()
    assert not store.steps.renew(stale, Progress(9, 9.0))
    assert not store.steps.save_checkpoint(stale, OUTPUT)
    assert not store.steps.release(stale)
    assert not store.steps.fail(stale, "solver", "no")
    assert not succeed(store, stale)
    assert finish(store, stale) is None
    assert store.steps.read(fresh.checkpoint).document == OUTPUT.document
    job = store.jobs.get("ann", id)
    assert (job.status, job.steps_done, job.retries) == ("running", 0, 1)


def test_a_renewed_lease_is_left_alone_and_shows_progress(store, lapsing):
    id = submit(store)
    assert store.steps.renew(lapsing.steps.claim(), Progress(7, 0.5))
    store.recovery.reclaim_lapsed()
    assert store.jobs.get("ann", id).running == [(0, 7, 0.5)]


def test_a_lease_is_counted_in_sweeps_that_reached_the_database(open_store):
    store = open_store(lease_seconds=0.2)
    id, sweeper = submit(store), Sweeper(store.recovery, 0.2)
    for _ in range(10):
        sweeper.sweep()
    store.steps.claim()
    time.sleep(0.5)  # Nobody reaches the database.
    retries = []
    for _ in range(5):
        sweeper.sweep()
        retries.append(store.jobs.get("ann", id).retries)
        time.sleep(sweeper.pause)
    assert retries == [0, 0, 0, 0, 1]


def test_only_three_lapses_without_a_checkpoint_between_fail_a_job(store, lapsing):
    id = submit(store)
    for attempt in range(5):
        assert store.jobs.get("ann", id).status != "failed"
        claim = lapsing.steps.claim()
        if attempt == 2:
            lapsing.steps.save_checkpoint(claim, OUTPUT)
        store.recovery.reclaim_lapsed()
    assert store.jobs.get("ann", id).error["code"] == "worker_lost"
    assert blob_keys(store) == []


def test_canceling_voids_claims(store):
    id = submit(store, steps=2)
    claim = store.steps.claim()
    store.jobs.cancel("ann", id)
    assert not store.steps.renew(claim, None)
    assert store.steps.claim() is None


def test_a_time_limit_drops_only_the_steps_that_have_not_begun(store):
    id = submit(store, steps=5, time_limit=1e-6)
    first, second = store.steps.claim(), store.steps.claim()
    store.steps.save_checkpoint(second, OUTPUT)
    store.steps.release(second)
    assert finish(store, first) is None
    resumed = store.steps.claim()
    assert resumed.seconds_left < 0
    assert finish(store, resumed).number == CONCLUSION
    assert list(store.steps.outputs(id)) == [0, 1]


def test_a_parent_concludes_after_its_children_however_they_end(store):
    children = [NewJob("fit", {}, 1), NewJob("fit", {}, 1)]
    parent = submit(store, steps=0, children=children)
    done = run_one_step_job(store)
    with pytest.raises(Conflict, match=parent):
        store.jobs.delete("ann", done)
    store.steps.fail(store.steps.claim(), "solver", "no")
    job = store.jobs.get("ann", parent)
    assert (job.status, job.steps, job.steps_done) == ("running", 2, 1)
    conclusion = store.steps.claim()
    assert (conclusion.job_id, conclusion.number) == (parent, CONCLUSION)


def test_canceling_a_parent_cancels_its_children(store):
    child = NewJob("fit", {}, 1)
    store.jobs.cancel("ann", submit(store, steps=0, children=[child]))
    assert store.jobs.get("ann", child.id).status == "canceled"
    assert store.steps.claim() is None


def test_one_worker_takes_jobs_in_order_until_one_has_had_its_second(store):
    large, small = submit(store, steps=500), submit(store, steps=2)
    served = []
    for _ in range(4):
        claim = store.steps.claim()
        finish(store, claim, seconds=0.6)
        served.append(claim.job_id)
    assert served == [large, large, small, small]


def test_owners_share_the_workers_however_many_jobs_each_has(store):
    for _ in range(5):
        submit(store, steps=2, owner="ann")
    submit(store, steps=9, owner="bob")
    assert [store.steps.claim().owner for _ in range(4)] == ["ann", "bob", "ann", "bob"]


@pytest.mark.parametrize("newcomer", ["ann", "bob"])
def test_a_job_gives_way_only_while_it_has_two_workers_more_than_one_that_waits(store, newcomer):
    submit(store, steps=9)
    first, second = store.steps.claim(), store.steps.claim()
    assert not store.steps.should_give_way(first)
    later = submit(store, steps=9, owner=newcomer)
    assert store.steps.should_give_way(first)
    store.steps.release(first)
    assert not store.steps.should_give_way(second)
    assert store.steps.claim().job_id == later
