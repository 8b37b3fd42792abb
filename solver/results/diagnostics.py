"""The diagnostics that every result holds."""

from pydantic import BaseModel, Field


class Agreement(BaseModel):
    """Whether independent starts found the same answer."""

    total: int = Field(description="Starts that finished.")
    reached_best: int = Field(description="Feasible starts within 0.01% of the best objective, itself too.")
    factor_match: float | None = Field(
        description="The lowest factor match between the best start and the others that reached its "
        "objective, from 0 to 1; null if there is no other."
    )


class Pair(BaseModel):
    """Two components of one dataset."""

    components: tuple[int, int]
    congruence: float = Field(description="The cosine between them as tensors: −1 cancels, 1 repeats.")


class ModeInfluence(BaseModel):
    """How well each index of one mode is fitted, and how much it steers the model."""

    mode: int
    size: int
    indices: list[int] | None = Field(
        description="Null when the lists cover the whole mode. Of a very long mode they hold only the "
        "largest residuals and leverages, and this says whose they are."
    )
    residuals: list[float | None] = Field(
        description="Root mean square over observed entries, after preprocessing; null if there are none."
    )
    leverages: list[float] = Field(description="From 0 to 1; they sum to the rank.")
    outliers: list[int] = Field(description="Indices with a residual far above the others', worst first.")


class DatasetDiagnostics(BaseModel):
    """Whether one dataset's components can be trusted, and which of its indices stand out."""

    shares: list[float] = Field(description="Each component's sum of squares, in percent of the data's.")
    core_consistency: float | None = Field(
        description="100 when components do not interact. Null for a matrix, and where the core is not "
        "determined (a factor with dependent columns) or has over a million entries."
    )
    core_is_noise_limited: bool = Field(
        False,
        description="Whether noise alone explains what the core consistency lacks, although every component "
        "stands well above that noise. A low figure then says nothing against the model.",
    )
    degeneracy: Pair | None = Field(description="The two components that cancel most; null at rank 1.")
    factor_match: float | None = Field(description="As in `starts`, for this dataset alone.")
    modes: list[ModeInfluence] = Field(description="Every mode but a PARAFAC2 model's varying one.")


class Presence(BaseModel):
    """A component of one dataset, and its share of that dataset in percent."""

    component: int
    share: float


class SharedComponent(BaseModel):
    """One column of a coupling's Δ. It is really shared only if it has a share of several datasets."""

    coupling: int
    column: int
    datasets: dict[str, Presence]
    present_in: list[str] = Field([], description="The datasets of which it makes 0.01% or more.")


class Diagnostics(BaseModel):
    """Whether the result can be trusted."""

    starts: Agreement
    datasets: dict[str, DatasetDiagnostics]
    shared: list[SharedComponent]
