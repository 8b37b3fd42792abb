"""The mask of a dense matrix's observed entries, as a matrix of its own."""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.kernels.slices import sum_by_index
from solver.aoadmm.kernels.threads import in_blocks, sum_in_blocks
from solver.aoadmm.layout.matrices import DenseMatrix, Matrix, row_chunks
from solver.common.arrays import Floats, Indices

_MOST_AS_NUMBERS = 1 << 21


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
        return patterns.contract_rows(rows if index is None else sum_by_index(rows, index, patterns.shape[0]))

    @cached_property
    def _distinct(self) -> tuple[Matrix, Indices | None]:
        """The distinct rows, and which of them each row is; or all rows, if most of them differ."""
        bits = np.packbits(self.values, axis=1)
        _, firsts, index = np.unique(
            bits.view(f"V{bits.shape[1]}")[:, 0], return_index=True, return_inverse=True
        )
        flags, places = (self.values[firsts], index) if 2 * len(firsts) < len(index) else (self.values, None)
        is_small = flags.size <= _MOST_AS_NUMBERS
        return DenseMatrix(flags.astype(np.float64)) if is_small else _Flags(flags), places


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
