"""Tucker congruence and factor match: how alike components are, each seen as the whole tensor that it makes.

That view is blind to how scale and sign are spread over the modes, and to the sign of a PARAFAC2 slice.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from solver.common.algebra import unit_columns
from solver.common.arrays import Floats, Indices, Slices
from solver.results.diagnostics import Pair
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import matrix_of, outer_factors

DEGENERATE = -0.85
"""Below this congruence, two components largely cancel."""


def directions(fitted: DatasetFactors) -> list[Floats]:
    """The outer factors with unit columns. A collapsed component is zero, wherever its remains point."""
    kept = ~fitted.collapsed if fitted.shares else True
    return [unit_columns(matrix, kept) for matrix in outer_factors(fitted)]


def without_rows(fitted: DatasetFactors, rows: Mapping[int, Indices]) -> DatasetFactors:
    """With zeros in these `rows` of each mode, so that a comparison passes over them."""
    factors = list(fitted.factors)
    for mode, own in rows.items():
        matrix = matrix_of(factor := factors[mode]).copy()
        matrix[own] = 0.0
        factors[mode] = Slices(matrix, factor.offsets) if isinstance(factor, Slices) else matrix
    return replace(fitted, factors=factors)


def factor_match(one: list[Floats], other: list[Floats]) -> float:
    """The mean congruence of two models' `directions` under the best pairing of their components."""
    congruences = np.abs(_congruences(one, other))
    return min(float(congruences[linear_sum_assignment(congruences, maximize=True)].mean()), 1.0)


def pairing(one: list[Floats], other: list[Floats]) -> Indices:
    """For each component of `one` model's `directions`, its partner among the `other`'s."""
    return linear_sum_assignment(np.abs(_congruences(one, other)), maximize=True)[1]


def most_opposed(model: list[Floats]) -> Pair | None:
    """The two components whose `directions` have the lowest congruence; None at rank 1."""
    congruences = _congruences(model, model)
    if len(congruences) < 2:
        return None
    np.fill_diagonal(congruences, np.inf)
    first, second = sorted(divmod(int(congruences.argmin()), len(congruences)))
    return Pair(components=(first, second), congruence=congruences[first, second])


def opposition(model: list[Floats]) -> float:
    """How far some of a model's components cancel, from 0 to −1. For two it is their congruence.

    It is ‖Σ wᵣ componentᵣ‖² − 1, for the worst positive weights of unit norm that one eigenvector shows.
    """
    congruences = _congruences(model, model)
    np.fill_diagonal(congruences, 1.0)
    weakest = np.linalg.eigh(congruences).eigenvectors[:, 0]
    groups = [weights for weights in (np.maximum(weakest, 0), np.maximum(-weakest, 0)) if weights.any()]
    return float(min(0.0, *(weights @ congruences @ weights / (weights @ weights) - 1 for weights in groups)))


def _congruences(one: list[Floats], other: list[Floats]) -> Floats:
    return np.prod([left.T @ right for left, right in zip(one, other, strict=True)], axis=0)
