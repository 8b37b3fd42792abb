"""What a study reports."""

from typing import Literal

from pydantic import BaseModel, Field, model_validator

from solver.results.findings import Finding, with_findings
from solver.results.metrics import Stabilized, StopReason


class DatasetEvidence(BaseModel):
    """One dataset's part of a point's evidence."""

    fit: float
    heldout_error: float | None
    replicability: float | None
    core_consistency: float | None
    core_is_noise_limited: bool = False
    degeneracy: float | None = Field(description="The lowest congruence between two components.")
    shares: list[float]


class Evidence(BaseModel):
    """One point's figures: from its full fit, and from its fits on parts of the data."""

    objective: float
    stop_reason: StopReason
    fit: float = Field(description="The mean over the datasets.")
    heldout_error: float | None = Field(description="The median of `heldout_errors`.")
    heldout_errors: list[float | None] = Field(
        description="For each repeat, 100 × residual² / data² on the entries that it did not see: the "
        "datasets' geometric mean, each counting by its number of entries. Null if its fit failed."
    )
    unexplained: list[float | None] = Field(
        description="For each repeat, the geometric mean of its held-out and training errors. Overfitting "
        "raises the one as it lowers the other, so this falls only when a component models more than noise."
    )
    replicability: float | None = Field(
        description="The median factor match between repeats, in the dataset where it is lowest. Matrices "
        "count only where there is no tensor."
    )
    core_consistency: float | None = Field(description="The lowest among the datasets.")
    degeneracy: float | None = Field(description="The lowest among the same datasets as for `replicability`.")
    hidden_as_zeros: bool = Field(
        False, description="Whether sparse data was too large to have entries missing."
    )
    starts: int
    reached_best: int
    datasets: dict[str, DatasetEvidence]
    stabilized: Stabilized | None = Field(None, description="As in the full fit's result.")
    warnings: list[str]
    findings: list[Finding] = Field([], description="The full fit's; their remedies patch that job's spec.")

    _with_findings = model_validator(mode="before")(with_findings)


class Recommendation(BaseModel):
    """The point that the rule chooses, and why."""

    point: int = Field(description="An index into `points`.")
    values: dict[str, int | float]
    confidence: Literal["strong", "weak"]
    rule: str
    evidence: list[str] = Field(description="Why this point, and why not each of its rivals.")
    caveats: list[str] = Field(description="Why the evidence is weak; empty when it is strong.")
