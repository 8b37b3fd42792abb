"""Time until the objective is within 1e-4 of the best that anyone found, with feasibility met."""

from collections.abc import Iterator
from statistics import median
from time import perf_counter

import numpy as np

import solver
from benchmarks.speed.cases import CASES, Case, Data
from benchmarks.speed.peers import FEASIBLE, Point, follow
from solver.fitting.problem import Problem
from solver.fitting.run import Run

CLOSE = 1 + 1e-4
_LEAST_PATIENCE = 10.0
"""Seconds. A peer is stopped after this, or once it is slower than the target by half again."""


def table(names: list[str], seeds: int) -> Iterator[list[str]]:
    yield ["Case", "cmtf", "Peer", "Its best settings", "Its time", "Ratio", "Target"]
    yield ["---"] * 7
    for name in names:
        case = CASES[name]
        try:
            yield _row(case, seeds)
        except FileNotFoundError as error:
            yield [case.title, f"skipped: {error}", *[""] * 5]


def spec_of(case: Case, seed: int, starts: int = 1) -> solver.Spec:
    return solver.Spec.parse(
        {"datasets": {"x": case.dataset}, "options": {"seed": seed, "starts": starts, "stabilize": False}}
    )


def _row(case: Case, seeds: int) -> list[str]:
    ours, patience = [], _LEAST_PATIENCE
    arrivals: dict[str, list[float]] = {}
    for seed in range(seeds):
        data = case.data(seed)
        best = solver.fit(spec_of(case, seed, starts=4), {"x": data}).metrics.objective
        own = _follow_first_start(case, data, seed)
        if seed == 0:
            patience = max(patience, 1.5 * case.target * _arrival(own, CLOSE * own[-1].objective))
            arrivals = {setting: [] for setting in _contenders(case, data, best, patience)}
        others = [follow(case.peer, name, (data, case.dataset["rank"], seed), patience) for name in arrivals]
        goal = CLOSE * min(best, *(point.objective for points in (own, *others) for point in points))
        for times, points in zip((ours, *arrivals.values()), (own, *others), strict=True):
            times.append(_arrival(points, goal))
    setting, theirs = min(arrivals.items(), key=lambda item: median(item[1]))
    ratio = min(median(theirs), patience) / median(ours)
    verdict = f"{'over ' * bool(np.isinf(median(theirs)))}{ratio:.{int(ratio < 10)}f}×"
    own_time, their_time = _summary(ours, patience), _summary(theirs, patience)
    return [case.title, own_time, case.peer.name, setting, their_time, verdict, f"{case.target}×"]


def _contenders(case: Case, data: Data, best: float, patience: float) -> list[str]:
    """The settings within half again of the fastest on the first data set; if none arrives, the nearest."""
    standings = {}
    for name in case.peer.settings:
        points = follow(case.peer, name, (data, case.dataset["rank"], 0), patience, CLOSE * best)
        standings[name] = _arrival(points, CLOSE * best), min((p.objective for p in points), default=np.inf)
        patience = min(patience, 1.5 * standings[name][0])
    arrived = [name for name, (seconds, _) in standings.items() if seconds <= patience]
    return arrived or [min(standings, key=standings.__getitem__)]


def _follow_first_start(case: Case, data: Data, seed: int) -> list[Point]:
    """From the raw array: checking, copying and the warm-up are all on the clock."""
    began, points = perf_counter(), []
    run = Run(Problem(spec_of(case, seed), {"x": data}), 0)
    while run.stop_reason is None:
        run.step()
        if run.objective is not None and run.gap <= FEASIBLE:
            # On a sketch the objective is an estimate, so the factors are judged, off the clock.
            seconds = perf_counter() - began
            points.append(Point(seconds, run.finish().metrics.objective))
            began = perf_counter() - seconds
    return points


def _arrival(points: list[Point], goal: float) -> float:
    return next((point.seconds for point in points if point.objective <= goal), np.inf)


def _summary(times: list[float], patience: float) -> str:
    middle, failures = median(times), int(np.isinf(times).sum())
    text = f"{middle:.3g} s" if middle >= 1 else f"{1e3 * middle:.3g} ms"
    if np.isinf(middle):
        text = f"not within {patience:.0f} s"
    return f"{text} ({failures} of {len(times)} did not arrive)" if failures else text
