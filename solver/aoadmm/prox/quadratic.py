"""Penalties xᵀLx for a given L: `quadratic`, and `temporal` with a transition."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solver.aoadmm.prox.base import Operator
from solver.aoadmm.prox.compose import Separable
from solver.common.arrays import Floats, Indices
from solver.spec.demands import Matrix, dense

_LARGEST_TO_DIAGONALISE = 500
_DENSE_SHARE = 0.05


class DenseForm(Separable):
    """L is diagonalised once, so any steps cost the same."""

    def __init__(self, form: Floats) -> None:
        eigenvalues, self.vectors = np.linalg.eigh(form)
        noise = len(form) * np.finfo(float).eps * eigenvalues[-1]
        self.eigenvalues = np.where(eigenvalues > noise, eigenvalues, 0.0)

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        damped = self._rotated(values) / (1 + 2 * steps.reshape(-1, 1) * self.eigenvalues)
        return (damped @ self.vectors.T).reshape(values.shape)

    def penalty(self, values: Floats, offsets: Indices) -> float:
        return float(np.sum(self._rotated(values) ** 2 @ self.eigenvalues))

    def _rotated(self, values: Floats) -> Floats:
        return values.reshape(-1, len(self.vectors)) @ self.vectors


class SparseForm:
    """L is factored for each new step. It spans one slice, or all of them end to end."""

    convex = True
    ties_components = True
    ties_slices = True

    def __init__(self, form: Matrix) -> None:
        self.form = sparse.csc_array(form)
        self._factored = lru_cache(maxsize=1)(self._factor)

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        solved = self._factored(float(steps[0, 0])).solve(self._columns(values))
        return np.ascontiguousarray(solved.T).reshape(values.shape)

    def penalty(self, values: Floats, offsets: Indices) -> float:
        columns = self._columns(values)
        return max(float(np.sum(columns * (self.form @ columns))), 0.0)

    def _columns(self, values: Floats) -> Floats:
        return values.reshape(-1, self.form.shape[0]).T

    def _factor(self, step: float) -> Any:
        # Beyond this step, rounding would lose the identity and leave a singular matrix.
        step = np.fmin(step, 1e13 / max(self.form.diagonal().max(), 1e-200))
        system = sparse.eye_array(self.form.shape[0], format="csc") + 2 * step * self.form
        return splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def quadratic_operator(terms: list[tuple[float, Matrix]]) -> Operator:
    """For Σ strength × tr(XᵀLX). Only the symmetric part of each L counts."""
    form: Matrix = sum(strength / 2 * sparse.csr_array(matrix + matrix.T) for strength, matrix in terms)
    size = form.shape[0]
    if size <= _LARGEST_TO_DIAGONALISE or form.nnz > _DENSE_SHARE * size * size:
        return DenseForm(dense(form))
    return SparseForm(form)


def transition_operator(terms: list[tuple[float | Floats, Matrix]], length: int) -> Operator:
    """For Σ strength × Σₖ ‖Bₖ − H Bₖ₋₁‖², on slices whose lengths add up to `length`."""
    return SparseForm(sum(_transition_form(strength, matrix, length) for strength, matrix in terms))


def _transition_form(strength: float | Floats, transition: Matrix, length: int) -> Matrix:
    transition = sparse.csr_array(transition)
    size = transition.shape[0]
    later, earlier = (sparse.eye_array(length // size - 1, length // size, k=k) for k in (1, 0))
    strengths = sparse.diags_array(np.full(length // size - 1, strength), shape=(length // size - 1,) * 2)
    across = sparse.kron(later.T @ strengths @ earlier, transition)
    within = sparse.kron(later.T @ strengths @ later, sparse.eye_array(size))
    return (
        within + sparse.kron(earlier.T @ strengths @ earlier, transition.T @ transition) - across - across.T
    )
