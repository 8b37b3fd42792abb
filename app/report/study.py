"""The report of a study."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from app.report.canvas import NEUTRAL, Key, Panel, Plot, panels, shortened
from app.report.components import PALETTE
from app.report.marks import dots
from app.report.pages import render
from app.report.scales import evenly
from app.report.verdict import Verdict
from solver.analysis import StudySpec, Values, point_text
from solver.results import Evidence, Recommendation

_MEASURES = {
    "heldout_error": "Held-out error (%), lower is better",
    "replicability": "Replicability, 1 is best",
    "core_consistency": "Core consistency, 100 is best",
    "fit": "Fit (%)",
}
_CHOSEN = "#d3efdc"


class Point(NamedTuple):
    """One point of a study's grid."""

    values: Values
    job: str
    error: str | None
    evidence: Evidence | None

    @property
    def name(self) -> str:
        """Its values in words."""
        return point_text(self.values)


def study_report(study: Mapping[str, Any], edits: Mapping[str, list[str]] | None = None) -> str:
    """`study` has succeeded, and is as the API shows it. `edits` says by dataset what each edit did."""
    request = StudySpec.parse({field: study[field] for field in StudySpec.model_fields})
    recommendation = Recommendation.model_validate(study["recommendation"])
    points = [
        Point(point["values"], point["job"], point["error"], _evidence(point)) for point in study["points"]
    ]
    chosen = points[recommendation.point]
    strong = recommendation.confidence == "strong"
    headline = f"Recommended: {chosen.name}{'' if strong else ', but the evidence is weak'}"
    return render(
        "study.html",
        job=study,
        request=request,
        edits=edits or {},
        recommendation=recommendation,
        verdict=Verdict("good" if strong else "doubtful", headline, []),
        points=points,
        chosen=chosen,
        comparison=_plot_evidence(request.grid, points, chosen),
    )


def _evidence(point: Mapping[str, Any]) -> Evidence | None:
    return Evidence.model_validate(point["evidence"]) if point["evidence"] else None


def _plot_evidence(grid: Mapping[str, list[float]], points: list[Point], chosen: Point) -> Plot:
    across = max(grid, key=lambda key: len(grid[key]))
    steps = sorted(grid[across])
    series: dict[str, list[Point]] = {}
    for point in sorted(points, key=lambda point: point.values[across]):
        others = {key: value for key, value in point.values.items() if key != across}
        series.setdefault(point_text(others), []).append(point)
    measures = [name for name in _MEASURES if np.isfinite(_measured(points, name)).any()]
    keys = [
        Key(shortened(name, 45), PALETTE[number % len(PALETTE)] if len(series) > 1 else NEUTRAL)
        for number, name in enumerate(series)
    ]
    drawn, place = panels(len(measures), 160, 2), steps.index(chosen.values[across])
    for panel, measure in zip(drawn, measures, strict=True):
        for key, own in zip(keys, series.values(), strict=True):
            _draw_series(panel, own, measure, key.colour)
            if chosen in own:
                dots(panel, np.array([[place, _drawn([chosen], measure)[0]]]), key.colour, size=13)
        panel.axes.axvspan(place - 0.3, place + 0.3, color=_CHOSEN, linewidth=0, zorder=0)
        _set_limits(panel, measure)
        panel.gist = _gist(points, chosen, measure)
        panel.x.named = {tick: f"{steps[tick]:g}" for tick in evenly(len(steps), 10).tolist()}
        panel.title, panel.x.title = _MEASURES[measure], shortened(across.removeprefix("/datasets/"), 45)
    caption = "The large dot on green is the recommended point. Small dots are the single repeats."
    return Plot(drawn, caption, keys if 1 < len(keys) <= len(PALETTE) else [])


def _gist(points: list[Point], chosen: Point, measure: str) -> str:
    values, (own,) = _measured(points, measure), _measured([chosen], measure)
    at_chosen = f" It is {own:.4g} at the recommended {chosen.name}." if np.isfinite(own) else ""
    return f"From {np.nanmin(values):.4g} to {np.nanmax(values):.4g}.{at_chosen}"


def _draw_series(panel: Panel, points: list[Point], measure: str, colour: str) -> None:
    values = _drawn(points, measure)
    panel.axes.plot(values, color=colour, linewidth=1.6)
    dots(panel, np.column_stack([np.arange(len(values)), values]), colour, size=7)
    if measure == "heldout_error":
        repeats = [
            (place, error)
            for place, point in enumerate(points)
            for error in (point.evidence.heldout_errors if point.evidence else [])
            if error is not None
        ]
        dots(panel, np.reshape(repeats, (-1, 2)), colour, size=3)


def _drawn(points: list[Point], measure: str) -> np.ndarray:
    """A consistency far below zero says no more than zero does, and would flatten the rest."""
    return np.maximum(_measured(points, measure), 0 if measure == "core_consistency" else -np.inf)


def _set_limits(panel: Panel, measure: str) -> None:
    axes = panel.axes
    axes.margins(y=0.08)
    low, high = axes.dataLim.intervaly
    if measure == "heldout_error" and low > 0 and high > 20 * low:
        axes.set_yscale("log")
    elif measure == "replicability":
        axes.set_ylim(min(0.5, low - 0.05), 1.03)
    elif measure == "core_consistency":
        axes.set_ylim(-6, 106)
        panel.y.named = {0: "≤ 0", 25: "25", 50: "50", 75: "75", 100: "100"}


def _measured(points: list[Point], measure: str) -> np.ndarray:
    return np.array([point.evidence and getattr(point.evidence, measure) for point in points], dtype=float)
