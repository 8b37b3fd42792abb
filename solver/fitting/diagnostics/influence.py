"""Residual and leverage for each index of a mode."""

from statistics import NormalDist

import numpy as np

from solver.common.algebra import leverages
from solver.common.arrays import Floats, Indices, with_nulls
from solver.results.diagnostics import ModeInfluence
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import entries_of, matrix_of, sum_of_squares_of

MOST_LISTED = 2000
FEWEST_FOR_OUTLIERS = 8
_FALSE_ALARMS = 0.01
_LEAST_OUTLIER_RATIO = 2.0
_MAD_TO_DEVIATION = 1.4826
_NEGLIGIBLE = 1e-3


def influences(fitted: DatasetFactors) -> list[ModeInfluence]:
    """For every mode but a varying one."""
    negligible = negligible_residual(fitted)
    return [_influence(fitted, mode, negligible) for mode in sorted(fitted.residuals)]


def negligible_residual(fitted: DatasetFactors) -> float:
    """Too small beside the model's typical entry to make a sample an outlier, however it compares."""
    return _NEGLIGIBLE * fitted.scale * float(np.sqrt(sum_of_squares_of(fitted) / float(entries_of(fitted))))


def _influence(fitted: DatasetFactors, mode: int, negligible: float) -> ModeInfluence:
    residuals, steering = fitted.residuals[mode], leverages(matrix_of(fitted.factors[mode]))
    listed = None
    if len(steering) > MOST_LISTED:
        listed = np.union1d(*(_largest(values, MOST_LISTED // 2) for values in (residuals, steering)))
    chosen = slice(None) if listed is None else listed
    outliers = outliers_among(fitted.misfits[mode])
    return ModeInfluence(
        mode=mode,
        size=len(steering),
        indices=None if listed is None else listed.tolist(),
        residuals=with_nulls(residuals[chosen]),
        leverages=steering[chosen].tolist(),
        outliers=outliers[residuals[outliers] > negligible][: MOST_LISTED // 2].tolist(),
    )


def outliers_among(misfits: Floats) -> Indices:
    """Those that chance would hardly give once in the whole mode, and that are large enough to matter."""
    usable = misfits[misfits > 0]
    if len(usable) < FEWEST_FOR_OUTLIERS:
        return np.empty(0, dtype=np.int64)
    logs = np.log(usable)
    centre = np.median(logs)
    deviation = _MAD_TO_DEVIATION * np.median(np.abs(logs - centre))
    margin = max(
        NormalDist().inv_cdf(1 - _FALSE_ALARMS / len(usable)) * deviation, np.log(_LEAST_OUTLIER_RATIO)
    )
    beyond = np.flatnonzero(misfits > np.exp(centre + margin))
    return beyond[np.argsort(-misfits[beyond], kind="stable")]


def _largest(values: Floats, count: int) -> Indices:
    return np.argpartition(-values, count)[:count]
