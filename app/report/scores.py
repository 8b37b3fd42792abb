"""Scatter plots of one component against another."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes

from app.report.canvas import NEUTRAL, PALE, WIDTH, Plot, finish, panels, shortened
from app.report.components import Component
from app.report.factors import dots
from app.report.scales import Scale
from solver.arrays import Floats

_MOST_ALL_NAMED = 30
_NAMED_OF_MANY = 6


def plot_scores(factor: Floats, scale: Scale, components: Sequence[Component]) -> Plot:
    pairs = _pairs(components)
    figure, grid = panels(len(pairs), len(pairs), 2.9 if len(pairs) > 1 else 3.6, min(WIDTH, 6 * len(pairs)))
    for axes, (across, up) in zip(grid, pairs, strict=True):
        points = factor[:, [across.index, up.index]]
        dots(axes, points, NEUTRAL)
        axes.set_xlabel(across.name, color=across.colour, fontweight="bold")
        axes.set_ylabel(up.name, color=up.colour, fontweight="bold")
        axes.margins(0.08)
        axes.locator_params(nbins=5)
        if points[:, 0].min() < 0 < points[:, 0].max():
            axes.axvline(0, color=PALE, linewidth=0.9, zorder=0)
        if points[:, 1].min() < 0 < points[:, 1].max():
            axes.axhline(0, color=PALE, linewidth=0.9, zorder=0)
        name_points(axes, points, scale, _outermost(points))
    named = "Points" if len(factor) <= _MOST_ALL_NAMED else "The outermost points"
    return finish(figure, f"One component against another. {named} are named where there is room.")


def name_points(axes: Axes, points: Floats, scale: Scale, wanted: Iterable[int]) -> None:
    """Write names beside the wanted points, skipping any that would cover an earlier name."""
    axes.autoscale_view()
    places = (axes.transScale + axes.transLimits).transform(points)
    letter = 0.075 / (axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi)
    taken: list[tuple[float, float, float]] = []
    for index in wanted:
        name = shortened(scale.name(index), 18)
        (x, y), width = places[index], letter * (len(name) + 1)
        if not np.isfinite(x + y):
            continue
        leftwards = x + width > 1
        left = x - width if leftwards else x
        if any(left < end and start < left + width and abs(y - level) < 0.055 for start, end, level in taken):
            continue
        taken.append((left, left + width, y))
        offset, side = ((-4, 2), "right") if leftwards else ((4, 2), "left")
        text = axes.annotate(
            name, tuple(points[index]), offset, textcoords="offset points", ha=side, size=7.5
        )
        text.set_in_layout(False)


def _pairs(components: Sequence[Component]) -> list[tuple[Component, Component]]:
    if len(components) <= 3:
        return list(combinations(components, 2))
    leading = [*components[:6], components[0]]
    return list(zip(leading[::2], leading[1::2], strict=False))


def _outermost(points: Floats) -> list[int]:
    spread = np.ptp(points, axis=0)
    unit = (points - np.median(points, axis=0)) / np.where(spread > 0, spread, 1)
    order = np.argsort(-np.hypot(*unit.T), kind="stable")
    return order[: None if len(points) <= _MOST_ALL_NAMED else _NAMED_OF_MANY].tolist()
