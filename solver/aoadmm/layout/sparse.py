"""Sparse matrices, also with means subtracted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.kernels.products import (
    contract_columns_sparse,
    contract_rows_sparse,
    in_lanes,
)
from solver.aoadmm.kernels.slices import sum_by_index
from solver.aoadmm.kernels.sorting import count_entries, place_entries
from solver.aoadmm.kernels.threads import MEMORY_PASS, in_blocks, sum_in_blocks
from solver.aoadmm.layout.matrices import WORK_A_ROW, row_chunks, sums_of, unwritable
from solver.common.arrays import Floats, Indices, ShortIndices, offsets_of
from solver.common.errors import DataError

_RUN_ENTRIES = 1 << 16
_SPARSE_ENTRY = 5
"""The work of a non-zero, in dense entries."""


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """gain × values, in compressed rows. Only least squares meets a gain other than 1."""

    starts: Indices
    columns: ShortIndices
    values: Floats
    shape: tuple[int, ...]
    gain: float = 1.0

    @classmethod
    def of(
        cls,
        rows_of: Callable[[slice], NDArray[Any]],
        columns: NDArray[Any],
        values: Floats,
        shape: tuple[int, int],
    ) -> "SparseMatrix":
        """`rows_of` gives the rows of a run of entries. Entries that are in order already are not copied."""
        if shape[1] > np.iinfo(np.uint32).max:
            raise DataError(f"a mode has {shape[1]:,} indices; renumber them, without those that are unused")
        runs = [slice(start, start + _RUN_ENTRIES) for start in range(0, len(values), _RUN_ENTRIES)]
        counts, is_in_order, before = np.zeros(shape[0], np.int64), True, 0
        for run in runs:
            rows = np.array(rows_of(run), np.int64)
            is_in_order, before = count_entries(rows, before, counts) and is_in_order, int(rows[-1])
        starts = offsets_of(counts)
        if is_in_order:
            columns = columns.view(np.uint32) if columns.dtype == np.int32 else columns
            return cls(
                starts,
                np.require(columns, np.uint32, ["C", "A"]),
                np.require(values, np.float64, ["C", "A"]),
                shape,
            )
        free, out = starts[:-1].copy(), (np.empty(len(values), np.uint32), np.empty(len(values)))
        for run in runs:
            rows = np.array(rows_of(run), np.int64)
            place_entries(rows, columns[run].astype(np.uint32), values[run].astype(np.float64), free, out)
        return cls(starts, *out, shape)

    def contract_columns(self, factor: Floats) -> Floats:
        out, work = np.empty((len(factor), self.shape[0])), self.work * len(factor)
        in_blocks(
            contract_columns_sparse, self.shape[0], work, *self.arrays, in_lanes(self.gain * factor), out
        )
        return out

    def contract_rows(self, rows: Floats) -> Floats:
        # Each block fills a table of its own, which must stay a small part of its work.
        work = min(self.work * len(rows), self.work // self.shape[1] * WORK_A_ROW // 8)
        table = sum_in_blocks(contract_rows_sparse, self.shape[0], work, *self.arrays, rows, self.shape[1])
        return np.multiply(self.gain, table[:, : len(rows)].T, order="C")

    @property
    def work(self) -> int:
        return _SPARSE_ENTRY * len(self.values) + MEMORY_PASS * self.shape[0]

    @property
    def arrays(self) -> tuple[Indices, ShortIndices, Floats]:
        """As the kernels take them, without the gain."""
        return self.starts, unwritable(self.columns), unwritable(self.values)

    def part(self, rows: slice) -> "SparseMatrix":
        """A run of rows, with no copy of their entries."""
        first, stop, _ = rows.indices(self.shape[0])
        starts, shape = self.starts[first : stop + 1], (stop - first, self.shape[1])
        entries = slice(starts[0], starts[-1])
        return SparseMatrix(starts - starts[0], self.columns[entries], self.values[entries], shape, self.gain)

    def parts(self) -> Iterator[tuple[slice, "SparseMatrix"]]:
        """Runs of rows that are small enough for their temporaries to stay in the cache."""
        marks = np.searchsorted(self.starts, np.arange(0, self.starts[-1], max(_RUN_ENTRIES, self.shape[1])))
        for first, stop in pairwise(np.unique([0, *marks, self.shape[0]]).tolist()):
            yield slice(first, stop), self.part(slice(first, stop))

    def squares(self) -> tuple[Floats, Floats]:
        """The sum of squares of each row, and of each column."""
        return self.sums_over_entries(lambda part, _: (self.gain * part.values) ** 2)

    def sums_over_entries(self, terms: Callable[["SparseMatrix", slice], Floats]) -> tuple[Floats, Floats]:
        """By row and by column. `terms` gives a number for each entry of some rows, given those too."""
        by_row, by_column = np.empty(self.shape[0]), np.zeros(self.shape[1])
        for rows, part in self.parts():
            by_row[rows], columns = sums_of(replace(part, values=terms(part, rows), gain=1.0))
            by_column += columns
        return by_row, by_column

    def at_entries(self, by_row: NDArray[Any]) -> NDArray[Any]:
        """A value for each row, repeated for each of its entries."""
        return np.repeat(by_row, np.diff(self.starts))


class Offsets(NamedTuple):
    """A dense matrix in little room: its row i is gains[i] × table[groups[i]]."""

    gains: Floats
    groups: Indices
    table: Floats


@dataclass(frozen=True, eq=False)
class CentredMatrix:
    """A sparse matrix less some offsets, which would make it dense if they were really subtracted."""

    sparse: SparseMatrix
    offsets: list[Offsets]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.sparse.shape

    @property
    def work(self) -> int:
        return self.sparse.work

    def contract_columns(self, factor: Floats) -> Floats:
        out = self.sparse.contract_columns(factor)
        for gains, groups, table in self.offsets:
            for component, by_group in zip(out, factor @ table.T, strict=True):
                component -= gains * (by_group if len(table) == 1 else by_group.take(groups))
        return out

    def contract_rows(self, rows: Floats) -> Floats:
        out = self.sparse.contract_rows(rows)
        for gains, groups, table in self.offsets:
            out -= (
                rows @ gains[:, None] if len(table) == 1 else sum_by_index(rows * gains, groups, len(table))
            ) @ table
        return out

    def part(self, rows: slice) -> "CentredMatrix":
        """A run of rows."""
        offsets = [Offsets(gains[rows], groups[rows], table) for gains, groups, table in self.offsets]
        return CentredMatrix(self.sparse.part(rows), offsets)

    def squares(self) -> tuple[Floats, Floats]:
        """The sum of squares of each row, and of each column: x² − 2 x × offset + offset²."""

        def at_nonzeros(part: SparseMatrix, rows: slice) -> Floats:
            rest = part.values.copy()
            for gains, groups, table in self.offsets:
                places = part.at_entries(groups[rows] * self.shape[1]) + part.columns
                rest -= part.at_entries(2 * gains[rows]) * table.take(places)
            return rest * part.values

        by_row, by_column = self.sparse.sums_over_entries(at_nonzeros)
        for first, second in product(self.offsets, repeat=2):
            pairs, places = np.unique(first.groups * len(second.table) + second.groups, return_inverse=True)
            gains, dots = first.gains * second.gains, np.empty(len(pairs))
            totals = np.bincount(places, gains)
            for chunk in row_chunks((len(pairs), self.shape[1])):
                ones, others = np.divmod(pairs[chunk], len(second.table))
                products = first.table[ones] * second.table[others]
                dots[chunk] = products.sum(axis=1)
                by_column += totals[chunk] @ products
            by_row += gains * dots[places]
        return np.maximum(by_row, 0.0), np.maximum(by_column, 0.0)
