"""A factor matrix as curves, bars or points, whichever suits its mode."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from app.report.canvas import GREY, MOST_VECTOR_MARKS, WIDTH, Plot, finish, panels
from app.report.components import Component
from app.report.scales import MOST_BARS, Scale, outline
from solver.arrays import Floats

_MOST_OVERLAID = 6


def plot_factor(factor: Floats, scale: Scale, components: Sequence[Component], continuous: bool) -> Plot:
    if continuous and len(components) <= _MOST_OVERLAID:
        return _overlaid_curves(factor, scale, components)
    if not continuous and scale.labels and len(factor) <= MOST_BARS and _has_long_names(scale):
        return _named_bars(factor, scale, components)
    return _small_multiples(factor, scale, components, continuous)


def title(axes: Axes, component: Component) -> None:
    # A fixed height spares matplotlib the search for one, which is a third of the drawing time.
    axes.set_title(component.name, color=component.colour, y=1.0)


def _has_long_names(scale: Scale) -> bool:
    return sum(len(scale.name(index)) + 2 for index in range(len(scale.positions))) > 30


def _overlaid_curves(factor: Floats, scale: Scale, components: Sequence[Component]) -> Plot:
    figure, (axes,) = panels(1, 1, 2.4)
    for component in components:
        _curve(axes, factor[:, component.index], scale, component)
    _zero_line(axes, factor)
    scale.mark(axes.xaxis)
    axes.set_ylabel("Loading")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return finish(figure, "")


def _named_bars(factor: Floats, scale: Scale, components: Sequence[Component]) -> Plot:
    columns = min(len(components), 5)
    width = min(WIDTH, 2 + 3 * columns)
    figure, grid = panels(len(components), columns, 0.5 + 0.17 * len(factor), width)
    for place, (axes, component) in enumerate(zip(grid, components, strict=True)):
        axes.barh(scale.positions, factor[:, component.index], height=0.72, color=component.colour)
        axes.axvline(0, color=GREY, linewidth=0.7)
        axes.set_ylim(len(factor) - 0.4, -0.6)
        axes.spines["left"].set_visible(False)
        axes.locator_params("x", nbins=4)
        axes.set_yticks([])
        if place % columns == 0:
            scale.mark(axes.yaxis, room=len(factor))
            axes.set_ylabel("")
            axes.tick_params("y", length=0)
        for row in scale.positions[::2]:
            axes.axhspan(row - 0.5, row + 0.5, color="#f3f5f7", linewidth=0, zorder=0)
        title(axes, component)
    return finish(figure, "")


def _small_multiples(factor: Floats, scale: Scale, components: Sequence[Component], continuous: bool) -> Plot:
    count = len(components)
    columns = min(count, 2 if count == 4 else 3)
    figure, grid = panels(count, columns, 1.7 if count <= _MOST_OVERLAID else 1.3)
    for place, (axes, component) in enumerate(zip(grid, components, strict=True)):
        values = factor[:, component.index]
        if continuous:
            _curve(axes, values, scale, component)
        elif len(values) <= MOST_BARS:
            axes.bar(scale.positions, values, width=0.72, color=component.colour)
        elif len(values) <= 2000 and np.median(np.abs(values)) < 0.05 * np.abs(values).max():
            # Mostly near zero, like a mass spectrum.
            many = len(values) > MOST_VECTOR_MARKS
            axes.vlines(scale.positions, 0, values, component.colour, linewidth=1, rasterized=many)
        else:
            dots(axes, np.column_stack([scale.positions, values]), component.colour)
        _zero_line(axes, values)
        scale.mark(axes.xaxis, room=110 // columns)
        if place < count - columns:
            axes.set_xlabel("")
        axes.locator_params("y", nbins=4)
        title(axes, component)
    return finish(figure, "")


def dots(axes: Axes, points: Floats, colour: str) -> None:
    """Points that get smaller and fainter as they get more, so that a cloud shows its density."""
    x, y = points.T
    size, alpha = (5, 0.9) if len(x) <= 60 else (3.5, 0.8) if len(x) <= 2000 else (1.6, 0.35)
    many = len(x) > MOST_VECTOR_MARKS
    axes.plot(x, y, "o", color=colour, markersize=size, markeredgewidth=0, alpha=alpha, rasterized=many)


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
