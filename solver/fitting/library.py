"""A whole fit in one call, in this process."""

from collections.abc import Mapping
from time import monotonic
from typing import Any

from solver.common.errors import Fault, SpecError
from solver.data.inputs import without_data
from solver.fitting.conclusion import conclude
from solver.fitting.problem import Problem
from solver.fitting.run import Run
from solver.results.factorization import Factorization, Result
from solver.spec import EarlierJob, Spec


def fit(
    spec: Spec | Mapping[str, Any],
    data: Mapping[str, Any] | None = None,
    earlier: Factorization | None = None,
) -> Result:
    """Fit a `spec`, one start after another.

    Data is an array, a DataFrame, a DataArray, a SciPy sparse array, a list or dictionary of slices, or a
    `Dense`, `Ragged` or `Sparse`. NaN marks a missing entry. It stands in the spec, or in `data` under the
    name of a dataset, or of an id or a file that the spec names. `earlier` is a result's factors to go
    on from.
    """
    data = dict(data or {})
    spec = Spec.parse(without_data(spec, data))
    if isinstance(spec.options.init, EarlierJob) and earlier is None:
        raise SpecError(
            [Fault("/options/init", "the solver knows no jobs; pass that job's factors as `earlier`")]
        )
    return solve(Problem(spec, data, earlier))


def solve(problem: Problem) -> Result:
    """Run the starts one after another, as far as the time limit allows, and conclude."""
    options = problem.spec.options
    deadline = monotonic() + (options.time_limit or float("inf"))
    results: list[Result] = []
    while len(results) < options.starts and (not results or monotonic() < deadline):
        run = Run(problem, len(results))
        while run.stop_reason is None and monotonic() < deadline:
            run.step()
        results.append(run.finish())
    return conclude(problem, [result.metrics for result in results], lambda index: results[index].factors)
