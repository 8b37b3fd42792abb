"""A dataset's model as TensorLy holds it."""

from typing import Any

import numpy as np

from cmtf.errors import BadInput
from cmtf.factors import DatasetFactors

_MOST_DEPARTURE = 1e-3
"""Of the profiles from the form Pₖ B, relative to their norm. Converged fits lie far below it."""


def to_tensorly(fitted: DatasetFactors) -> Any:
    """The axes of a `Parafac2Tensor` are slice, varying and shared, whatever ours are."""
    try:
        from tensorly.cp_tensor import CPTensor
        from tensorly.parafac2_tensor import Parafac2Tensor
    except ImportError:
        raise ImportError("to_tensorly needs TensorLy: pip install tensorly") from None
    weights = np.full(fitted.rank, fitted.scale)
    if not fitted.roles:
        return CPTensor((weights, [factor.copy() for factor in fitted]))
    shared, profiles, slices = (fitted[fitted.roles[role]] for role in ("shared", "varying", "slice"))
    values, vectors = np.linalg.eigh(np.mean([own.T @ own for own in profiles], axis=0))
    common = (vectors * np.sqrt(values.clip(0))).T
    polar = (np.linalg.svd(own @ common.T, full_matrices=False) for own in profiles)
    projections = [left @ right for left, _, right in polar]
    departure = np.linalg.norm(np.vstack(projections) @ common - np.vstack(profiles))
    if min(map(len, profiles)) < fitted.rank or departure > _MOST_DEPARTURE * np.linalg.norm(
        np.vstack(profiles)
    ):
        raise BadInput(
            "TensorLy's PARAFAC2 needs slices with at least as many rows as the rank, and with one "
            "cross-product; these are shorter, soft, free or not converged, so use factors() instead"
        )
    return Parafac2Tensor((weights, [slices.copy(), common, shared.copy()], projections))
