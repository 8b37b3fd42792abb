"""A validation: one step for each start of each refit, and the fit with what they show as the result."""

from collections.abc import Mapping

from solver.analysis import ValidationPlan, ValidationRequest
from solver.analysis.validation.refitting import Refitting
from solver.fitting import Run
from solver.spec import Spec
from worker.kinds.base import Arrays
from worker.kinds.fit import load_tensors
from worker.store import Store
from worker.store.outputs import Output, as_output, as_result
from worker.store.records import Job


class Validation:
    """The job's `spec` is the fit's. Its `details` name that fit and hold the request."""

    def __init__(self, store: Store, job: Job) -> None:
        spec, request = Spec.parse(job.spec), ValidationRequest.parse(job.details["request"])
        self._fit = as_result(store.jobs.result(store.jobs.get(job.owner, job.details["model"])))
        self._refitting = Refitting(
            ValidationPlan(spec, self._fit.factors, request), load_tensors(store, spec)
        )

    def begin(self, number: int, checkpoint: Arrays | None) -> Run:
        return self._refitting.begin(number, None if checkpoint is None else dict(checkpoint))

    def finish(self, stepper: Run) -> Output:
        return as_output(self._refitting.finish(stepper))

    def conclude(self, outputs: Mapping[int, Output]) -> Output:
        return as_output(self._refitting.conclude(self._fit.metrics, lambda step: as_result(outputs[step])))
