"""A data matrix, known to the models only through two products."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.kernels.products import (
    contract_columns_dense,
    contract_rows_dense,
)
from solver.aoadmm.kernels.threads import in_blocks, sum_in_blocks
from solver.common.arrays import Floats, Indices

_CHUNK_ENTRIES = 1 << 15
_NARROW = 64
"""Shorter rows go to BLAS in chunks, which it multiplies without repacking them."""
_FEW_COMPONENTS = 9
"""Beyond this (twice this, for the columns) the arithmetic dominates, and BLAS is faster."""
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
        factor, out = self.gain * factor, np.empty((len(factor), self.shape[0]))
        if self.shape[1] >= _NARROW and len(factor) <= 2 * _FEW_COMPONENTS:
            in_blocks(contract_columns_dense, self.shape[0], self._work(factor), self._read_only, factor, out)
        else:
            in_blocks(self._columns_by_blas, self.shape[0], self._work(factor), factor, out)
        return out

    def contract_rows(self, rows: Floats) -> Floats:
        if self.shape[1] >= _NARROW and len(rows) <= _FEW_COMPONENTS:
            total = sum_in_blocks(contract_rows_dense, self.shape[0], self._work(rows), self._read_only, rows)
        else:
            total = sum_in_blocks(self._rows_by_blas, self.shape[0], self._work(rows), rows)
        return self.gain * total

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

    def _work(self, factor: Floats) -> int:
        rows, columns = self.shape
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
        small, out = factor @ self.basis.T, np.empty((len(factor), self.shape[0]))

        def fill(first: int, stop: int) -> None:
            np.matmul(small, self.scores[:, first:stop], out=out[:, first:stop])

        in_blocks(fill, self.shape[0], self.scores.size * len(factor))
        return out

    def contract_rows(self, rows: Floats) -> Floats:
        def add_up(first: int, stop: int) -> Floats:
            return rows[:, first:stop] @ self.scores[:, first:stop].T

        return sum_in_blocks(add_up, self.shape[0], self.scores.size * len(rows)) @ self.basis
