"""A data matrix, known to the models only through two products."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.kernels.lanes import WIDTH
from solver.aoadmm.kernels.narrow import times_wide
from solver.aoadmm.kernels.products import contract_columns_dense, contract_rows_dense, contract_some_columns
from solver.aoadmm.kernels.threads import in_blocks, sum_in_blocks
from solver.common.arrays import Floats, Indices

_CHUNK_ENTRIES = 1 << 15
_NARROW = 64
"""Shorter rows go to BLAS in chunks, which it multiplies without repacking."""
_FEW_COMPONENTS, _FEW_FOR_SCORES = 21, 9
"""Beyond these the arithmetic dominates, and BLAS is faster."""
WORK_A_ROW = 1 << 15
"""At most. Each block of rows has a whole factor of its own, so it must not be too short."""


class Matrix(Protocol):
    """Dense, sparse or compressed data; also the mask of its observed entries."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def work(self) -> int:
        """Of a product, for each component: the entries of a dense matrix that would take as long."""

    def contract_columns(self, factor: Floats) -> Floats:
        """factor · Xᵀ, from rank × columns to rank × rows."""

    def contract_rows(self, rows: Floats) -> Floats:
        """rows · X, from rank × rows to rank × columns."""


def unwritable(array: NDArray[Any]) -> NDArray[Any]:
    """Numba would compile each kernel twice if some arrays were writable and some not."""
    view = array.view()
    view.flags.writeable = False
    return view


def sums_of(matrix: Matrix) -> tuple[Floats, Floats]:
    """The sum of each row, and of each column."""
    rows, columns = (np.ones((1, size)) for size in matrix.shape)
    return matrix.contract_columns(columns)[0], matrix.contract_rows(rows)[0]


def row_chunks(shape: tuple[int, ...]) -> Iterator[slice]:
    """Runs of rows that are small enough for their temporaries to stay in the cache."""
    size = max(16, _CHUNK_ENTRIES // shape[1])
    return (slice(start, start + size) for start in range(0, shape[0], size))


@dataclass(frozen=True, eq=False)
class DenseMatrix:
    """gain × values. The gain lets a memory-mapped file be normalized without a copy."""

    values: Floats
    gain: float = 1.0

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def work(self) -> int:
        return self.values.size

    def contract_columns(self, factor: Floats) -> Floats:
        height, factor = len(self.values), self.gain * factor
        out = np.empty((len(factor), height))
        if self._suits_kernels(factor):
            in_blocks(contract_columns_dense, height, self._work(factor), self._read_only, factor, out)
        else:
            in_blocks(self._columns_by_blas, height, self._work(factor), factor, out)
        return out

    def contract_rows(self, rows: Floats) -> Floats:
        (height, width), work = self.values.shape, self._work(rows)
        if not self._suits_kernels(rows):
            return self.gain * sum_in_blocks(self._rows_by_blas, height, work, rows)
        total = sum_in_blocks(contract_rows_dense, height, work, self._read_only, np.ascontiguousarray(rows))
        return self.gain * total[: len(rows), :width]

    def part(self, rows: slice | Indices) -> Floats:
        return self.values[rows] if self.gain == 1 else self.gain * self.values[rows]

    def squares(self) -> tuple[Floats, Floats]:
        """The sum of squares of each row, and of each column."""
        by_row, by_column = np.empty(self.shape[0]), np.zeros(self.shape[1])
        for chunk in row_chunks(self.shape):
            squared = self.part(chunk) ** 2
            by_row[chunk] = squared.sum(axis=1)
            by_column += squared.sum(axis=0)
        return by_row, by_column

    def _suits_kernels(self, factor: Floats) -> bool:
        return len(factor) <= _FEW_COMPONENTS and self.shape[1] >= WIDTH and self.values.flags.c_contiguous

    def _work(self, factor: Floats) -> int:
        rows, columns = self.values.shape
        return min(rows * columns * len(factor), rows * WORK_A_ROW)

    def _runs(self, first: int, stop: int) -> list[slice]:
        size = _CHUNK_ENTRIES // self.shape[1] if self.shape[1] < _NARROW else stop
        return [slice(start, min(start + size, stop)) for start in range(first, stop, size)]

    def _columns_by_blas(self, first: int, stop: int, factor: Floats, out: Floats) -> None:
        upright = factor.T.copy()
        for run in self._runs(first, stop):
            out[:, run] = np.dot(self.values[run], upright).T

    def _rows_by_blas(self, first: int, stop: int, rows: Floats) -> Floats:
        return reduce(iadd, [rows[:, run] @ self.values[run] for run in self._runs(first, stop)])

    @cached_property
    def _read_only(self) -> Floats:
        return unwritable(self.values)


@dataclass(frozen=True, eq=False)
class LowRankMatrix:
    """scoresᵀ · basis, with orthonormal rows in `basis`."""

    scores: Floats
    basis: Floats

    @classmethod
    def of_ones(cls, shape: tuple[int, ...]) -> "LowRankMatrix":
        return cls(np.ones((1, shape[0])), np.ones((1, shape[1])))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.scores.shape[1], self.basis.shape[1]

    @property
    def work(self) -> int:
        return self.scores.size + self.basis.size

    def contract_columns(self, factor: Floats) -> Floats:
        small, length = factor.dot(self.basis.T), self.scores.shape[1]
        out, work = np.empty((len(factor), length)), self.scores.size * len(factor)
        if length >= WIDTH and len(factor) <= _FEW_FOR_SCORES and self.scores.flags.c_contiguous:
            in_blocks(times_wide, length // WIDTH, work, small, self.scores, out)
        else:
            in_blocks(self._columns_by_blas, length, work, small, out)
        return out

    def contract_rows(self, rows: Floats) -> Floats:
        length, work = rows.shape[1], self.scores.size * len(rows)
        if len(rows) <= _FEW_FOR_SCORES and self.scores.flags.c_contiguous:
            return sum_in_blocks(contract_some_columns, length, work, self.scores, rows).dot(self.basis)
        return sum_in_blocks(self._rows_by_blas, length, work, rows).dot(self.basis)

    def _columns_by_blas(self, first: int, stop: int, small: Floats, out: Floats) -> None:
        np.matmul(small, self.scores[:, first:stop], out[:, first:stop])

    def _rows_by_blas(self, first: int, stop: int, rows: Floats) -> Floats:
        return rows[:, first:stop] @ self.scores[:, first:stop].T
