"""Escape from the local minima of a PARAFAC2 model in which some slices have a component's sign wrong."""

import numpy as np

from solver.arrays import Floats
from solver.formulation import Term
from solver.kernels.slices import slice_dots
from solver.models.parafac2 import cross_product, square_root
from solver.starts.guesses import with_best_slices


def with_better_signs(term: Term, factors: list[Floats]) -> list[Floats]:
    """Reverse each weight in turn, refit that slice, and keep the reversal where the slice then fits better.

    No small step leads there, because the slice's Pₖ has to jump.
    """
    assert term.data.roles is not None
    shared, varying, slices = term.data.roles
    offsets = term.data.offsets(varying)
    common = square_root(cross_product(factors[varying], offsets))
    projection = term.data.matrix.project(factors[shared])
    inverse = np.linalg.pinv((factors[shared] @ factors[shared].T) * (common @ common.T))

    def refitted(weights: Floats) -> list[Floats]:
        return with_best_slices(
            term, [weights if mode == slices else factors[mode] for mode in range(3)], common
        )

    def improved(weights: Floats) -> tuple[Floats, Floats]:
        """The weights after a few rounds of refitting, and the sum of squares they explain in each slice."""
        for _ in range(3):
            rhs = slice_dots(projection, refitted(weights)[varying], offsets)
            weights = inverse @ rhs
        return weights, (weights * rhs).sum(axis=0)

    best, explained = improved(factors[slices])
    for reversal in 1 - 2 * np.eye(term.rank):
        weights, gained = improved(reversal[:, None] * best)
        better = gained > explained * (1 + 1e-6)
        best, explained = np.where(better, weights, best), np.where(better, gained, explained)
    return refitted(np.ascontiguousarray(best))
