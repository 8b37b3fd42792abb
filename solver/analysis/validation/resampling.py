"""A fit's data, spec and factors with only some of its samples. Indices rise, and may repeat."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from solver.analysis.validation.planning import ValidationPlan
from solver.common.arrays import Indices, Slices, offsets_of
from solver.common.errors import pointer
from solver.data.description import Description
from solver.data.matrices import read_matrix, read_tensor
from solver.data.tensors import Dense, ModeLabels, Ragged, Sparse, Tensor, labels_of
from solver.data.weights import placed
from solver.results.factorization import DatasetFactors, Factor
from solver.spec import Dataset
from solver.spec.constraints import Fixed
from solver.spec.demands import dense

Inputs = tuple[Dataset, dict[str, Tensor]]
"""A dataset of a refit, and the new tensors that it names."""


def resampled(
    plan: ValidationPlan, name: str, indices: Indices, tensors: Mapping[str, Tensor], data: Description
) -> Inputs:
    """One dataset with these samples. It is still raw, so its preprocessing is learnt from them alone."""
    dataset, mode = plan.spec.datasets[name], plan.samples[name].mode
    tensor, place = tensors[str(dataset.data)], pointer("datasets", name)
    made = {
        f"{place}/data": replace(_taken(tensor, mode, indices), labels=_labels(plan, name, tensor, indices))
    }
    changes: dict[str, Any] = {"data": f"{place}/data"}
    if dataset.weights is not None:
        weights = weights_of(dataset, tensors, data)
        changes["weights"] = f"{place}/weights"
        made[f"{place}/weights"] = weights if weights.shape[mode] == 1 else _taken(weights, mode, indices)
    if known := [own for own in plan.links_between_samples(name) if isinstance(own, Fixed)]:
        changes["constraints"] = [
            part
            for own in dataset.constraints
            for part in (_cut(own, mode, indices, tensors, len(data.shape)) if own in known else [own])
        ]
    return dataset.model_copy(update=changes), made


def weights_of(dataset: Dataset, tensors: Mapping[str, Tensor], data: Description) -> Dense | Ragged:
    """A dataset's weights in its data's own order, so that they need no labels."""
    assert dataset.weights is not None
    weights = placed(read_tensor(tensors.__getitem__, dataset.weights), data)
    return Ragged(weights, data.ragged_mode or 0) if isinstance(weights, Slices) else Dense(weights)


def with_samples(fitted: DatasetFactors, mode: int, indices: Indices) -> DatasetFactors:
    """The model of only these samples."""
    factors = list(fitted.factors)
    factors[mode] = _parts(factors[mode], indices)
    if fitted.roles and mode == fitted.roles.slice:
        factors[fitted.roles.varying] = _parts(factors[fitted.roles.varying], indices)
    steps = [
        replace(step, divisor=step.divisor.take(indices, mode))
        if step.divisor is not None and step.mode == mode
        else step
        for step in fitted.preprocessing
    ]
    return replace(fitted, factors=factors, preprocessing=steps)


def rows_of(factor: Factor, indices: Indices) -> Indices:
    """The rows of a factor's matrix that these samples have: one each, or those of their slices."""
    if not isinstance(factor, Slices):
        return indices
    return _runs(factor.offsets[indices], factor.lengths[indices])


def _runs(firsts: Indices, lengths: Indices) -> Indices:
    """The numbers from each of the `firsts` on, end to end."""
    return np.repeat(firsts - offsets_of(lengths)[:-1], lengths) + np.arange(lengths.sum())


def _parts(factor: Factor, indices: Indices) -> Any:
    if not isinstance(factor, Slices):
        return factor[indices]
    return Slices(factor.packed[rows_of(factor, indices)], offsets_of(factor.lengths[indices]))


def _taken(tensor: Tensor, mode: int, indices: Indices) -> Tensor:
    """Without labels."""
    if isinstance(tensor, Dense):
        return Dense(tensor.values.take(indices, mode))
    if isinstance(tensor, Ragged):
        slices = tensor.slices
        taken = _parts(slices, indices) if mode == 2 else Slices(slices.packed[:, indices], slices.offsets)
        return Ragged(taken, tensor.ragged_mode)
    times, old = np.bincount(indices, minlength=tensor.shape[mode] or 0), tensor.coordinates[mode]
    entries = np.repeat(np.arange(len(old)), times[old])
    coordinates, lengths = tensor.coordinates[:, entries], tensor.slice_lengths
    coordinates[mode] = _runs(offsets_of(times)[old], times[old])
    shape = (*tensor.shape[:mode], len(indices), *tensor.shape[mode + 1 :])
    return Sparse(
        coordinates,
        tensor.values[entries],
        shape,
        lengths[indices] if lengths is not None and mode == 2 else lengths,
    )


def _labels(plan: ValidationPlan, name: str, tensor: Tensor, indices: Indices) -> list[ModeLabels]:
    """A bootstrap numbers each copy of a sample, so that couplings pair it with the other datasets' copy."""
    labels: list[Any] = list(labels_of(tensor))
    samples = plan.samples[name]
    for mode in plan.own_modes(name):
        if labels[mode] and (mode == samples.mode or tensor.shape[mode] is None):
            labels[mode] = [labels[mode][index] for index in indices]
    if labels[samples.mode] and plan.method == "bootstrap":
        copies = np.arange(len(indices)) - np.searchsorted(indices, indices)
        numbers = samples.numbers[indices]
        labels[samples.mode] = [
            f"sample {own} copy {copy}" for own, copy in zip(numbers, copies, strict=True)
        ]
    return labels


def _cut(known: Fixed, mode: int, indices: Indices, tensors: Mapping[str, Tensor], order: int) -> list[Fixed]:
    """Known scores, for these samples. Other modes that have the same columns keep all of them."""
    values = dense(read_matrix(tensors.__getitem__, known.values))[indices].tolist()
    others = [other for other in known.modes or range(order) if other != mode]
    kept = [known.model_copy(update={"modes": others})] if others else []
    return [*kept, known.model_copy(update={"modes": [mode], "values": values})]
