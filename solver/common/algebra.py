"""Small pieces of linear algebra that several layers need. NumPy only."""

import numpy as np
from numpy.typing import NDArray

from solver.common.arrays import Floats


def unit_columns(matrix: Floats, kept: NDArray[np.bool_] | bool = True) -> Floats:
    """Each column divided by its norm. A column of zeros stays, and those that are not `kept` become such."""
    norms = np.sqrt(np.einsum("ir,ir->r", matrix, matrix))
    return matrix / np.where(kept, np.where(norms > 0, norms, 1.0), np.inf)


def relative_gap(left: Floats, right: Floats) -> float:
    """‖left − right‖ over the larger of their norms; 0 if both are zero."""
    size = max(np.linalg.norm(left), np.linalg.norm(right))
    return float(np.linalg.norm(left - right) / size) if size > 0 else 0.0


def leverages(factor: Floats) -> Floats:
    """The diagonal of the factor's hat matrix F(FᵀF)⁺Fᵀ."""
    basis, singular, _ = np.linalg.svd(unit_columns(factor), full_matrices=False)
    return np.minimum((basis[:, singular > 1e-10] ** 2).sum(axis=1), 1.0)


def cosines(first: Floats, second: Floats) -> Floats:
    """The magnitude of the cosine between each row of `first` and each row of `second`."""
    sizes = np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))
    return np.abs(first @ second.T) / np.maximum(sizes, 1e-300)
