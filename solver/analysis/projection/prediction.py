"""Scores for the datasets that were not given, carried over by the couplings.

Each coupling is a linear equation between one sample's scores in its members. Scores that the equations
leave open, such as those of an unshared component, stay at their training mean.
"""

from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from solver.analysis.projection.planning import Plan
from solver.common.arrays import Floats
from solver.common.graphs import connected_components
from solver.data.matching import match_rows
from solver.data.tensors import ModeLabels
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import matrix_of
from solver.spec.couplings import LinearMember, PartialMember
from solver.spec.demands import MatrixReader, dense

_Node = tuple[str | int, int]
"""A dataset and its mode, or a coupling's index and 0 for its Δ."""


class Predicted(NamedTuple):
    """The scores of a dataset that was not given."""

    name: str
    mode: int
    scores: Floats
    labels: ModeLabels


class _Link(NamedTuple):
    """scores · right = Δ · shared_right."""

    member: _Node
    shared: _Node
    right: Floats
    shared_right: Floats


def predict(plan: Plan, scored: Mapping[str, DatasetFactors], matrix: MatrixReader) -> Iterator[Predicted]:
    """For each absent dataset that couplings join to a `scored` one."""
    links = list(_links(plan, matrix))
    nodes = [node for link in links for node in link[:2]]
    for cohort in connected_components(nodes, [(link.member, link.shared) for link in links]):
        given = [(name, mode) for name, mode in cohort if isinstance(name, str) and plan.is_new(name, mode)]
        absent = [(name, mode) for name, mode in cohort if isinstance(name, str) and name not in scored]
        if given and absent:
            scores, labels = _carry(plan, scored, given, [link for link in links if link.shared in cohort])
            yield from (Predicted(name, mode, scores[name, mode], labels) for name, mode in absent)


def _links(plan: Plan, matrix: MatrixReader) -> Iterator[_Link]:
    for index, coupling in enumerate(plan.model_spec.couplings):
        width = plan.model.couplings[index].shared.shape[1]
        for member in coupling.members if coupling.pairs_rows else []:
            right, shared_right = np.eye(plan.model_spec.datasets[member.dataset].rank), np.eye(width)
            if isinstance(member, PartialMember):
                shared_right = shared_right[:, member.components]
            elif isinstance(member, LinearMember):
                right = right if member.right is None else dense(matrix(member.right))
                if member.shared_right is not None:
                    shared_right = dense(matrix(member.shared_right))
            yield _Link((member.dataset, member.mode), (index, 0), right, shared_right)


def _carry(
    plan: Plan, scored: Mapping[str, DatasetFactors], given: list[tuple[str, int]], links: list[_Link]
) -> tuple[dict[_Node, Floats], ModeLabels]:
    means = {node: _training_scores(plan, node).mean(axis=0) for link in links for node in link[:2]}
    ends = accumulate(len(mean) for mean in means.values())
    spans = {node: slice(end - len(mean), end) for (node, mean), end in zip(means.items(), ends, strict=True)}
    centre = np.concatenate(list(means.values()))
    equations = np.hstack([_equations(link, spans, len(centre)) for link in links])
    known, labels = _known_scores(plan, scored, given, spans, len(centre))
    open_scores = np.isnan(known)
    scores = np.where(open_scores, centre, known)
    for pattern in np.unique(open_scores, axis=0):
        rows = (open_scores == pattern).all(axis=1)
        scores[np.ix_(rows, pattern)] -= scores[rows] @ equations @ np.linalg.pinv(equations[pattern])
    return {node: scores[:, span] for node, span in spans.items()}, labels


def _training_scores(plan: Plan, node: _Node) -> Floats:
    owner, mode = node
    if isinstance(owner, int):
        return plan.model.couplings[owner].shared
    return matrix_of(plan.model.datasets[owner].factors[mode])


def _equations(link: _Link, spans: Mapping[_Node, slice], width: int) -> Floats:
    equations = np.zeros((width, link.right.shape[1]))
    equations[spans[link.member]], equations[spans[link.shared]] = link.right, -link.shared_right
    return equations


def _known_scores(
    plan: Plan,
    scored: Mapping[str, DatasetFactors],
    given: list[tuple[str, int]],
    spans: Mapping[_Node, slice],
    width: int,
) -> tuple[Floats, ModeLabels]:
    """A row for each new sample that any given dataset has; NaN where a score is not known."""
    factors = [matrix_of(scored[name].factors[plan.targets[name].mode]) for name, _ in given]
    labels = [scored[name].labels[plan.targets[name].mode] for name, _ in given]
    matchings = [coupling.matching for coupling in plan.spec.couplings]
    by_position = len(given) == 1 or "position" in matchings
    match = match_rows(
        "position" if by_position else next(filter(None, matchings), None),
        labels,
        [len(factor) for factor in factors],
    )
    known = np.full((match.size, width), np.nan)
    for node, rows, factor in zip(given, match.rows, factors, strict=True):
        known[rows, spans[node]] = factor
    return known, match.labels or next(
        (names for names in labels if names and len(names) == match.size), None
    )
