"""What a fit's course and diagnostics mean, in plain language and with a remedy."""

from solver.checks import spec_findings
from solver.fitting.diagnostics.diagnosis import Diagnosis
from solver.fitting.findings.components import about_components
from solver.fitting.findings.course import about_course, about_starts
from solver.fitting.findings.data import about_data, about_fit, about_rows
from solver.fitting.problem import Problem
from solver.results.findings import Finding

__all__ = ["about_course", "about_fit", "about_rows", "findings_on"]


def findings_on(problem: Problem, diagnosis: Diagnosis) -> list[Finding]:
    """All of a fit's."""
    metrics = diagnosis.result.metrics
    return [
        *about_course(problem.spec, metrics),
        *about_starts(problem.spec, metrics),
        *about_components(problem, diagnosis.result),
        *about_data(problem, diagnosis),
        *about_rows(problem, diagnosis.undetermined, diagnosis.result.factors),
        *problem.notes,
        *spec_findings(problem.spec, problem.descriptions),
    ]
