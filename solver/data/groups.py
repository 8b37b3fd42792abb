"""Statistics over groups of a tensor's entries, gathered chunk by chunk so that the data is never copied.

A grouping keeps some modes: there is one group for each combination of their indices.
"""

from collections.abc import Callable, Collection, Iterator
from itertools import product
from math import prod
from typing import Any, Protocol

import numpy as np

from solver.common.arrays import Floats, Slices
from solver.data.tensors import Dense, Ragged, Sparse, Tensor

_CHUNK = 1 << 16


class Groups(Protocol):
    """One grouping of one tensor's entries."""

    shape: tuple[int, ...]
    """Of an array with one number for each group."""

    def chunks(self) -> Iterator[tuple[Floats, Any]]:
        """Writable views of the values, each with the index that lines group numbers up with it."""

    def accumulate(self, operation: np.ufunc, totals: Floats, where: Any, values: Floats) -> None:
        """Fold one chunk's values into the totals of their groups."""

    def counts(self) -> Floats:
        """The number of observed entries in each group."""

    def publish(self, numbers: Floats) -> Floats | Slices:
        """Group numbers in the axes of the data as uploaded."""

    def adopt(self, published: Floats | Slices) -> Floats:
        """The inverse of `publish`."""


def groups_of(tensor: Tensor, kept: Collection[int]) -> Groups:
    """One group for each combination of the `kept` modes' indices."""
    if isinstance(tensor, Dense):
        return _DenseGroups(tensor.values, kept)
    return _RaggedGroups(tensor, kept) if isinstance(tensor, Ragged) else _SparseGroups(tensor, kept)


def fold(groups: Groups, operation: np.ufunc, start: float, term: Callable[[Floats, Any], Any]) -> Floats:
    """For each group, `operation` over the `term` of its entries, from `start`."""
    totals = np.full(groups.shape, start)
    for values, where in groups.chunks():
        groups.accumulate(operation, totals, where, term(values, where))
    return totals


def means(groups: Groups) -> Floats:
    """Taken from the middle of each group's range: exact for a constant group, and safe from overflow."""
    lowest = np.nan_to_num(fold(groups, np.fmin, np.nan, lambda values, _: values))
    highest = np.nan_to_num(fold(groups, np.fmax, np.nan, lambda values, _: values))
    radius = highest / 2 - lowest / 2
    middle, unit = lowest + radius, np.where(radius > 0, radius, 1.0)
    sums = fold(groups, np.add, 0.0, lambda values, where: _observed((values - middle[where]) / unit[where]))
    return middle + radius * (sums / np.maximum(groups.counts(), 1))


def scaled_squares(groups: Groups) -> tuple[Floats, Floats]:
    """Each group's largest magnitude, and its sum of squares in units of that, which cannot overflow."""
    peaks = fold(groups, np.fmax, 0.0, lambda values, _: np.abs(values))
    unit = np.where(peaks > 0, peaks, 1.0)
    return peaks, fold(groups, np.add, 0.0, lambda values, where: np.fmax((values / unit[where]) ** 2, 0.0))


def _observed(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)


def _count_observed(groups: Groups) -> Floats:
    return fold(groups, np.add, 0.0, lambda values, _: (~np.isnan(values)).astype(np.float64))


class _DenseGroups:
    def __init__(self, values: Floats, kept: Collection[int]) -> None:
        self._values = values
        self._pooled = tuple(mode for mode in range(values.ndim) if mode not in kept)
        self.shape = tuple(size if mode in kept else 1 for mode, size in enumerate(values.shape))

    def chunks(self) -> Iterator[tuple[Floats, Any]]:
        for block in blocks(self._values):
            where = tuple(slice(None) if mode in self._pooled else part for mode, part in enumerate(block))
            yield self._values[block], where

    def accumulate(self, operation: np.ufunc, totals: Floats, where: Any, values: Floats) -> None:
        totals[where] = operation(totals[where], operation.reduce(values, self._pooled, keepdims=True))

    def counts(self) -> Floats:
        return _count_observed(self)

    def publish(self, numbers: Floats) -> Floats:
        return numbers

    def adopt(self, published: Floats | Slices) -> Floats:
        return np.asarray(published)


