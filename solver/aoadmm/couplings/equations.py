"""The nearest solution of linear equations Aᵢ fᵢ = Sᵢ δ, with δ free, from their KKT system.

Soft equations may be missed, at a price for each unit of ‖Aᵢ fᵢ − Sᵢ δ‖².
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from math import inf
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from solver.aoadmm.couplings.base import penalty_for
from solver.common.arrays import Floats

# Transforms may be rank-deficient, as a blur nearly is. This makes the system regular all the same.
_REGULARISATION = 1e-13
_ALWAYS_DENSE = 300
_DENSE_FROM = 0.05


class Equations:
    """Solved directly. One factorisation serves until the ratio of the weights changes."""

    def __init__(self, own: Sequence[Any], shared: Sequence[Any]) -> None:
        self._norms = norms = [_norm(matrix) for matrix in own]
        self._own = [sparse.csr_array(matrix / norm) for matrix, norm in zip(own, norms, strict=True)]
        stacked = sparse.vstack(
            [sparse.csr_array(matrix / norm) for matrix, norm in zip(shared, norms, strict=True)]
        )
        self._shared_norm = _norm(stacked)
        self._shared = stacked / self._shared_norm
        self._products = [_fastest(matrix) for matrix in self._own]
        self._cuts = np.cumsum([matrix.shape[0] for matrix in own])
        self._solver = lru_cache(maxsize=4)(self._factorise)

    def nearest(
        self, vectors: Sequence[Floats], weights: Sequence[float], strength: float = inf
    ) -> tuple[list[Floats], Floats, float]:
        """The nearest fᵢ, their δ, and the price paid. Each column of the `vectors` is solved alone."""
        softness = tuple(min(weights) / weight for weight in weights)
        slacks = tuple(min(weights) / (strength * norm**2) for norm in self._norms)
        multipliers, shared = self._solve(vectors, softness, slacks)
        nearest = [
            vector - soft * (matrix.T @ multiplier)
            for vector, soft, matrix, multiplier in zip(
                vectors, softness, self._products, multipliers, strict=True
            )
        ]
        misses = (
            norm * slack * own for norm, slack, own in zip(self._norms, slacks, multipliers, strict=True)
        )
        return nearest, shared, penalty_for(strength, misses)

    def best_shared(self, vectors: Sequence[Floats]) -> Floats:
        """The δ that minimises Σ ‖Aᵢ fᵢ − Sᵢ δ‖² for these fᵢ."""
        slacks = tuple((min(self._norms) / norm) ** 2 for norm in self._norms)
        return self._solve(vectors, (0.0,) * len(vectors), slacks)[1]

    def _solve(
        self, vectors: Sequence[Floats], softness: tuple[float, ...], slacks: tuple[float, ...]
    ) -> tuple[list[Floats], Floats]:
        """Each equation's multipliers, and δ."""
        images = [matrix @ vector for matrix, vector in zip(self._products, vectors, strict=True)]
        padding = np.zeros((self._shared.shape[1], vectors[0].shape[1]))
        *multipliers, shared = np.split(
            self._solver(softness, slacks)(np.concatenate([*images, padding])), self._cuts
        )
        return multipliers, shared / self._shared_norm

    def _factorise(
        self, softness: tuple[float, ...], slacks: tuple[float, ...]
    ) -> Callable[[Floats], Floats]:
        blocks = [
            sparse.csr_array(soft * (matrix @ matrix.T))
            + (soft * _REGULARISATION + slack) * sparse.eye_array(matrix.shape[0])
            for soft, slack, matrix in zip(softness, slacks, self._products, strict=True)
        ]
        corner = -_REGULARISATION / max(1.0, *slacks) * sparse.eye_array(self._shared.shape[1])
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
