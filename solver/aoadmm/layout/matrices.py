"""A data matrix, known to the models only through two products."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.kernels.products import (
    contract_columns_dense,
    contract_columns_sparse,
    contract_rows_dense,
    contract_rows_sparse,
)
from solver.aoadmm.kernels.slices import sum_by_index
from solver.common.arrays import Floats, Indices

_CHUNK_ENTRIES = 1 << 15
_NARROW = 64
"""Shorter rows go to BLAS in chunks, which it multiplies without repacking them."""
_FEW_COMPONENTS = 9
"""Beyond this (twice this, for the columns) the arithmetic dominates, and BLAS is faster."""


class Matrix(Protocol):
    """Dense, sparse or compressed data; also the mask of its observed entries."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def contract_columns(self, factor: Floats) -> Floats:
        """factor · Xᵀ, from rank × columns to rank × rows."""

    def contract_rows(self, rows: Floats) -> Floats:
        """rows · X, from rank × rows to rank × columns."""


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

    def contract_columns(self, factor: Floats) -> Floats:
        factor = self.gain * factor
        if self.shape[1] < _NARROW:
            out, upright = np.empty((len(factor), self.shape[0])), factor.T.copy()
            for chunk in row_chunks(self.shape):
                out[:, chunk] = np.dot(self.values[chunk], upright).T
            return out
        if len(factor) <= 2 * _FEW_COMPONENTS:
            return contract_columns_dense(self._read_only(), factor)
        return factor @ self.values.T

    def contract_rows(self, rows: Floats) -> Floats:
        if self.shape[1] < _NARROW:
            total = reduce(np.add, [rows[:, chunk] @ self.values[chunk] for chunk in row_chunks(self.shape)])
        elif len(rows) <= _FEW_COMPONENTS:
            total = contract_rows_dense(self._read_only(), rows)
        else:
            total = rows @ self.values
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

    def _read_only(self) -> Floats:
        """Numba would compile each kernel twice if some arrays were writable and some not."""
        view = self.values.view()
        view.flags.writeable = False
        return view


@dataclass(frozen=True, eq=False)
class Mask:
    """Which entries are observed. It becomes numbers one chunk at a time."""

    values: NDArray[np.bool_]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def contract_columns(self, factor: Floats) -> Floats:
        out = np.empty((len(factor), self.shape[0]))
        for chunk in row_chunks(self.shape):
            out[:, chunk] = factor @ self.values[chunk].astype(np.float64).T
        return out

    def contract_rows(self, rows: Floats) -> Floats:
        out = np.zeros((len(rows), self.shape[1]))
        for chunk in row_chunks(self.shape):
            out += rows[:, chunk] @ self.values[chunk].astype(np.float64)
        return out


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """Compressed rows."""

    starts: Indices
    columns: Indices
    values: Floats
    shape: tuple[int, ...]

    @classmethod
    def of(
        cls, rows: NDArray[Any], columns: NDArray[Any], values: Floats, shape: tuple[int, int]
    ) -> "SparseMatrix":
        order = np.argsort(rows, kind="stable")
        starts = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=shape[0]))])
        return cls(starts, columns[order].astype(np.int64), values[order], shape)

    def contract_columns(self, factor: Floats) -> Floats:
        return contract_columns_sparse(self.starts, self.columns, self.values, factor.T.copy())

    def contract_rows(self, rows: Floats) -> Floats:
        return contract_rows_sparse(self.starts, self.columns, self.values, rows, self.shape[1]).T.copy()

    def part(self, rows: slice) -> "SparseMatrix":
        """A run of rows, with no copy of their entries."""
        first, stop, _ = rows.indices(self.shape[0])
        return replace(self, starts=self.starts[first : stop + 1], shape=(stop - first, self.shape[1]))

    def squares(self) -> tuple[Floats, Floats]:
        """The sum of squares of each row, and of each column."""
        return sums_of(replace(self, values=self.values**2))

    def at_entries(self, by_row: NDArray[Any]) -> NDArray[Any]:
        """A value for each row, repeated for each of its entries."""
        return np.repeat(by_row, np.diff(self.starts))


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

    def contract_columns(self, factor: Floats) -> Floats:
        return (factor @ self.basis.T) @ self.scores

    def contract_rows(self, rows: Floats) -> Floats:
        return (rows @ self.scores.T) @ self.basis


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

    def contract_columns(self, factor: Floats) -> Floats:
        out = self.sparse.contract_columns(factor)
        for gains, groups, table in self.offsets:
            out -= gains * (factor @ table.T).take(groups, axis=1)
        return out

    def contract_rows(self, rows: Floats) -> Floats:
        out = self.sparse.contract_rows(rows)
        for gains, groups, table in self.offsets:
            out -= sum_by_index(rows * gains, groups, len(table)) @ table
        return out

    def part(self, rows: slice) -> "CentredMatrix":
        """A run of rows."""
        offsets = [Offsets(gains[rows], groups[rows], table) for gains, groups, table in self.offsets]
        return CentredMatrix(self.sparse.part(rows), offsets)

    def squares(self) -> tuple[Floats, Floats]:
        """The sum of squares of each row, and of each column: x² − 2 x × offset + offset²."""
        sparse = self.sparse
        rest = sparse.values.copy()
        for gains, groups, table in self.offsets:
            rest -= sparse.at_entries(2 * gains) * table[sparse.at_entries(groups), sparse.columns]
        by_row, by_column = sums_of(replace(sparse, values=np.multiply(rest, sparse.values, out=rest)))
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
