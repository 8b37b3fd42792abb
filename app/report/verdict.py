"""What a reader must know before looking at any figure."""

from dataclasses import dataclass
from typing import Literal

from solver.common import counted
from solver.results import Agreement, Metrics, ProjectionMetrics, ValidationMetrics


@dataclass(frozen=True)
class Verdict:
    """Whether a result can be used, and why."""

    level: Literal["good", "doubtful", "bad"]
    headline: str
    facts: list[str]


def judge(metrics: Metrics, feasibility_tolerance: float) -> Verdict:
    """The solver's findings decide what is doubtful; this adds no thresholds of its own."""
    if metrics.projection:
        return _of_projection(metrics.projection, any(own.severity != "note" for own in metrics.findings))
    facts = [_stop(metrics)]
    feasible = metrics.feasibility.largest <= feasibility_tolerance
    if not feasible:
        facts.append(f"A gap of {metrics.feasibility.largest:.1e} remains in the constraints or couplings.")
    if metrics.diagnostics:
        facts.append(_agreement(metrics.diagnostics.starts))
    if metrics.stop_reason in ("max_iterations", "time_limit") or not feasible:
        return Verdict("bad", "The fit did not finish, so its factors may still change", facts)
    severities = [finding.severity for finding in metrics.findings]
    if "unsound" in severities or metrics.stop_reason == "diverging":
        return Verdict("bad", "The model is not sound, so its components should not be interpreted", facts)
    if metrics.validation:
        return _of_validation(metrics.validation, severities.count("warning"))
    if count := severities.count("warning"):
        return Verdict("doubtful", f"Converged, with {counted(count, 'warning')} to read first", facts)
    return Verdict("good", "Converged, with no warnings", facts)


def _stop(metrics: Metrics) -> str:
    how = {
        "converged": "converged",
        "max_iterations": "reached the limit on iterations",
        "time_limit": "reached the time limit",
        "diverging": "was stopped as diverging",
    }[metrics.stop_reason]
    return f"The best start {how} after {metrics.iterations:,} iteration{'s' * (metrics.iterations != 1)}."


def _agreement(starts: Agreement) -> str:
    if starts.total == 1:
        return "With a single start, nothing shows whether a better fit exists."
    sentence = f"{starts.reached_best:,} of {starts.total:,} starts reached the best objective"
    if starts.factor_match is None:
        return f"{sentence}."
    return f"{sentence}; their factors match at {starts.factor_match:.3f} (1 is identical)."


def _of_validation(validation: ValidationMetrics, warnings: int) -> Verdict:
    method = {
        "split_half": f"Split-half analysis of {validation.refits} halves",
        "bootstrap": f"A bootstrap of {validation.refits:,} resamples",
        "jackknife": f"A jackknife of {validation.refits:,} refits",
    }[validation.method]
    facts = [f"{method}; a component is validated at a congruence of {validation.threshold:g} in every mode."]
    passed = [own.validated for dataset in validation.datasets.values() for own in dataset.components]
    if not validation.validated:
        headline = f"Not validated: {sum(passed)} of {counted(len(passed), 'component')} can be reproduced"
        return Verdict("doubtful" if any(passed) else "bad", headline, facts)
    if warnings:
        return Verdict("doubtful", f"Validated, with {counted(warnings, 'warning')} to read first", facts)
    return Verdict("good", "Validated: other samples give the same components", facts)


def _of_projection(projection: ProjectionMetrics, warned: bool) -> Verdict:
    facts = [
        f"{name}: {len(scored.outliers):,} of {len(scored.residuals):,} new samples are beyond a limit."
        for name, scored in projection.datasets.items()
    ]
    scores = projection.datasets.values()
    if any(scored.outliers for scored in scores):
        return Verdict("doubtful", "Some new samples are unlike the training samples", facts)
    if any(scored.residual_limit is None for scored in scores):
        return Verdict("doubtful", "There are too few training samples to set limits for new ones", [])
    return Verdict("doubtful" if warned else "good", "The new samples are like the training samples", facts)
