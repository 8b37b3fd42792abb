"""A projection: one start, with the factors of an earlier fit frozen."""

from collections.abc import Mapping

from solver.analysis import Plan
from solver.analysis import Projection as Request
from solver.analysis.projection.scoring import Scoring
from solver.fitting import Problem
from solver.results import Result, from_arrays
from solver.spec import Spec
from worker.kinds.fit import Fit
from worker.store import Store
from worker.store.outputs import Output, as_result
from worker.store.records import Job


class Projection(Fit):
    """The job's `details` name the fit and hold the request."""

    def build_problem(self, store: Store, job: Job) -> Problem:
        fit, request = store.jobs.get(job.owner, job.details["model"]), Request.parse(job.details["request"])
        ids = {name: str(new.data) for name, new in request.datasets.items()}
        descriptions = {name: store.tensors.files(id).description() for name, id in ids.items()}
        plan = Plan(Spec.parse(fit.spec), from_arrays(store.jobs.result(fit).arrays), request, descriptions)
        self._scoring = Scoring(
            plan, {id: store.tensors.files(id).load() for id in {*ids.values(), *plan.matrices}}
        )
        return self._scoring.problem

    def best(self, outputs: Mapping[int, Output]) -> Result:
        return self._scoring.conclude(as_result(outputs[0]))
