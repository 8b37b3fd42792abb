"""CORCONDIA (Bro and Kiers, 2003): how nearly the least-squares Tucker core of the factors is superdiagonal.

For PARAFAC2 it is that of the CP model which the slices follow once each is rotated by its own Pₖ. The model
stands in for missing entries, and for others as far as weights or the loss discount them.
Factors are rank × length.
"""

from collections.abc import Sequence

import numpy as np

from solver.aoadmm.formulation import Term
from solver.aoadmm.layout.matrices import DenseMatrix, row_chunks
from solver.aoadmm.layout.sparse import CentredMatrix, SparseMatrix
from solver.aoadmm.layout.unfolding import Unfolding
from solver.common.arrays import Floats

_LARGEST_CORE = 10**6
_MOST_PRODUCTS = 10**11
_WORST_CONDITION = 1e13
_NOISE_MARGIN = 3.0
_SPARSE_ROWS = 1 << 18


def core_consistency(term: Term, factors: Sequence[Floats]) -> float | None:
    """None for a matrix, and where the core is not determined or would cost more than a fit."""
    data, order, rank = term.data, len(factors), len(factors[0])
    is_sparse = not isinstance(data.matrix, DenseMatrix)
    if term.cross_product < np.inf or (is_sparse and len(data.short_slices(rank))):
        return None
    if order < 3 or rank**order > min(_LARGEST_CORE, _MOST_PRODUCTS / data.matrix.shape[0]):
        return None
    duals = []
    for mode, factor in enumerate(factors):
        dual = _pseudo_inverse(factor)
        if dual is None:
            return None
        # Every slice has the same cross-product, so Bₖ's own inverse is its part of the whole one, enlarged.
        duals.append(np.multiply(dual, len(data.offsets(mode)) - 1, out=dual))
    with np.errstate(over="ignore", invalid="ignore"):  # A component may have all but vanished.
        consistency = 100 * (1 - (_departure(term, factors, duals) ** 2).sum() / rank)
    return float(consistency) if np.isfinite(consistency) else None


def is_noise_limited(data: Unfolding, factors: Sequence[Floats], consistency: float, residual: float) -> bool:
    """Whether noise alone explains a low `consistency`, although every component stands well above it.

    The core has rank^order entries, and much alike columns magnify the noise in each. So at many modes or a
    high rank even the true model scores low. `residual` is the sum of squared residuals.
    """
    rank, slices = len(factors[0]), len(data.offsets(data.roles.varying)) - 1 if data.roles else 1
    variance = residual / max(data.observed_entries - rank * sum(data.sizes), 1)
    grams = [f @ f.T / (slices if data.is_varying(mode) else 1) for mode, f in enumerate(factors)]
    with np.errstate(over="ignore", invalid="ignore"):  # A component may have all but vanished.
        from_noise = variance * np.prod([np.trace(np.linalg.inv(gram)) for gram in grams])
    # A model of lower rank loses at least the last singular value of each unfolding, squared.
    least_gain = max(
        np.linalg.eigvals(gram @ np.prod(grams[:mode] + grams[mode + 1 :], axis=0)).real.min()
        for mode, gram in enumerate(grams)
    )
    is_explained = rank * (1 - consistency / 100) < _NOISE_MARGIN * from_noise
    return bool(is_explained and least_gain > _NOISE_MARGIN * variance * sum(data.sizes))


def _pseudo_inverse(factor: Floats) -> Floats | None:
    gram = factor @ factor.T
    norms = np.sqrt(gram.diagonal())
    if not norms.all():
        return None
    values, vectors = np.linalg.eigh(gram / norms / norms[:, None])
    if values[0] * _WORST_CONDITION < values[-1]:
        return None
    # The norms are divided out one at a time, as the square of a vanished component's would overflow.
    dual = ((vectors / values) @ vectors.T / norms) @ factor
    return np.divide(dual, norms[:, None], out=dual)


def _departure(term: Term, factors: Sequence[Floats], duals: list[Floats]) -> Floats:
    """The core less the identity, which is the core of the residuals."""
    data, rank = term.data, len(factors[0])
    column_dual, matrix = duals[data.column_mode], data.matrix
    if isinstance(matrix, SparseMatrix | CentredMatrix):
        runs = (slice(start, start + _SPARSE_ROWS) for start in range(0, matrix.shape[0], _SPARSE_ROWS))
        core = sum(
            _core_of(data, rows.start, matrix.part(rows).contract_columns(column_dual), duals)
            for rows in runs
        )
        identity = np.zeros([rank] * len(duals))
        identity[(np.arange(rank),) * len(duals)] = 1
        return core - identity
    contracted = [
        column_dual @ data.counted(chunk, term.loss.working_residuals(values, model)).T
        for chunk, values, model in data.entries(factors)
    ]
    largest_weight = float(data.observed.values.max()) if data.observed else 1.0
    return _core_of(data, 0, np.concatenate(contracted, axis=1), duals) / largest_weight


def _core_of(data: Unfolding, first: int, contracted: Floats, duals: list[Floats]) -> Floats:
    """The part of the core that the rows from number `first` on make."""
    rank, rows = contracted.shape
    core = np.zeros((rank ** len(data.row_index), rank))
    for chunk in row_chunks((rows, len(core))):
        own = slice(first + chunk.start, first + min(chunk.stop, rows))
        *others, last = (
            duals[mode][:, own if at is None else at[own]] for mode, at in data.row_index.items()
        )
        outer = contracted[:, chunk]
        for dual in others:
            outer = (outer[:, None] * dual).reshape(-1, dual.shape[1])
        core += outer @ last.T
    return core.reshape([rank] * len(duals))
