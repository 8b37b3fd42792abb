"""A study in the store: a job without steps of its own, whose children are its fits and their repeats."""

from typing import Self

from pydantic import BaseModel, Field

from solver.analysis import Values
from solver.results import Evidence, Finding, Recommendation
from worker.store.records import Job, Standing, Status


class Point(BaseModel):
    """The study's `details` are a list of these."""

    values: Values
    job: str
    repeats: list[str]


class Outcome(BaseModel):
    """What became of one point of the grid."""

    values: Values
    job: str = Field(description="The id of the point's full fit, an ordinary job.")
    status: Status | None = Field(
        description="Of that job; null if it is gone and the study never succeeded."
    )
    error: dict[str, str] | None
    evidence: Evidence | None = Field(
        description="Null until the study has succeeded, and if the fit failed."
    )

    @classmethod
    def of(cls, point: Point, fit: Job | Standing | None, evidence: Evidence | None = None) -> Self:
        status, error = (fit.status, fit.error) if fit else (None, None)
        return cls(values=point.values, job=point.job, status=status, error=error, evidence=evidence)


class Conclusion(BaseModel):
    """A study's result."""

    points: list[Outcome]
    recommendation: Recommendation | None = Field(description="Null until the study has succeeded.")
    warnings: list[str] = Field([], description="The recommendation's caveats, then the warnings of its fit.")
    findings: list[Finding] = Field([], description="One for each; their remedies patch the study's request.")


def points_of(study: Job) -> list[Point]:
    """In the grid's order."""
    return [Point.model_validate(point) for point in study.details]
