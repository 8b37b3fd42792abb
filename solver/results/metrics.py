"""The figures that a fit reports. All are computed from the returned factors."""

from collections.abc import Iterable
from typing import Any, Literal, get_args

from pydantic import BaseModel, Field, model_validator

from solver.results.diagnostics import Diagnostics
from solver.results.findings import Finding, Severity, with_findings
from solver.results.projections import ProjectionMetrics
from solver.results.validations import ValidationMetrics

StopReason = Literal["converged", "max_iterations", "time_limit", "diverging"]
Flaw = Literal["components_cancel", "blows_up"]

SAME_OBJECTIVE = 1e-4
"""Objectives that differ by less than this part belong to one optimum."""


class Feasibility(BaseModel):
    """The largest relative gap of each kind, in all that must hold."""

    constraints: float = 0.0
    couplings: float = 0.0
    parafac2: float = 0.0

    @property
    def largest(self) -> float:
        return max(self.constraints, self.couplings, self.parafac2)


class HistoryPoint(BaseModel):
    """One point in the course of a start."""

    iteration: int
    objective: float
    gap: float = Field(description="The largest relative gap between the solver's split variables.")


class Stabilized(BaseModel):
    """The optimum was unsound, and the nearest sound model was returned instead."""

    reason: Flaw = Field(description="Components cancelled, or the model blew up on the missing entries.")
    strength: float = Field(
        description="Of the penalty on the components' norms; 0 if another start was sound without one."
    )
    fit_before: dict[str, float] = Field(description="Each dataset's fit at the optimum, in percent.")


class SoundSearch(BaseModel):
    """How one start went on from an unsound optimum."""

    reason: Flaw
    is_credible: bool = Field(
        description="Whether its components were no more opposed than real ones can be."
    )
    objective_before: float
    fit_before: dict[str, float]
    strength: float | None = Field(None, description="Null if no sound model lay near.")


class StartMetrics(BaseModel):
    """How one start went, and where it ended."""

    index: int = Field(description="The start's number, from which its seed derives.")
    objective: float
    iterations: int
    warmup_iterations: int = Field(0, description="Iterations on easier problems, to build the start.")
    stabilizing_iterations: int = Field(0, description="Iterations after an unsound optimum was reached.")
    sound_search: SoundSearch | None = Field(None, description="Null unless its optimum was unsound.")
    stop_reason: StopReason
    seconds: float
    feasibility: Feasibility
    history: list[HistoryPoint] = Field([], description="Thinned to at most 100 points.")

    @property
    def strength(self) -> float:
        """Of the penalty under which its factors were found."""
        return (self.sound_search and self.sound_search.strength) or 0.0


class DatasetMetrics(BaseModel):
    """How well one dataset is fitted."""

    fit: float = Field(
        description="100 × (1 − residual² / data²) over observed entries, after preprocessing. "
        "Entries count by any `weights`."
    )
    loss: float = Field(description="The dataset's loss, before its weight.")
    penalty: float = Field(description="The sum of the penalties on its factors.")
    threshold: float | None = Field(
        None, description="The Huber loss's, in the data's units after preprocessing; null for other losses."
    )
    sample_weights: list[float | None] | None = Field(
        None, description="With `robust`, from 0 to 1 for each sample; null for one that has no entries."
    )


class CouplingMetrics(BaseModel):
    """How well one coupling holds, and how its rows were paired."""

    gap: float
    match: Literal["label", "position"]
    rows: int = Field(description="Rows of the shared variable.")
    matched: int = Field(description="Rows of the shared variable that every member has.")
    penalty: float = Field(0.0, description="What a soft coupling adds to the objective.")


class Metrics(BaseModel):
    """The best start's figures: the feasible one with the lowest objective, or the sound one nearest it."""

    objective: float
    iterations: int
    stop_reason: StopReason
    seconds: float = Field(description="Solver time, initialisation included, summed over starts.")
    feasibility: Feasibility
    datasets: dict[str, DatasetMetrics]
    couplings: list[CouplingMetrics] = []
    best_start: int
    starts: list[StartMetrics]
    history: list[HistoryPoint]
    stabilized: Stabilized | None = Field(None, description="Null if the optimum itself was returned.")
    warnings: list[str] = Field(description="The message of each finding.")
    findings: list[Finding] = []
    diagnostics: Diagnostics | None = Field(None, description="Null for a projection.")
    projection: ProjectionMetrics | None = Field(None, description="Null except for a projection.")
    validation: ValidationMetrics | None = Field(
        None, description="Null except for a validation, whose other figures are those of its fit."
    )
    heldout_errors: dict[str, float | None] | None = Field(
        None,
        description="Null except for a study's repeat: 100 × residual² / data² on entries it did not see.",
    )

    _with_findings = model_validator(mode="before")(with_findings)

    @property
    def fits(self) -> dict[str, float]:
        """Each dataset's fit."""
        return {name: dataset.fit for name, dataset in self.datasets.items()}

    def reporting(self, findings: Iterable[Finding], **changes: Any) -> "Metrics":
        """A copy with these `findings`, the gravest first, their warnings, and any other `changes`."""
        ordered = sorted(
            findings, key=lambda finding: get_args(Severity).index(finding.severity), reverse=True
        )
        warnings = [finding.message for finding in ordered]
        return self.model_copy(update={"findings": ordered, "warnings": warnings, **changes})
