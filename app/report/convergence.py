"""How every start approached the best objective."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from app.report.canvas import ALERT, GREY, INK, MOST_VECTOR_MARKS, Plot, finish, panels, plain_logarithmic
from app.report.marks import as_picture
from app.report.scales import evenly
from solver.results import Metrics, StartMetrics

_MOST_CURVES = 100
_FLOOR = 1e-10


def plot_convergence(metrics: Metrics, feasibility_tolerance: float) -> Plot:
    """Each start's course, and where it ended."""
    has_gaps = any(point.gap > 0 for start in metrics.starts for point in start.history)
    figure, grid = panels(2 + has_gaps, 2 + has_gaps, 2.5)
    others = [start for start in metrics.starts if start.index != metrics.best_start]
    best = [start for start in metrics.starts if start.index == metrics.best_start]
    for start in [*(others[index] for index in evenly(len(others), _MOST_CURVES)), *best]:
        chosen = start.index == metrics.best_start
        style: dict[str, Any] = {"color": INK if chosen else GREY, "linewidth": 1.6 if chosen else 0.7}
        style["marker"] = "." if len(start.history) < 3 else ""
        iterations = [point.iteration for point in start.history]
        grid[0].plot(iterations, _excess([point.objective for point in start.history], metrics), **style)
        if has_gaps:
            grid[1].plot(iterations, [max(point.gap, 1e-16) for point in start.history], **style)
    _logarithmic(grid[0], "Distance from the best objective", "Iteration")
    if has_gaps:
        grid[1].axhline(feasibility_tolerance, color=GREY, linestyle=":", linewidth=1)
        _logarithmic(grid[1], "Feasibility gap (dotted: tolerance)", "Iteration")
    _ends(grid[-1], metrics.starts, metrics)
    caption = (
        "The dark line is the start that was kept. Distances are relative to its objective, "
        f"and drawn no lower than {_FLOOR:g}."
    )
    if len(others) > _MOST_CURVES:
        caption += f" Curves are drawn for {_MOST_CURVES + 1} of the {len(metrics.starts):,} starts."
    return finish(figure, caption)


def _excess(objectives: list[float], metrics: Metrics) -> np.ndarray:
    # An exact fit has an objective of rounding errors, which is no yardstick.
    yardstick = max(abs(metrics.objective), 1e-9 * max(map(abs, objectives), default=0), 1e-300)
    return np.maximum(np.abs(np.array(objectives) - metrics.objective) / yardstick, _FLOOR)


def _ends(axes: Axes, starts: list[StartMetrics], metrics: Metrics) -> None:
    kinds = {
        "converged": (GREY, "o", [start for start in starts if start.stop_reason == "converged"]),
        "stopped early": (ALERT, "x", [start for start in starts if start.stop_reason != "converged"]),
    }
    for label, (colour, marker, group) in kinds.items():
        if group:
            excess = _excess([start.objective for start in group], metrics)
            indices = [start.index for start in group]
            (marks,) = axes.plot(indices, excess, marker, color=colour, markersize=4.5, label=label)
            as_picture(marks, len(group) > MOST_VECTOR_MARKS)
    axes.plot([metrics.best_start], [_FLOOR], "o", color=INK, markersize=9, fillstyle="none", label="kept")
    axes.set(yscale="log", ylim=(_FLOOR / 5, max(5 * axes.dataLim.y1, 1)))
    _logarithmic(axes, "Where each start ended", "Start")
    axes.legend(loc="best", handletextpad=0.2, fontsize=8)


def _logarithmic(axes: Axes, title: str, across: str) -> None:
    axes.set_yscale("log")
    plain_logarithmic(axes.yaxis)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.set_title(title, y=1.0)
    axes.set_xlabel(across)
