"""Where a model fits badly, and which samples steer it."""

from collections.abc import Mapping, Sequence

import numpy as np

from app.report.canvas import ALERT, GREY, INK, LINE, NEUTRAL, Key, Panel, Plot, panels, shortened
from app.report.marks import bars, dots
from app.report.modes import Mode
from app.report.naming import name_points
from app.report.scales import MOST_BARS, Scale, outline
from solver.common import Floats, counted
from solver.results import ModeInfluence, SampleInfluence, Scored

_MOST_NAMED = 6
_MOST_MOVERS = 10


def plot_residuals(
    modes: Mapping[int, Mode], residuals: Mapping[int, Floats], influences: Sequence[ModeInfluence]
) -> Plot:
    """The residuals along each mode, and against leverage."""
    complete = [entry for entry in influences if entry.indices is None and not modes[entry.mode].continuous]
    grid = panels(len(influences) + len(complete), 160)
    for panel, influence in zip(grid, influences, strict=False):
        mode = modes[influence.mode]
        along(panel, mode.scale, mode.continuous, residuals[influence.mode], influence.outliers)
        panel.title, panel.y.title = f"Along {mode.name}", "Residual"
    for panel, influence in zip(grid[len(influences) :], complete, strict=True):
        _against_leverage(panel, modes[influence.mode], influence)
    caption = "Root mean square of the residuals, after preprocessing."
    if any(influence.outliers for influence in influences):
        caption += " Red marks a residual far above the others."
    if complete:
        caption += (
            " A point with high leverage steers the model; if its residual is high too, look at its data."
        )
    return Plot(grid, caption)


def plot_new_samples(mode: Mode, scored: Scored) -> Plot:
    """New samples against the limits of the training samples."""
    (panel,) = panels(1, 280)
    by_misfit, axes = scored.misfits is not None, panel.axes
    points = np.column_stack([scored.distances, np.array(scored.misfits or scored.residuals, dtype=float)])
    _cloud(panel, points, scored.outliers)
    panel.x.title = "Distance from the training scores (T²)"
    panel.y.title, keys = "Misfit" if by_misfit else "Residual", []
    if not by_misfit:
        axes.axhline(scored.training_residual, color=GREY, linewidth=1)
        keys.append(Key("Median training residual", GREY, "solid"))
    if (limit := scored.misfit_limit if by_misfit else scored.residual_limit) is not None:
        axes.axhline(limit, color=INK, linewidth=1.1, linestyle="--")
        keys.append(Key(f"{panel.y.title} limit", INK, "dashed"))
    if scored.distance_limit is not None:
        axes.axvline(scored.distance_limit, color=INK, linewidth=1.3, linestyle=":")
        keys.append(Key("Distance limit", INK, "dotted"))
    for set_scale, values in ((axes.set_xscale, points[:, 0]), (axes.set_yscale, points[:, 1])):
        known = values[np.isfinite(values)]
        if known.size and known.min() > 0 and known.max() > 5 * np.median(known):
            set_scale("log")
    beyond = mode.scale.listed(scored.outliers) or "none"
    panel.gist = f"{counted(len(points), 'new sample')}. Beyond a limit: {beyond}."
    others = range(len(points) if len(points) <= 30 else 0)
    name_points(panel, points, mode.scale, dict.fromkeys([*scored.outliers[:20], *others]))
    caption = (
        "99% of samples like the training ones stay within each limit. Above, a sample has something that "
        "the model lacks; to the right, it has unusual amounts of what the model knows."
    )
    return Plot([panel], caption, keys)


def plot_movers(influence: Sequence[SampleInfluence]) -> Plot:
    """The samples without which a jackknife's model changes most. They come in that order."""
    shown = influence[:_MOST_MOVERS]
    (panel,) = panels(1, (LINE + 4) * len(shown), 2)
    colours = [ALERT if own.stands_out else GREY for own in shown]
    bars(panel, np.array([own.share for own in shown]), colours, lying=True)
    panel.axes.axvline(100 / len(influence), color=INK, linewidth=1.1, linestyle="--")
    panel.y.named = {place: shortened(own.label or str(own.index), 20) for place, own in enumerate(shown)}
    panel.x.title, panel.y.title = "Share of all movement (%)", "Sample"
    panel.gist = " ".join(
        f"{name}: {own.share:.1f}%{', stands out' * own.stands_out}."
        for name, own in zip(panel.y.named.values(), shown, strict=True)
    )
    keys = [Key("Stands out", ALERT)] * (ALERT in colours) + [Key("An equal share", INK, "dashed")]
    return Plot([panel], "How far the loadings move when one sample is left out.", keys)


def along(panel: Panel, scale: Scale, continuous: bool, values: Floats, marked: list[int]) -> None:
    """A size for each index of a mode, from zero. The `marked` ones are red, and named."""
    points = np.column_stack([scale.positions, values])
    if continuous:
        panel.axes.plot(*points[outline(np.nan_to_num(values))].T, color=NEUTRAL, linewidth=1.4)
        dots(panel, points[marked], ALERT)
    elif len(values) <= MOST_BARS:
        bars(
            panel, np.nan_to_num(values), [ALERT if index in marked else GREY for index in range(len(values))]
        )
    else:
        _cloud(panel, points, marked)
    panel.axes.set_ylim(min(0, np.nanmin(values, initial=0)), 1.12 * np.nanmax(values, initial=0) or 1)
    scale.mark(panel.x)
    panel.gist = scale.extremes(values) + f" Marked: {scale.listed(marked)}." * bool(marked)
    if panel.x.named and len(panel.x.named) < len(values) <= panel.width / (LINE - 2):
        panel.x.is_turned = True
        panel.x.named = {index: shortened(scale.name(index), 14) for index in range(len(values))}
    name_points(panel, points, scale, marked[:_MOST_NAMED])


def _against_leverage(panel: Panel, mode: Mode, influence: ModeInfluence) -> None:
    points = np.column_stack([influence.leverages, np.array(influence.residuals, dtype=np.float64)])
    _cloud(panel, points, influence.outliers)
    panel.axes.update_datalim([(0, 0)])
    panel.axes.margins(0.1)
    panel.axes.set(xlim=(0, None), ylim=(0, None))
    panel.title, panel.x.title, panel.y.title = f"Influence in {mode.name}", "Leverage", "Residual"
    panel.gist = f"Leverage: {mode.scale.extremes(points[:, 0])}"
    extremes = [*np.argsort(-points[:, 0])[:3], *np.argsort(-points[:, 1])[:3]]
    name_points(panel, points, mode.scale, dict.fromkeys([*influence.outliers[:_MOST_NAMED], *extremes]))


def _cloud(panel: Panel, points: Floats, outliers: list[int]) -> None:
    dots(panel, np.delete(points, outliers, axis=0), NEUTRAL)
    dots(panel, points[outliers], ALERT)
