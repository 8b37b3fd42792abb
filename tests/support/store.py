"""Shorthands for tests that use the store directly."""

import numpy as np

from solver.data.tensors import Dense
from worker.store.outputs import Output
from worker.store.records import NewJob, Progress
from worker.store.tensor_files import stage

OUTPUT = Output({"answer": 42}, {"a/b": np.arange(3.0)})


def add_tensor(store, tensor=None, owner="ann"):
    with store.scratch.folder() as folder:
        return store.tensors.add(owner, stage(tensor or Dense(np.ones((2, 2))), folder, {})).id


def submit(store, steps=1, owner="ann", **fields):
    return store.jobs.submit(owner, NewJob("fit", {}, steps, **fields)).id


def finish(store, claim, seconds=0.0):
    return store.steps.finish(claim, store.steps.put(claim, OUTPUT), Progress(5, 1.0), seconds)


def succeed(store, claim):
    return store.steps.succeed(claim, store.steps.put(claim, OUTPUT))


def run_one_step_job(store):
    claim = store.steps.claim()
    assert succeed(store, finish(store, claim))
    return claim.job_id


def blob_keys(store):
    return sorted(blob.key for area in ("tensors", "results", "work") for blob in store.storage.list(area))
