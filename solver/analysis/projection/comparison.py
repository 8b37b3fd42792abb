"""New samples beside the training samples: do their residuals, or their scores, stand out?"""

import numpy as np
from scipy.special import fdtri, stdtrit

from solver.analysis.projection.alignment import new_modes
from solver.common.arrays import Floats, with_nulls
from solver.fitting.diagnostics.influence import (
    FEWEST_FOR_OUTLIERS,
    log_spread,
    negligible_residual,
)
from solver.results.factorization import DatasetFactors
from solver.results.projections import Scored
from solver.results.reconstruction import entries_of, matrix_of

_COVERAGE = 0.99
_MAD_EFFICIENCY = 0.37


def compare(training: DatasetFactors, new: DatasetFactors, mode: int, is_least_squares: bool) -> Scored:
    """The new samples along `mode`, judged by their loss and by Hotelling's T²."""
    # A model stored without misfits is judged by its residuals.
    by_misfit = not is_least_squares and mode in training.misfits
    reference = np.isfinite(training.misfits.get(mode, training.residuals[mode]))
    residuals, negligible = new.residuals[mode], negligible_residual(training)
    residual_limit = _limit(training, mode, training.residuals[mode][reference], negligible)
    misfit_limit = _limit(training, mode, training.misfits[mode][reference], 0.0) if by_misfit else None
    scores = matrix_of(training.factors[mode])[reference]
    distances, distance_limit = _distances(scores, matrix_of(new.factors[mode]))
    if by_misfit:
        is_misfit = (new.misfits[mode] > (misfit_limit or np.inf)) & (residuals > negligible)
    else:
        is_misfit = residuals > (residual_limit or np.inf)
    beyond = is_misfit | (distances > (distance_limit or np.inf))
    return Scored(
        mode=mode,
        residuals=with_nulls(residuals),
        training_residual=float(np.median(training.residuals[mode][reference])),
        residual_limit=residual_limit,
        misfits=with_nulls(new.misfits[mode]) if by_misfit else None,
        misfit_limit=misfit_limit,
        distances=distances.tolist(),
        distance_limit=distance_limit,
        outliers=np.flatnonzero(beyond & np.isfinite(residuals)).tolist(),
    )


def _limit(training: DatasetFactors, mode: int, residuals: Floats, least: float) -> float | None:
    """A log-normal prediction limit, widened because a model fits its own samples better than new ones."""
    residuals = residuals[residuals > 0]
    sizes = [matrix_of(factor).size for factor in training.factors]
    own = sum(sizes[other] for other in new_modes(training, mode))
    frozen, freedom = sum(sizes) - own, entries_of(training) - own
    if len(residuals) < FEWEST_FOR_OUTLIERS or freedom <= frozen:
        return None
    centre, deviation = log_spread(residuals)
    margin = stdtrit(_MAD_EFFICIENCY * len(residuals), _COVERAGE) * np.sqrt(1 + 1 / len(residuals))
    optimism = np.sqrt((freedom + frozen) / (freedom - frozen))
    limit = max(optimism * np.exp(centre + margin * deviation), least)
    return float(limit) if np.isfinite(limit) else None


def _distances(training: Floats, new: Floats) -> tuple[Floats, float | None]:
    """Hotelling's T², in the directions in which the training scores vary, and its prediction limit."""
    count, centre = len(training), training.mean(axis=0)
    peaks = np.abs(training).max(axis=0)
    unit = np.where(peaks > 0, peaks, 1.0)
    _, spreads, axes = np.linalg.svd((training - centre) / unit, full_matrices=False)
    varied = spreads > 1e-6 * np.sqrt(count)
    distances = (count - 1) * ((((new - centre) / unit) @ axes[varied].T / spreads[varied]) ** 2).sum(axis=1)
    rank = int(varied.sum())
    if not rank or count < max(FEWEST_FOR_OUTLIERS, rank + 2):
        return distances, None
    quantile = fdtri(rank, count - rank, _COVERAGE)
    return distances, float(rank * (count**2 - 1) / (count * (count - rank)) * quantile)
