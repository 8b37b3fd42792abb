"""Findings about how the starts went."""

from collections.abc import Iterator

from solver.results.findings import Finding, Patch, finding, setting
from solver.results.metrics import Metrics
from solver.spec import Spec

_MORE = 4


def about_course(spec: Spec, metrics: Metrics) -> Iterator[Finding]:
    """Limits that were reached, and gaps that stayed open."""
    options = spec.options
    more_iterations = (
        _more(spec, "max_iterations", 10**9) if metrics.stop_reason == "max_iterations" else None
    )
    if metrics.stop_reason == "max_iterations":
        message = (
            f"The best start stopped at max_iterations ({options.max_iterations}) before it converged. "
            "Raise max_iterations, or go on from this result with init."
        )
        yield finding("max_iterations", "warning", None, message, more_iterations)
    ran = sum(start.stop_reason != "time_limit" for start in metrics.starts)
    if ran < options.starts:
        message = (
            f"The time_limit was reached with {ran} of {options.starts} starts finished, so this is the best "
            "result so far. Raise time_limit, or go on from this result with init."
        )
        yield finding("time_limit", "warning", None, message, _more(spec, "time_limit", 10**9))
    for kind, gap in metrics.feasibility:
        if gap > options.feasibility_tolerance:
            message = (
                f"The factors are not feasible: the '{kind}' gap is {gap:.1e}, above the "
                f"feasibility_tolerance of {options.feasibility_tolerance:g}. Allow more iterations, or "
                "check that the constraints and couplings can hold together."
            )
            yield finding("infeasible", "unsound", None, message, more_iterations)


def about_starts(spec: Spec, metrics: Metrics) -> Iterator[Finding]:
    """Whether the best objective was found more than once."""
    assert metrics.diagnostics is not None
    starts = metrics.diagnostics.starts
    if starts.reached_best == 1 and starts.total > 2:
        message = (
            f"Only 1 of {starts.total} starts reached the best objective, so a better solution may exist. "
            "Run more starts."
        )
        yield finding("starts_disagree", "warning", None, message, _more(spec, "starts", 10_000))


def _more(spec: Spec, option: str, most: int) -> Patch | None:
    now = getattr(spec.options, option)
    return setting("options", option, to=min(_MORE * now, most)) if now and now < most else None
