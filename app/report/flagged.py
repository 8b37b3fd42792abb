"""Why one sample stands out: its contributions, and its data beside its model."""

from dataclasses import replace

import numpy as np

from app.report.canvas import ALERT, INK, NEUTRAL, Panel, Plot, panels, shortened
from app.report.marks import dots, heat_map
from app.report.residuals import along
from app.report.scales import MOST_BARS, Scale, is_continuous
from solver.analysis import Contributions, ModeContributions
from solver.common import Floats

_MODEL = "#0072b2"
_NOTABLE_SHARE = 15.0


def plot_contributions(found: Contributions, by_distance: bool) -> Plot:
    """With `by_distance` the shares are those of its distance, and else those of its misfit."""
    picture = found.picture
    grid = panels(len(found.modes) + 1 + (picture.columns is not None), 140, 2)
    for panel, mode in zip(grid, found.modes, strict=False):
        shares = np.array(mode.distance_shares if by_distance else mode.shares)
        least = max(_NOTABLE_SHARE, min(50.0, 200 / len(shares)))
        marked = [index for index in np.argsort(-shares)[:3].tolist() if shares[index] >= least]
        scale = _scale(mode, continuous=len(shares) > MOST_BARS)
        along(panel, scale, scale.numeric, shares, marked)
        panel.title = f"Share of its {'distance' if by_distance else 'misfit'}, by {_name(mode)}"
        panel.y.title = "%"
    # The picture's own sides, the longer one first.
    sides = [
        mode.model_copy(update=dict(shown))
        for mode, shown in zip(found.modes, filter(None, (picture.rows, picture.columns)), strict=False)
    ]
    matrices = np.array([picture.data, picture.model, picture.residuals], dtype=float)
    if sides[-1].size > sides[0].size:
        sides, matrices = sides[::-1], matrices.transpose(0, 2, 1)
    _trace(grid[len(found.modes)], sides, *matrices[:2])
    if len(sides) > 1:
        _residual_map(grid[-1], sides, matrices[2].T)
    return Plot(grid)


def _trace(panel: Panel, sides: list[ModeContributions], data: Floats, model: Floats) -> None:
    """Along the first side, at the index of the other one that has the most share."""
    shown, other, worst = sides[0], sides[-1], 0
    panel.title = "Measured (dots) and model (line)"
    if other is not shown:
        worst = other.indices.index(other.leading[0].index) if other.leading else 0
        panel.remark = f"at {_scale(other).name(worst)} of {_name(other)}"
    scale = _scale(shown, continuous=True)
    dots(panel, np.column_stack([scale.positions, data[:, worst]]), NEUTRAL, size=4)
    expected = np.column_stack([scale.positions, model[:, worst]])
    if not shown.labels or scale.numeric or is_continuous(model[:, [worst]], None):
        panel.axes.plot(*expected.T, color=_MODEL, linewidth=1.6)
    else:
        panel.axes.hlines(expected[:, 1], expected[:, 0] - 0.4, expected[:, 0] + 0.4, _MODEL, lw=2)
    scale.mark(panel.x)
    panel.gist = f"Measured less model: {scale.extremes(data[:, worst] - model[:, worst])}"


def _residual_map(panel: Panel, sides: list[ModeContributions], image: Floats) -> None:
    columns, rows = sides
    top = float(np.nanmax(np.abs(image), initial=0)) or 1.0
    heat_map(panel, image, [INK, "white", ALERT], (-top, top), len(image), (-0.5, image.shape[1] - 0.5))
    _scale(columns).mark(panel.x)
    _scale(rows).mark(panel.y)
    row, column = np.argwhere(np.nan_to_num(np.abs(image)) == np.nanmax(np.abs(image), initial=0))[0]
    panel.title = "Residuals"
    panel.gist = f"A heat map. The largest is at {_scale(rows).name(row)} and {_scale(columns).name(column)}."


def _scale(shown: ModeContributions, continuous: bool = False) -> Scale:
    """Of indices that may have been thinned."""
    size, title = len(shown.indices), shortened(shown.name or f"Mode {shown.mode}", 60)
    if shown.labels:
        scale = Scale.of(shown.labels, size, title, continuous)
        return scale if continuous else replace(scale, positions=np.arange(float(size)), numeric=False)
    labels = list(map(str, shown.indices))
    positions = np.array(shown.indices if continuous else range(size), float)
    return Scale(positions, f"{title} (index)", labels if size < shown.size else None, continuous)


def _name(shown: ModeContributions) -> str:
    return shortened(shown.name or f"mode {shown.mode}", 20)
