"""Where the fit of new PARAFAC2 slices sets out.

Unlike new rows, a new slice has local minima: about one for each pattern of signs in its weights.
"""

from dataclasses import replace

import numpy as np

from solver.aoadmm.formulation import Term
from solver.aoadmm.kernels.slices import slice_grams
from solver.aoadmm.models.parafac2 import square_root
from solver.common.arrays import Floats, Slices
from solver.fitting.starts.guesses import with_best_slices
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import matrix_of

_MOST_PATTERNS = 16
_SWEEPS = 20


def first_guess(term: Term, training: DatasetFactors) -> DatasetFactors:
    """Weights with the training slices' signs that suit each new slice best, and profiles to go with them."""
    assert training.roles is not None
    roles, data = training.roles, term.data
    shared, common, offsets = (
        term.frozen[roles.shared],
        term.frozen[roles.varying],
        data.offsets(roles.varying),
    )
    typical = _typical_rows(matrix_of(training.factors[roles.slice]))
    weights = np.tile(typical[0], (len(offsets) - 1, 1))
    if len(typical) > 1:
        grams = slice_grams(np.ascontiguousarray(data.matrix.contract_columns(shared)), offsets).transpose(
            2, 0, 1
        )
        tried = [_descend(row, grams, common, common * (shared @ shared.T)) for row in typical]
        best = np.argmin([losses for _, losses in tried], axis=0)
        weights = np.array([rows for rows, _ in tried])[best, np.arange(len(best))]
    factors = [weights.T.copy() if mode == roles.slice else shared for mode in data.modes]
    found = with_best_slices(term, factors, square_root(common))
    return replace(
        training,
        scale=1.0,
        factors=[Slices(f.T, offsets) if data.is_varying(mode) else f.T for mode, f in enumerate(found)],
    )


def _typical_rows(weights: Floats) -> Floats:
    """A row of typical sizes for each of the most frequent patterns of signs."""
    signs = np.where(weights < 0, -1.0, 1.0)
    patterns, counts = np.unique(signs, axis=0, return_counts=True)
    frequent = patterns[np.argsort(-counts, kind="stable")]
    # A pattern and its opposite fit equally well, so only the more frequent one is tried.
    _, firsts = np.unique(frequent * frequent[:, :1], axis=0, return_index=True)
    return frequent[np.sort(firsts)[:_MOST_PATTERNS]] * np.abs(weights).mean(axis=0)


def _descend(row: Floats, grams: Floats, common: Floats, normal: Floats) -> tuple[Floats, Floats]:
    """Alternating least squares on each slice's AᵀXₖXₖᵀA, with signs held. Returns weights and losses."""
    root, inverse = square_root(common), np.linalg.pinv(normal, hermitian=True)
    weights = np.tile(row, (len(grams), 1))
    for _ in range(_SWEEPS):
        scaled = weights[:, :, None] * root
        pulled = grams @ scaled
        values, vectors = np.linalg.eigh(scaled.mT @ pulled)
        singular = np.sqrt(np.maximum(values, 1e-14 * values[:, -1:] + 1e-300))
        targets = ((pulled @ (vectors / singular[:, None]) @ vectors.mT) * root).sum(axis=2)
        losses = ((weights @ normal - 2 * targets) * weights).sum(axis=1)
        weights = np.sign(row) * np.maximum(np.sign(row) * (targets @ inverse), 1e-3 * np.abs(row))
    return weights, losses
