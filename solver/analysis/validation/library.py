"""A whole validation in one call, in this process."""

from collections.abc import Callable, Mapping
from typing import Any

from solver.analysis.validation.planning import ValidationPlan
from solver.analysis.validation.refitting import Refitting
from solver.analysis.validation.request import ValidationRequest
from solver.common.cores import usable_cores
from solver.common.errors import Fault, SpecError
from solver.data.edits.library import with_edits_made
from solver.data.inputs import as_tensor, without_data
from solver.data.tensors import Tensor
from solver.fitting import Problem, borrowing
from solver.fitting.library import one_blas_thread
from solver.results.factorization import Factorization, Result
from solver.results.reconstruction import matrix_of
from solver.results.validations import Method
from solver.spec import Spec


def validate(
    spec: Spec | Mapping[str, Any],
    data: Mapping[str, Any] | None,
    result: Result,
    method: Method = "split_half",
    *,
    threads: int | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Result:
    """Refit a `result` on other samples, by the `method` `split_half`, `bootstrap` or `jackknife`.

    `spec`, `data` and `threads` are as for `fit`. The answer is the same fit with `metrics.validation`, and
    with `halves`, or `lower` and `upper`, beside each dataset's factors. The `settings` are `sample_modes`,
    `resamples`, `starts` and `seed`. `on_progress` is called with the steps that are done, and all steps.
    """
    request = ValidationRequest.parse({"method": method, **settings})
    if result.metrics.projection or result.metrics.validation:
        raise SpecError([Fault("", "only the result of a fit can be validated")])
    threads = usable_cores() if threads is None else threads
    if threads < 1:
        raise ValueError(f"threads is {threads}, but a validation needs at least 1")
    with one_blas_thread(), borrowing(lambda: threads - 1):
        spec, tensors = _as_fitted(spec, dict(data or {}), result.factors)
        plan = ValidationPlan(spec, result.factors, request)
        refitting, outcomes = Refitting(plan, tensors), []
        for number in range(plan.steps):
            run = refitting.begin(number)
            while run.stop_reason is None:
                run.step()
            outcomes.append(refitting.finish(run))
            if on_progress:
                on_progress(number + 1, plan.steps)
        return refitting.conclude(result.metrics, outcomes.__getitem__)


def _as_fitted(
    given: Spec | Mapping[str, Any], data: dict[str, Any], model: Factorization
) -> tuple[Spec, dict[str, Tensor]]:
    """The spec as a job would hold it, checked and with its defaults settled, and all that it names."""
    spec, edited = with_edits_made(Spec.parse(without_data(given, data)), data)
    ranks = {name: matrix_of(own.factors[0]).shape[1] for name, own in model.datasets.items()}
    if ranks != (stated := {name: own.rank for name, own in spec.datasets.items()}):
        detail = f"the result is not of this spec: its ranks are {ranks}, and the spec's {stated}"
        raise SpecError([Fault("/datasets", detail)])
    spec = Problem(spec, edited, model).spec
    tensors = {source: as_tensor(edited[source]) for source in map(str, spec.sources().values())}
    return Spec.parse(spec.model_dump(exclude_none=True)), tensors
