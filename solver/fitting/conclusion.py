"""The result of a job, from those of its starts."""

from collections.abc import Callable, Sequence

from solver.fitting.diagnostics.cautions import cautions
from solver.fitting.diagnostics.diagnosis import diagnose
from solver.fitting.problem import Problem
from solver.results.factorization import Factorization, Result
from solver.results.metrics import Metrics


def conclude(problem: Problem, starts: Sequence[Metrics], load: Callable[[int], Factorization]) -> Result:
    """`starts` has each finished start's own metrics, and `load` gives a start's factors by its index."""
    tolerance = problem.spec.options.feasibility_tolerance

    def standing(start: Metrics) -> tuple[float, float, int]:
        """Feasible starts by objective; if there is none, the one that comes nearest."""
        return max(start.feasibility.largest, tolerance), start.objective, start.best_start

    best = min(starts, key=standing)
    factors = load(best.best_start)
    metrics = best.model_copy(
        update={
            "seconds": sum(start.seconds for start in starts),
            "starts": sorted((start.starts[0] for start in starts), key=lambda start: start.index),
        }
    )
    metrics.warnings = cautions(problem, metrics, factors)
    data = {name: packed.data for name, packed in problem.packed.items()}
    return diagnose(problem.spec, data, Result(factors, metrics), load)
