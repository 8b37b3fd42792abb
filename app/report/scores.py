"""Scatter plots of one component against another."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D

from app.report.canvas import MOST_VECTOR_MARKS, NEUTRAL, PALE, WIDTH, Plot, finish, panels, shortened
from app.report.components import Component
from app.report.marks import dots
from app.report.naming import name_points
from app.report.scales import Scale
from solver.common import Floats

_MOST_ALL_NAMED = 30
_NAMED_OF_MANY = 6
# Okabe and Ito's colours, which stay apart for most kinds of colour vision.
_GROUP_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#f0e442"]
MOST_GROUPS = len(_GROUP_COLOURS)


class Groups(NamedTuple):
    """A column of metadata that colours the points."""

    name: str
    values: list[Any]


def plot_scores(
    factor: Floats, scale: Scale, components: Sequence[Component], groups: Groups | None = None
) -> Plot:
    """Pairs of components against each other."""
    pairs, coloured = _pairs(components), _coloured(groups, len(factor))
    figure, grid = panels(len(pairs), len(pairs), 2.9 if len(pairs) > 1 else 3.6, min(WIDTH, 6 * len(pairs)))
    for axes, (across, up) in zip(grid, pairs, strict=True):
        points = factor[:, [across.index, up.index]]
        for colour, rows in coloured.values():
            dots(axes, points[rows], colour)
        axes.set_xlabel(across.name, color=across.colour, fontweight="bold")
        axes.set_ylabel(up.name, color=up.colour, fontweight="bold")
        axes.margins(0.08)
        axes.locator_params(nbins=5)
        if points[:, 0].min() < 0 < points[:, 0].max():
            axes.axvline(0, color=PALE, linewidth=0.9, zorder=0)
        if points[:, 1].min() < 0 < points[:, 1].max():
            axes.axhline(0, color=PALE, linewidth=0.9, zorder=0)
        outermost = _outermost(points)
        if len(points) > MOST_VECTOR_MARKS:  # In a cloud, a single point is too faint to find.
            dots(axes, points[outermost], NEUTRAL)
        name_points(axes, points, scale, outermost)
    if groups:
        marks = [Line2D([], [], color=colour, marker="o", linestyle="") for colour, _ in coloured.values()]
        names = ["no value" if value is None else shortened(str(value)) for value in coloured]
        figure.legend(marks, names, title=shortened(groups.name), loc="outside right upper", frameon=False)
    named = "Points" if len(factor) <= _MOST_ALL_NAMED else "The outermost points"
    which = ", for the first six" if len(components) > 6 else ""
    return finish(figure, f"One component against another{which}. {named} are named where there is room.")


def _coloured(groups: Groups | None, size: int) -> dict[Any, tuple[str, list[int]]]:
    """For each group, its colour and its rows."""
    colours = iter(_GROUP_COLOURS)
    coloured: dict[Any, tuple[str, list[int]]] = {}
    for row, value in enumerate(groups.values if groups else [None] * size):
        if value not in coloured:
            coloured[value] = NEUTRAL if value is None else next(colours), []
        coloured[value][1].append(row)
    return coloured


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
