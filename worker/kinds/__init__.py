"""The kinds of job, by the name that the store keeps. Only workers import this: it brings the kernels."""

from collections.abc import Callable

from worker.kinds.base import Kind
from worker.kinds.fit import Fit
from worker.kinds.projection import Projection
from worker.kinds.study import Repeat, Study
from worker.kinds.validation import Validation
from worker.store import Store
from worker.store.records import Job

KINDS: dict[str, Callable[[Store, Job], Kind]] = {
    "fit": Fit,
    "projection": Projection,
    "repeat": Repeat,
    "study": Study,
    "validation": Validation,
}
