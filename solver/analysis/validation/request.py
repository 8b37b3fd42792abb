"""The request to validate a fit."""

from typing import Annotated

from pydantic import Field

from solver.results.validations import Method
from solver.spec.base import Mode, Part


class ValidationRequest(Part):
    """How to refit a model on other samples."""

    method: Method = Field(
        description="`split_half` compares independent halves. `bootstrap` and `jackknife` give intervals."
    )
    name: str | None = Field(None, max_length=200, description="A title, for lists and reports.")
    sample_modes: dict[Annotated[str, Field(max_length=100)], Mode] = Field(
        {}, description="By dataset, the mode that holds its samples. Coupled datasets follow it."
    )
    resamples: int | None = Field(
        None,
        ge=10,
        le=10_000,
        description="For `bootstrap`, by default 200. For `jackknife`, by default 500: with more samples "
        "than this, they leave in this many groups.",
    )
    starts: int | None = Field(
        None,
        ge=1,
        le=1000,
        description="For each half of `split_half`. Default: as for the fit, but from 4 to 32.",
    )
    seed: int | None = Field(None, ge=0, lt=2**63, description="Default: the fit's.")
