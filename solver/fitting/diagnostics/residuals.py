"""What the diagnostics need from the data, in a pass or two over the solver's packed copy.

Factors are rank × length here, as everywhere inside the solver.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.aoadmm.formulation import Term
from solver.aoadmm.kernels.slices import slice_grams
from solver.aoadmm.layout.matrices import DenseMatrix, SparseMatrix
from solver.aoadmm.layout.unfolding import Unfolding
from solver.aoadmm.models import Divergence
from solver.common.arrays import Floats


class Margins(NamedTuple):
    """Means over each index of a mode, on the normalized data; NaN where nothing is observed."""

    data: Floats
    """Of the squared data."""
    residuals: Floats
    """Of the squared residuals."""
    losses: Floats


def margins(term: Term, factors: Sequence[Floats]) -> dict[int, Margins]:
    """For every mode but a varying one."""
    data = term.data
    modes = [mode for mode in data.modes if not data.is_varying(mode)]
    if isinstance(data.matrix, SparseMatrix):
        sums = _sparse_squares(data, data.matrix, factors, modes)
    else:
        sums = _dense_squares(data, factors, modes)
    model = None if term.loss.traits.quadratic else Divergence(term, list(factors))
    losses = {mode: model.losses_along(mode) / term.weight if model else sums[mode][1] for mode in modes}
    with np.errstate(invalid="ignore"):
        return {mode: Margins(*np.array([*sums[mode], losses[mode]]) / data.counts(mode)) for mode in modes}


def _dense_squares(data: Unfolding, factors: Sequence[Floats], modes: list[int]) -> dict[int, Floats]:
    """The data's sums of squares above the residuals'."""
    assert isinstance(data.matrix, DenseMatrix)
    by_row, by_column = (np.zeros((2, size)) for size in data.matrix.shape)
    for chunk, residuals in data.residuals(factors):
        for kind, values in enumerate((data.matrix.part(chunk), residuals)):
            by_row[kind, chunk] = np.einsum("ij,ij->i", values, values)
            by_column[kind] += np.einsum("ij,ij->j", values, values)
    ones = data.ones()
    return {
        mode: by_column if mode == data.column_mode else data.finish_mttkrp(by_row, ones, mode)
        for mode in modes
    }


def _sparse_squares(
    data: Unfolding, matrix: SparseMatrix, factors: Sequence[Floats], modes: list[int]
) -> dict[int, Floats]:
    """data² − 2 data × model + model², of which only the first two touch the entries."""
    squared, sums = replace(matrix, values=matrix.values**2), {}
    for mode in modes:
        own = data.mttkrp(squared, data.ones(), mode)[0]
        overlap = (data.mttkrp(matrix, factors, mode) * factors[mode]).sum(axis=0)
        sums[mode] = np.array([own, np.maximum(own - 2 * overlap + _model_squares(data, factors, mode), 0.0)])
    return sums


def _model_squares(data: Unfolding, factors: Sequence[Floats], mode: int) -> Floats:
    own = factors[mode]
    if data.roles is not None and mode == data.roles.slice:
        shared, varying = factors[data.roles.shared], factors[data.roles.varying]
        grams = slice_grams(varying, data.offsets(data.roles.varying))
        return np.einsum("rsk,rs,rk,sk->k", grams, shared @ shared.T, own, own)
    others = [data.khatri_rao(factors)] if data.roles else [*factors[:mode], *factors[mode + 1 :]]
    return (np.prod([other @ other.T for other in others], axis=0) @ own * own).sum(axis=0)
