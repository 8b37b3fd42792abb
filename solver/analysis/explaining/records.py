"""The request for a sample's contributions, and the answer."""

from pydantic import BaseModel, Field

from solver.data.previews import Shown
from solver.results.findings import Patch
from solver.spec.base import Mode, Part


class ContributionsRequest(Part):
    """Which sample. Give its `index` or its `label`."""

    mode: Mode | None = Field(None, description="The mode that holds it. Default: the sample mode.")
    index: int | None = Field(None, ge=0, lt=2**62, description="Its number from 0.")
    label: str | None = None
    size: int = Field(100, ge=2, le=500, description="The most rows and columns of the picture.")


class Contributor(BaseModel):
    """One index of a mode, and its share in percent."""

    index: int
    label: str | None
    share: float


class ModeContributions(Shown):
    """Along one of the sample's modes. A long one lists, of each stretch, the index with the most share."""

    residuals: list[float | None] = Field(description="Root mean square, after preprocessing.")
    usual: list[float | None] = Field(description="The same for the training samples, without this one.")
    shares: list[float] = Field(description="Percent of the sample's misfit beyond the usual.")
    distance_shares: list[float] = Field(description="Percent of its distance. Some may be negative.")
    leading: list[Contributor] = Field(description="The largest `shares`, largest first.")


class ComponentContribution(BaseModel):
    """One of the sample's scores, beside the training samples' mean and standard deviation."""

    score: float
    usual: float
    spread: float
    share: float = Field(description="Percent of the distance. It may be negative.")


class Picture(BaseModel):
    """The sample beside its model, as rows × columns. Null where there is no entry."""

    rows: Shown
    columns: Shown | None = Field(description="Null for a sample of a matrix, whose rows have one value.")
    at: list[Shown] = Field(description="Any further modes, each at the index with the most share.")
    data: list[list[float | None]] = Field(description="In the data's own units.")
    model: list[list[float | None]] = Field(description="In the data's own units.")
    residuals: list[list[float | None]] = Field(description="Data less model, after preprocessing.")


class Contributions(BaseModel):
    """Where one sample departs from its model, and what takes its scores away from the others'."""

    mode: int
    index: int
    label: str | None
    summary: str = Field(description="What stands out, in words.")
    residual: float | None = Field(description="Root mean square; null if nothing of it was observed.")
    usual_residual: float = Field(description="The median of the training samples' residuals.")
    distance: float = Field(description="Hotelling's T² of its scores among the training scores.")
    components: list[ComponentContribution]
    modes: list[ModeContributions] = Field(description="Each of the other modes.")
    picture: Picture
    remedy: Patch | None = Field(
        description="A JSON Patch to a fit's spec that leaves this sample out. Null for a projection."
    )
