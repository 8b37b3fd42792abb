"""What the diagnostics need from the data, in a pass or two over the solver's packed copy.

Factors are rank × length here, as everywhere inside the solver.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.aoadmm.formulation import Term
from solver.aoadmm.kernels.slices import slice_grams
from solver.aoadmm.layout.matrices import DenseMatrix
from solver.aoadmm.layout.unfolding import Unfolding
from solver.aoadmm.models import generalized_model
from solver.aoadmm.reweighting import adapted_term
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
    squares = data.unweighted.squares()
    own = {mode: data.totals(*squares, mode) for mode in modes}
    if isinstance(data.matrix, DenseMatrix):
        squares = _residual_squares(term, factors)
        residuals = {mode: data.totals(*squares, mode) for mode in modes}
    else:
        # Of data² − 2 data × model + model², only the first two touch the entries.
        overlaps = {
            mode: (data.mttkrp(data.matrix, factors, mode) * factors[mode]).sum(axis=0) for mode in modes
        }
        residuals = {
            mode: np.maximum(own[mode] - 2 * overlaps[mode] + _model_squares(data, factors, mode), 0.0)
            for mode in modes
        }
    losses = residuals
    if not term.loss.traits.quadratic or data.without_weights:
        # Samples are judged before `robust` excuses them.
        model = generalized_model(
            adapted_term(replace(term, robust_mode=None), list(factors))[0], list(factors)
        )
        losses = {mode: model.losses_along(mode) / term.weight for mode in modes}
    with np.errstate(invalid="ignore"):
        return {
            mode: Margins(*np.array([own[mode], residuals[mode], losses[mode]]) / data.counts(mode))
            for mode in modes
        }


def _residual_squares(term: Term, factors: Sequence[Floats]) -> tuple[Floats, Floats]:
    by_row, by_column = (np.zeros(size) for size in term.data.matrix.shape)
    for chunk, residuals in term.data.residuals(factors, term.loss.traits.link):
        by_row[chunk] = np.einsum("ij,ij->i", residuals, residuals)
        by_column += np.einsum("ij,ij->j", residuals, residuals)
    return by_row, by_column


def _model_squares(data: Unfolding, factors: Sequence[Floats], mode: int) -> Floats:
    own = factors[mode]
    if data.roles is not None and mode == data.roles.slice:
        shared, varying = factors[data.roles.shared], factors[data.roles.varying]
        grams = slice_grams(varying, data.offsets(data.roles.varying))
        return np.einsum("rsk,rs,rk,sk->k", grams, shared @ shared.T, own, own)
    others = [data.khatri_rao(factors)] if data.roles else [*factors[:mode], *factors[mode + 1 :]]
    return (np.prod([other @ other.T for other in others], axis=0) @ own * own).sum(axis=0)
