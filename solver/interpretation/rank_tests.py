"""Tests on ranks, for all components at once.

They are those of `scipy.stats`, which would rank the scores again for each column, and is slow to import.
"""

from collections.abc import Callable
from functools import cache
from itertools import permutations
from math import factorial
from typing import NamedTuple

import numpy as np

from solver.common.algebra import unit_columns
from solver.common.arrays import Floats, Indices

_MOST_PERMUTED = 8
"""With no more samples than this, p is counted over all of their orders."""


class Outcome(NamedTuple):
    """Each has a value for each component."""

    effects: Floats
    p_values: Floats
    highest: Indices | None = None
    """The group with the highest mean rank."""


def ranks_of(matrix: Floats) -> Floats:
    """Within each column, from 1. Equal values share the mean of their ranks."""
    ranks = np.empty(matrix.shape)
    for column, values in enumerate(matrix.T):
        _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        ranks[:, column] = (np.cumsum(counts) - (counts - 1) / 2)[places]
    return ranks


def correlations(values: Floats, matrix: Floats) -> Floats:
    """Pearson's r with each column; 0 with one that is constant."""
    return np.clip(_standardized(values[:, None])[:, 0] @ _standardized(matrix), -1, 1)


def spearman(values: Floats, ranks: Floats) -> Outcome:
    """Spearman's ρ, with a two-sided p from Student's t."""
    from scipy.special import betainc

    own, size = ranks_of(values[:, None])[:, 0], len(values)
    rho = correlations(own, ranks)
    if size <= _MOST_PERMUTED:
        return Outcome(rho, _permuted(lambda others: correlations(own, others) ** 2, ranks))
    # The approximation reaches 0, but even a perfect order arises by chance.
    return Outcome(rho, np.maximum(betainc(size / 2 - 1, 0.5, 1 - rho**2), 2 / factorial(min(size, 170))))


def kruskal_wallis(groups: Indices, ranks: Floats) -> Outcome:
    """Kruskal and Wallis (1952), which for two groups is Mann and Whitney's test. No group may be empty.

    The effect is the AUC for two groups, and else η² = (H − k + 1) / (n − k), which is about 0 by chance.
    """
    from scipy.sparse import csc_array
    from scipy.special import chdtrc

    sizes, size = np.bincount(groups), len(groups)
    averaging = csc_array((1 / sizes[groups], groups, np.arange(size + 1)))

    def statistic(matrix: Floats) -> Floats:
        return (size - 1) * (sizes @ (averaging @ _standardized(matrix)) ** 2)

    h, mean_ranks, count = statistic(ranks), averaging @ ranks, len(sizes)
    if count == 2:
        effects = 0.5 + np.ptp(mean_ranks, axis=0) / size
    else:
        effects = (h - count + 1) / max(size - count, 1)
    p_values = _permuted(statistic, ranks) if size <= _MOST_PERMUTED else chdtrc(count - 1, h)
    return Outcome(np.clip(effects, 0, 1), p_values, mean_ranks.argmax(axis=0))


def benjamini_hochberg(p_values: Floats) -> Floats:
    """Ascending p-values, adjusted for the false discovery rate (Benjamini and Hochberg, 1995)."""
    scaled = p_values * len(p_values) / np.arange(1, len(p_values) + 1)
    return np.minimum.accumulate(scaled[::-1])[::-1]


def _standardized(matrix: Floats) -> Floats:
    scaled = matrix / np.maximum(np.abs(matrix).max(axis=0), np.finfo(float).tiny)
    return unit_columns(scaled - scaled.mean(axis=0))


def _permuted(statistic: Callable[[Floats], Floats], ranks: Floats) -> Floats:
    everywhere = (statistic(column[_orders(len(ranks))]) for column in ranks.T)
    return np.array([np.mean(values >= values[0] - 1e-12) for values in everywhere])


@cache
def _orders(size: int) -> Indices:
    """One in each column. The first leaves all in place."""
    return np.array(list(permutations(range(size)))).T
