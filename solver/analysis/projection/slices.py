"""Where the fit of new PARAFAC2 slices sets out.

Unlike new rows, a new slice has local minima: about one for each pattern of signs in its weights.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from solver.aoadmm.formulation import Formulation, Term
from solver.aoadmm.kernels.grids import pair_products
from solver.aoadmm.layout.unfolding import unpack_pairs
from solver.aoadmm.loop.stepper import Stepper
from solver.aoadmm.models.parafac2 import Parafac2
from solver.aoadmm.models.profiles import square_root
from solver.common.arrays import Floats, Indices, Slices
from solver.fitting.diagnostics.residuals import margins
from solver.fitting.relaxation import least_squares_version
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import matrix_of

_MOST_PATTERNS = 16
_SWEEPS = 20
_SHRINKAGE, _HARDLY_SEEN = 0.01, 0.03
_ITERATIONS, _TOLERANCE = 300, 1e-7


def first_guess(term: Term, training: DatasetFactors) -> DatasetFactors:
    """For each new slice, the weights and profiles that fit it best among several beginnings."""
    assert training.roles is not None
    term = least_squares_version(replace(term, data=term.data.unweighted))
    roles, data = training.roles, term.data
    offsets, typical = data.offsets(roles.varying), _typical_rows(matrix_of(training.factors[roles.slice]))
    candidates = np.repeat(typical[:, :, None], len(offsets) - 1, axis=2)
    guesses = []
    # A short slice keeps the weights that it is given, so it needs a beginning for each pattern.
    beginnings = candidates if len(data.short_slices(term.rank)) else candidates[:1]
    for filling, weights in product(_fillings(term, offsets), beginnings):
        factors = [np.zeros((term.rank, size)) for size in data.sizes]
        factors[roles.shared], factors[roles.slice] = term.frozen[roles.shared], weights.copy()
        Parafac2(term, factors).choose_weights(candidates, _SWEEPS, filling)
        guesses.append(factors)
    if len(guesses) > 1:
        guesses = [_descended(term, factors) for factors in guesses]
        best = np.argmin(
            [np.nan_to_num(margins(term, own)[roles.slice].residuals) for own in guesses], axis=0
        )
        for mode, chosen in ((roles.slice, best), (roles.varying, np.repeat(best, np.diff(offsets)))):
            guesses[0][mode] = np.take_along_axis(
                np.array([own[mode] for own in guesses]), chosen[None, None], 0
            )[0]
    published = [Slices(f.T, offsets) if data.is_varying(mode) else f.T for mode, f in enumerate(guesses[0])]
    return replace(training, scale=1.0, factors=published)


def _fillings(term: Term, offsets: Indices) -> Iterator[Floats]:
    """AᵀX, with each row's gaps filled by its own least squares. Zeros there would mislead the first Pₖ.

    A row that hardly sees some direction has a local minimum on either side along it, so both are tried.
    """
    data, shared = term.data, term.frozen[term.data.column_mode]
    contracted = np.ascontiguousarray(data.matrix.contract_columns(shared))
    if data.observed is None:
        yield contracted
        return
    root = square_root(shared @ shared.T)
    whitened = np.linalg.pinv(root, hermitian=True)
    grams = unpack_pairs(data.observed.contract_columns(pair_products(whitened @ shared)))
    seen, directions = np.linalg.eigh(grams.transpose(2, 0, 1))
    along = np.einsum("nrs,rn->ns", directions, whitened @ contracted) / (seen + _SHRINKAGE)
    scores = np.einsum("nrs,ns->rn", directions, along)
    yield root @ scores
    is_open = seen[:, 0] < _HARDLY_SEEN
    if is_open.any():
        lengths, count = np.diff(offsets), np.cumsum(is_open)
        sizes = np.sqrt(np.add.reduceat((scores**2).mean(axis=0), offsets[:-1]) / lengths)
        push = directions[:, :, 0].T * is_open * np.repeat(sizes, lengths)
        alternating = (-1.0) ** (count - np.repeat((count - is_open)[offsets[:-1]], lengths))
        yield from (root @ (scores + sides * push) for sides in (1.0, -1.0, alternating, -alternating))


def _descended(term: Term, factors: list[Floats]) -> list[Floats]:
    stepper = Stepper(Formulation({"": term}), {"": factors}, _TOLERANCE)
    with np.errstate(all="ignore"):
        while stepper.status.iterations < _ITERATIONS and not stepper.status.change < _TOLERANCE:
            stepper.step()
    return stepper.factors()[""]


def _typical_rows(weights: Floats) -> Floats:
    """A row of typical sizes for each of the most frequent patterns of signs."""
    signs = np.where(weights < 0, -1.0, 1.0)
    patterns, counts = np.unique(signs, axis=0, return_counts=True)
    frequent = patterns[np.argsort(-counts, kind="stable")]
    # A pattern and its opposite fit equally well, so only the more frequent one is tried.
    _, firsts = np.unique(frequent * frequent[:, :1], axis=0, return_index=True)
    return frequent[np.sort(firsts)[:_MOST_PATTERNS]] * np.abs(weights).mean(axis=0)
