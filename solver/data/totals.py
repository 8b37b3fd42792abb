"""Sums over cells of a tensor's entries, a chunk at a time. The zeros of sparse data count."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from solver.common.arrays import Floats, Indices
from solver.data.axes import axes_of, chunks
from solver.data.tensors import Sparse, Tensor


@dataclass(frozen=True, eq=False)
class Cells:
    """An entry's cell is the sum of the `codes` of its indices, by mode. From `count` on, it is in none."""

    tensor: Tensor
    codes: Mapping[int, Indices]
    count: int

    @cached_property
    def entries(self) -> Floats:
        """How many each cell has, observed or not."""
        axes = axes_of(self.tensor)
        codes = {mode: self.codes.get(mode) for mode in range(len(axes))}
        for mode, axis in enumerate(axes):
            if axis.lengths is not None and (of_slices := codes.pop(2)) is not None:
                codes[mode] = of_slices[axis.slice_numbers] + self.codes.get(mode, 0)
        cells, sizes = np.zeros(1, np.int64), np.ones(1)
        for mode, own in codes.items():
            if own is None:
                sizes = sizes * axes[mode].size
            else:
                distinct, times = np.unique(own[own < self.count], return_counts=True)
                cells, sizes = np.add.outer(cells, distinct).ravel(), np.outer(sizes, times).ravel()
        return np.bincount(cells, sizes, self.count).astype(np.float64)[: self.count]

    @cached_property
    def observed(self) -> Floats:
        """How many of those are not missing."""
        return self.entries - self.total(lambda values, _: np.isnan(values))

    @cached_property
    def means(self) -> Floats:
        """NaN for a cell with nothing observed."""
        with np.errstate(all="ignore"):
            return self.total(lambda values, _: np.where(np.isnan(values), 0.0, values)) / self.observed

    def spreads(self) -> Floats:
        """Population standard deviations."""
        means = np.append(self.means, 0.0)
        with np.errstate(all="ignore"):
            squares = self.total(lambda values, cells: np.fmax((values - means[cells]) ** 2, 0.0))
            if isinstance(self.tensor, Sparse):
                squares += (self.entries - self.total(lambda values, _: np.ones_like(values))) * self.means**2
            return np.sqrt(squares / self.observed)

    def total(self, term: Callable[[Floats, Indices], Any]) -> Floats:
        """For each cell, the sum over its stored entries of a `term` of their values and their cells."""
        totals = np.zeros(self.count + 1)
        for where, coordinates in chunks(self.tensor):
            cells = np.minimum(sum(own[coordinates[mode]] for mode, own in self.codes.items()), self.count)
            pooled = tuple(axis for axis, size in enumerate(cells.shape) if size == 1)
            terms = term(self.tensor.values[where], cells).sum(pooled, np.float64, keepdims=True)
            np.add.at(totals, cells.ravel(), terms.ravel())
        return totals[:-1]
