"""Marks that several kinds of figure use."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from PIL import Image

from app.report.canvas import GREY, MOST_VECTOR_MARKS, Panel, Ramp
from app.report.components import Component
from solver.common import Floats

NO_ENTRY = "#e9e6df"
_SHADES = 63


def title(panel: Panel, component: Component) -> None:
    """Name a panel after its component."""
    panel.title, panel.colour = component.name, component.colour


def bars(panel: Panel, values: Floats, colours: str | Sequence[str], lying: bool = False) -> None:
    """A bar for each index, as one artist; `Axes.bar` makes one for each, which is many times slower."""
    across = np.arange(len(values))[:, None] + [-0.36, -0.36, 0.36, 0.36]
    along = values[:, None] * [0, 1, 1, 0]
    corners = np.stack([along, across] if lying else [across, along], axis=2)
    shapes = PolyCollection(list(corners), facecolors=colours, linewidths=0)
    (shapes.sticky_edges.x if lying else shapes.sticky_edges.y).append(0)
    panel.axes.add_collection(shapes)
    panel.axes.autoscale_view()
    if lying:
        panel.axes.set_ylim(len(values) - 0.4, -0.6)


def dots(panel: Panel, points: Floats, colour: str, size: float | None = None, among: int = 0) -> None:
    """Unless they have a `size`, points get smaller and fainter as they, or those that they are `among`, get
    more, so that a cloud shows its density."""
    count = max(len(points), among)
    alpha = 1.0 if size else np.clip(40 / np.sqrt(count + 1), 0.1, 0.8)
    size = size or (7 if count <= 60 else 4.5 if count <= 2000 else 2)
    if count > 3 * MOST_VECTOR_MARKS:
        (marks,) = panel.axes.plot(*points.T, "o", color=colour, ms=size, mew=0, alpha=alpha)
        as_picture(marks, True)
    elif len(points := points[np.isfinite(points).all(axis=1)]):
        # Strokes of no length stay round when their panel is stretched, and one path is quick to write.
        path = Path(points.repeat(2, axis=0), np.tile([Path.MOVETO, Path.LINETO], len(points)))
        path.should_simplify = False
        style = {"edgecolor": colour, "linewidth": size, "alpha": alpha, "capstyle": "round", "zorder": 2}
        panel.axes.add_artist(PathPatch(path, fill=False, snap=False, **style))
        panel.axes.update_datalim(points)
        panel.axes.autoscale(None)  # type: ignore[arg-type]


def zero_line(panel: Panel, values: Floats) -> None:
    """Where `values` have both signs."""
    if (values < 0).any() and (values > 0).any():
        panel.axes.axhline(0, color=GREY, linewidth=0.7, zorder=1)


def heat_map(
    panel: Panel,
    image: Floats,
    shades: list[str],
    limits: tuple[float, float],
    rows: int,
    across: tuple[float, float],
) -> None:
    """The image covers so many `rows`, from the top, and runs from one edge of `across` to the other."""
    colours = LinearSegmentedColormap.from_list("", shades, N=_SHADES).with_extremes(over=NO_ENTRY)
    levels = np.rint((_SHADES - 1) * (np.clip(image, *limits) - limits[0]) / (limits[1] - limits[0]))
    panel.picture = Image.fromarray(np.nan_to_num(levels, nan=_SHADES).astype(np.uint8))
    panel.picture.putpalette(colours(np.arange(_SHADES + 1), bytes=True)[:, :3].tobytes())
    panel.axes.set(xlim=across, ylim=(rows - 0.5, -0.5))
    panel.ramp = Ramp(shades, *limits)


def as_picture(marks: Artist, many: bool) -> None:
    """An embedded picture is opaque, so it goes beneath everything else."""
    if many:
        marks.set_rasterized(True)
        marks.set_zorder(-1)
