"""A fit long enough to be disturbed, with the factors that it gives when it is left alone."""

import os
import shutil
import signal
import sqlite3
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

import psutil

import solver
from tests.support.service import eventually
from tests.support.specs import cube

BRISK = {"lease_seconds": 4, "checkpoint_seconds": 0.2, "log_level": "debug"}
"""Settings under which recovery takes seconds."""

_CPU_SECONDS = 3


@dataclass(frozen=True)
class LongFit:
    iterations: int
    factors: dict | None = None

    @classmethod
    def undisturbed(cls, api):
        """Sized by processor time, so that it is long enough on any machine, however busy."""
        solver.fit(cls(20).spec(None), {"x": cls.data()})
        began = time.thread_time()
        solver.fit(cls(500).spec(None), {"x": cls.data()})
        fit = cls(int(500 * _CPU_SECONDS / (time.thread_time() - began)))
        return cls(fit.iterations, api.factors(api.fit(fit.spec(api.upload(cls.data())))))

    @staticmethod
    def data():
        return cube(shape=(30, 40, 20))

    def spec(self, tensor):
        dataset = {"data": tensor, "model": "parafac2", "rank": 4, "constraints": [{"type": "nonnegative"}]}
        options = {"starts": 1, "init": "random", "tolerance": 0, "max_iterations": self.iterations}
        return {"datasets": {"x": dataset}, "options": options}

    def submit(self, api):
        return api.submit(self.spec(api.upload(self.data())))

    def assert_unharmed(self, api, id):
        job = api.wait(id)
        assert (job["status"], job["progress"]["starts_done"]) == ("succeeded", 1), job
        assert api.factors(id) == self.factors
        return job


def await_checkpoint(id, *workers):
    """The worker that has saved a checkpoint of this job, and the process that did."""

    def saved():
        return [(worker, event) for worker in workers for event in worker.events("checkpoint saved", job=id)]

    worker, event = eventually(saved)[-1]
    return worker, psutil.Process(event["process"])


@contextmanager
def unmounted(folder):
    """An empty folder takes its place, as a mount point does. What is written there is gone afterwards."""
    disk = folder.rename(folder.with_name("unmounted"))
    folder.mkdir(exist_ok=True)
    try:
        yield
    finally:
        while disk.exists():
            with suppress(OSError):
                disk.rename(folder)
                break
            shutil.rmtree(folder, ignore_errors=True)


def stall(path):
    """From now on, whoever reads this file waits for ever."""
    os.mkfifo(pipe := path.with_name("pipe"))
    pipe.rename(path)


def freeze(process, data_dir):
    """SIGSTOP, between transactions: SQLite has no way to take its write lock from a frozen process."""
    with closing(sqlite3.connect(data_dir / "cmtf.db", timeout=60, isolation_level=None)) as database:
        database.execute("BEGIN IMMEDIATE")
        process.send_signal(signal.SIGSTOP)
        eventually(lambda: process.status() == psutil.STATUS_STOPPED)
