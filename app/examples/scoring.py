"""How well fitted factors recover planted ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from solver.common import Floats, Indices, unit_columns


def factor_match(planted: Sequence[Any], fitted: Sequence[Any]) -> list[float]:
    """Each mode's factor match score: the mean |cosine| of paired columns, with one pairing for all modes.

    Both hold one dataset's factors, as arrays or nested lists. A varying mode's slices are joined end to end.
    """
    order = pairing(planted, fitted)
    return [float(np.mean(cosines[:, order].diagonal())) for cosines in _cosines(planted, fitted)]


def pairing(planted: Sequence[Any], fitted: Sequence[Any]) -> Indices:
    """For each planted component, the fitted one that matches it."""
    return linear_sum_assignment(np.prod(_cosines(planted, fitted), axis=0), maximize=True)[1]


def _cosines(planted: Sequence[Any], fitted: Sequence[Any]) -> list[Floats]:
    return [
        np.abs(_directions(one).T @ _directions(other)) for one, other in zip(planted, fitted, strict=True)
    ]


def _directions(factor: Any) -> Floats:
    return unit_columns(np.vstack(list(factor)))
