"""What a kind of job has to provide. The runner does the rest: leases, checkpoints, cancelling, limits."""

from collections.abc import Mapping
from typing import Any, Protocol

from numpy.typing import NDArray

from worker.store.outputs import Output

Arrays = Mapping[str, NDArray[Any]]


class Stepper(Protocol):
    """One step of a job, such as a random start, advanced an iteration at a time."""

    @property
    def stop_reason(self) -> str | None:
        """None while there is more to do."""

    @property
    def iterations(self) -> int: ...

    @property
    def objective(self) -> float | None: ...

    def step(self) -> object: ...

    def checkpoint(self) -> Arrays:
        """All that is needed to go on to the very same result. The next step may change these arrays."""


class Kind(Protocol):
    """Built from `(store, job)` once in each worker process, and kept while it works on that job.

    A `SolverError` from any method fails the job with its message.
    """

    def begin(self, number: int, checkpoint: Arrays | None) -> Stepper: ...

    def finish(self, stepper: Any) -> Output:
        """The output of one of its own steppers. At the job's time limit, that one has not stopped yet."""

    def conclude(self, outputs: Mapping[int, Output]) -> Output:
        """The job's result. The document is what `/result` serves, and the arrays are the factors."""
