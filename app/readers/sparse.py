"""Sparse tensors from coordinates, without ever forming the dense array."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.readers.dense import check_shape, to_floats
from app.readers.errors import ReadError
from app.readers.limits import MAX_ORDER, Budget
from solver.common import Indices, offsets_of, shape_text
from solver.data import Sparse, Tensor, labels_of


def from_coordinates(
    coordinates: NDArray[Any], values: NDArray[Any], shape: Sequence[int], budget: Budget, origin: int = 0
) -> Sparse:
    """`coordinates` is order × entries and counts from `origin`. Repeats are summed and zeros dropped."""
    shape = tuple(int(size) for size in shape)
    check_shape(shape)
    if len(shape) > MAX_ORDER or coordinates.shape != (len(shape), values.size):
        raise ReadError(
            f"{values.size} values of a {shape_text(shape)} tensor do not go with "
            f"{shape_text(coordinates.shape[::-1])} coordinates"
        )
    # A factor has a row for each index, so a long mode costs memory however few entries it has.
    budget.foresee([max(shape)])
    budget.hold(values.size)
    _check_coordinates(coordinates, shape, origin)
    indices: NDArray[Any] = coordinates.astype(np.int32 if max(shape) < 2**31 else np.int64, order="C")
    indices -= origin
    numbers = to_floats(values.ravel(), [])
    order, firsts = _runs(indices, shape)
    if len(firsts) < len(numbers):
        indices, numbers = indices[:, order[firsts]], np.add.reduceat(numbers[order], firsts)
    if not numbers.all():
        indices, numbers = indices[:, numbers != 0], numbers[numbers != 0]
    return Sparse(np.ascontiguousarray(indices), numbers, shape)


def from_document(
    coordinates: NDArray[Any],
    values: NDArray[Any],
    shape: Sequence[int | None],
    lengths: list[int],
    budget: Budget,
) -> Sparse:
    """From the fields of our own JSON form, in which a ragged mode has no size but the slices' `lengths`."""
    if (None in shape or lengths) and (list(shape[:2]).count(None) != 1 or list(shape[2:]) != [len(lengths)]):
        raise ReadError(
            "a ragged sparse tensor has three modes, null for mode 0 or 1 in /shape, "
            "and one of /slice_lengths for each index of mode 2"
        )
    extent = [size or max(lengths) for size in shape]
    tensor = from_coordinates(coordinates, values, extent, budget)
    indices = coordinates.astype(np.int64)
    if repeat := first_repeat(indices, extent):
        raise ReadError(
            "/coordinates/{} and /coordinates/{} are the same; add their values up".format(*repeat)
        )
    if not lengths:
        return tensor
    mode = shape.index(None)
    beyond = indices[mode] >= np.array(lengths)[indices[2]]
    if beyond.any():
        raise ReadError(f"/coordinates/{beyond.argmax()} lies beyond the end of its slice in /slice_lengths")
    return with_slice_lengths(tensor, mode, np.array(lengths, np.int64))


def from_scipy(matrix: Any, budget: Budget) -> Sparse:
    """Any of SciPy's sparse formats."""
    if hasattr(matrix, "check_format"):
        # SciPy's conversions trust the index arrays.
        matrix.check_format(full_check=True)
    entries = matrix.tocoo()
    return from_coordinates(np.array(entries.coords), entries.data, entries.shape, budget)


def first_repeat(coordinates: NDArray[Any], shape: Sequence[int]) -> tuple[int, int] | None:
    """The positions of two entries that have the same coordinates."""
    order, firsts = _runs(coordinates, shape)
    if len(firsts) == len(order):
        return None
    start = firsts[np.diff(firsts, append=len(order)) > 1][0]
    earlier, later = sorted(order[start : start + 2].tolist())
    return earlier, later


def with_slice_lengths(tensor: Sparse, mode: int, lengths: Indices) -> Sparse:
    """The same entries, ragged along a mode."""
    shape = tuple(None if index == mode else size for index, size in enumerate(tensor.shape))
    return replace(tensor, shape=shape, slice_lengths=lengths)


def trim_slices(tensor: Tensor, mode: int) -> Sparse:
    """End each slice at its last non-zero along `mode`. A slice of zeros keeps one row."""
    if not isinstance(tensor, Sparse) or len(tensor.shape) != 3:
        raise ReadError("ragged_mode is for sparse data with three modes, of which mode 2 counts the slices")
    if tensor.shape[1 - mode] is None:
        raise ReadError(f"ragged_mode is {mode}, but these slices differ along mode {1 - mode}")
    lengths = np.ones(tensor.shape[2] or 0, np.int64)
    np.maximum.at(lengths, tensor.coordinates[2], tensor.coordinates[mode].astype(np.int64) + 1)
    labels: list[Any] = list(labels_of(tensor))
    if names := labels[mode]:
        each = names if tensor.shape[mode] is None else [names] * len(lengths)
        labels[mode] = [own[:length] for own, length in zip(each, lengths, strict=True)]
    return replace(with_slice_lengths(tensor, mode, lengths), labels=labels)


def stack(matrices: Sequence[Sparse], ragged_mode: int | None) -> Sparse:
    """Join sparse matrices along mode 2."""
    offsets = offsets_of([matrix.values.size for matrix in matrices])
    planar = np.concatenate([matrix.coordinates for matrix in matrices], axis=1)
    slices = np.repeat(np.arange(len(matrices), dtype=planar.dtype), np.diff(offsets))
    values = np.concatenate([matrix.values for matrix in matrices])
    tensor = Sparse(np.vstack([planar, slices]), values, (*matrices[0].shape, len(matrices)))
    if ragged_mode is None:
        return tensor
    lengths = np.array([matrix.shape[ragged_mode] for matrix in matrices], np.int64)
    return with_slice_lengths(tensor, ragged_mode, lengths)


def _check_coordinates(coordinates: NDArray[Any], shape: Sequence[int], origin: int) -> None:
    for mode, (indices, size) in enumerate(zip(coordinates, shape, strict=True)):
        wrong = (indices < origin) | (indices >= size + origin)
        if indices.dtype.kind == "f":
            wrong |= indices != np.floor(indices)
        if wrong.any():
            entry = int(wrong.argmax())
            raise ReadError(
                f"entry {entry + origin} has index {indices[entry]:g} in mode {mode}, "
                f"whose indices are the whole numbers from {origin} to {size + origin - 1}"
            )


def _runs(coordinates: NDArray[Any], shape: Sequence[int]) -> tuple[Indices, Indices]:
    """An order that brings equal coordinates together, and where in it each run of them starts."""
    if prod(shape) < 2**63:
        keys = np.ravel_multi_index(tuple(coordinates), tuple(shape))
        order = np.argsort(keys)
        changes = np.diff(keys[order]) != 0
    else:
        order = np.lexsort(tuple(coordinates))
        changes = np.diff(coordinates[:, order], axis=1).any(axis=0)
    return order, np.flatnonzero(np.concatenate([[True], changes])[: len(order)])
