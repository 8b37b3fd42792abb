"""The nearest solution of linear equations Aᵢ fᵢ = Sᵢ δ, with δ free, from their KKT system."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from solver.common.arrays import Floats

# Transforms may be rank-deficient, as a blur nearly is. This makes the system regular all the same.
_REGULARISATION = 1e-13
_ALWAYS_DENSE = 300
_DENSE_FROM = 0.05


class Equations:
    """Solved directly. One factorisation serves until the ratio of the weights changes."""

    def __init__(self, own: Sequence[Any], shared: Sequence[Any]) -> None:
        norms = [_norm(matrix) for matrix in own]
        self._own = [sparse.csr_array(matrix / norm) for matrix, norm in zip(own, norms, strict=True)]
        stacked = sparse.vstack(
            [sparse.csr_array(matrix / norm) for matrix, norm in zip(shared, norms, strict=True)]
        )
        self._shared_norm = _norm(stacked)
        self._shared = stacked / self._shared_norm
        self._products = [_fastest(matrix) for matrix in self._own]
        self._cuts = np.cumsum([matrix.shape[0] for matrix in own])
        self._solver = lru_cache(maxsize=4)(self._factorise)

    def nearest(self, vectors: Sequence[Floats], weights: Sequence[float]) -> tuple[list[Floats], Floats]:
        """The nearest fᵢ, and their δ. Each column of the `vectors` is a problem of its own."""
        softness = tuple(min(weights) / weight for weight in weights)
        images = [matrix @ vector for matrix, vector in zip(self._products, vectors, strict=True)]
        padding = np.zeros((self._shared.shape[1], vectors[0].shape[1]))
        *multipliers, shared = np.split(
            self._solver(softness)(np.concatenate([*images, padding])), self._cuts
        )
        nearest = [
            vector - soft * (matrix.T @ multiplier)
            for vector, soft, matrix, multiplier in zip(
                vectors, softness, self._products, multipliers, strict=True
            )
        ]
        return nearest, shared / self._shared_norm

    def _factorise(self, softness: tuple[float, ...]) -> Callable[[Floats], Floats]:
        blocks = [
            sparse.csr_array(soft * (matrix @ matrix.T))
            + soft * _REGULARISATION * sparse.eye_array(matrix.shape[0])
            for soft, matrix in zip(softness, self._products, strict=True)
        ]
        corner = -_REGULARISATION * sparse.eye_array(self._shared.shape[1])
        system = _fastest(
            sparse.block_array([[sparse.block_diag(blocks), self._shared], [self._shared.T, corner]])
        )
        if isinstance(system, np.ndarray):
            return partial(linalg.lu_solve, linalg.lu_factor(system), check_finite=False)
        return splu(sparse.csc_array(system)).solve


def _norm(matrix: Any) -> float:
    """An upper bound on the spectral norm that is cheap and close; 1 for a matrix of zeros."""
    sizes = abs(matrix)
    return float(np.sqrt(sizes.sum(axis=0).max()) * np.sqrt(sizes.sum(axis=1).max())) or 1.0


def _fastest(matrix: Any) -> Any:
    rows, columns = matrix.shape
    dense = max(rows, columns) <= _ALWAYS_DENSE or matrix.nnz >= _DENSE_FROM * rows * columns
    return matrix.toarray() if dense else matrix
