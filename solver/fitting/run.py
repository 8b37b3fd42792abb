"""One start of a fit, a step at a time, so that the caller can report, save and stop it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from time import perf_counter

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from solver.aoadmm.formulation import Factors
from solver.aoadmm.loop.history import History
from solver.aoadmm.loop.stepper import Stepper
from solver.common.arrays import Floats
from solver.fitting.evaluation import evaluate, feasibility_of
from solver.fitting.problem import Problem
from solver.fitting.starts.kinds import begin_trial, start_for
from solver.fitting.starts.normalising import normalise_start
from solver.results.factorization import Result
from solver.results.metrics import StopReason

_TRIAL_ITERATIONS = 300
_TRIAL_TOLERANCE = 1e-4
_CALM_STEPS = 3
"""In a row, because the objective passes through turning points while the gaps close."""


class _Progress(BaseModel):
    """All of a run's state that is not an array."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    trial: int = 0
    """The trial in hand; past the last one, the real problem is."""
    trial_objectives: dict[str, float] = {}
    warmup_iterations: int = 0
    calm_steps: int = 0
    gap_target: float
    seconds: float = 0.0
    stop_reason: StopReason | None = None
    history: History = History()


class Run:
    """Start number `index` of a `problem`, from its beginning or from a `checkpoint`."""

    def __init__(self, problem: Problem, index: int, checkpoint: Mapping[str, NDArray] | None = None) -> None:
        self._problem, self._index, self._options = problem, index, problem.spec.options
        self._start = start_for(problem, index)
        self._trials = self._start.trials(problem)
        self._progress = _Progress(gap_target=self._options.feasibility_tolerance)
        self._fits: Factors = {}
        self._stepper: Stepper | None = None
        if checkpoint is not None:
            self._restore(checkpoint)

    @property
    def stop_reason(self) -> StopReason | None:
        return self._progress.stop_reason

    @property
    def seconds(self) -> float:
        return self._progress.seconds

    @property
    def iterations(self) -> int:
        return self._stepper.status.iterations if self._stepper and not self._is_warming_up else 0

    @property
    def objective(self) -> float | None:
        """None until the first iteration on the real problem."""
        objective = self._stepper.status.objective if self._stepper and self.iterations else np.nan
        return max(objective, 0.0) if np.isfinite(objective) else None

    @property
    def gap(self) -> float:
        """How far the latest iteration was from feasible."""
        return self._stepper.status.gap if self._stepper and self.iterations else np.inf

    def step(self) -> None:
        with self._working():
            stepper = self._stepper = self._stepper or self._begin()
            limit, tolerance = self._options.max_iterations, self._options.tolerance
            if self._is_warming_up:
                limit, tolerance = min(limit, _TRIAL_ITERATIONS), _TRIAL_TOLERANCE
            status, progress = stepper.status, self._progress
            stepper.step(extrapolate=status.iterations + 2 <= limit)
            progress.calm_steps = progress.calm_steps + 1 if status.change < tolerance else 0
            is_calm, is_spent = progress.calm_steps >= _CALM_STEPS, status.iterations >= limit
            if self._is_warming_up:
                if is_calm or is_spent:
                    self._end_trial(stepper)
                return
            progress.history.add(status.iterations, status.objective, status.gap)
            if is_calm and self._is_feasible(stepper):
                progress.stop_reason = "converged"
            elif is_spent:
                progress.stop_reason = "max_iterations"

    def finish(self) -> Result:
        """This start's result. If it has not stopped by itself, its time is taken to be up."""
        with self._working():
            stepper = self._stepper
            if self._is_warming_up or stepper is None:
                stepper = self._begin_fit((stepper.factors() if stepper else {}) | self._fits)
            result = evaluate(
                self._problem,
                stepper.factors(),
                index=self._index,
                iterations=self.iterations,
                warmup_iterations=self._progress.warmup_iterations,
                stop_reason=self.stop_reason or "time_limit",
                history=self._progress.history.points(),
            )
        result.metrics.seconds = result.metrics.starts[0].seconds = self.seconds
        return result

    def checkpoint(self) -> dict[str, NDArray]:
        """Everything needed to go on, with the same result to the last bit."""
        saved: dict[str, NDArray] = {
            "progress": np.frombuffer(self._progress.model_dump_json().encode(), np.uint8)
        }
        for number, name in enumerate(self._problem.formulation.terms):
            saved |= {f"fit.{number}.{mode}": factor for mode, factor in enumerate(self._fits.get(name, []))}
        if self._stepper:
            saved |= {f"stepper.{key}": array for key, array in self._stepper.save().items()}
        return saved

    def _restore(self, saved: Mapping[str, NDArray]) -> None:
        self._progress = _Progress.model_validate_json(saved["progress"].tobytes())
        for number, (name, term) in enumerate(self._problem.formulation.terms.items()):
            if name in self._progress.trial_objectives:
                self._fits[name] = [np.array(saved[f"fit.{number}.{mode}"]) for mode in term.data.modes]
        state: dict[str, Floats] = {
            key.removeprefix("stepper."): saved[key] for key in saved if key.startswith("stepper.")
        }
        if state:
            with np.errstate(all="ignore"):
                self._stepper = self._begin()
            self._stepper.restore(state)

    @property
    def _is_warming_up(self) -> bool:
        return self._progress.trial < len(self._trials)

    @contextmanager
    def _working(self) -> Iterator[None]:
        began = perf_counter()
        # An extrapolation may overflow. The stepper then takes it back, so it is nothing to warn of.
        with np.errstate(all="ignore"):
            yield
        self._progress.seconds += perf_counter() - began

    def _rng(self, stage: int) -> np.random.Generator:
        return np.random.default_rng([self._options.seed, self._index, stage])

    def _begin(self) -> Stepper:
        if not self._is_warming_up:
            return self._begin_fit(self._fits)
        number = self._progress.trial
        name = self._trials[number]
        is_first = self._index == 0 and name not in self._fits
        formulation, factors = begin_trial(self._problem, name, is_first, self._rng(1 + number))
        return Stepper(formulation, factors, self._options.feasibility_tolerance)

    def _begin_fit(self, fits: Factors) -> Stepper:
        factors = self._start.guess(self._problem, fits, self._rng(0))
        normalise_start(self._problem.formulation, factors)
        return Stepper(self._problem.formulation, factors, self._options.feasibility_tolerance)

    def _end_trial(self, stepper: Stepper) -> None:
        progress, name = self._progress, self._trials[self._progress.trial]
        if name not in self._fits or stepper.status.objective < progress.trial_objectives[name]:
            progress.trial_objectives[name] = stepper.status.objective
            self._fits |= stepper.factors()
        progress.warmup_iterations += stepper.status.iterations
        progress.trial, progress.calm_steps, self._stepper = progress.trial + 1, 0, None

    def _is_feasible(self, stepper: Stepper) -> bool:
        """The returned factors must be feasible, and their gaps can be wider than the splittings'."""
        if stepper.status.gap > self._progress.gap_target:
            return False
        gaps = feasibility_of(self._problem.formulation, stepper.factors())
        if gaps.largest > self._options.feasibility_tolerance:
            self._progress.gap_target = 0.5 * stepper.status.gap
            return False
        return True
