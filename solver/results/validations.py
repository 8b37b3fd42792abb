"""What a validation reports beside the fit's own metrics. Its intervals are in its factors."""

from typing import Literal

from pydantic import BaseModel, Field

Method = Literal["split_half", "bootstrap", "jackknife"]


class ValidatedComponent(BaseModel):
    """Whether other samples give the same component."""

    congruence: list[float | None] = Field(
        description="Tucker congruence, by mode; null for the samples' own modes. For `split_half`, the "
        "lowest in any comparison of two halves, or of a half with the fit. Otherwise, what 95% of the "
        "refits reach with the fit; a jackknife's differences are scaled up as for its intervals."
    )
    validated: bool = Field(description="Whether the congruence reaches the threshold in every mode.")
    comparisons: list[list[float | None]] | None = Field(
        None, description="For `split_half`, the congruence by mode in each of the three comparisons."
    )


class SampleInfluence(BaseModel):
    """How far the loadings move when one sample is left out."""

    index: int
    label: str | None
    share: float = Field(description="In percent of the squared movement that all samples cause.")
    stands_out: bool


class ValidatedDataset(BaseModel):
    """One dataset's part of a validation."""

    sample_mode: int
    samples: int = Field(description="Those that have data.")
    components: list[ValidatedComponent]
    splits: list[list[int]] | None = Field(
        None, description="For `split_half`, the samples of A, B, C and D."
    )
    influence: list[SampleInfluence] | None = Field(
        None, description="For `jackknife`, every sample, with those that move the model most first."
    )


class ValidationMetrics(BaseModel):
    """How well a fit holds when its samples change."""

    method: Method
    refits: int = Field(description="The halves or resamples that were fitted.")
    threshold: float = Field(description="The congruence that validates a component.")
    level: float | None = Field(description="Of the factors' `lower` and `upper`; null for `split_half`.")
    validated: bool = Field(description="Whether every component of every dataset is.")
    halves: list[str] | None = Field(
        None, description="For `split_half`, the splits in each half. Each two in turn are compared."
    )
    datasets: dict[str, ValidatedDataset]
