"""Scores: one component against another, and against a column of metadata."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from app.report.canvas import INK, MOST_VECTOR_MARKS, NEUTRAL, PALE, Panel, Plot, panels, shortened
from app.report.components import Component
from app.report.groups import SIGNIFICANT, Grouping
from app.report.marks import dots, title
from app.report.modes import Mode
from app.report.naming import name_points
from solver.common import Floats
from solver.interpretation import Association

MEASURES = {"correlation": "ρ", "auc": "AUC", "effect_size": "η²"}
_MOST_ALL_NAMED = 30
_NAMED_OF_MANY = 6
_MOST_BY_GROUP = 6


def plot_scores(mode: Mode, components: Sequence[Component], grouping: Grouping | None) -> Plot:
    """Pairs of components against each other."""
    pairs, size = _pairs(_followers_first(components, grouping)), len(mode.factor)
    grid = panels(len(pairs), 230 if len(pairs) > 2 else 280, max(2, len(pairs)))
    for panel, (across, up) in zip(grid, pairs, strict=True):
        points = mode.factor[:, [across.index, up.index]]
        _coloured(panel, points, grouping)
        for side, component in ((panel.x, across), (panel.y, up)):
            side.title, side.colour = component.name, component.colour
        panel.axes.margins(0.08)
        for line, values in zip((panel.axes.axvline, panel.axes.axhline), points.T, strict=True):
            if values.min() < 0 < values.max():
                line(0, color=PALE, linewidth=1, zorder=0)
        outermost = _outermost(points)
        if size > MOST_VECTOR_MARKS and not grouping:  # In a cloud, a single point is too faint to find.
            dots(panel, points[outermost], NEUTRAL, size=5)
        name_points(panel, points, mode.scale, outermost)
        panel.gist = f"{size:,} points. The outermost are {mode.scale.listed(outermost[:3])}."
    caption = "One component against another" + ", for six of them" * (len(components) > 6)
    caption += f", coloured by {shortened(grouping.column, 60)}" if grouping else ""
    named = "Points" if size <= _MOST_ALL_NAMED else "The outermost points"
    keys = [group.key for group in grouping.groups] if grouping else []
    return Plot(grid, f"{caption}. {named} are named where there is room.", keys)


def plot_by_group(mode: Mode, components: Sequence[Component], grouping: Grouping) -> Plot:
    """Each component's scores against the column that colours them."""
    shown = sorted(_followers_first(components, grouping)[:_MOST_BY_GROUP], key=lambda own: own.index)
    groups, size, name = grouping.groups, len(mode.factor), shortened(grouping.column, 40)
    height = 150 if grouping.numbers is not None else max(110, 30 * len(groups))
    grid = panels(len(shown), height, 2 if len(shown) == 1 else None)
    for panel, component in zip(grid, shown, strict=True):
        scores = mode.factor[:, component.index]
        if grouping.numbers is None:
            _strips(panel, scores, grouping, np.random.default_rng(0).uniform(-0.3, 0.3, size))
        else:
            _coloured(panel, np.column_stack([grouping.numbers, scores]), grouping)
            panel.x.title, panel.y.title = name, "Score"
        title(panel, component)
        medians = (f"{key.label}: {np.median(scores[rows]):.3g}" for key, rows in groups)
        panel.gist = f"Median scores by {name}. {'; '.join(medians)}."
        if association := grouping.associations.get(component.index):
            panel.remark = _strength(association)
    lines = " Lines mark the medians." if grouping.numbers is None else ""
    return Plot(grid, f"Scores by {name}.{lines}")


def _strips(panel: Panel, scores: Floats, grouping: Grouping, jitter: Floats) -> None:
    for place, (key, rows) in enumerate(grouping.groups):
        dots(panel, np.column_stack([scores[rows], place + jitter[rows]]), key.colour, among=len(scores))
        panel.axes.plot([np.median(scores[rows])] * 2, [place - 0.42, place + 0.42], color=INK, linewidth=2)
    panel.axes.set_ylim(len(grouping.groups) - 0.45, -0.55)
    panel.y.named = {place: shortened(key.label, 14) for place, (key, _) in enumerate(grouping.groups)}
    panel.x.title, panel.x.length = "Score", 0.75 * panel.width


def _strength(association: Association) -> str:
    if association.p_adjusted >= SIGNIFICANT:
        return "not significant"
    return f"{MEASURES[association.measure]} {association.value:.2f}".replace("-", "−")


def _coloured(panel: Panel, points: Floats, grouping: Grouping | None) -> None:
    if grouping is None:
        dots(panel, points, NEUTRAL)
        return
    # The largest group goes first, lest it hide the others.
    for key, rows in sorted(grouping.groups, key=lambda group: -len(group.rows)):
        dots(panel, points[rows], key.colour, among=len(points))


def _followers_first(components: Sequence[Component], grouping: Grouping | None) -> list[Component]:
    """Where not all can be drawn, those that follow the column must be."""
    if not grouping or len(components) <= _MOST_BY_GROUP:
        return list(components)
    chances = {index: own.p_adjusted for index, own in grouping.associations.items()}
    return sorted(components, key=lambda own: min(chances.get(own.index, 1), SIGNIFICANT))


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
