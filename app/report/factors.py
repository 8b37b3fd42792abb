"""A factor matrix as curves, bars or points, whichever suits its mode."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from app.report.canvas import GREY, INK, LINE, MOST_VECTOR_MARKS, Key, Panel, Plot, panels
from app.report.components import Component
from app.report.marks import as_picture, bars, dots, title, zero_line
from app.report.modes import Mode
from app.report.naming import name_points
from app.report.scales import MOST_BARS, Scale, evenly, outline
from solver.common import Floats

_MOST_OVERLAID = 6
_MOST_ITEMS = 5000
_MOST_IN_A_BAND = 400


def plot_factor(mode: Mode, components: Sequence[Component]) -> Plot:
    """A factor as curves, bars, points or histograms, with the intervals or the halves of a validation."""
    scale, size = mode.scale, len(mode.factor)
    if mode.continuous and len(components) <= _MOST_OVERLAID and not _keys(mode):
        return _overlaid_curves(mode.factor, scale, components)
    if not mode.continuous and scale.labels and size <= MOST_BARS and _has_long_names(scale):
        return _named_bars(mode, components)
    if not mode.continuous and not scale.numeric and size > _MOST_ITEMS:
        return _distributions(mode.factor, components)
    return _small_multiples(mode, components)


def _has_long_names(scale: Scale) -> bool:
    """Whether they are too many to stand side by side."""
    return sum(len(scale.name(index)) + 2 for index in range(len(scale.positions))) > 40


def _overlaid_curves(factor: Floats, scale: Scale, components: Sequence[Component]) -> Plot:
    (panel,) = panels(1, 190)
    # How a component's size is spread over the modes is arbitrary, and must not flatten its curve.
    peaks = np.abs(factor).max(axis=0)
    rescaled = bool(((peaks > 0) & (4 * peaks < peaks.max())).any())
    if rescaled:
        factor = factor / np.where(peaks > 0, peaks, 1)
    for component in components:
        _curve(panel, factor[:, component.index], scale, component.colour)
    zero_line(panel, factor)
    scale.mark(panel.x)
    panel.y.title = "Loading"
    panel.gist = " ".join(f"{own.name}: {scale.extremes(factor[:, own.index])}" for own in components)
    keys = [Key(component.name, component.colour, "solid") for component in components]
    return Plot([panel], "Each curve is scaled to a largest size of 1." if rescaled else "", keys)


def _named_bars(mode: Mode, components: Sequence[Component]) -> Plot:
    size = len(mode.factor)
    grid = panels(len(components), (LINE + 1) * size + 4, _bar_columns(mode, components))
    for panel, component in zip(grid, components, strict=True):
        bars(panel, mode.factor[:, component.index], _fill(mode, component), lying=True)
        panel.axes.axvline(0, color=GREY, linewidth=0.7)
        _whiskers(panel, mode, component, lying=True)
        mode.scale.mark(panel.y, most=size)
        panel.y.title, panel.x.length = "", panel.width / 2
        panel.gist = _gist(mode, component)
        title(panel, component)
    return Plot(grid, keys=_keys(mode))


def _bar_columns(mode: Mode, components: Sequence[Component]) -> int | None:
    """These panels are tall, so four share a row where short names leave room."""
    longest = max(len(mode.scale.name(index)) for index in range(len(mode.factor)))
    return 4 if len(components) % 4 == 0 and longest <= 10 else 2 if len(components) == 1 else None


def _small_multiples(mode: Mode, components: Sequence[Component]) -> Plot:
    grid = _grid(len(components))
    for panel, component in zip(grid, components, strict=True):
        values = mode.factor[:, component.index]
        if mode.continuous:
            _band(panel, mode, component)
            _curve(panel, values, mode.scale, component.colour)
        else:
            _whiskers(panel, mode, component)
            _items(panel, values, mode, component)
        zero_line(panel, values)
        mode.scale.mark(panel.x)
        panel.gist = _gist(mode, component)
        title(panel, component)
    return Plot(grid, keys=_keys(mode))


def _distributions(factor: Floats, components: Sequence[Component]) -> Plot:
    grid = _grid(len(components))
    for panel, component in zip(grid, components, strict=True):
        values = factor[:, component.index]
        # The padding gives a constant column a range to be counted in.
        padding = 1e-6 * np.abs(values).max() or 1
        counts, edges = np.histogram(values, 60, (values.min() - padding, values.max() + padding))
        panel.axes.stairs(counts, edges, fill=True, color=component.colour)
        panel.y.title, panel.y.is_whole = "Rows", True
        panel.gist = (
            f"From {values.min():.3g} to {values.max():.3g}, with a median of {np.median(values):.3g}."
        )
        title(panel, component)
    return Plot(grid, f"How the values of the {len(factor):,} rows are distributed.")


def _grid(count: int) -> list[Panel]:
    return panels(count, 130 if count <= _MOST_OVERLAID else 100)


def _items(panel: Panel, values: Floats, mode: Mode, component: Component) -> None:
    if len(values) <= MOST_BARS:
        bars(panel, values, _fill(mode, component))
        return
    points = np.column_stack([mode.scale.positions, values])
    sizes = np.abs(mode.factor)
    # Most components are mostly near zero, like mass spectra.
    if np.mean(np.median(sizes, axis=0) < 0.05 * sizes.max(axis=0)) > 0.5:
        sticks = panel.axes.vlines(points[:, 0], 0, values, component.colour, lw=1.3)
        as_picture(sticks, len(values) > MOST_VECTOR_MARKS)
    else:
        dots(panel, points, component.colour)
    if mode.scale.labels:
        panel.axes.margins(y=0.14)
        name_points(panel, points, mode.scale, np.argsort(-np.abs(values - np.median(values)))[:3])


def _curve(panel: Panel, values: Floats, scale: Scale, colour: str, width: float = 2) -> None:
    shown = outline(values)
    points = np.column_stack([scale.positions[shown], values[shown]])
    panel.axes.plot(*points.T, color=colour, linewidth=width if len(values) < 1000 else width / 2)
    if len(values) <= 30 and width > 1:
        dots(panel, points, colour, size=5)
    panel.axes.margins(x=0.01)
    if scale.positions[0] > scale.positions[-1]:
        panel.axes.xaxis.set_inverted(True)


def _band(panel: Panel, mode: Mode, component: Component) -> None:
    """What a validation found around a curve."""
    if mode.interval:
        shown = evenly(len(mode.factor), _MOST_IN_A_BAND)
        lower, upper = (bound[shown, component.index] for bound in mode.interval)
        panel.axes.fill_between(mode.scale.positions[shown], lower, upper, color=_pale(component), lw=0)
    for half in mode.halves:
        _curve(panel, half[:, component.index], mode.scale, GREY, width=0.8)


def _whiskers(panel: Panel, mode: Mode, component: Component, lying: bool = False) -> None:
    """What a validation found around bars or points."""
    positions, few = mode.scale.positions, len(mode.factor) <= MOST_BARS
    if mode.interval:
        lower, upper = (bound[:, component.index] for bound in mode.interval)
        lines = panel.axes.hlines if lying else panel.axes.vlines
        drawn = lines(
            positions, lower, upper, INK if few else _pale(component), lw=1.2, zorder=2 if few else 0
        )
        as_picture(drawn, len(positions) > MOST_VECTOR_MARKS)
    if mode.halves:
        points = np.vstack([np.column_stack([positions, half[:, component.index]]) for half in mode.halves])
        dots(panel, points[:, ::-1] if lying else points, INK if few else GREY, size=3 if few else 2)


def _gist(mode: Mode, component: Component) -> str:
    values = mode.factor[:, component.index]
    gist = mode.scale.extremes(values)
    if mode.interval:
        lower, upper = (bound[:, component.index] for bound in mode.interval)
        if (widths := (upper - lower)[np.isfinite(upper - lower)]).size:
            gist += f" The median 95% interval is {np.median(widths):.2g} wide."
    if mode.halves:
        apart = np.abs(np.array(mode.halves)[..., component.index] - values)
        gist += f" The {len(mode.halves)} halves differ from it by up to {np.nanmax(apart, initial=0):.2g}."
    return gist


def _keys(mode: Mode) -> list[Key]:
    keys = [Key("95% interval", GREY, "band" if mode.continuous else "solid")] if mode.interval else []
    return keys + [Key("Each half", GREY, "solid" if mode.continuous else "dot")] * bool(mode.halves)


def _fill(mode: Mode, component: Component) -> str:
    """Marks of a validation must show on a bar."""
    return _pale(component) if _keys(mode) else component.colour


def _pale(component: Component) -> str:
    red, green, blue = (1 - 0.4 * (1 - part) for part in to_rgb(component.colour))
    return to_hex((red, green, blue))
