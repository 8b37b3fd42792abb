"""Work that builds on fits: studies, projections, contributions, validations. No name here needs Numba."""

from solver.analysis.explaining.contributions import SampleTooLarge, contributions
from solver.analysis.explaining.records import Contributions, ContributionsRequest, ModeContributions
from solver.analysis.projection.alignment import aligned, described_in_full
from solver.analysis.projection.planning import Plan
from solver.analysis.projection.preparing import preparation_of
from solver.analysis.projection.request import Projection
from solver.analysis.studies.candidates import Candidate
from solver.analysis.studies.evidence import RepeatFit, gather_evidence
from solver.analysis.studies.folds import Fold, heldout_errors, hidden_problem_inputs
from solver.analysis.studies.planning import folds_for, repeat_spec
from solver.analysis.studies.request import MOST_POINTS, StudySpec, Validation, Values, point_text
from solver.analysis.studies.rule import recommend
from solver.analysis.validation.planning import ValidationPlan
from solver.analysis.validation.request import ValidationRequest

__all__ = [
    "MOST_POINTS",
    "Candidate",
    "Contributions",
    "ContributionsRequest",
    "Fold",
    "ModeContributions",
    "Plan",
    "Projection",
    "RepeatFit",
    "SampleTooLarge",
    "StudySpec",
    "Validation",
    "ValidationPlan",
    "ValidationRequest",
    "Values",
    "aligned",
    "contributions",
    "described_in_full",
    "folds_for",
    "gather_evidence",
    "heldout_errors",
    "hidden_problem_inputs",
    "point_text",
    "preparation_of",
    "recommend",
    "repeat_spec",
]
