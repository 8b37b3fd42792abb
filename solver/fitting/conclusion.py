"""The result of a job, from those of its starts."""

from collections.abc import Callable, Sequence
from statistics import median_low

from solver.fitting.diagnostics.diagnosis import diagnose
from solver.fitting.findings import findings_on
from solver.fitting.problem import Problem
from solver.fitting.soundness import COMFORTABLE, Assessment
from solver.fitting.stabilizing import bar_for, is_near, shrinkage_for
from solver.results.factorization import Factorization, Result
from solver.results.metrics import SAME_OBJECTIVE, Metrics, SoundSearch, Stabilized
from solver.results.reconstruction import component_norms

_MOST_ASSESSED = 20
_SLIGHT_LEAD = 1e-6
"""Relative. It is not worth returning an unconverged start, and its warning, for less."""

Loader = Callable[[int], Factorization]
"""Gives a start's factors by its index."""


def conclude(problem: Problem, starts: Sequence[Metrics], load: Loader) -> Result:
    """`starts` has each finished start's own metrics, and `load` gives a start's factors by its index."""
    best, stabilized = _choose(problem, starts, load)
    metrics = best.model_copy(
        update={
            "seconds": sum(start.seconds for start in starts),
            "starts": sorted((start.starts[0] for start in starts), key=lambda start: start.index),
            "stabilized": stabilized,
        }
    )
    diagnosis = diagnose(problem, Result(load(best.best_start), metrics), load)
    return Result(
        diagnosis.result.factors, diagnosis.result.metrics.reporting(findings_on(problem, diagnosis))
    )


def _choose(problem: Problem, starts: Sequence[Metrics], load: Loader) -> tuple[Metrics, Stabilized | None]:
    """The start with the best optimum; if that is unsound, the one whose sound model lies nearest to it."""
    tolerance = problem.spec.options.feasibility_tolerance

    def standing(start: Metrics) -> tuple[float, float, int]:
        """Feasible starts by their optimum; if there is none, the one that comes nearest."""
        search = start.starts[0].sound_search
        # An optimum that a penalty led to must be a better one, or stabilizing would touch a sound fit.
        handicap = 1 + SAME_OBJECTIVE * bool(start.starts[0].stabilizing_iterations)
        handicap += _SLIGHT_LEAD * (start.stop_reason != "converged")
        optimum = search.objective_before if search else handicap * start.objective
        return max(start.feasibility.largest, tolerance), optimum, start.best_start

    best = min(starts, key=standing)
    if (search := best.starts[0].sound_search) is None:
        return best, None
    feasible = [start for start in starts if start.feasibility.largest <= tolerance]
    if (sound := _nearest_sound(problem, search, feasible, load)) is None:
        return best, None
    return sound, Stabilized(
        reason=search.reason, strength=sound.starts[0].strength, fit_before=search.fit_before
    )


def _nearest_sound(
    problem: Problem, search: SoundSearch, starts: list[Metrics], load: Loader
) -> Metrics | None:
    """A comfortably sound one if there is any. Starts are compared under the penalty that most needed.

    By their plain objectives, the one that just scrapes past the bar would win, and that is a matter of seed.
    Where the starts are evenly split, the weaker penalty counts, as its models lie nearer.
    """
    formulation = problem.formulation
    near = [
        start
        for start in starts
        if _ended_sound(start) and is_near(formulation, search, start, for_comfort=False)
    ]
    near = sorted(near, key=lambda start: (start.objective, start.best_start))[:_MOST_ASSESSED]
    usual = median_low(start.starts[0].strength for start in near) if near else 0.0
    standings = {}
    for place, start in enumerate(near):
        factors = load(start.best_start)
        assessment = Assessment(formulation, factors)
        if assessment.flaw(bar_for(search)) is None:
            penalty = sum(
                shrinkage_for(term, usual).price * component_norms(factors.datasets[name]).sum()
                for name, term in formulation.terms.items()
            )
            is_comfortable = not assessment.flaw(COMFORTABLE) and is_near(
                formulation, search, start, for_comfort=True
            )
            standings[place] = not is_comfortable, start.objective + penalty
    return near[min(standings, key=standings.__getitem__)] if standings else None


def _ended_sound(start: Metrics) -> bool:
    search = start.starts[0].sound_search
    return start.stop_reason != "time_limit" if search is None else search.strength is not None
