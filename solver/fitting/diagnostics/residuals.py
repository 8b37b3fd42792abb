"""What the diagnostics need from the data, in a pass or two over the solver's packed copy.

Factors are rank × length here, as everywhere inside the solver.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver.aoadmm.kernels.slices import slice_grams
from solver.aoadmm.layout.matrices import SparseMatrix
from solver.aoadmm.layout.unfolding import Unfolding
from solver.common.arrays import Floats


def mean_squared_residuals(data: Unfolding, factors: Sequence[Floats]) -> dict[int, Floats]:
    """For each index of every mode but a varying one; NaN where nothing is observed."""
    modes = [mode for mode in data.modes if not data.is_varying(mode)]
    if isinstance(data.matrix, SparseMatrix):
        squares = _sparse_squares(data, data.matrix, factors, modes)
    else:
        squares = _dense_squares(data, factors, modes)
    with np.errstate(invalid="ignore"):
        return {mode: squares[mode] / _counts(data, mode) for mode in modes}


def _dense_squares(data: Unfolding, factors: Sequence[Floats], modes: list[int]) -> dict[int, Floats]:
    by_row, by_column = (np.zeros(size) for size in data.matrix.shape)
    for chunk, residuals in data.residuals(factors):
        residuals *= residuals
        by_row[chunk] = residuals.sum(axis=1)
        by_column += residuals.sum(axis=0)
    ones = _ones(data)
    return {
        mode: by_column if mode == data.column_mode else data.finish_mttkrp(by_row[None], ones, mode)[0]
        for mode in modes
    }


def _sparse_squares(
    data: Unfolding, matrix: SparseMatrix, factors: Sequence[Floats], modes: list[int]
) -> dict[int, Floats]:
    """data² − 2 data × model + model², of which only the first two touch the entries."""
    squared, ones = replace(matrix, values=matrix.values**2), _ones(data)
    return {
        mode: np.maximum(
            data.mttkrp(squared, ones, mode)[0]
            - 2 * (data.mttkrp(matrix, factors, mode) * factors[mode]).sum(axis=0)
            + _model_squares(data, factors, mode),
            0.0,
        )
        for mode in modes
    }


def _model_squares(data: Unfolding, factors: Sequence[Floats], mode: int) -> Floats:
    own = factors[mode]
    if data.roles is not None and mode == data.roles.slice:
        shared, varying = factors[data.roles.shared], factors[data.roles.varying]
        grams = slice_grams(varying, data.offsets(data.roles.varying))
        return np.einsum("rsk,rs,rk,sk->k", grams, shared @ shared.T, own, own)
    others = [data.khatri_rao(factors)] if data.roles else [*factors[:mode], *factors[mode + 1 :]]
    return (np.prod([other @ other.T for other in others], axis=0) @ own * own).sum(axis=0)


def _counts(data: Unfolding, mode: int) -> Floats | float:
    if data.observed is not None:
        return data.mttkrp(data.observed, _ones(data), mode)[0]
    if data.roles is None:
        return float(np.prod(data.sizes, dtype=float) / data.sizes[mode])
    if mode == data.roles.shared:
        return float(data.sizes[data.roles.varying])
    return np.diff(data.offsets(data.roles.varying)) * float(data.sizes[data.roles.shared])


def _ones(data: Unfolding) -> list[Floats]:
    return [np.ones((1, size)) for size in data.sizes]
