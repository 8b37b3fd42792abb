"""Which components three or more partly coupled datasets share. No pair of them can settle that alone."""

from collections.abc import Iterator
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from solver.aoadmm.formulation import Factors, Formulation
from solver.common.algebra import cosines
from solver.common.arrays import Floats, Indices

_DESCENTS = 20

Orders = dict[str, Indices]
"""For each dataset, the component that goes in each slot."""


class _Link(NamedTuple):
    """What it is worth that each component of one tensor and each of another dataset fill tied slots."""

    name: str
    slots: Indices
    other: str
    other_slots: Indices
    worth: Floats


def order_jointly(formulation: Formulation, factors: Factors, movable: list[str]) -> None:
    """Reorder the components of the `movable` tensors, so that tied columns are as alike as they can be."""
    links = list(_links(formulation, factors))
    rng, ranks = np.random.default_rng(0), {name: term.rank for name, term in formulation.terms.items()}
    guesses = (
        {name: rng.permutation(rank) if name in movable else np.arange(rank) for name, rank in ranks.items()}
        for _ in range(_DESCENTS)
    )
    best = max(
        (_ascend(orders, links, movable) for orders in guesses), key=lambda orders: _worth(orders, links)
    )
    for name in movable:
        factors[name] = [factor[best[name]] for factor in factors[name]]


def share_in_span(targets: Floats, own: Floats) -> Floats:
    """The cosine between each row of `targets` and the span of the rows of `own`."""
    return cosines(targets, np.linalg.lstsq(own.T, targets.T)[0].T @ own).diagonal()


def _links(formulation: Formulation, factors: Factors) -> Iterator[_Link]:
    for coupling in formulation.couplings:
        members = [factors[name][mode] for name, mode in coupling.members]
        for first, second in permutations(range(len(members)), 2):
            name, other = coupling.members[first].dataset, coupling.members[second].dataset
            if coupling.columns is None or name == other or len(factors[name]) == 2:
                continue
            _, slots, other_slots = np.intersect1d(
                coupling.columns[first], coupling.columns[second], return_indices=True
            )
            own, theirs = coupling.comparable(first, second, members)
            # A matrix will be rotated to suit, so only its span counts.
            is_matrix = len(factors[other]) == 2
            worth = (
                np.tile(share_in_span(own, theirs)[:, None], len(theirs))
                if is_matrix
                else cosines(own, theirs) / 2
            )
            yield _Link(name, slots, other, other_slots, worth)


def _worth(orders: Orders, links: list[_Link]) -> float:
    return sum(
        link.worth[orders[link.name][link.slots], orders[link.other][link.other_slots]].sum()
        for link in links
    )


def _ascend(orders: Orders, links: list[_Link], movable: list[str]) -> Orders:
    while True:
        moves = [
            *(_best_response(orders, links, name) for name in movable),
            *_joint_swaps(orders, links, movable),
        ]
        best = max(moves, key=lambda own: _worth(own, links))
        if _worth(best, links) <= _worth(orders, links) + 1e-12:
            return orders
        orders = best


def _best_response(orders: Orders, links: list[_Link], name: str) -> Orders:
    worth = np.zeros((len(orders[name]),) * 2)
    for link in links:
        if link.name == name:
            worth[link.slots] += link.worth[:, orders[link.other][link.other_slots]].T
        elif link.other == name:
            worth[link.other_slots] += link.worth[orders[link.name][link.slots]]
    return orders | {name: linear_sum_assignment(worth, maximize=True)[1]}


def _joint_swaps(orders: Orders, links: list[_Link], movable: list[str]) -> Iterator[Orders]:
    """Two tensors that agree on two components trade their slots together, which neither would alone."""
    for link in links:
        if link.name < link.other and link.name in movable and link.other in movable:
            for pair in map(list, combinations(range(len(link.slots)), 2)):
                swapped = {link.name: orders[link.name].copy(), link.other: orders[link.other].copy()}
                for order, slots in zip(
                    swapped.values(), (link.slots[pair], link.other_slots[pair]), strict=True
                ):
                    order[slots] = order[slots[::-1]]
                yield orders | swapped
