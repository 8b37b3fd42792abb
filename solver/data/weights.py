"""A dataset's entry weights, laid along its data by label or by position, and broadcast."""

from dataclasses import replace
from typing import Any

import numpy as np

from solver.common.arrays import Floats, Indices, Slices, offsets_of
from solver.common.errors import DataError
from solver.common.text import quoted, shape_text
from solver.data.description import Description, describe
from solver.data.edits.lookup import repeats, spellings_in
from solver.data.tensors import Dense, Ragged, Sparse, Tensor, densified

Placed = Floats | Slices
"""Weights in the data's own axes and order, with a size of 1 where they are the same along a mode."""


def places_for(weights: Description, data: Description) -> tuple[int, dict[int, Indices]]:
    """The data's mode that the weights' first lies along, and for each that they vary in, their indices.

    With fewer modes they lie along the data's last ones, as in NumPy, or failing that along its first.
    """
    spare = len(data.shape) - len(weights.shape)
    if spare < 0 or weights.ragged_mode not in (None, data.ragged_mode):
        raise _misfit(weights, data)
    try:
        return spare, _sources(weights, data, spare)
    except DataError:
        if not spare:
            raise
        return 0, _sources(weights, data, 0)


def placed(weights: Tensor, data: Description) -> Placed:
    """The `weights` for this `data`. A missing weight is zero."""
    first, sources = places_for(describe(weights), data)
    weights = densified(weights) if isinstance(weights, Sparse) else weights
    if isinstance(weights, Ragged):
        slices = [weights.slices[index] for index in sources[2]]
        columns = sources.get(1 - weights.ragged_mode, slice(None))
        return Slices(np.nan_to_num(np.concatenate(slices)[:, columns]), offsets_of(data.slice_lengths or []))
    values = weights.values.reshape(
        [1] * first + [*weights.values.shape] + [1] * (len(data.shape) - first - weights.values.ndim)
    )
    for mode, indices in sources.items():
        values = values.take(indices, axis=mode)
    return np.nan_to_num(values.astype(np.float64))


def spread_like(tensor: Dense | Ragged, weights: Placed) -> Dense | Ragged:
    """A tensor with the weight of each of this one's entries. Its values are read-only."""
    if isinstance(tensor, Dense):
        return replace(tensor, values=np.broadcast_to(np.asarray(weights), tensor.values.shape))
    if isinstance(weights, Slices):
        rows = weights.packed
    else:
        rows = weights.squeeze(tensor.ragged_mode).T
        rows = rows if len(rows) == 1 else np.repeat(rows, tensor.slice_lengths, axis=0)
    return replace(tensor, slices=Slices(np.broadcast_to(rows, tensor.values.shape), tensor.slices.offsets))


def _sources(weights: Description, data: Description, first: int) -> dict[int, Indices]:
    sources = {}
    for mode, (size, labels) in enumerate(zip(weights.shape, weights.labels, strict=True), first):
        wanted: Any = data.labels[mode]
        if size in (1, None):
            continue
        if labels and wanted and data.shape[mode] and labels != wanted:
            sources[mode] = _by_label(list(map(str, labels)), wanted, mode)
        elif size == data.shape[mode]:
            sources[mode] = np.arange(size or 0)
        else:
            raise _misfit(weights, data)
    if weights.slice_lengths and (
        2 not in sources or np.take(weights.slice_lengths, sources[2]).tolist() != data.slice_lengths
    ):
        raise DataError("the slices of 'weights' have other lengths than the data's")
    return sources


def _by_label(known: list[str], wanted: list[str], mode: int) -> Indices:
    found = spellings_in(known, wanted)
    if None in found:
        lacking = quoted(wanted[found.index(None)])
        raise DataError(f"'weights' has no {lacking} for mode {mode}; give it the data's labels, or none")
    if twice := repeats(known).intersection(found):
        raise DataError(f"'weights' has the label {quoted(min(twice))} twice for mode {mode}")
    places: dict[str | None, int] = {label: place for place, label in enumerate(known)}
    return np.array([places[label] for label in found])


def _misfit(weights: Description, data: Description) -> DataError:
    return DataError(
        f"'weights' is {shape_text(weights.shape)} but the data is {shape_text(data.shape)}; give it the "
        "data's shape, with a size of 1 in any mode along which it stays the same"
    )
