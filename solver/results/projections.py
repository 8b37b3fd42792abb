"""What a projection reports beside the usual metrics. Its scores are in its factors."""

from pydantic import BaseModel, Field


class Scored(BaseModel):
    """The new samples of one dataset, against the training samples."""

    mode: int
    residuals: list[float | None] = Field(
        description="Root mean square over observed entries, after preprocessing; null if there are none."
    )
    training_residual: float = Field(description="The median of the training samples' residuals.")
    residual_limit: float | None = Field(
        description="99% of samples like the training ones stay below it; null with too few of those."
    )
    misfits: list[float | None] | None = Field(
        None,
        description="The root of each sample's mean loss. Null for least squares, where residuals serve.",
    )
    misfit_limit: float | None = Field(
        None, description="Where there are misfits, it replaces `residual_limit`."
    )
    distances: list[float] = Field(description="Hotelling's T² of the scores among the training scores.")
    distance_limit: float | None = Field(description="The same kind of limit, for `distances`.")
    outliers: list[int] = Field(description="The samples beyond either limit.")


class ProjectionMetrics(BaseModel):
    """Each given dataset's new samples, and the datasets that were predicted from them."""

    datasets: dict[str, Scored]
    predicted: list[str] = Field(description="Datasets that were not given; download their reconstructions.")
