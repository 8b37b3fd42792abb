"""A fit's data with new noise: the parametric bootstrap of Efron and Tibshirani (1993).

A sample that is drawn again brings its own noise along. So resampling shows how far the loadings move its
scores, but not how far that noise does, which is mostly further. Redrawing shows that too.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solver.analysis.studies.folds import stays_sparse
from solver.analysis.validation.planning import ValidationPlan
from solver.analysis.validation.resampling import Inputs, weights_of
from solver.common.arrays import Floats
from solver.common.errors import pointer
from solver.data.axes import chunks
from solver.data.description import Description
from solver.data.preprocessing import repeat, undo
from solver.data.tensors import Dense, Ragged, Sparse, Tensor, copy_of, densified
from solver.data.totals import Cells
from solver.data.weights import spread_like
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import matrix_of, model_at, model_tensor
from solver.spec import Dataset
from solver.spec.losses import expected_values

_PRIOR_ENTRIES = 10
"""A sample's noise level is drawn towards the usual one, as if it had this many more entries with that."""
_LEAST_FREEDOM = 0.1
_SPIKE = 2.0
"""In Huber thresholds. A larger residual moves the fit no further, and so is no more noise."""
_TINY = 1e-100


def redrawn(
    plan: ValidationPlan,
    name: str,
    tensors: Mapping[str, Tensor],
    data: Description,
    rng: np.random.Generator,
) -> Inputs:
    """One dataset's model, with noise as large as each sample's residuals. Missing entries stay so."""
    dataset, fitted, place = (
        plan.spec.datasets[name],
        plan.model.datasets[name],
        pointer("datasets", name, "data"),
    )
    tensor = tensors[str(dataset.data)]
    if isinstance(tensor, Sparse) and stays_sparse(data, dataset):
        return dataset.model_copy(update={"data": place}), {
            place: _with_new_nonzeros(tensor, dataset, fitted, rng)
        }
    tensor = densified(tensor) if isinstance(tensor, Sparse) else copy_of(tensor)
    assert not isinstance(tensor, Sparse)
    repeat(tensor, fitted.preprocessing, fitted.scale)
    means = expected_values(fitted.link, model_tensor(fitted).values)
    variances = dataset.loss.variances(means)
    if dataset.weights is not None:
        weights = weights_of(dataset, tensors, data)
        spread = spread_like(tensor, weights.slices if isinstance(weights, Ragged) else weights.values).values
        tensor.values[spread == 0] = np.nan
        variances /= np.where(spread > 0, spread, 1.0)
    is_missing = np.isnan(tensor.values)
    np.subtract(tensor.values, means, out=tensor.values)
    _scale_to_residuals(variances, tensor, dataset, fitted, plan.samples[name].mode)
    tensor.values[...] = fitted.scale * _drawn(means, variances, dataset.loss.traits.domain, rng)
    tensor.values[is_missing] = np.nan
    return dataset.model_copy(update={"data": place, "preprocess": []}), {place: tensor}


def _scale_to_residuals(
    variances: Floats, residuals: Dense | Ragged, dataset: Dataset, fitted: DatasetFactors, mode: int
) -> None:
    """Multiply each sample's `variances` by its own dispersion. This spoils the `residuals`."""
    values, parts = residuals.values, [(where, at[mode]) for where, at in chunks(residuals)]
    if fitted.threshold:
        spike = _SPIKE * fitted.threshold / fitted.scale
        np.clip(values, -spike, spike, out=values)
    samples = Cells(residuals, {mode: np.arange(size := residuals.shape[mode] or 0)}, size)
    counts, squares = samples.observed, samples.total(lambda own, _: np.nan_to_num(own) ** 2)
    values[...] = np.where(np.isnan(values), 0.0, variances)
    freedom = max(1 - _parameters(fitted) / counts.sum(), _LEAST_FREEDOM)
    own = squares / np.maximum(freedom * samples.total(lambda own, _: own), _TINY)
    trust = freedom * counts / (freedom * counts + _PRIOR_ENTRIES)
    dispersions = own**trust * np.median(own[counts > 0]) ** (1 - trust)
    for where, indices in parts:
        variances[where] *= dispersions[indices]


def _parameters(fitted: DatasetFactors) -> float:
    """How many of the data's degrees of freedom the model takes, and so keeps out of the residuals."""
    matrices = list(map(matrix_of, fitted.factors))
    rank = matrices[0].shape[1]
    free = sum(map(np.count_nonzero, matrices)) - rank * (len(matrices) - 1)
    return free - (len(matrices[fitted.roles.slice]) - 1) * rank * (rank + 1) / 2 if fitted.roles else free


def _drawn(means: Floats, variances: Floats, domain: str, rng: np.random.Generator) -> Floats:
    """Values for which the loss has a meaning."""
    if domain == "any":
        return rng.normal(means, np.sqrt(variances))
    if domain == "binary":
        return (rng.random(means.shape) < means).astype(np.float64)
    means = np.maximum(means, _TINY)
    shapes = means / np.maximum(variances / means, _TINY * means)
    return np.maximum(means * rng.gamma(shapes) / shapes, _TINY if domain == "positive" else 0.0)


def _with_new_nonzeros(
    tensor: Sparse, dataset: Dataset, fitted: DatasetFactors, rng: np.random.Generator
) -> Sparse:
    """For data too large to be made dense. Each non-zero varies about itself, by as much as its residual."""
    model = replace(tensor, values=np.zeros_like(tensor.values))
    if dataset.keeps_zeros:
        model.values[...] = fitted.scale * model_at(fitted, tensor.coordinates.astype(np.int64))
        undo(model, fitted.preprocessing)
    sizes = np.abs(tensor.values)
    drawn = _drawn(sizes, (tensor.values - model.values) ** 2, "non-negative", rng)
    return replace(tensor, values=np.copysign(drawn, tensor.values))
