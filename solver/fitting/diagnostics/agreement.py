"""Whether independent starts found the same objective, and the same factors."""

from collections.abc import Callable

from solver.results.congruence import directions, factor_match
from solver.results.factorization import DatasetFactors, Factorization
from solver.results.metrics import Metrics

_SAME_OBJECTIVE = 1e-4
_EXACT_FIT = 1e-7
_MOST_COMPARED = 20


def rivals_of(metrics: Metrics, feasibility_tolerance: float, null_objective: float) -> list[int]:
    """The other starts that reached the best objective. `null_objective` is that of a model of zeros."""
    margin = _SAME_OBJECTIVE * abs(metrics.objective) + _EXACT_FIT * null_objective
    widest_gap = max(feasibility_tolerance, metrics.feasibility.largest)
    return [
        start.index
        for start in metrics.starts
        if start.index != metrics.best_start
        and abs(start.objective - metrics.objective) <= margin
        and start.feasibility.largest <= widest_gap
    ]


def lowest_matches(
    best: Factorization, rivals: list[int], load: Callable[[int], Factorization]
) -> dict[str, float]:
    """For each dataset, the lowest factor match between the best start and a rival."""
    lowest: dict[str, float] = {}
    for index in rivals[:_MOST_COMPARED]:
        for name, fitted in load(index).datasets.items():
            lowest[name] = min(lowest.get(name, 1.0), _match(best.datasets[name], fitted))
    return lowest


def _match(one: DatasetFactors, other: DatasetFactors) -> float:
    """Two starts agree about a component that both dropped, wherever its remains point."""
    kept = ([matrix * ~fitted.collapsed for matrix in directions(fitted)] for fitted in (one, other))
    dropped = min(one.collapsed.mean(), other.collapsed.mean())
    return min(factor_match(*kept) + float(dropped), 1.0)
