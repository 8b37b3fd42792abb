"""Marks that several kinds of figure use."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from app.report.canvas import MOST_VECTOR_MARKS
from app.report.components import Component
from solver.common import Floats


def title(axes: Axes, component: Component) -> None:
    """Name a panel after its component."""
    # With a height given, matplotlib skips its slow search for one.
    axes.set_title(component.name, color=component.colour, y=1.0)


def bars(axes: Axes, values: Floats, colours: str | Sequence[str], lying: bool = False) -> None:
    """A bar for each index, as one artist; `Axes.bar` makes one for each, which is many times slower."""
    across = np.arange(len(values))[:, None] + [-0.36, -0.36, 0.36, 0.36]
    along = values[:, None] * [0, 1, 1, 0]
    corners = np.stack([along, across] if lying else [across, along], axis=2)
    shapes = PolyCollection(list(corners), facecolors=colours, linewidths=0)
    (shapes.sticky_edges.x if lying else shapes.sticky_edges.y).append(0)
    axes.add_collection(shapes)
    axes.autoscale_view()


def dots(axes: Axes, points: Floats, colour: str) -> None:
    """Points that get smaller and fainter as they get more, so that a cloud shows its density."""
    count = len(points)
    size = 5 if count <= 60 else 3.5 if count <= 2000 else 1.6
    alpha = np.clip(40 / np.sqrt(count + 1), 0.1, 0.85)
    (marks,) = axes.plot(*points.T, "o", color=colour, markersize=size, markeredgewidth=0, alpha=alpha)
    as_picture(marks, count > MOST_VECTOR_MARKS)


def as_picture(marks: Artist, many: bool) -> None:
    """An embedded picture is opaque, so it goes beneath everything else."""
    if many:
        marks.set(rasterized=True, zorder=-1)
