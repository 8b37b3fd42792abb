"""Tucker congruence and factor match: how alike components are, each seen as the whole tensor that it makes.

That view is blind to how scale and sign are spread over the modes, and to the sign of a PARAFAC2 slice.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from solver.common.algebra import unit_columns
from solver.common.arrays import Floats
from solver.results.diagnostics import Pair
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import outer_factors

DEGENERATE = -0.85
"""Below this congruence, two components largely cancel."""


def directions(fitted: DatasetFactors) -> list[Floats]:
    """The outer factors with unit columns; a vanished column stays zero."""
    return [unit_columns(matrix) for matrix in outer_factors(fitted)]


def factor_match(one: list[Floats], other: list[Floats]) -> float:
    """The mean congruence of two models' `directions` under the best pairing of their components."""
    congruences = np.abs(_congruences(one, other))
    return min(float(congruences[linear_sum_assignment(congruences, maximize=True)].mean()), 1.0)


def most_opposed(model: list[Floats]) -> Pair | None:
    """The two components whose `directions` have the lowest congruence; None at rank 1."""
    congruences = _congruences(model, model)
    if len(congruences) < 2:
        return None
    np.fill_diagonal(congruences, np.inf)
    first, second = sorted(divmod(int(congruences.argmin()), len(congruences)))
    return Pair(components=(first, second), congruence=congruences[first, second])


def _congruences(one: list[Floats], other: list[Floats]) -> Floats:
    return np.prod([left.T @ right for left, right in zip(one, other, strict=True)], axis=0)
