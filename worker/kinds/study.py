"""A study: its repeats, each a fit on part of the data, and its conclusion once its jobs have ended."""

from collections.abc import Mapping
from typing import Any, NoReturn

from solver.analysis import (
    Candidate,
    Fold,
    RepeatFit,
    gather_evidence,
    heldout_errors,
    hidden_problem_inputs,
    recommend,
)
from solver.common import SolverError
from solver.fitting import Problem
from solver.results import Metrics, Result
from solver.spec import Spec
from worker.kinds.base import Arrays
from worker.kinds.fit import Fit, load_tensors
from worker.store import Store
from worker.store.outputs import Output, as_result
from worker.store.records import Job
from worker.studies import Conclusion, Outcome, Point, points_of


class Repeat(Fit):
    """A fit with the fold in the job's `details` hidden, and judged on what was hidden."""

    def build_problem(self, store: Store, job: Job) -> Problem:
        self._spec, self._fold = Spec.parse(job.spec), Fold.model_validate(job.details)
        self._tensors = load_tensors(store, self._spec)
        return Problem(*hidden_problem_inputs(self._spec, self._tensors, self._fold))

    def best(self, outputs: Mapping[int, Output]) -> Result:
        result = super().best(outputs)
        result.metrics.heldout_errors = heldout_errors(
            self._spec, self._tensors, self._fold, result.factors.datasets
        )
        return result


class Study:
    """It has only a conclusion, which weighs the results of its children."""

    def __init__(self, store: Store, job: Job) -> None:
        self._jobs, self._owner, self._points = store.jobs, job.owner, points_of(job)

    def begin(self, number: int, checkpoint: Arrays | None) -> NoReturn:
        raise AssertionError("a study's steps are those of its jobs")

    def finish(self, stepper: Any) -> NoReturn:
        raise AssertionError("a study's steps are those of its jobs")

    def conclude(self, outputs: Mapping[int, Output]) -> Output:
        fits = [self._jobs.get(self._owner, point.job) for point in self._points]
        candidates = {
            index: self._candidate(index, point, fit)
            for index, (point, fit) in enumerate(zip(self._points, fits, strict=True))
            if fit.status == "succeeded"
        }
        if not candidates:
            reason = next((fit.error["detail"] for fit in fits if fit.error), "they were canceled")
            raise SolverError(f"none of the study's fits succeeded: {reason}")
        failed = [point.values for index, point in enumerate(self._points) if index not in candidates]
        recommendation, findings = recommend(list(candidates.values()), failed)
        conclusion = Conclusion(
            points=[
                Outcome.of(point, fit, candidates[index].evidence if index in candidates else None)
                for index, (point, fit) in enumerate(zip(self._points, fits, strict=True))
            ],
            recommendation=recommendation,
            warnings=[finding.message for finding in findings],
            findings=findings,
        )
        return Output(conclusion.model_dump())

    def _candidate(self, index: int, point: Point, fit: Job) -> Candidate:
        spec, full = Spec.parse(fit.spec), Metrics.model_validate(self._jobs.result(fit).document)
        repeats = [self._repeat(self._jobs.get(self._owner, id)) for id in point.repeats]
        return Candidate(index, point.values, spec, gather_evidence(spec, full, repeats))

    def _repeat(self, job: Job) -> RepeatFit:
        fold = Fold.model_validate(job.details)
        return RepeatFit(fold, as_result(self._jobs.result(job)) if job.status == "succeeded" else None)
