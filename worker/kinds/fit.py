"""A fit: one step for each start, and the best start as the result."""

from collections.abc import Mapping

from solver.data import Tensor
from solver.fitting import Problem, Run, conclude
from solver.results import Factorization, Finding, Metrics, Result, from_arrays
from solver.spec import EarlierJob, Spec
from worker.kinds.base import Arrays
from worker.store import Store
from worker.store.outputs import Output, as_output
from worker.store.records import Job


class Fit:
    """A `Kind`, and the base of those that fit a variation of a spec."""

    def __init__(self, store: Store, job: Job) -> None:
        self.problem = self.build_problem(store, job)

    def build_problem(self, store: Store, job: Job) -> Problem:
        spec = Spec.parse(job.spec)
        init = spec.options.init
        earlier = load_factors(store, job.owner, init.job) if isinstance(init, EarlierJob) else None
        problem = Problem(spec, load_tensors(store, spec), earlier)
        # The job's spec has its defaults written out, and no longer shows which were left open.
        problem.notes += map(Finding.model_validate, (job.details or {}).get("notes", []))
        return problem

    def begin(self, number: int, checkpoint: Arrays | None) -> Run:
        return Run(self.problem, number, None if checkpoint is None else dict(checkpoint))

    def finish(self, stepper: Run) -> Output:
        return as_output(stepper.finish())

    def conclude(self, outputs: Mapping[int, Output]) -> Output:
        return as_output(self.best(outputs))

    def best(self, outputs: Mapping[int, Output]) -> Result:
        starts = [Metrics.model_validate(output.document) for output in outputs.values()]
        return conclude(self.problem, starts, lambda number: from_arrays(outputs[number].arrays))


def load_tensors(store: Store, spec: Spec) -> dict[str, Tensor]:
    """All that the spec names, memory-mapped, by id."""
    return {id: store.tensors.files(id).load() for id in map(str, spec.sources().values())}


def load_factors(store: Store, owner: str, job_id: str) -> Factorization:
    """Those of a job that has succeeded."""
    return from_arrays(store.jobs.result(store.jobs.get(owner, job_id)).arrays)
