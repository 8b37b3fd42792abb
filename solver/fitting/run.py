"""One start of a fit, a step at a time, so that the caller can report, save and stop it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from time import perf_counter

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from solver.aoadmm.formulation import Factors
from solver.aoadmm.loop.history import History
from solver.aoadmm.loop.sketching import SketchingStepper
from solver.aoadmm.loop.stepper import Stepper
from solver.aoadmm.reweighting import adapted
from solver.common.arrays import Floats
from solver.fitting.evaluation import as_factorization, evaluate, feasibility_of
from solver.fitting.problem import Problem
from solver.fitting.rounds import Rounds
from solver.fitting.soundness import BOUNDED, Assessment
from solver.fitting.stabilizing import Ladder, with_shrinkage
from solver.fitting.starts.kinds import begin_trial, condensed, start_for
from solver.fitting.starts.normalising import normalise_start
from solver.fitting.watch import FIT_SPELL, RUNG_SPELL, Watch
from solver.results.factorization import Result
from solver.results.metrics import SAME_OBJECTIVE, StartMetrics, StopReason

_TRIAL_ITERATIONS = 300
_RUNG_ITERATIONS, _FINEST_RUNG_TOLERANCE = 1000, 1e-10
_MOST_RELEASES = 2
_GROWING_SPELLS = 6
_CALM_STEPS = 3
"""In a row, because the objective passes through turning points while the gaps close."""


class _Progress(BaseModel):
    """All of a run's state that is not an array."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    trial: int = 0
    """The trial in hand; past the last one, the real problem is."""
    trial_objectives: dict[str, float] = {}
    iterations: int = 0
    warmup_iterations: int = 0
    stabilizing_iterations: int = 0
    calm_steps: int = 0
    gap_target: float
    watch: Watch = Watch()
    ladder: Ladder | None = None
    rounds: Rounds | None = None
    releases: int = 0
    """How often a penalty led to a better optimum, and was lifted again."""
    seconds: float = 0.0
    kept_reason: StopReason | None = None
    """Why the stage stopped whose factors are kept."""
    is_done: bool = False
    history: History = History()


