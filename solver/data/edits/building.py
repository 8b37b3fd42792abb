"""New tensors from old ones, a block at a time: with other values, or with their entries moved."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solver.common.arrays import Floats, Indices, Slices, offsets_of
from solver.data.axes import Axis, Coordinates, annotations_from, chunks
from solver.data.edits.context import Context, Workspace
from solver.data.groups import blocks
from solver.data.tensors import Dense, Ragged, Sparse, Tensor


def ragged_mode_of(axes: Sequence[Axis]) -> int | None:
    """The mode whose slices differ in length, if there is one."""
    return next((mode for mode, axis in enumerate(axes) if axis.lengths is not None), None)


def dense_with(axes: Sequence[Axis], values: Floats) -> Dense | Ragged:
    """A tensor with these axes. If one is ragged, `values` has the slices end to end."""
    mode = ragged_mode_of(axes)
    if mode is None or (lengths := axes[mode].lengths) is None:
        return Dense(values, **annotations_from(axes))
    return Ragged(Slices(values, offsets_of(lengths)), mode, **annotations_from(axes))


def mapped(context: Context, function: Callable[[Floats, Coordinates], Floats]) -> Tensor:
    """The tensor with a `function` of each stored entry's value and coordinates."""
    tensor, values = context.tensor, context.workspace.zeros(context.tensor.values.shape)
    for where, coordinates in chunks(tensor):
        values[where] = function(tensor.values[where], coordinates)
    return replace(tensor, values=values) if isinstance(tensor, Sparse) else dense_with(context.axes, values)


def gathered(
    values: Floats, along: int, sources: Indices, workspace: Workspace, absent: float = np.nan
) -> Floats:
    """As NumPy's `take`, but a source of -1 gives `absent`."""
    result = workspace.zeros([*values.shape[:along], len(sources), *values.shape[along + 1 :]])
    for block in blocks(result):
        own = sources[block[along]]
        index: Any = (*block[:along], own, *block[along + 1 :])
        result[block] = values[index]
        np.moveaxis(result[block], along, 0)[own < 0] = absent
    return result


def moved(
    tensor: Sparse, axes: Sequence[Axis], move: Callable[[Coordinates], Coordinates], workspace: Workspace
) -> Sparse:
    """Sparse data on other axes. `move` gives its entries' new coordinates; one of -1 leaves an entry out."""
    count = sum(int((np.min(move(old), axis=0) >= 0).sum()) for _, old in chunks(tensor))
    dtype = np.int32 if max(axis.size for axis in axes) < 2**31 else np.int64
    values, coordinates = workspace.zeros([count]), workspace.zeros([len(axes), count], dtype)
    mode, done = ragged_mode_of(axes), 0
    lengths = None if mode is None else axes[mode].lengths
    for where, old in chunks(tensor):
        new = np.array(move(old))
        stays = new.min(axis=0) >= 0
        if lengths is not None:
            new[mode] -= offsets_of(lengths)[new[2]]
        part = slice(done, done := done + int(stays.sum()))
        values[part], coordinates[:, part] = tensor.values[where][stays], new[:, stays]
    shape = tuple(axis.size if axis.lengths is None else None for axis in axes)
    return Sparse(coordinates, values, shape, lengths, **annotations_from(axes))


def places_of(indices: Indices, size: int) -> Indices:
    """For each of `size` indices, where it stands among `indices`; -1 if it does not."""
    places = np.full(size, -1)
    places[indices] = np.arange(len(indices))
    return places


def taken(context: Context, mode: int, indices: Indices) -> Tensor:
    """The tensor with only these indices of a mode, in this order. Those of a ragged mode must rise."""
    tensor, old = context.tensor, context.axes
    ragged, picks = ragged_mode_of(old), {mode: indices}
    lengths = None if ragged is None else old[ragged].lengths
    if ragged is not None and lengths is not None and mode == 2:
        starts, lengths = offsets_of(lengths)[indices], lengths[indices]
        picks[ragged] = np.repeat(starts - offsets_of(lengths)[:-1], lengths) + np.arange(lengths.sum())
    elif mode == ragged:
        lengths = np.bincount(old[mode].slice_numbers[indices], minlength=old[2].size)
    axes = [axis.at(picks[own]) if own in picks else axis for own, axis in enumerate(old)]
    if ragged is not None:
        axes[ragged] = replace(axes[ragged], lengths=lengths)
    if isinstance(tensor, Sparse):
        places = {own: places_of(picked, old[own].size) for own, picked in picks.items()}
        return moved(
            tensor,
            axes,
            lambda given: [places[own][at] if own in places else at for own, at in enumerate(given)],
            context.workspace,
        )
    along, sources = (
        (mode, indices) if ragged is None else (0, picks[ragged]) if ragged in picks else (1, indices)
    )
    return dense_with(axes, gathered(tensor.values, along, sources, context.workspace))


def split(context: Context, mode: int, new: list[Axis], codes: list[Indices], absent: float) -> Tensor:
    """The tensor with `new` modes in place of one, whose indices go to their `codes` in each; -1 for none.

    The tensor is regular, or `mode` is its ragged one.
    """
    tensor, old = context.tensor, context.axes
    axes = [*old[:mode], *new, *old[mode + 1 :]]
    if isinstance(tensor, Sparse):
        return moved(
            tensor,
            axes,
            lambda given: [*given[:mode], *(own[given[mode]] for own in codes), *given[mode + 1 :]],
            context.workspace,
        )
    context.workspace.check(shape := [axis.size for axis in axes])
    sizes, values = [axis.size for axis in new], tensor.values
    if isinstance(tensor, Ragged):
        sizes, codes = [*sizes, old[2].size], [*codes, old[mode].slice_numbers]
    placed = np.flatnonzero(np.min(codes, axis=0) >= 0)
    sources = context.workspace.zeros(sizes, np.int64)
    sources[tuple(own[placed] for own in codes)] = placed + 1
    sources -= 1
    if isinstance(tensor, Dense):
        return dense_with(
            axes, gathered(values, mode, sources.ravel(), context.workspace, absent).reshape(shape)
        )
    values = gathered(values, 0, sources.ravel(), context.workspace, absent).reshape(*sizes, -1)
    return dense_with(axes, np.moveaxis(values, -1, 0 if mode else -2))
