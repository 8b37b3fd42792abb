"""A factor matrix as curves, bars or points, whichever suits its mode."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from app.report.canvas import GREY, MOST_VECTOR_MARKS, WIDTH, Plot, finish, panels
from app.report.components import Component
from app.report.marks import as_picture, bars, dots, title
from app.report.naming import name_points
from app.report.scales import MOST_BARS, Scale, outline
from solver.common import Floats

_MOST_OVERLAID = 6
_MOST_ITEMS = 5000


def plot_factor(factor: Floats, scale: Scale, components: Sequence[Component], continuous: bool) -> Plot:
    """A factor as curves, bars, points or histograms, whichever suits its mode."""
    if continuous and len(components) <= _MOST_OVERLAID:
        return _overlaid_curves(factor, scale, components)
    if not continuous and scale.labels and len(factor) <= MOST_BARS and _has_long_names(scale):
        return _named_bars(factor, scale, components)
    if not continuous and not scale.numeric and len(factor) > _MOST_ITEMS:
        return _distributions(factor, components)
    return _small_multiples(factor, scale, components, continuous)


def _has_long_names(scale: Scale) -> bool:
    return sum(len(scale.name(index)) + 2 for index in range(len(scale.positions))) > 30


def _overlaid_curves(factor: Floats, scale: Scale, components: Sequence[Component]) -> Plot:
    figure, (axes,) = panels(1, 1, 2.4)
    # How a component's size is spread over the modes is arbitrary, and must not flatten its curve.
    peaks = np.abs(factor).max(axis=0)
    rescaled = bool(((peaks > 0) & (4 * peaks < peaks.max())).any())
    if rescaled:
        factor = factor / np.where(peaks > 0, peaks, 1)
    for component in components:
        _curve(axes, factor[:, component.index], scale, component)
    _zero_line(axes, factor)
    scale.mark(axes.xaxis)
    axes.set_ylabel("Loading")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return finish(figure, "Each curve is scaled to a largest size of 1." if rescaled else "")


def _named_bars(factor: Floats, scale: Scale, components: Sequence[Component]) -> Plot:
    columns = min(len(components), 5)
    width = min(WIDTH, 2 + 3 * columns)
    figure, grid = panels(len(components), columns, 0.5 + 0.17 * len(factor), width)
    for place, (axes, component) in enumerate(zip(grid, components, strict=True)):
        bars(axes, factor[:, component.index], component.colour, lying=True)
        axes.axvline(0, color=GREY, linewidth=0.7)
        axes.set_ylim(len(factor) - 0.4, -0.6)
        axes.spines["left"].set_visible(False)
        axes.locator_params("x", nbins=4)
        axes.set_yticks([])
        if place % columns == 0:
            scale.mark(axes.yaxis, room=len(factor))
            axes.set_ylabel("")
            axes.tick_params("y", length=0)
        axes.hlines(
            scale.positions[::2], 0, 1, "#f3f5f7", lw=12, transform=axes.get_yaxis_transform(), zorder=0
        )
        title(axes, component)
    return finish(figure, "")


def _small_multiples(factor: Floats, scale: Scale, components: Sequence[Component], continuous: bool) -> Plot:
    count = len(components)
    columns = _columns(count)
    figure, grid = _grid(count)
    for place, (axes, component) in enumerate(zip(grid, components, strict=True)):
        values = factor[:, component.index]
        if continuous:
            _curve(axes, values, scale, component)
        else:
            _items(axes, values, scale, component.colour)
        _zero_line(axes, values)
        scale.mark(axes.xaxis, room=110 // columns)
        if place < count - columns:
            axes.set_xlabel("")
        axes.locator_params("y", nbins=4)
        title(axes, component)
    return finish(figure, "")


def _distributions(factor: Floats, components: Sequence[Component]) -> Plot:
    figure, grid = _grid(len(components))
    for axes, component in zip(grid, components, strict=True):
        values = factor[:, component.index]
        # The padding gives a constant column a range to be counted in.
        padding = 1e-6 * np.abs(values).max() or 1
        counts, edges = np.histogram(values, 60, (values.min() - padding, values.max() + padding))
        axes.stairs(counts, edges, fill=True, color=component.colour)
        axes.locator_params(nbins=4)
        title(axes, component)
    figure.supylabel("Rows", size="medium")
    return finish(figure, f"How the values of the {len(factor):,} rows are distributed.")


def _grid(count: int) -> tuple[Figure, list[Axes]]:
    return panels(count, _columns(count), 1.7 if count <= _MOST_OVERLAID else 1.4)


def _columns(count: int) -> int:
    return min(count, 2 if count == 4 else 3)


def _items(axes: Axes, values: Floats, scale: Scale, colour: str) -> None:
    if len(values) <= MOST_BARS:
        bars(axes, values, colour)
        return
    points = np.column_stack([scale.positions, values])
    if np.median(np.abs(values)) < 0.05 * np.abs(values).max():  # Mostly near zero, like a mass spectrum.
        as_picture(axes.vlines(scale.positions, 0, values, colour, lw=1), len(values) > MOST_VECTOR_MARKS)
    else:
        dots(axes, points, colour)
    if scale.labels:
        axes.margins(y=0.12)
        name_points(axes, points, scale, np.argsort(-np.abs(values - np.median(values)))[:3])


def _curve(axes: Axes, values: Floats, scale: Scale, component: Component) -> None:
    shown = outline(values)
    marker = "o" if len(values) <= 30 else ""
    width = 1.5 if len(values) < 1000 else 0.8
    axes.plot(
        scale.positions[shown],
        values[shown],
        color=component.colour,
        linewidth=width,
        marker=marker,
        markersize=3,
        label=component.name,
    )
    axes.margins(x=0.01)
    if scale.positions[0] > scale.positions[-1]:
        axes.xaxis.set_inverted(True)


def _zero_line(axes: Axes, values: Floats) -> None:
    if values.min() < 0 < values.max():
        axes.axhline(0, color=GREY, linewidth=0.6, zorder=1)
