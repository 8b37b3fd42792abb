"""The request to score new samples."""

from pydantic import Field

from solver.spec.base import Mode, Part
from solver.spec.couplings import Match
from solver.spec.edits import Edits
from solver.spec.sources import Source


class NewSamples(Part):
    """New data for one of the model's datasets."""

    data: Source
    edits: Edits = Field(
        [], description="For these samples, such as their blanks. Each replaces the model's edit of its kind."
    )
    repeat_edits: bool = Field(True, description="False for data that was prepared as the model's was.")
    weights: Source | None = Field(
        None, description="For their entries. Default: the model's, if those are the same for every sample."
    )
    mode: Mode | None = Field(
        None,
        description="The mode that holds the new samples. Default: the coupled mode, else a PARAFAC2 "
        "model's slice mode, else 0; for a stack of fluorescence matrices, 2.",
    )


class Projection(Part):
    """New samples for some or all of a model's datasets. Coupled datasets left out are predicted."""

    name: str | None = Field(None, max_length=200)
    datasets: dict[str, NewSamples] = Field(min_length=1)
    match: Match = None
