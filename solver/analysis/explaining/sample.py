"""One sample, cut out of its dataset together with its part of the model."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from solver.common.arrays import Floats, Slices
from solver.data.preprocessing import repeat, undo
from solver.data.tensors import Dense, Ragged, Sparse, Tensor, copy_of, densified
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import matrix_of, model_tensor, outer_factors
from solver.spec.losses import expected_values


class Sample:
    """Its arrays have the dataset's other modes, in order. Short slices are padded with NaN."""

    def __init__(
        self, fitted: DatasetFactors, data: Tensor, weights: Tensor | None, mode: int, index: int
    ) -> None:
        self._fitted, self._mode = _model_of_one(fitted, mode, index), mode
        self.scores = matrix_of(self._fitted.factors[mode])[0]
        tensor = _cut(data, mode, index)
        self.raw = self._array(tensor)
        self.weights: Any = 1.0
        if weights is not None:
            own = _cut(weights, mode, index)
            tensor.values[own.values == 0] = np.nan
            self.weights = self._array(own)
        self._steps = repeat(tensor, fitted.preprocessing, fitted.scale, mode)
        self.data = self._array(tensor)
        """Preprocessed, and divided by the model's scale."""
        self.model = self.made_by(self.scores)

    def made_by(self, scores: Floats) -> Floats:
        """The model of this sample if it had these `scores`."""
        return self._array(model_tensor(self._with(scores)))

    def gram(self) -> Floats:
        """The inner products of what its components make with scores of 1."""
        matrices = outer_factors(self._with(np.ones_like(self.scores)))
        return np.prod([matrix.T @ matrix for matrix in matrices], axis=0)

    def raw_model(self) -> Floats:
        """The model in the data's own units."""
        tensor = model_tensor(self._fitted)
        np.multiply(expected_values(self._fitted.link, tensor.values), self._fitted.scale, out=tensor.values)
        undo(tensor, self._steps)
        return self._array(tensor)

    def labels(self, mode: int) -> list[str] | None:
        """Those of one of its modes. A ragged mode has some only if all slices begin alike."""
        labels: Any = self._fitted.labels[mode]
        if not labels or not isinstance(labels[0], list):
            return labels
        longest = max(labels, key=len)
        return longest if all(own == longest[: len(own)] for own in labels) else None

    def _with(self, scores: Floats) -> DatasetFactors:
        factors = list(self._fitted.factors)
        factors[self._mode] = scores[None]
        return replace(self._fitted, factors=factors)

    def _array(self, tensor: Dense | Ragged) -> Floats:
        if isinstance(tensor, Dense):
            return np.moveaxis(tensor.values, self._mode, 0)[0].copy()
        lengths = tensor.slice_lengths
        padded = np.full((len(lengths), lengths.max(), tensor.values.shape[1]), np.nan)
        padded[np.arange(lengths.max()) < lengths[:, None]] = tensor.values
        return np.moveaxis(padded, (0, 1), (2, tensor.ragged_mode)).take(0, self._mode)


def entries_of_sample(fitted: DatasetFactors, mode: int, index: int) -> int:
    """The size of each array of that `Sample`, without making it."""
    factors = _model_of_one(fitted, mode, index).factors
    return prod(int(own.lengths.max()) if isinstance(own, Slices) else len(own) for own in factors)


def _model_of_one(fitted: DatasetFactors, mode: int, index: int) -> DatasetFactors:
    factors, labels = list(fitted.factors), list(fitted.labels)
    factors[mode], labels[mode] = matrix_of(factors[mode])[index : index + 1], None
    if fitted.roles and mode == fitted.roles.slice:
        varying = fitted.roles.varying
        factors[varying] = Slices.of([factors[varying][index]])
        if (own := labels[varying]) and isinstance(own[0], list):
            labels[varying] = own[index : index + 1]
    return replace(fitted, factors=factors, labels=labels)


def _cut(tensor: Tensor, mode: int, index: int) -> Dense | Ragged:
    """A copy of one index, which keeps its mode."""
    if isinstance(tensor, Sparse):
        chosen = tensor.coordinates[mode] == index
        coordinates, lengths = tensor.coordinates[:, chosen], tensor.slice_lengths
        coordinates[mode] = 0
        shape = (*tensor.shape[:mode], 1, *tensor.shape[mode + 1 :])
        lengths = lengths[index : index + 1] if lengths is not None and mode == 2 else lengths
        return densified(Sparse(coordinates, tensor.values[chosen], shape, lengths))
    if isinstance(tensor, Dense):
        part: Dense | Ragged = Dense(tensor.values[(slice(None),) * mode + (slice(index, index + 1),)])
    elif mode == 2:
        part = Ragged(Slices.of([tensor.slices[index]]), tensor.ragged_mode)
    else:
        part = Ragged(Slices(tensor.values[:, index : index + 1], tensor.slices.offsets), tensor.ragged_mode)
    return copy_of(part)  # type: ignore[return-value]
