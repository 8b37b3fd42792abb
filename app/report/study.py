"""The report of a study."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from app.report.canvas import INK, NEUTRAL, Plot, finish, panels, plain_logarithmic, shortened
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
_MARKERS = "osD^vP<>X*"
_CHOSEN = "#e3f5e9"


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
    figure, panel_grid = panels(len(measures), min(2, len(measures)), 2.3)
    for axes, measure in zip(panel_grid, measures, strict=True):
        _draw_series(axes, series, measure)
        place = steps.index(chosen.values[across])
        axes.axvspan(place - 0.3, place + 0.3, color=_CHOSEN, linewidth=0, zorder=0)
        axes.plot(place, _measured([chosen], measure), "o", color=INK, markersize=11, fillstyle="none")
        ticks = evenly(len(steps), 10)
        axes.set_xticks(ticks, [f"{steps[tick]:g}" for tick in ticks])
        axes.set_xlabel(shortened(across.removeprefix("/datasets/"), 60))
        axes.set_title(_MEASURES[measure], y=1.0)
    if 1 < len(series) <= len(_MARKERS):
        figure.legend(*panel_grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return finish(figure, "The ring marks the recommended point. Small dots are the single repeats.")


def _draw_series(axes: Axes, series: dict[str, list[Point]], measure: str) -> None:
    for number, (name, points) in enumerate(series.items()):
        colour = NEUTRAL if len(series) == 1 else str(0.65 * number / len(series))
        marker = _MARKERS[number % len(_MARKERS)]
        # A consistency far below zero says no more than zero does, and would flatten the rest.
        values = np.maximum(_measured(points, measure), 0 if measure == "core_consistency" else -np.inf)
        axes.plot(
            values, marker=marker, markersize=4.5, color=colour, linewidth=1.2, label=shortened(name, 45)
        )
        if measure == "heldout_error":
            repeats = [
                (place, error)
                for place, point in enumerate(points)
                for error in (point.evidence.heldout_errors if point.evidence else [])
                if error is not None
            ]
            axes.plot(*zip(*repeats, strict=True), ".", color=colour, markersize=3, alpha=0.6)
    low, high = axes.dataLim.intervaly
    if measure == "heldout_error" and low > 0 and high > 20 * low:
        axes.set_yscale("log")
        plain_logarithmic(axes.yaxis)
    elif measure == "replicability":
        axes.set_ylim(min(0.5, low - 0.05), 1.03)
    elif measure == "core_consistency":
        axes.set_ylim(-6, 106)
        axes.set_yticks([0, 25, 50, 75, 100], ["≤ 0", "25", "50", "75", "100"])


def _measured(points: list[Point], measure: str) -> np.ndarray:
    return np.array([point.evidence and getattr(point.evidence, measure) for point in points], dtype=float)
