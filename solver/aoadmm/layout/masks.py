"""The mask of a dense matrix's observed entries, as a matrix of its own."""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.kernels.gaps import LEAST_LEFT, sum_observed_columns, sum_observed_rows
from solver.aoadmm.kernels.products import in_lanes
from solver.aoadmm.kernels.slices import sum_by_index
from solver.aoadmm.kernels.threads import MEMORY_PASS, in_blocks, sum_in_blocks
from solver.aoadmm.layout.matrices import WORK_A_ROW, DenseMatrix, Matrix, row_chunks
from solver.common.arrays import Floats, Indices, offsets_of

_FEW_FLAGS, _MOST_AS_NUMBERS = 1 << 14, 1 << 21
_FEW_PATTERNS = 8
_MOST_LISTED = 0.25
"""Of the entries. Up to here, a list of them takes less time and no more room than the flags."""


@dataclass(frozen=True, eq=False)
class Mask:
    """Which entries are observed. Rows that are alike, as whole samples or scatter make them, count once."""

    values: NDArray[np.bool_]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def work(self) -> int:
        return self.values.size

    def contract_columns(self, factor: Floats) -> Floats:
        patterns, index = self._distinct
        out = patterns.contract_columns(factor)
        return out if index is None else out.take(index, axis=1)

    def contract_rows(self, rows: Floats) -> Floats:
        patterns, index = self._distinct
        if index is None:
            return patterns.contract_rows(rows)
        if patterns.shape[0] <= _FEW_PATTERNS:
            return patterns.contract_rows(self._memberships.contract_columns(rows))
        return patterns.contract_rows(sum_by_index(rows, index, patterns.shape[0]))

    @cached_property
    def _memberships(self) -> DenseMatrix:
        """Patterns × rows. With few patterns, a product with it is faster than adding row after row."""
        patterns, index = self._distinct
        return DenseMatrix(np.ascontiguousarray(np.eye(patterns.shape[0])[:, index]))

    @cached_property
    def _distinct(self) -> tuple[Matrix, Indices | None]:
        """The distinct rows, and which of them each row is; or all rows, if most of them differ."""
        bits = np.packbits(self.values, axis=1)
        _, firsts, index = np.unique(
            bits.view(f"V{bits.shape[1]}")[:, 0], return_index=True, return_inverse=True
        )
        flags, places = (self.values[firsts], index) if 2 * len(firsts) < len(index) else (self.values, None)
        seen = np.count_nonzero(flags, axis=1)
        listed = np.minimum(seen, flags.shape[1] - seen).sum()
        if flags.size > _FEW_FLAGS and listed <= _MOST_LISTED * flags.size:
            return _Gaps(flags), places
        is_small = flags.size <= _MOST_AS_NUMBERS
        return DenseMatrix(flags.astype(np.float64)) if is_small else _Flags(flags), places


class _Gaps:
    """A row that is mostly observed is a full one, less its missing entries."""

    def __init__(self, flags: NDArray[np.bool_]) -> None:
        self._flags, self._is_seen, self.shape = flags, flags.any(axis=0), flags.shape
        seen = np.count_nonzero(flags, axis=1)
        lists_gaps = 2 * seen > flags.shape[1]
        columns = [
            (flags[chunk] != lists_gaps[chunk, None]).nonzero()[1].astype(np.uint32)
            for chunk in row_chunks(flags.shape)
        ]
        starts = offsets_of(np.where(lists_gaps, flags.shape[1] - seen, seen))
        self._arrays = starts, np.concatenate(columns), lists_gaps
        self.work = 2 * int(starts[-1]) + MEMORY_PASS * len(flags)

    def contract_columns(self, factor: Floats) -> Floats:
        out, table = np.empty((len(factor), self.shape[0])), in_lanes(factor)
        in_blocks(sum_observed_columns, self.shape[0], self.work * len(factor), *self._arrays, table, out)
        return out

    def contract_rows(self, rows: Floats) -> Floats:
        height, width = self.shape
        work = min(self.work * len(rows), self.work // width * WORK_A_ROW // 8)
        table = sum_in_blocks(sum_observed_rows, height, work, *self._arrays, rows, width)[:, : len(rows)]
        out = np.multiply(table[:-1].T, self._is_seen, order="C")
        is_rough = (np.abs(table[:-1]) < LEAST_LEFT * table[-1]).any(axis=1) & self._is_seen
        if is_rough.any():
            out[:, is_rough] = _Flags(self._flags[:, is_rough]).contract_rows(rows)
        return out


@dataclass(frozen=True, eq=False)
class _Flags:
    """Truth values that become numbers one chunk at a time."""

    values: NDArray[np.bool_]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def work(self) -> int:
        return self.values.size

    def contract_columns(self, factor: Floats) -> Floats:
        out, chunks = np.empty((len(factor), self.shape[0])), list(row_chunks(self.shape))

        def fill(first: int, stop: int) -> None:
            for chunk in chunks[first:stop]:
                out[:, chunk] = factor @ self._numbers(chunk).T

        in_blocks(fill, len(chunks), self.work * len(factor))
        return out

    def contract_rows(self, rows: Floats) -> Floats:
        chunks = list(row_chunks(self.shape))

        def add_up(first: int, stop: int) -> Floats:
            return reduce(iadd, (rows[:, chunk] @ self._numbers(chunk) for chunk in chunks[first:stop]))

        return sum_in_blocks(add_up, len(chunks), self.work * len(rows))

    def _numbers(self, rows: slice) -> Floats:
        return self.values[rows].astype(np.float64)
