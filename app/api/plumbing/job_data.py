"""What a finished job was given, for work that sets its model beside its data."""

from dataclasses import dataclass, field
from pathlib import Path

from app.api.plumbing.models import fit_behind
from app.api.plumbing.problems import Problem
from app.api.plumbing.service import Visit
from solver.analysis import Contributions, ContributionsRequest, contributions
from solver.results import Factorization, from_arrays
from solver.spec import Spec
from worker.store.errors import NotFound
from worker.store.outputs import read_output
from worker.store.records import Job
from worker.store.tensor_files import TensorFiles


@dataclass(frozen=True)
class JobData:
    """One dataset's files, in a form that can be handed to another process."""

    name: str
    data: TensorFiles = field(repr=False)
    weights: TensorFiles | None = field(repr=False)
    fit: Path | None
    """Of a projection: the result of the fit that it was made with."""

    @classmethod
    def of(cls, caller: Visit, job: Job, name: str) -> "JobData":
        """Raises a 409 if any of it has been deleted."""
        dataset = job.spec["datasets"][name]
        weights = dataset.get("weights")
        fit = caller.store.jobs.result_path(fit_behind(caller, job)) if job.kind == "projection" else None
        return cls(
            name,
            _files(caller, dataset["data"], f"the data of '{name}'"),
            _files(caller, weights, f"the tensor of weights of '{name}'")
            if isinstance(weights, str)
            else None,
            fit,
        )

    def contributions(
        self, spec: Spec, factors: Factorization, request: ContributionsRequest, most_entries: int
    ) -> Contributions:
        """`spec` and `factors` are the job's own."""
        model = from_arrays(read_output(self.fit).arrays) if self.fit else None
        weights = self.weights.load() if self.weights else None
        return contributions(
            spec, self.name, factors, self.data.load(), request, model, weights, most_entries
        )


def _files(caller: Visit, id: str, what: str) -> TensorFiles:
    try:
        return caller.store.tensors.files(caller.store.tensors.get(caller.owner, id).id).local()
    except NotFound:
        raise Problem(409, f"{what} ({id}) has been deleted") from None
