"""Small stand-ins for a dataset: a few of its directions, and slices with few rows."""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dgeqrf

from solver.aoadmm.kernels.slices import slice_grams
from solver.aoadmm.layout.matrices import DenseMatrix, LowRankMatrix, Matrix
from solver.aoadmm.layout.packing import slice_index
from solver.aoadmm.layout.unfolding import Unfolding
from solver.common.arrays import Floats, Indices, Slices, offsets_of

_SAMPLED_ROWS = 4000
_POWER_ITERATIONS = 3
_FEW_COLUMNS = 50


def principal_part(matrix: Matrix, width: int) -> LowRankMatrix:
    """Close to the best approximation of that rank, strongest direction first."""
    rng = np.random.default_rng(0)
    sample = matrix
    if isinstance(matrix, DenseMatrix) and matrix.shape[0] > 2 * _SAMPLED_ROWS:
        sample = DenseMatrix(matrix.part(np.sort(rng.integers(matrix.shape[0], size=_SAMPLED_ROWS))))
    if isinstance(sample, DenseMatrix) and matrix.shape[1] <= _FEW_COLUMNS:
        basis = np.linalg.eigh(sample.values.T @ sample.values).eigenvectors[:, -width:].T.copy()
    else:
        basis = rng.standard_normal((min(width, matrix.shape[1]), matrix.shape[1]))
        for _ in range(_POWER_ITERATIONS):
            basis = np.linalg.qr(sample.contract_rows(sample.contract_columns(basis)).T).Q.T.copy()
    scores = matrix.contract_columns(basis)
    rotation = np.linalg.eigh(scores @ scores.T).eigenvectors[:, ::-1].T.copy()
    return LowRankMatrix(rotation @ scores, rotation @ basis)


def compress(data: Unfolding, principal: LowRankMatrix, rank: int) -> Unfolding:
    """The data cut down to `principal`. The sum of squares stays, so that objectives remain comparable.

    PARAFAC2 slices also become square, which changes nothing for a model whose varying mode is free.
    """
    width = len(principal.basis)
    roles, offsets = data.roles, data.slice_offsets
    is_worth_it = offsets is not None and rank <= width < offsets[-1] / (len(offsets) - 1)
    if roles is None or offsets is None or not is_worth_it or len(data.short_slices(rank)):
        return replace(data, matrix=principal)
    scores = _square_slices(slice_grams(principal.scores, offsets))
    return _resliced(
        data, LowRankMatrix(scores, principal.basis), offsets_of(np.full(len(offsets) - 1, width))
    )


def triangular(data: Unfolding, rank: int) -> Unfolding:
    """Dense PARAFAC2 slices as the R of their QR decompositions (Kiers, ten Berge and Bro, 1999).

    That loses nothing of a model whose varying mode is free.
    """
    matrix, offsets = data.matrix, data.slice_offsets
    assert isinstance(matrix, DenseMatrix) and offsets is not None
    height = max(matrix.shape[1], rank)
    slices = Slices.of(np.triu(dgeqrf(own)[0][:height]) for own in Slices(matrix.values, offsets))
    return _resliced(data, DenseMatrix(np.ascontiguousarray(slices.packed), matrix.gain), slices.offsets)


def _resliced(data: Unfolding, matrix: Matrix, offsets: Indices) -> Unfolding:
    assert data.roles is not None
    return replace(
        data,
        matrix=matrix,
        sizes=tuple(matrix.shape[0] if data.is_varying(mode) else data.sizes[mode] for mode in data.modes),
        row_index=slice_index(data.roles, offsets),
        slice_offsets=offsets,
    )


def _square_slices(grams: Floats) -> Floats:
    """Square matrices with these cross-products, end to end."""
    stack = grams.transpose(2, 0, 1)
    jitter = 1e-12 * np.trace(grams) + 1e-290
    lower = np.linalg.cholesky(stack + jitter[:, None, None] * np.eye(len(grams)))
    return np.ascontiguousarray(lower.transpose(1, 0, 2)).reshape(len(grams), -1)