class Run:
    """Start number `index` of a `problem`, from its beginning or from a `checkpoint`.

    It passes through stages, each a `Stepper` of its own: the trials that build the start, the fit (in
    rounds of reweighting, if it is robust), and, if that is unsound, the rungs of a `Ladder`.
    """

    def __init__(self, problem: Problem, index: int, checkpoint: Mapping[str, NDArray] | None = None) -> None:
        self._problem, self._index, self._options = problem, index, problem.spec.options
        self._start = start_for(problem, index)
        self._trials = self._start.trials(problem)
        self._progress = _Progress(
            gap_target=self._options.feasibility_tolerance, rounds=Rounds.for_(problem.formulation)
        )
        self._held: dict[str, Factors] = {"trials": {}, "origin": {}, "kept": {}}
        """The best trials; where a stage after the fit sets out; and what would be returned."""
        self._stepper: Stepper | None = None
        self._evaluated: Result | None = None
        if checkpoint is not None:
            self._restore(checkpoint)

    @property
    def stop_reason(self) -> StopReason | None:
        """None while there is more to do."""
        return self._progress.kept_reason if self._progress.is_done else None

    @property
    def seconds(self) -> float:
        return self._progress.seconds

    @property
    def iterations(self) -> int:
        return self._progress.iterations

    @property
    def objective(self) -> float | None:
        """None until the first iteration on the real problem."""
        latest = self._progress.history.latest
        return latest[1] if latest else None

    @property
    def gap(self) -> float:
        """How far the latest iteration was from feasible."""
        latest = self._progress.history.latest
        return latest[2] if latest else np.inf

    def step(self) -> None:
        """One outer iteration of the stage in hand."""
        with self._working():
            if reason := self._advance():
                self._end_stage(reason)

    def finish(self) -> Result:
        """This start's result. If it has not stopped by itself, its time is taken to be up."""
        progress = self._progress
        with self._working():
            result = self._evaluated or evaluate(self._problem, self._held["kept"] or self._factors_so_far())
        start = StartMetrics(
            index=self._index,
            objective=result.metrics.objective,
            iterations=self.iterations,
            warmup_iterations=progress.warmup_iterations,
            stabilizing_iterations=progress.stabilizing_iterations,
            sound_search=progress.ladder.search if progress.ladder else None,
            stop_reason=self.stop_reason or "time_limit",
            seconds=self.seconds,
            feasibility=result.metrics.feasibility,
            history=progress.history.points(),
        )
        course = {
            field: getattr(start, field) for field in ("iterations", "stop_reason", "seconds", "history")
        }
        metrics = result.metrics.model_copy(update=course | {"best_start": self._index, "starts": [start]})
        return Result(with_shrinkage(self._problem.formulation, result.factors, start.sound_search), metrics)

    def checkpoint(self) -> dict[str, NDArray]:
        """Everything needed to go on, with the same result to the last bit. Store it before the next step."""
        saved: dict[str, NDArray] = {
            "progress": np.frombuffer(self._progress.model_dump_json().encode(), np.uint8)
        }
        for role, factors in self._held.items():
            for number, name in enumerate(self._problem.formulation.terms):
                saved |= {f"{role}.{number}.{mode}": own for mode, own in enumerate(factors.get(name, []))}
        if self._stepper:
            saved |= {f"stepper.{key}": array for key, array in self._stepper.save().items()}
        return saved

    def _advance(self) -> StopReason | None:
        """Says why the fit or the rung in hand stops, if it does."""
        stepper = self._stepper = self._stepper or self._begin()
        status, progress = stepper.status, self._progress
        limit, tolerance = self._limits()
        if self._searches_signs(status.steps):
            stepper.search_signs()
        stepper.step(extrapolate=status.iterations + 2 <= limit)
        progress.calm_steps = progress.calm_steps + 1 if status.change < tolerance else 0
        is_calm, is_spent = progress.calm_steps >= _CALM_STEPS, status.iterations >= limit
        if self._is_warming_up:
            if is_calm or is_spent:
                self._end_trial(stepper)
            return None
        earlier = progress.rounds.iterations if progress.rounds else 0
        if not self._held["kept"]:
            progress.iterations = earlier + status.iterations
            progress.history.add(progress.iterations, status.objective, status.gap)
        if progress.rounds and not is_spent and progress.rounds.is_due(status.iterations, is_calm):
            self._end_round(progress.rounds, stepper)
            return None
        if is_calm and self._is_feasible(stepper):
            return "converged"
        return "max_iterations" if is_spent else "diverging" if self._is_futile(stepper) else None

    def _restore(self, saved: Mapping[str, NDArray]) -> None:
        self._progress = _Progress.model_validate_json(saved["progress"].tobytes())
        for role, factors in self._held.items():
            for number, (name, term) in enumerate(self._problem.formulation.terms.items()):
                if f"{role}.{number}.0" in saved:
                    factors[name] = [np.array(saved[f"{role}.{number}.{mode}"]) for mode in term.data.modes]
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

    def _searches_signs(self, steps: int) -> bool:
        """At once, before the shared factor has adapted to wrong signs; later now and then, and at rest."""
        if not self._is_warming_up or self._trials[self._progress.trial].signs != "searched":
            return False
        return steps < 10 or steps % 4 == 0 or self._progress.calm_steps > 0

    def _limits(self) -> tuple[int, float]:
        """The iterations and the tolerance of the stage in hand."""
        limit, tolerance = self._options.max_iterations, self._options.tolerance
        if self._is_warming_up:
            relaxation = self._problem.relaxations[self._trials[self._progress.trial].dataset]
            return min(limit, _TRIAL_ITERATIONS), relaxation.tolerance
        if self._progress.ladder:
            return min(limit, _RUNG_ITERATIONS), max(tolerance, _FINEST_RUNG_TOLERANCE)
        if rounds := self._progress.rounds:
            return limit - rounds.iterations, max(tolerance, rounds.tolerance)
        return limit, tolerance

    def _begin(self) -> Stepper:
        formulation, ladder = self._problem.formulation, self._progress.ladder
        if self._is_warming_up:
            number = self._progress.trial
            formulation, factors = begin_trial(self._problem, self._trials[number], self._rng(1 + number))
        elif self._held["origin"]:
            factors = self._held["origin"]
            formulation = ladder.penalised(formulation) if ladder else formulation
        else:
            factors = self._first_factors(self._held["trials"])
        arguments = adapted(formulation, factors), factors, self._options.feasibility_tolerance
        return Stepper(*arguments) if self._is_warming_up else SketchingStepper(*arguments, self._limits()[1])

    def _first_factors(self, trials: Factors) -> Factors:
        factors = self._start.guess(self._problem, trials, self._rng(0))
        normalise_start(self._problem.formulation, factors)
        return factors

    def _factors_so_far(self) -> Factors:
        stepper = self._stepper
        if stepper is None and self._held["origin"]:
            return self._held["origin"]
        if self._is_warming_up or stepper is None:
            factors = self._first_factors((stepper.factors() if stepper else {}) | self._held["trials"])
            stepper = Stepper(self._problem.formulation, factors, self._options.feasibility_tolerance)
        return stepper.factors()

    def _end_trial(self, stepper: Stepper) -> None:
        progress, name = self._progress, self._trials[self._progress.trial].dataset
        if (
            stepper.status.objective < progress.trial_objectives.get(name, np.inf)
            or name not in self._held["trials"]
        ):
            progress.trial_objectives[name] = stepper.status.objective
            self._held["trials"][name] = condensed(
                self._problem.formulation.terms[name], stepper.factors()[name]
            )
        progress.warmup_iterations += stepper.status.iterations
        progress.trial, progress.calm_steps, self._stepper = progress.trial + 1, 0, None
        if name not in (trial.dataset for trial in self._trials[progress.trial :]):
            self._problem.relaxations[name].release()

    def _end_round(self, rounds: Rounds, stepper: Stepper) -> None:
        progress, factors = self._progress, stepper.factors()
        rounds.note(stepper.status.iterations, evaluate(self._problem, factors).metrics.objective)
        self._held |= {"origin": factors, "trials": {}}
        progress.calm_steps, progress.watch, self._stepper = 0, Watch(), None

    def _end_stage(self, reason: StopReason) -> None:
        """The stepper goes before the factors are evaluated, as both take much memory."""
        assert self._stepper is not None
        progress, factors = self._progress, self._stepper.factors()
        progress.rounds = None
        if self._held["kept"]:
            progress.stabilizing_iterations += self._stepper.status.iterations
        progress.calm_steps, progress.gap_target = 0, self._options.feasibility_tolerance
        self._stepper = None
        result = evaluate(self._problem, factors)
        if progress.ladder is None:
            self._end_fit(factors, result, reason)
        else:
            self._end_rung(progress.ladder, factors, result, reason)
        progress.watch = Watch(spell=RUNG_SPELL) if progress.ladder else Watch()

    def _end_fit(self, factors: Factors, result: Result, reason: StopReason) -> None:
        formulation, progress = self._problem.formulation, self._progress
        self._keep(factors, result, reason)
        if self._options.stabilize:
            progress.ladder = Ladder.above(
                formulation, result.metrics, Assessment(formulation, result.factors)
            )
        self._held |= {"origin": factors if progress.ladder else {}, "trials": {}}
        progress.is_done = progress.ladder is None

    def _end_rung(self, ladder: Ladder, factors: Factors, result: Result, reason: StopReason) -> None:
        formulation, progress, metrics = self._problem.formulation, self._progress, result.metrics
        is_feasible = metrics.feasibility.largest <= self._options.feasibility_tolerance
        is_better = metrics.objective < (1 - SAME_OBJECTIVE) * ladder.search.objective_before
        if is_feasible and is_better and progress.releases < _MOST_RELEASES:
            # The fit had stuck in a swamp or a local minimum, and may go further without the penalty.
            self._held["origin"], progress.ladder, progress.releases = factors, None, progress.releases + 1
            progress.rounds = Rounds.for_(formulation)
            return
        is_near, is_kept = ladder.move_on(formulation, result, is_feasible)
        if is_near:
            self._held["origin"] = factors
        if is_kept:
            self._keep(factors, result, reason)
        progress.is_done = ladder.is_over

    def _keep(self, factors: Factors, result: Result, reason: StopReason) -> None:
        self._held["kept"], self._evaluated, self._progress.kept_reason = factors, result, reason

    def _is_futile(self, stepper: Stepper) -> bool:
        """A fit is if its components go on growing for no gain, and a rung if it has levelled off unsound."""
        formulation, watch, ladder = self._problem.formulation, self._progress.watch, self._progress.ladder
        status = stepper.status
        if not (self._options.stabilize and self._options.tolerance and watch.is_due(status.iterations)):
            return False
        watch.note(
            status.iterations, status.objective, stepper.largest_component(), formulation.null_objective
        )
        if not (watch.is_level if ladder else watch.growing_spells >= _GROWING_SPELLS):
            return False
        assessment = Assessment(formulation, as_factorization(self._problem, stepper.factors()))
        watch.spell = FIT_SPELL  # One that passes will probably go on to its end, and assessing it is dear.
        return assessment.flaw(ladder.bar.nearly if ladder else BOUNDED) is not None

    def _is_feasible(self, stepper: Stepper) -> bool:
        """The returned factors must be feasible, and their gaps can be wider than the splittings'."""
        if stepper.status.gap > self._progress.gap_target:
            return False
        gaps = feasibility_of(self._problem.formulation, stepper.factors())
        if gaps.largest > self._options.feasibility_tolerance:
            self._progress.gap_target = 0.5 * stepper.status.gap
            return False
        return True
