"""Alignment for a coupling that mixes components, where no two columns can be compared by themselves."""

from itertools import combinations

import numpy as np

from solver.aoadmm.couplings.transformed import Transformed
from solver.aoadmm.formulation import Factors
from solver.common.arrays import Floats, Indices

_MOST_COMPONENTS = 16
_DESCENTS = 12


def align_mixed(coupling: Transformed, first: int, second: int, factors: Factors) -> None:
    """Reorder and rescale the components of two members' datasets, to come closest to the coupling."""
    keys = coupling.members[first], coupling.members[second]
    pair = [factors[name][mode] for name, mode in keys]
    ranks = [len(factor) for factor in pair]
    if sum(ranks) > _MOST_COMPONENTS:
        return
    excesses = np.array([coupling.excess(first, second, trial) for trial in _placements(pair)])
    sizes = np.maximum(np.linalg.norm(excesses, axis=1), 1e-150)
    gram = excesses @ excesses.T / np.outer(sizes, sizes) + 1e-9 * np.eye(len(sizes))
    search = _Search(gram, ranks)
    order = search.best_order()
    chosen = search.placements(order)
    scales = _cancelling(gram[np.ix_(chosen, chosen)], ranks[0]) / sizes[chosen]
    if not np.abs(scales).min() > 1e-8 * np.abs(scales).max():
        return
    scales /= np.abs(scales).mean()
    for (name, mode), own, scale in zip(
        keys, *(np.split(a, ranks[:1]) for a in (order, scales)), strict=True
    ):
        factors[name] = [factor[own] for factor in factors[name]]
        factors[name][mode] *= scale[:, None]
        factors[name][mode - 1] /= scale[:, None]


def _placements(pair: list[Floats]) -> list[list[Floats]]:
    """Each component of each factor in each slot, with zeros everywhere else."""
    placements = []
    for member, factor in enumerate(pair):
        for slot, component in np.ndindex(len(factor), len(factor)):
            placements.append([np.zeros_like(own) for own in pair])
            placements[-1][member][slot] = factor[component]
    return placements


class _Search:
    """An order gives the component in each slot of both factors. In the right one, excesses can cancel."""

    def __init__(self, gram: Floats, ranks: list[int]) -> None:
        self._gram, self._ranks = gram, ranks
        first, second = (np.arange(rank) for rank in ranks)
        self._firsts = np.concatenate([first * ranks[0], ranks[0] ** 2 + second * ranks[1]])
        self._swaps = [*combinations(first, 2), *combinations(ranks[0] + second, 2)]

    def placements(self, order: Indices) -> Indices:
        return self._firsts + order

    def best_order(self) -> Indices:
        rng = np.random.default_rng(0)
        orders = (np.concatenate([rng.permutation(rank) for rank in self._ranks]) for _ in range(_DESCENTS))
        return min(map(self._descend, orders), key=self._independence)

    def _descend(self, order: Indices) -> Indices:
        while True:
            neighbours = [order.copy() for _ in self._swaps]
            for neighbour, (one, other) in zip(neighbours, self._swaps, strict=True):
                neighbour[[one, other]] = order[[other, one]]
            best = min([order, *neighbours], key=self._independence)
            if best is order:
                return order
            order = best

    def _independence(self, order: Indices) -> float:
        chosen = self.placements(order)
        return float(np.linalg.slogdet(self._gram[chosen[:, None], chosen]).logabsdet)


def _cancelling(gram: Floats, first_rank: int) -> Floats:
    """Scales under which the excesses nearly cancel, by inverse iteration from the first factor as it is."""
    inverse = np.linalg.inv(gram + 3 * np.linalg.eigvalsh(gram)[0] * np.eye(len(gram)))
    return inverse @ inverse[:, :first_rank].sum(axis=1)
