"""The figures that a fit reports. All are computed from the returned factors."""

from typing import Literal

from pydantic import BaseModel, Field

from solver.results.diagnostics import Diagnostics
from solver.results.projections import ProjectionMetrics

StopReason = Literal["converged", "max_iterations", "time_limit"]


class Feasibility(BaseModel):
    """The largest relative gap of each kind."""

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


class StartMetrics(BaseModel):
    """How one start went, and where it ended."""

    index: int = Field(description="The start's number, from which its seed derives.")
    objective: float
    iterations: int
    warmup_iterations: int = Field(0, description="Iterations on easier problems, to build the start.")
    stop_reason: StopReason
    seconds: float
    feasibility: Feasibility
    history: list[HistoryPoint] = Field([], description="Thinned to at most 100 points.")


class DatasetMetrics(BaseModel):
    """How well one dataset is fitted."""

    fit: float = Field(
        description="100 × (1 − residual² / data²) over observed entries, after preprocessing."
    )
    loss: float = Field(description="The dataset's loss, before its weight.")
    penalty: float = Field(description="The sum of the penalties on its factors.")


class CouplingMetrics(BaseModel):
    """How well one coupling holds, and how its rows were paired."""

    gap: float
    match: Literal["label", "position"]
    rows: int = Field(description="Rows of the shared variable.")
    matched: int = Field(description="Rows of the shared variable that every member has.")


class Metrics(BaseModel):
    """The best start's figures: the feasible start with the lowest objective."""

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
    warnings: list[str]
    diagnostics: Diagnostics | None = Field(None, description="Null for a projection.")
    projection: ProjectionMetrics | None = Field(None, description="Null except for a projection.")
    heldout_errors: dict[str, float | None] | None = Field(
        None,
        description="Null except for a study's repeat: 100 × residual² / data² on entries it did not see.",
    )
