"""A validation at work: its steps, each one start of a refit, and their conclusion. This brings in Numba."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.analysis.validation.findings import findings_on
from solver.analysis.validation.halves import compare_halves
from solver.analysis.validation.intervals import LEVEL, Mean, Spread
from solver.analysis.validation.matching import THRESHOLD, matched
from solver.analysis.validation.planning import HALVES, ValidationPlan
from solver.analysis.validation.redrawing import redrawn
from solver.analysis.validation.resampling import Inputs, resampled, with_samples
from solver.aoadmm.regularisers import Shrinkage
from solver.common.arrays import Floats
from solver.common.errors import SolverError
from solver.data.description import describe
from solver.data.tensors import Tensor
from solver.fitting import Problem, Run, conclude
from solver.fitting.diagnostics.undetermined import undetermined_rows
from solver.results.factorization import DatasetFactors, Factorization, Result
from solver.results.metrics import Metrics, StopReason
from solver.results.reconstruction import matrix_of
from solver.results.validations import ValidatedDataset, ValidationMetrics
from solver.spec import EarlierJob, Spec

_TOLERANCE = 1e-8
"""Refits that stopped sooner would stay too near the fit, and make the intervals too narrow."""

Loader = Callable[[int], Result]
"""Gives what `finish` gave for a step, by its number."""
_Outcome = tuple[dict[str, tuple[DatasetFactors, ValidatedDataset]], list[StopReason]]


class Refitting:
    """Steps may run in any order and in any process. `tensors` has all that the fit's spec names."""

    def __init__(self, plan: ValidationPlan, tensors: Mapping[str, Tensor]) -> None:
        self._plan, self._tensors = plan, tensors
        self._data = {name: describe(tensors[str(own.data)]) for name, own in plan.spec.datasets.items()}
        self._starts = plan.starts if plan.method == "split_half" else 1
        self._latest: dict[int, Problem] = {}

    def begin(self, number: int, checkpoint: Mapping[str, NDArray[Any]] | None = None) -> Run:
        """A step, from its beginning or from a `checkpoint`."""
        refit, start = divmod(number, self._starts)
        return Run(self._problem(refit), start, checkpoint)

    def finish(self, run: Run) -> Result:
        """The outcome of the step that was begun last."""
        (problem,), result = self._latest.values(), run.finish()
        return result if self._plan.method == "split_half" else _without_undetermined(problem, result)

    def conclude(self, metrics: Metrics, load: Loader) -> Result:
        """The fit, whose `metrics` these are, with all that the validation adds to it."""
        plan = self._plan
        is_split = plan.method == "split_half"
        outcomes, stops = self._halves(load) if is_split else self._intervals(load)
        figures = {name: own for name, (_, own) in outcomes.items()}
        validation = ValidationMetrics(
            method=plan.method,
            refits=plan.refits,
            threshold=THRESHOLD,
            level=None if is_split else LEVEL,
            validated=all(component.validated for own in figures.values() for component in own.components),
            halves=HALVES if is_split else None,
            datasets=figures,
        )
        return Result(
            replace(plan.model, datasets={name: own for name, (own, _) in outcomes.items()}),
            metrics.reporting(
                [*findings_on(plan, validation, stops), *metrics.findings], validation=validation
            ),
        )

    def _halves(self, load: Loader) -> _Outcome:
        halves = [self._best_of_half(half, load) for half in range(self._plan.refits)]
        factors = [half.factors for half in halves]
        outcomes = {name: compare_halves(self._plan, name, factors) for name in self._plan.samples}
        return outcomes, [half.metrics.stop_reason for half in halves]

    def _best_of_half(self, half: int, load: Loader) -> Result:
        problem, first = self._problem(half), half * self._starts
        starts = [load(first + start).metrics for start in range(self._starts)]
        return _without_undetermined(
            problem, conclude(problem, starts, lambda start: load(first + start).factors)
        )

    def _intervals(self, load: Loader) -> _Outcome:
        plan, stops = self._plan, []
        spreads = {name: Spread(plan, name, centres) for name, centres in self._centres(load).items()}
        for number in range(plan.steps):
            refit, is_resample = load(number), number < plan.refits
            for name, matrices in self._matched(number, refit).items():
                (spreads[name].add_resample if is_resample else spreads[name].add_redraw)(matrices)
            stops += [refit.metrics.stop_reason] * is_resample
        return {name: spread.conclude(self._tensors) for name, spread in spreads.items()}, stops

    def _centres(self, load: Loader) -> dict[str, list[Floats]]:
        """The fit's factors, or the jackknife's mean: it would magnify what the fit lacks to converge."""
        centres = {name: list(map(matrix_of, own.factors)) for name, own in self._plan.model.datasets.items()}
        if self._plan.method != "jackknife":
            return centres
        means = {name: list(map(Mean, matrices)) for name, matrices in centres.items()}
        for number in range(self._plan.refits):
            for name, matrices in self._matched(number, load(number)).items():
                for mean, matrix in zip(means[name], matrices, strict=True):
                    mean.add(matrix)
        return {name: [mean.value for mean in own] for name, own in means.items()}

    def _matched(self, number: int, refit: Result) -> dict[str, list[Floats]]:
        return {
            name: matched(self._plan, name, refit.factors.datasets[name], indices)
            for name, indices in self._plan.indices(number).items()
        }

    def _problem(self, refit: int) -> Problem:
        """The last one is kept, as a half has several starts."""
        if refit not in self._latest:
            self._latest.clear()
            try:
                self._latest[refit] = self._built(refit)
            except SolverError as error:
                which = f"half {HALVES[refit]}" if self._plan.method == "split_half" else f"refit {refit}"
                raise SolverError(
                    f"the samples of {which} cannot be fitted as the whole was: {error}"
                ) from None
        return self._latest[refit]

    def _built(self, refit: int) -> Problem:
        plan, indices, inputs = self._plan, self._plan.indices(refit), self._inputs(refit)
        tensors = {**self._tensors, **{id: own for _, made in inputs.values() for id, own in made.items()}}
        spec = plan.spec.model_copy(update={"datasets": {name: own for name, (own, _) in inputs.items()}})
        options, fits = spec.options, plan.model.datasets
        if plan.method == "split_half":
            init = "auto" if isinstance(options.init, EarlierJob) else options.init
            seed = (plan.seed + 1 + refit) % 2**63
            return Problem(_with_options(spec, starts=plan.starts, seed=seed, init=init), tensors)
        earlier = {
            name: with_samples(fits[name], own.mode, indices[name]) for name, own in plan.samples.items()
        }
        # A stabilized fit is the optimum under one penalty. Searching anew would make each refit jump.
        penalties = {name: Shrinkage(own.shrinkage) for name, own in fits.items() if own.shrinkage}
        spec = _with_options(
            spec, tolerance=min(options.tolerance, _TOLERANCE), stabilize=options.stabilize and not penalties
        )
        return Problem(spec, tensors, Factorization(earlier), regularisers=penalties)

    def _inputs(self, refit: int) -> dict[str, Inputs]:
        plan, tensors = self._plan, self._tensors
        if refit < plan.refits:
            return {
                name: resampled(plan, name, indices, tensors, self._data[name])
                for name, indices in plan.indices(refit).items()
            }
        rng = np.random.default_rng([plan.seed, 2, refit - plan.refits])
        return {name: redrawn(plan, name, tensors, data, rng) for name, data in self._data.items()}


def _with_options(spec: Spec, **changes: Any) -> Spec:
    return spec.model_copy(update={"options": spec.options.model_copy(update=changes)})


def _without_undetermined(problem: Problem, result: Result) -> Result:
    """With NaN in the rows that have too few entries, since their values say nothing."""
    for (name, mode), rows in undetermined_rows(problem.formulation).items():
        matrix_of(result.factors.datasets[name].factors[mode])[rows] = np.nan
    return result
