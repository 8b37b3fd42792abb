"""Reorder and rescale the components of separately fitted datasets to nearly obey the couplings."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from solver.aoadmm.couplings.base import Coupling
from solver.aoadmm.couplings.transformed import Transformed
from solver.aoadmm.formulation import Factors, Formulation
from solver.common.algebra import cosines
from solver.common.arrays import Floats, Indices
from solver.fitting.starts.sharing import order_jointly, share_in_span
from solver.fitting.starts.unmixing import align_mixed

_WORST_CONDITION = 1e3


def align(formulation: Formulation, factors: Factors) -> None:
    """Fit each dataset to one already placed, beginning with the one whose solution is most definite."""
    terms = formulation.terms
    waiting = sorted(terms, key=lambda name: (not terms[name].is_pinned, len(terms[name].data.sizes) == 2))
    ordered = _ordered_jointly(formulation, factors)
    placed: list[str] = []
    while waiting:
        name = next((name for name in waiting if _links(formulation, placed, name)), waiting[0])
        links = [] if terms[name].is_pinned else _links(formulation, placed, name)
        if name in ordered:
            for coupling, anchor, follower in reversed(links):
                _rescale(coupling, anchor, follower, factors)
        elif links:
            coupling, anchor, follower = max(links, key=lambda link: len(_tied_slots(*link)[0]))
            leader = coupling.members[anchor].dataset
            anchor_is_free = len(placed) == 1 and leader not in ordered and not terms[leader].is_pinned
            if coupling.columns is not None:
                _follow(coupling, anchor, follower, factors, may_reorder_anchor=anchor_is_free)
            elif anchor_is_free and isinstance(coupling, Transformed):
                align_mixed(coupling, anchor, follower, factors)
        placed.append(name)
        waiting.remove(name)


def _ordered_jointly(formulation: Formulation, factors: Factors) -> list[str]:
    """Returns the tensors whose components are now in their slots: none, unless that takes all together."""
    couplings, terms = formulation.couplings, formulation.terms
    columns = [own for coupling in couplings for own in coupling.columns or []]
    is_partial = any(not np.array_equal(own, columns[0]) for own in columns)
    if len(terms) < 3 or not is_partial or any(coupling.columns is None for coupling in couplings):
        return []
    movable = [name for name, term in terms.items() if len(term.data.sizes) > 2 and not term.is_pinned]
    if movable:
        order_jointly(formulation, factors, movable)
    return movable


def _tied_slots(coupling: Coupling, anchor: int, follower: int) -> tuple[Indices, Indices]:
    """The components of each of two members that follow the same columns of Δ."""
    if coupling.columns is None:
        return np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
    return np.intersect1d(coupling.columns[anchor], coupling.columns[follower], return_indices=True)[1:]


def _comparable(coupling: Coupling, anchor: int, follower: int, factors: Factors) -> tuple[Floats, Floats]:
    return coupling.comparable(anchor, follower, [factors[name][mode] for name, mode in coupling.members])


def _links(formulation: Formulation, placed: list[str], name: str) -> list[tuple[Coupling, int, int]]:
    """The couplings that join a placed dataset to this one, with both members."""
    return [
        (coupling, anchor, follower)
        for coupling in formulation.couplings
        for anchor, first in enumerate(coupling.members)
        for follower, second in enumerate(coupling.members)
        if first.dataset in placed and second.dataset == name
    ]


def _follow(
    coupling: Coupling, anchor: int, follower: int, factors: Factors, may_reorder_anchor: bool
) -> None:
    anchor_slots, slots = _tied_slots(coupling, anchor, follower)
    targets, own = _comparable(coupling, anchor, follower, factors)
    name, mode = coupling.members[follower]
    is_matrix = len(factors[name]) == 2
    if may_reorder_anchor and len(slots) < len(targets):
        closeness = share_in_span(targets, own) if is_matrix else _matched_cosines(targets, own)
        order = _order(anchor_slots, np.argsort(-closeness)[: len(slots)], len(targets))
        leader = coupling.members[anchor].dataset
        factors[leader], targets = [factor[order] for factor in factors[leader]], targets[order]
    targets = targets[anchor_slots]
    mixing = _rotation(targets, own, slots) if is_matrix else None
    if mixing is not None:
        factors[name][mode] = mixing @ factors[name][mode]
        factors[name][1 - mode] = np.linalg.solve(mixing.T, factors[name][1 - mode]).astype(float)
        return
    order = _order(slots, linear_sum_assignment(-cosines(targets, own))[1], len(own))
    factors[name] = [factor[order] for factor in factors[name]]
    _rescale(coupling, anchor, follower, factors)


def _rescale(coupling: Coupling, anchor: int, follower: int, factors: Factors) -> None:
    """Give the follower's tied columns the size and sign of the anchor's."""
    name, mode = coupling.members[follower]
    anchor_slots, slots = _tied_slots(coupling, anchor, follower)
    targets, own = _comparable(coupling, anchor, follower, factors)
    targets, own = targets[anchor_slots], own[slots]
    sizes, signs = (
        np.linalg.norm([targets, own], axis=2),
        np.where((targets * own).sum(axis=1) < 0, -1.0, 1.0),
    )
    scales = signs * np.divide(sizes[0], sizes[1], out=np.ones(len(slots)), where=sizes.min(axis=0) > 0)
    factors[name][mode][slots] *= scales[:, None]
    factors[name][mode - 1][slots] /= scales[:, None]


def _matched_cosines(targets: Floats, own: Floats) -> Floats:
    alike, closeness = cosines(targets, own), np.zeros(len(targets))
    rows, columns = linear_sum_assignment(-alike)
    closeness[rows] = alike[rows, columns]
    return closeness


def _order(slots: Indices, chosen: Indices, rank: int) -> Indices:
    """The permutation that puts the chosen components in the slots."""
    order = np.empty(rank, dtype=np.int64)
    order[slots] = chosen
    order[np.setdiff1d(np.arange(rank), slots)] = np.setdiff1d(np.arange(rank), chosen)
    return order


def _rotation(targets: Floats, own: Floats, slots: Indices) -> Floats | None:
    """A matrix model fits equally well in any basis: the one that best meets the targets, if it is sound."""
    wanted = np.linalg.lstsq(own.T, targets.T)[0].T
    mixing = np.empty((len(own), len(own)))
    mixing[slots] = wanted
    mixing[np.setdiff1d(np.arange(len(own)), slots)] = np.linalg.svd(wanted).Vh[len(slots) :]
    sizes = np.linalg.norm(mixing, axis=1, keepdims=True)
    strengths = np.linalg.svd(mixing / np.maximum(sizes, 1e-300), compute_uv=False)
    return mixing if strengths[0] < _WORST_CONDITION * strengths[-1] else None
