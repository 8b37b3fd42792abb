"""Passes over a sparse tensor that cost only its non-zeros, in time and in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.kernels.nonzeros import count_losses, count_normals, sparse_mttkrp
from solver.aoadmm.layout.sparse import SparseMatrix
from solver.common.arrays import Floats, Indices, ShortIndices, offsets_of


@dataclass(frozen=True, eq=False)
class Nonzeros:
    """`places` has each row's index in all but the last of the `modes`, which runs along the columns."""

    matrix: SparseMatrix
    places: Indices
    modes: list[int]

    def mttkrp(self, factors: Sequence[Floats], mode: int) -> Floats:
        """Without forming the Khatri-Rao product."""
        return np.multiply(self.matrix.gain, sparse_mttkrp(*self._arguments(factors, mode)).T, order="C")

    def count_normals(self, factors: Sequence[Floats], mode: int, floor: float) -> tuple[Floats, Floats]:
        """For each row of a mode, Σ (x / m²) uuᵀ and Σ (x / m) u, where m = uᵀrow + `floor`."""
        grams, pulls = count_normals(*self._arguments(factors, mode), floor, True)
        return np.ascontiguousarray(grams.transpose(1, 2, 0)), pulls.T.copy()

    def count_pulls(self, factors: Sequence[Floats], mode: int, floor: float) -> Floats:
        """The second of those alone, at a fraction of the cost."""
        return count_normals(*self._arguments(factors, mode), floor, False)[1].T

    def count_losses(
        self, factors: Sequence[Floats], mode: int, floor: float, wanted: NDArray[np.bool_]
    ) -> Floats:
        """For each `wanted` row of a mode, Σ x log(x / m) − x."""
        return count_losses(*self._arguments(factors, mode), floor, wanted)

    def _arguments(
        self, factors: Sequence[Floats], mode: int
    ) -> tuple[Indices, ShortIndices, Floats, Indices, Floats, Indices, int]:
        stacked = np.ascontiguousarray(np.concatenate([factors[own].T for own in self.modes]))
        offsets, matrix = offsets_of([factors[own].shape[1] for own in self.modes]), self.matrix
        return (
            *matrix.arrays,
            self.places,
            stacked,
            offsets,
            self.modes.index(mode),
        )
