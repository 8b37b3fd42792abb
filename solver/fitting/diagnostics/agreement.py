"""Whether independent starts found the same objective, and the same factors."""

from collections.abc import Callable, Mapping

from solver.aoadmm.couplings.base import Key
from solver.common.arrays import Indices
from solver.fitting.problem import Problem
from solver.results.congruence import directions, factor_match, without_rows
from solver.results.diagnostics import Agreement
from solver.results.factorization import DatasetFactors, Factorization, Result
from solver.results.metrics import SAME_OBJECTIVE

_ROUNDING, _NEARLY_EXACT = 1e-12, 1e-7
"""Parts of the objective of a model of zeros."""
_OTHER_STRENGTH = 0.01
_SAME_FACTORS = 0.99
_MOST_COMPARED = 20


def agreement(
    problem: Problem, best: Result, load: Callable[[int], Factorization], ignored: Mapping[Key, Indices]
) -> tuple[Agreement, dict[str, float]]:
    """Also each dataset's lowest factor match with a rival. Rows in `ignored` are known to be arbitrary.

    Objectives alone cannot tell for fits that are all but exact, whose ratio is chance, nor for starts that
    were stabilized with different strengths. Their factors must agree.
    """
    metrics, null = best.metrics, problem.formulation.null_objective
    widest_gap = max(problem.spec.options.feasibility_tolerance, metrics.feasibility.largest)
    strength = metrics.stabilized.strength if metrics.stabilized else 0.0
    leeway = _NEARLY_EXACT * null + _OTHER_STRENGTH * metrics.objective * bool(metrics.stabilized)
    rivals, lowest = 0, dict[str, float]()
    for start in metrics.starts:
        excess = abs(start.objective - metrics.objective) - SAME_OBJECTIVE * abs(metrics.objective)
        if start.index == metrics.best_start or start.feasibility.largest > widest_gap or excess > leeway:
            continue
        is_level = excess <= _ROUNDING * null and start.strength == strength
        if rivals < _MOST_COMPARED or not is_level:
            other = load(start.index).datasets
            matches = {
                name: _match(name, own, other[name], ignored) for name, own in best.factors.datasets.items()
            }
            if not is_level and min(matches.values()) < _SAME_FACTORS:
                continue
            lowest = {name: min(match, lowest.get(name, 1.0)) for name, match in matches.items()}
        rivals += 1
    overall = min(lowest.values(), default=None)
    return Agreement(total=len(metrics.starts), reached_best=1 + rivals, factor_match=overall), lowest


def _match(name: str, one: DatasetFactors, other: DatasetFactors, ignored: Mapping[Key, Indices]) -> float:
    """Two starts agree about a component that both dropped."""
    rows = {mode: own for (dataset, mode), own in ignored.items() if dataset == name}
    dropped = min(one.collapsed.mean(), other.collapsed.mean())
    return min(
        factor_match(*(directions(without_rows(own, rows)) for own in (one, other))) + float(dropped), 1.0
    )
