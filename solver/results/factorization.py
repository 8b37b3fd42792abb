"""Fitted factors, with all that is needed to rebuild the data in its own units."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from solver.common.arrays import Floats, Slices
from solver.data.preprocessing import AppliedStep
from solver.data.tensors import Annotations, ModeLabels
from solver.results.metrics import Metrics
from solver.spec.datasets import ModelName, Roles
from solver.spec.losses import Link

Factor = Floats | Slices
"""Rows × rank; for a varying mode, one such matrix for each slice."""

_COLLAPSED_SHARE = 1e-10


@dataclass(frozen=True, eq=False)
class DatasetFactors(Annotations):
    """The preprocessed data ≈ `scale` × the model that `factors` (one for each mode) make."""

    model: ModelName
    scale: float
    factors: list[Factor]
    labels: list[ModeLabels]
    roles: Roles | None = None
    ragged: bool = False
    preprocessing: list[AppliedStep] = field(default_factory=list)
    shares: list[float] = field(default_factory=list)
    """Each component's sum of squares, in percent of the data's."""
    residuals: dict[int, Floats] = field(default_factory=dict)
    """By mode, each index's root mean square residual after preprocessing; NaN if it has no entries."""
    misfits: dict[int, Floats] = field(default_factory=dict)
    """The same by the dataset's loss, which outliers are judged by; NaN also where the data is all zero."""
    shrinkage: float = 0.0
    """What stabilizing charged for a unit of a component's norm. Projections charge it too."""
    link: Link = "identity"
    """With `logit`, the model is the log-odds of a 1."""
    threshold: float | None = None
    """The Huber loss's, before `scale`."""
    entry_weights: Floats | None = None
    """Kept for new samples if they are the same along some mode, in which they have a size of 1."""
    lower: list[Factor] | None = None
    """From a bootstrap or a jackknife, each entry's 95% interval begins here; NaN if it is undetermined."""
    upper: list[Factor] | None = None
    halves: list[list[Factor | None]] | None = None
    """From `split_half`, each half's factors, matched to these; None for the samples' own modes."""

    @property
    def collapsed(self) -> NDArray[np.bool_]:
        """For each component, whether it makes nothing of the data."""
        return np.array(self.shares) < _COLLAPSED_SHARE


def with_matrices(fitted: DatasetFactors, matrices: Iterable[Floats]) -> DatasetFactors:
    """With other values in its factors. A varying mode's slices lie end to end in its matrix."""
    factors = [
        Slices(matrix, factor.offsets) if isinstance(factor, Slices) else matrix
        for factor, matrix in zip(fitted.factors, matrices, strict=True)
    ]
    return replace(fitted, factors=factors)


@dataclass(frozen=True, eq=False)
class SharedFactor:
    """A coupling's Δ. `labels` names its rows where they were matched by label."""

    shared: Floats
    labels: list[str] | None = None


@dataclass(frozen=True, eq=False)
class Factorization:
    """All fitted factors: `datasets` has each dataset's by its name, and `couplings` each coupling's Δ."""

    datasets: dict[str, DatasetFactors]
    couplings: list[SharedFactor] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Result:
    """A fit: its `factors`, and its `metrics`, which are what the service's `/result` serves."""

    factors: Factorization
    metrics: Metrics
