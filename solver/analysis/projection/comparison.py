"""New samples beside the training samples: do their residuals, or their scores, stand out?"""

import numpy as np

from solver.analysis.projection.distances import Cloud, reference_samples
from solver.analysis.projection.limits import held_out_ratios, upper_limit
from solver.common.arrays import Floats, with_nulls
from solver.fitting.diagnostics.influence import FEWEST_FOR_OUTLIERS, negligible_residual, outliers_among
from solver.results.factorization import DatasetFactors
from solver.results.projections import Scored
from solver.results.reconstruction import matrix_of


def compare(training: DatasetFactors, new: DatasetFactors, mode: int, is_least_squares: bool) -> Scored:
    """The new samples along `mode`, judged by their loss and by Hotelling's T²."""
    # A model stored without misfits is judged by its residuals.
    by_misfit = not is_least_squares and mode in training.misfits
    reference, cloud = reference_samples(training, mode), Cloud.of(training, mode)
    ordinary = reference.copy()
    ordinary[outliers_among(training.misfits.get(mode, training.residuals[mode]))] = False
    ratios = held_out_ratios(training, mode) if reference.sum() >= FEWEST_FOR_OUTLIERS else None

    def limit(roots: Floats, least: float) -> float | None:
        if ratios is None or not (unit := roots[ordinary].max()) > 0:
            return None
        square = upper_limit(ratios[ordinary] * (roots[ordinary] / unit) ** 2)
        return square and max(float(unit * np.sqrt(square)), least)

    residuals, negligible = new.residuals[mode], negligible_residual(training)
    residual_limit = limit(training.residuals[mode], negligible)
    misfit_limit = limit(training.misfits[mode], 0.0) if by_misfit else None
    distances, distance_limit = cloud.distances(matrix_of(new.factors[mode])), None
    if reference.sum() >= max(FEWEST_FOR_OUTLIERS, cloud.rank + 2):
        distance_limit = upper_limit(cloud.held_out_distances()[ordinary[reference]])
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
