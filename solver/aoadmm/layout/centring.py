"""Preprocessing of unfolded sparse data that subtracts its means only implicitly, so that it stays sparse."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from solver.aoadmm.kernels.slices import sum_by_index
from solver.aoadmm.layout.matrices import sums_of
from solver.aoadmm.layout.sparse import CentredMatrix, Offsets, SparseMatrix
from solver.aoadmm.layout.unfolding import Unfolding
from solver.common.arrays import Floats, Indices, Slices
from solver.data.preprocessing import AppliedStep, scale_for
from solver.data.tensors import Shape
from solver.spec import ModeStep

_ROUNDING = 1e-13
"""Of a sum of squares, beside what it was before centring."""


class ImplicitPreprocessing:
    """For `data` with a row for every combination of indices. It changes that data's values in place."""

    def __init__(self, data: Unfolding, shape: Shape, order: list[int]) -> None:
        """`order` has the tensor's modes from the slowest along the rows to the one along the columns."""
        assert isinstance(data.matrix, SparseMatrix)
        self._data, self._shape, self._order = data, shape, order
        self._matrix = CentredMatrix(data.matrix, [])

    def run(self, steps: Sequence[ModeStep], normalize: bool) -> tuple[Unfolding, list[AppliedStep], float]:
        """The data after the steps, what they learnt, and the scale. Any logarithm has been taken."""
        applied = [self._learn(step) for step in steps]
        squares = float(self._squares(self._data.column_mode).sum())
        scale = scale_for(squares**0.5, normalize, was_treated=True)
        self._divide(np.full(self._matrix.shape[1], scale), self._data.column_mode)
        return replace(self._data, matrix=self._matrix, sum_of_squares=squares / scale**2), applied, scale

    def _learn(self, step: ModeStep) -> AppliedStep:
        kept = list(filter(step.groups_by, self._order))
        offset = self._published(self._centre(kept), kept) if step.traits.centres else None
        if not step.traits.scales:
            return AppliedStep(step.type, step.mode, offset, shift=getattr(step, "offset", None))
        spreads = np.sqrt(self._squares(step.mode) / self._counts(step.mode))
        spreads[spreads == 0] = 1.0
        self._divide(spreads, step.mode)
        return AppliedStep(step.type, step.mode, offset, np.asarray(self._published(spreads, kept)))

    def _centre(self, kept: list[int]) -> Floats:
        """Subtract the mean of each combination of the `kept` modes' indices, and return those."""
        matrix, (groups, count) = self._matrix, self._groups(kept)
        rows, columns = matrix.shape
        sizes = np.bincount(groups, minlength=count)
        if self._data.column_mode not in kept:
            means = np.bincount(groups, sums_of(matrix)[0], count) / (sizes * columns)
            matrix.offsets.append(Offsets(means[groups], np.zeros(rows, np.int64), np.ones((1, columns))))
            return means
        entries = matrix.sparse
        if count == 1:
            sums = sums_of(entries)[1][None]
        else:
            places = entries.at_entries(groups) * columns + entries.columns
            sums = sum_by_index(entries.values[None], places, count * columns).reshape(count, columns)
        for gains, own, table in matrix.offsets:
            sums -= sparse.csr_array((gains, (groups, own)), shape=(count, len(table))) @ table
        matrix.offsets.append(Offsets(np.ones(rows), groups, sums / sizes[:, None]))
        return sums / sizes[:, None]

    def _squares(self, mode: int) -> Floats:
        """For each index of a mode; zero where only rounding is left."""
        centred, raw = (self._total(own.squares(), mode) for own in (self._matrix, self._matrix.sparse))
        return np.where(centred > _ROUNDING * raw, centred, 0.0)

    def _counts(self, mode: int) -> Floats:
        rows, columns = self._matrix.shape
        return self._total((np.full(rows, float(columns)), np.full(columns, float(rows))), mode)

    def _total(self, margins: tuple[Floats, Floats], mode: int) -> Floats:
        if mode == self._data.column_mode:
            return margins[1]
        return sum_by_index(margins[0][None], *self._groups([mode]))[0]

    def _divide(self, divisors: Floats, mode: int) -> None:
        entries = self._matrix.sparse
        is_by_column = mode == self._data.column_mode
        divisors = divisors if is_by_column else divisors[self._groups([mode])[0]]
        for rows, run in entries.parts():
            own = divisors.take(run.columns) if is_by_column else run.at_entries(divisors[rows])
            np.divide(run.values, own, out=run.values)
        for offsets in self._matrix.offsets:
            part = offsets.table if is_by_column else offsets.gains
            part /= divisors

    def _groups(self, kept: list[int]) -> tuple[Indices, int]:
        """Each row's combination of indices in the `kept` modes, and the number of those."""
        data, rows = self._data, np.arange(self._matrix.shape[0])
        if any(self._shape[mode] is None for mode in kept):
            return rows, len(rows)
        groups, count = np.zeros_like(rows), 1
        for mode in self._order[:-1]:
            size = self._shape[mode] or 1
            if mode in kept:
                index = data.row_index[mode]
                groups, count = groups * size + (rows % size if index is None else index), count * size
        return groups, count

    def _published(self, numbers: Floats, kept: list[int]) -> Floats | Slices:
        """In the axes of the data as uploaded."""
        sizes = [self._shape[mode] if mode in kept else 1 for mode in self._order]
        if None in sizes:
            assert self._data.slice_offsets is not None
            return Slices(numbers.reshape(-1, 1), self._data.slice_offsets)
        return numbers.reshape([size or 0 for size in sizes]).transpose(np.argsort(self._order))
