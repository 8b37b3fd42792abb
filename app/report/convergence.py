"""How every start approached the best objective."""

from typing import Any

import numpy as np

from app.report.canvas import ALERT, GREY, INK, Key, Panel, Plot, panels
from app.report.marks import dots
from app.report.scales import evenly
from solver.common import counted
from solver.results import Metrics, StartMetrics

_MOST_CURVES = 100
_FLOOR = 1e-10


def plot_convergence(metrics: Metrics, feasibility_tolerance: float) -> Plot:
    """Each start's course, and where it ended."""
    has_gaps = any(point.gap > 0 for start in metrics.starts for point in start.history)
    grid = panels(2 + has_gaps, 180)
    others = [start for start in metrics.starts if start.index != metrics.best_start]
    best = [start for start in metrics.starts if start.index == metrics.best_start]
    # A history ends at its optimum, from which stabilizing then moves away.
    goal = metrics.history[-1].objective if metrics.stabilized and metrics.history else metrics.objective
    for start in [*(others[index] for index in evenly(len(others), _MOST_CURVES)), *best]:
        chosen = start.index == metrics.best_start
        style: dict[str, Any] = {"color": INK if chosen else GREY, "linewidth": 2 if chosen else 0.9}
        style["marker"] = "." if len(start.history) < 3 else ""
        iterations = [point.iteration for point in start.history]
        grid[0].axes.plot(iterations, _excess([point.objective for point in start.history], goal), **style)
        if has_gaps:
            grid[1].axes.plot(iterations, [max(point.gap, 1e-16) for point in start.history], **style)
    _logarithmic(grid[0], "Distance from the best objective", "Iteration")
    grid[0].gist = f"The start that was kept ended after {counted(metrics.iterations, 'iteration')}."
    if has_gaps:
        grid[1].gist = f"The start that was kept ended with a gap of {metrics.feasibility.largest:.1g}."
        grid[1].axes.axhline(feasibility_tolerance, color=GREY, linestyle=":", linewidth=1)
        _logarithmic(grid[1], "Feasibility gap", "Iteration")
    _ends(grid[-1], metrics.starts, metrics)
    caption = f"Distances are relative to the kept start's objective, and drawn no lower than {_FLOOR:g}."
    caption += " The curves end before stabilizing." * bool(metrics.stabilized)
    keys = [Key("The start that was kept", INK), Key("Other starts", GREY)][: 1 + bool(others)]
    if any(start.stop_reason != "converged" for start in metrics.starts):
        keys.append(Key("Stopped early", ALERT))
    if len(others) > _MOST_CURVES:
        caption += f" Curves are drawn for {_MOST_CURVES + 1} of the {len(metrics.starts):,} starts."
    return Plot(grid, caption, keys + [Key("Tolerance", GREY, "dotted")] * has_gaps)


def _excess(objectives: list[float], goal: float) -> np.ndarray:
    # An exact fit has an objective of rounding errors, which is no yardstick.
    yardstick = max(abs(goal), 1e-9 * max(map(abs, objectives), default=0), 1e-300)
    return np.maximum(np.abs(np.array(objectives) - goal) / yardstick, _FLOOR)


def _ends(panel: Panel, starts: list[StartMetrics], metrics: Metrics) -> None:
    excess = _excess([start.objective for start in starts], metrics.objective)
    points = np.column_stack([[start.index for start in starts], excess])
    converged = np.array([start.stop_reason == "converged" for start in starts])
    dots(panel, np.array([[metrics.best_start, _FLOOR]]), INK, size=12)
    dots(panel, points[converged & (points[:, 0] != metrics.best_start)], GREY, among=len(starts))
    dots(panel, points[~converged], ALERT, among=len(starts))
    _logarithmic(panel, "Where each start ended", "Start")
    panel.gist = (
        f"{converged.sum():,} of {len(starts):,} converged. The farthest is {excess.max():.1g} from the best."
    )
    panel.axes.set_ylim(_FLOOR / 5, max(5 * excess.max(), 1))


def _logarithmic(panel: Panel, title: str, across: str) -> None:
    panel.axes.set_yscale("log")
    panel.title, panel.x.title, panel.x.is_whole = title, across, True
