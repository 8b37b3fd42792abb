"""The kinds of job, by the name that the store keeps. Only workers import this: it brings the kernels."""

from collections.abc import Callable

from worker.kinds.base import Kind
from worker.kinds.fit import Fit
from worker.store import Store
from worker.store.records import Job

KINDS: dict[str, Callable[[Store, Job], Kind]] = {
    "fit": Fit,
}
