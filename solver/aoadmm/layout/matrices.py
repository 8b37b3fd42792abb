"""A data matrix, known to the models only through two products."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.kernels.products import (
    contract_columns_dense,
    contract_columns_sparse,
    contract_rows_dense,
    contract_rows_sparse,
)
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


@dataclass(frozen=True, eq=False)
class LowRankMatrix:
    """scoresᵀ · basis, with orthonormal rows in `basis`."""

    scores: Floats
    basis: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.scores.shape[1], self.basis.shape[1]

    def contract_columns(self, factor: Floats) -> Floats:
        return (factor @ self.basis.T) @ self.scores

    def contract_rows(self, rows: Floats) -> Floats:
        return (rows @ self.scores.T) @ self.basis
