"""What goes into the store and comes out of it, free of SQL."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_args

import orjson

from worker.store.ids import new_id

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
STATUSES: tuple[Status, ...] = get_args(Status)
UNFINISHED = ("queued", "running")

CONCLUSION = -1
"""The number of a job's last step, which turns the outputs of the others into its result."""


@dataclass(frozen=True)
class StoredTensor:
    """A tensor's row; its arrays are blobs."""

    id: str
    summary: dict[str, Any]
    bytes: int
    created_at: float


@dataclass(frozen=True)
class NewJob:
    """A job that has been checked and is ready to be stored."""

    kind: str
    spec: Any
    """The JSON that the user sees as the job's `spec`."""
    steps: int
    """How many pieces can run side by side, such as random starts. The conclusion is not counted."""
    name: str | None = None
    needs: Collection[str] = ()
    """Ids of the tensors and succeeded jobs that it reads. They can't be deleted until it ends."""
    time_limit: float | None = None
    details: Any = None
    """JSON for the kind's own use."""
    children: Sequence["NewJob"] = ()
    """Jobs that are submitted and canceled with this one, and end before its conclusion. They have none."""
    id: str = field(default_factory=lambda: new_id("job"))


class Idempotency(NamedTuple):
    """Digests of an Idempotency-Key and of the request that came with it."""

    key: str
    request: str


class Standing(NamedTuple):
    """How a job stands, without its spec."""

    status: Status
    error: dict[str, str] | None


class StoredOutput(NamedTuple):
    """A blob that a step has written, and that no row names yet."""

    key: str
    bytes: int


class Progress(NamedTuple):
    """How far a step has come."""

    iterations: int
    objective: float | None


class RunningStep(NamedTuple):
    """A claimed step's number and progress."""

    number: int
    iterations: int
    objective: float | None


@dataclass(frozen=True)
class Job:
    """A job as it stood when it was read."""

    id: str
    owner: str
    kind: str
    name: str | None
    parent_id: str | None
    status: Status
    error: dict[str, str] | None
    spec_json: str
    details: Any
    steps: int
    """Its own and its children's, like `steps_done`."""
    steps_done: int
    iterations: int
    objective: float | None
    retries: int
    result: str | None
    created_at: float
    started_at: float | None
    finished_at: float | None
    running: Sequence[RunningStep] = ()

    @property
    def done(self) -> bool:
        return self.status not in UNFINISHED

    @property
    def spec(self) -> Any:
        return orjson.loads(self.spec_json)


@dataclass(frozen=True)
class Claim:
    """The right to work on one step. The store ignores a claim whose token is no longer the step's."""

    job_id: str
    parent_id: str | None
    owner: str
    number: int
    token: str
    checkpoint: str | None
    seconds_left: float | None
    """Until the job's time limit."""
