"""A varying mode: each component's profiles overlaid, and as a heat map over the slices."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb

from app.report.canvas import INK, Panel, Plot, panels
from app.report.components import Component
from app.report.marks import heat_map, title
from app.report.scales import Scale, evenly, is_continuous, is_even, outline
from solver.common import Floats, Slices, counted
from solver.data import ModeLabels

_MOST_OVERLAID = 60
_FEWEST_OVERLAID = 5
_MOST_INK = 600
"""How often the curves of a panel may cross its height, all told, before they blur into a block."""
_MOST_ROWS = 150
_MOST_COLUMNS = 400


def plot_profiles(
    factor: Slices, labels: ModeLabels, axis_title: str, slices: Scale, components: Sequence[Component]
) -> Plot:
    """A varying mode: each component's profiles overlaid, and as a heat map."""
    length = _length_shown(factor)
    most = _most_overlaid(factor, length)
    overlaid, rows = evenly(len(factor), most), evenly(len(factor), _MOST_ROWS)
    scales = _scales(factor, labels, axis_title, overlaid)
    longest = max(scales, key=lambda scale: len(scale.positions))
    # A heat map's columns are evenly spaced, and the same for all slices.
    columns = _common(factor, labels, axis_title)
    grid = panels(2 * len(components), 130 if len(components) <= 6 else 100, 2)
    for left, right, component in zip(grid[::2], grid[1::2], components, strict=True):
        curves = [factor[index][:length, component.index] for index in overlaid]
        _overlay(left, curves, scales, component)
        longest.mark(left.x)
        title(left, component)
        image = np.array([_row(factor[index][:length, component.index], length) for index in rows])
        _heat_map(right, image, columns, length, slices, component)
    return Plot(grid, _caption(factor, length, most))


def _length_shown(factor: Slices) -> int:
    """A few very long slices must not squeeze all the others into a corner."""
    return int(min(factor.lengths.max(), 3 * np.quantile(factor.lengths, 0.95, method="lower")))


def _most_overlaid(factor: Slices, length: int) -> int:
    """Fewer of jagged profiles than of smooth ones."""
    shown = [factor[index][:length] for index in evenly(len(factor), _MOST_OVERLAID)]
    heights = np.ptp(np.vstack(shown), axis=0)
    travel = np.mean([np.abs(np.diff(own, axis=0)).sum(axis=0) for own in shown], axis=0)
    crossings = np.median(travel / np.where(heights > 0, heights, 1))
    return int(np.clip(_MOST_INK / max(crossings, 1), _FEWEST_OVERLAID, _MOST_OVERLAID))


def _scales(factor: Slices, labels: ModeLabels, axis_title: str, shown: np.ndarray) -> list[Scale]:
    """Slices with times of their own are drawn at those times, unless those would keep them apart."""
    if labels and isinstance(labels[0], list):
        own = [Scale.of(labels[index], len(labels[index]), axis_title, continuous=True) for index in shown]
        if all(scale.numeric for scale in own) and not _number_rows(labels):
            return list(map(_from_its_start, own)) if _run_on(own) else own
    return [_common(factor, labels, axis_title)] * len(shown)


def _number_rows(labels: Sequence[Sequence[str]]) -> bool:
    """Whether they are the row numbers of a table that was split into slices, as by `groupby`."""
    flat = {label for own in labels for label in own}
    count = sum(map(len, labels))
    return len(labels) > 1 and flat in ({str(first + row) for row in range(count)} for first in (0, 1))


def _run_on(scales: list[Scale]) -> bool:
    """Whether each slice begins where another has ended, as on one clock for all batches."""
    spans = sorted((scale.positions.min(), scale.positions.max()) for scale in scales)
    return len(spans) > 1 and all(later[0] >= earlier[1] for earlier, later in pairwise(spans))


def _from_its_start(scale: Scale) -> Scale:
    positions = np.abs(scale.positions - scale.positions[0])
    return replace(scale, positions=positions, title=f"{scale.title}, from each slice's start")


def _common(factor: Slices, labels: ModeLabels, axis_title: str) -> Scale:
    longest = int(factor.lengths.argmax())
    names = labels
    if labels and isinstance(labels[0], list):
        aligned = all(own == labels[longest][: len(own)] for own in labels)
        names = labels[longest] if aligned else None
    flat: list[str] | None = names  # type: ignore[assignment]
    return Scale.of(flat, len(factor[longest]), axis_title, is_continuous(factor[longest], flat))


def _overlay(panel: Panel, curves: list[Floats], scales: list[Scale], component: Component) -> None:
    axes, lines, peaks = panel.axes, [], []
    for values, scale in zip(curves, scales, strict=True):
        shown = outline(values, 600)
        lines.append(np.column_stack([scale.positions[shown], values[shown]]))
        peaks.append(scale.positions[np.abs(values).argmax()])
    panel.gist = f"{counted(len(lines), 'profile')}, with peaks from {min(peaks):g} to {max(peaks):g}."
    strength = np.linspace(1, 0.3, len(lines))[::-1, None]
    colours = 1 - strength * (1 - np.array(to_rgb(component.colour)))
    width = 1.4 if len(lines) <= 12 else 0.7
    many = sum(map(len, lines)) > 1500
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=width, rasterized=many))
    axes.margins(x=0.01)
    axes.autoscale_view()
    axes.xaxis.set_inverted(bool(scales[0].positions[0] > scales[0].positions[-1]))


def _row(values: Floats, length: int) -> Floats:
    """One slice at the heat map's width. Where entries share a pixel, the largest shows, so peaks survive."""
    stretch = -(-length // _MOST_COLUMNS)
    padded = np.full(-(-length // stretch) * stretch, np.nan)
    padded[: len(values)] = values
    pixels = padded.reshape(-1, stretch)
    return pixels[np.arange(len(pixels)), np.nan_to_num(np.abs(pixels), nan=-1).argmax(axis=1)]


def _heat_map(
    panel: Panel, image: Floats, columns: Scale, length: int, slices: Scale, component: Component
) -> None:
    if columns.numeric and not is_even(columns.positions):
        columns = replace(columns, positions=np.arange(float(len(columns.positions))), numeric=False)
    first, last = columns.positions[0], columns.positions[length - 1]
    half = (last - first) / (length - 1) / 2 if length > 1 else 0.5
    # One wild slice must not bleach all the others.
    peaks = np.nanmax(np.abs(image), axis=1)
    top = float(min(peaks.max(), 1.5 * np.quantile(peaks, 0.9)) or peaks.max() or 1)
    signed = np.nanmin(image) < -0.02 * top
    shades = [INK, "white", component.colour] if signed else ["white", component.colour]
    limits = -top if signed else 0, top
    heat_map(panel, image, shades, limits, len(slices.positions), (first - half, last + half))
    panel.gist = f"The profiles of component {component.index} as a heat map, with a row for each slice."
    columns.mark(panel.x)
    replace(slices, numeric=False).mark(panel.y, most=6)


def _caption(factor: Slices, length: int, overlaid: int) -> str:
    def chosen(most: int) -> str:
        return (
            "every slice" if len(factor) <= most else f"{most} of the {len(factor):,} slices, evenly spaced"
        )

    caption = f"Curves: {chosen(overlaid)}, from first (pale) to last (dark)."
    caption += f" Heat maps: {chosen(_MOST_ROWS)}."
    if factor.lengths.min() < length:
        caption += " Beige is beyond a slice's end."
    if cut := int((factor.lengths > length).sum()):
        caption += f" Slices longer than {length:,} ({cut:,} of them) are cut there."
    return caption