def blocks(values: Floats) -> Iterator[tuple[slice, ...]]:
    """Indices of small boxes that tile an array, each as contiguous in memory as its layout allows."""
    steps, room = [1] * values.ndim, _CHUNK
    for mode in np.argsort(np.abs(values.strides)):
        steps[mode] = max(1, min(values.shape[mode], room))
        room //= steps[mode]
    return product(
        *(
            [slice(start, start + step) for start in range(0, size, step)]
            for size, step in zip(values.shape, steps, strict=True)
        )
    )


class _RaggedGroups:
    """Group numbers form a matrix like the packed one, with a row for each row, each slice, or all."""

    def __init__(self, tensor: Ragged, kept: Collection[int]) -> None:
        self._slices, self._ragged_mode = tensor.slices, tensor.ragged_mode
        self._by_row, self._by_column = tensor.ragged_mode in kept, 1 - tensor.ragged_mode in kept
        self._by_slice = 2 in kept and not self._by_row
        rows, columns = tensor.values.shape
        height = rows if self._by_row else len(tensor.slices) if self._by_slice else 1
        self.shape: tuple[int, ...] = (height, columns if self._by_column else 1)

    def chunks(self) -> Iterator[tuple[Floats, Any]]:
        packed = self._slices.packed
        for rows in row_blocks(packed):
            if self._by_slice:
                yield packed[rows], np.searchsorted(self._slices.offsets, np.r_[rows], side="right") - 1
            else:
                yield packed[rows], rows if self._by_row else slice(None)

    def accumulate(self, operation: np.ufunc, totals: Floats, where: Any, values: Floats) -> None:
        if not self._by_column:
            values = operation.reduce(values, 1, keepdims=True)
        if self._by_slice:
            where, firsts = np.unique(where, return_index=True)
            values = operation.reduceat(values, firsts)
        elif not self._by_row:
            values = operation.reduce(values, 0, keepdims=True)
        totals[where] = operation(totals[where], values)

    def counts(self) -> Floats:
        return _count_observed(self)

    def publish(self, numbers: Floats) -> Floats | Slices:
        if self._by_row:
            return Slices(numbers, self._slices.offsets)
        return np.expand_dims(numbers.T, self._ragged_mode)

    def adopt(self, published: Floats | Slices) -> Floats:
        return published.packed if isinstance(published, Slices) else published.squeeze(self._ragged_mode).T


def row_blocks(matrix: Floats) -> Iterator[slice]:
    """Runs of whole rows, each of about one chunk."""
    step = max(1, _CHUNK // matrix.shape[1])
    return (slice(start, min(start + step, len(matrix))) for start in range(0, len(matrix), step))


class _SparseGroups:
    """Keeps one mode at most. Only `counts` knows of the zeros, which is enough for sums of squares."""

    def __init__(self, tensor: Sparse, kept: Collection[int]) -> None:
        self._tensor, self._kept = tensor, list(kept)
        self._sizes = [(size or 0) if mode in kept else 1 for mode, size in enumerate(tensor.shape)]
        self.shape: tuple[int, ...] = (prod(self._sizes),)

    def chunks(self) -> Iterator[tuple[Floats, Any]]:
        for start in range(0, self._tensor.values.size, _CHUNK):
            part = slice(start, start + _CHUNK)
            yield self._tensor.values[part], self._tensor.coordinates[self._kept, part].sum(axis=0)

    def accumulate(self, operation: np.ufunc, totals: Floats, where: Any, values: Floats) -> None:
        operation.at(totals, where, values)

    def counts(self) -> Floats:
        shape, lengths = self._tensor.shape, self._tensor.slice_lengths
        pooled = float(prod(size for mode, size in enumerate(shape) if size and mode not in self._kept))
        if lengths is None:
            return np.full(self.shape, pooled)
        return np.full(self.shape, pooled * (lengths if 2 in self._kept else lengths.mean()))

    def publish(self, numbers: Floats) -> Floats:
        return numbers.reshape(self._sizes)

    def adopt(self, published: Floats | Slices) -> Floats:
        return np.ravel(np.asarray(published))
