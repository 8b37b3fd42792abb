"""Where a model fits badly, and which samples steer it."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from app.report.canvas import (
    ALERT,
    GREY,
    INK,
    NEUTRAL,
    WIDTH,
    Plot,
    finish,
    panels,
    plain_logarithmic,
    shortened,
)
from app.report.marks import bars, dots
from app.report.modes import Mode
from app.report.naming import name_points
from app.report.scales import MOST_BARS, outline
from solver.common import Floats
from solver.results import ModeInfluence, Scored

_MOST_NAMED = 6


def plot_residuals(
    modes: Mapping[int, Mode], residuals: Mapping[int, Floats], influences: Sequence[ModeInfluence]
) -> Plot:
    """The residuals along each mode, and against leverage."""
    complete = [entry for entry in influences if entry.indices is None and not modes[entry.mode].continuous]
    count = len(influences) + len(complete)
    columns = 2 if count in (2, 4) else min(count, 3)
    figure, grid = panels(count, columns, 2.3)
    for axes, influence in zip(grid, influences, strict=False):
        _along_mode(
            axes, modes[influence.mode], residuals[influence.mode], influence.outliers, 100 // columns
        )
    for axes, influence in zip(grid[len(influences) :], complete, strict=True):
        _against_leverage(axes, modes[influence.mode], influence)
    caption = "Root mean square of the residuals, after preprocessing."
    if any(influence.outliers for influence in influences):
        caption += " Red marks a residual far above the others."
    if complete:
        caption += (
            " A point with high leverage steers the model; if its residual is high too, look at its data."
        )
    return finish(figure, caption)


def plot_new_samples(mode: Mode, scored: Scored) -> Plot:
    """New samples against the limits of the training samples."""
    figure, (axes,) = panels(1, 1, 3.6, 0.75 * WIDTH)
    points = np.column_stack([scored.distances, np.array(scored.residuals, dtype=np.float64)])
    _cloud(axes, points, scored.outliers)
    axes.axhline(scored.training_residual, color=GREY, linewidth=0.8, label="Median training residual")
    if scored.residual_limit is not None:
        axes.axhline(scored.residual_limit, color=INK, linewidth=0.9, linestyle="--", label="Residual limit")
    if scored.distance_limit is not None:
        axes.axvline(scored.distance_limit, color=INK, linewidth=0.9, linestyle=":", label="Distance limit")
    for set_scale, values in ((axes.set_xscale, points[:, 0]), (axes.set_yscale, points[:, 1])):
        known = values[np.isfinite(values)]
        if known.size and known.min() > 0 and known.max() > 5 * np.median(known):
            set_scale("log")
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            plain_logarithmic(axis)
    axes.set(xlabel="Distance from the training scores (Hotelling's T²)", ylabel="Residual")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    others = range(len(points) if len(points) <= 30 else 0)
    name_points(axes, points, mode.scale, dict.fromkeys([*scored.outliers[:20], *others]))
    caption = (
        "99% of samples like the training ones stay within each limit. Above, a sample has something that "
        "the model lacks; to the right, it has unusual amounts of what the model knows."
    )
    return finish(figure, caption)


def _along_mode(axes: Axes, mode: Mode, residuals: Floats, outliers: list[int], room: int) -> None:
    points = np.column_stack([mode.scale.positions, residuals])
    if mode.continuous:
        axes.plot(*points[outline(np.nan_to_num(residuals))].T, color=NEUTRAL, linewidth=1.1)
        dots(axes, points[outliers], ALERT)
    elif len(residuals) <= MOST_BARS:
        colours = [ALERT if index in outliers else GREY for index in range(len(residuals))]
        bars(axes, np.nan_to_num(residuals), colours)
    else:
        _cloud(axes, points, outliers)
    axes.update_datalim([(points[0, 0], 0)])
    axes.set_ylim(bottom=0)
    axes.locator_params("y", nbins=4)
    if mode.scale.labels and not mode.scale.numeric and room // 8 < len(residuals) <= room * 2 // 3:
        axes.set_xticks(mode.scale.positions, [shortened(name, 14) for name in mode.scale.labels])
        axes.tick_params("x", labelrotation=90, labelsize=7)
    else:
        mode.scale.mark(axes.xaxis, room)
    axes.set_ylabel("Residual")
    axes.set_title(f"Along {mode.name}", y=1.0)
    name_points(axes, points, mode.scale, outliers[:_MOST_NAMED])


def _against_leverage(axes: Axes, mode: Mode, influence: ModeInfluence) -> None:
    points = np.column_stack([influence.leverages, np.array(influence.residuals, dtype=np.float64)])
    _cloud(axes, points, influence.outliers)
    axes.update_datalim([(0, 0)])
    axes.margins(0.08)
    axes.set(xlim=(0, None), ylim=(0, None), xlabel="Leverage", ylabel="Residual")
    axes.locator_params(nbins=4)
    axes.set_title(f"Influence in {mode.name}", y=1.0)
    extremes = [*np.argsort(-points[:, 0])[:3], *np.argsort(-points[:, 1])[:3]]
    name_points(axes, points, mode.scale, dict.fromkeys([*influence.outliers[:_MOST_NAMED], *extremes]))


def _cloud(axes: Axes, points: Floats, outliers: list[int]) -> None:
    dots(axes, np.delete(points, outliers, axis=0), NEUTRAL)
    dots(axes, points[outliers], ALERT)
