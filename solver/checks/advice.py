"""Warnings that follow from the spec and the data's description alone."""

from collections.abc import Iterator, Mapping
from math import isfinite
from typing import Any

import numpy as np

from solver.checks.described import DescribedDataset, DescribedDatasets, Factor, described_datasets, factor_of
from solver.common.text import counted
from solver.data.description import Description
from solver.data.matching import labels_to_match, matches_by_label
from solver.data.spelling import respellings, spellings_text
from solver.spec import Spec
from solver.spec.constraints import Fixed, Penalty, demands_of
from solver.spec.couplings import PartialCoupling
from solver.spec.demands import Demands


def advise(spec: Spec, descriptions: Mapping[str, Description]) -> list[str]:
    """For a spec that has passed `check`."""
    datasets = described_datasets(spec, descriptions)
    advisers = (_high_rank, _non_convex, _wrong_sign)
    return [
        *(
            warning
            for described in datasets.values()
            for adviser in advisers
            for warning in adviser(described)
        ),
        *_escapable_penalties(spec, datasets),
        *_idle_couplings(spec),
        *_respelled_labels(spec, datasets),
    ]


def _respelled_labels(spec: Spec, datasets: DescribedDatasets) -> Iterator[str]:
    for index, coupling in enumerate(spec.couplings):
        labels: list[Any] = [factor_of(member, datasets).labels for member in coupling.members]
        if not matches_by_label(coupling.matching, labels):
            continue
        if pairs := respellings(labels, labels_to_match(coupling.matching, labels)):
            yield (
                f"Coupling {index} matched labels that differ only in spacing or case: "
                f"{spellings_text(pairs)}. If they are not the same, set its 'match' to 'verbatim'."
            )


def _high_rank(described: DescribedDataset) -> Iterator[str]:
    smallest = min(described.factors, key=lambda factor: factor.size)
    if smallest.size < smallest.rank:
        yield (
            f"The rank ({smallest.rank}) is above the size of {smallest} ({counted(smallest.size, 'row')}), "
            "so that factor's columns are linearly dependent and the components may not be unique."
        )


def _non_convex(described: DescribedDataset) -> Iterator[str]:
    kinds = dict.fromkeys(
        f"'{constraint.type}'"
        for constraint in described.dataset.constraints
        if not constraint.traits.convex and not constraint.is_idle
    )
    if kinds:
        yield (
            f"'{described.name}' has a non-convex constraint ({', '.join(kinds)}), so a start is more likely "
            "to end in a local minimum; check that several starts reach the same objective."
        )


def _wrong_sign(described: DescribedDataset) -> Iterator[str]:
    if any(_sizes(factor).bounds.lower < 0 for factor in described.factors):
        return
    if described.dataset.centring:
        cause = "centring makes much of the data negative"
    elif (described.description.maximum or 0) <= 0:
        cause = "the data has no positive entry"
    else:
        return
    yield f"Every mode of '{described.name}' is non-negative, but {cause}, which such a model cannot fit."


def _idle_couplings(spec: Spec) -> Iterator[str]:
    for index, coupling in enumerate(spec.couplings):
        if isinstance(coupling, PartialCoupling):
            columns = [column for member in coupling.members for column in member.components]
            if len(set(columns)) == len(columns):
                yield f"Coupling {index} has no effect: no two members name the same column of Δ."


def _escapable_penalties(spec: Spec, datasets: DescribedDatasets) -> Iterator[str]:
    """Look for log-scales of the factors that leave every model as it is and shrink a penalised factor."""
    factors = [factor for described in datasets.values() for factor in described.factors]
    if not any(map(_shrinking_penalties, factors)):
        return
    from scipy.optimize import linprog  # slow to import, and seldom needed

    unit = dict(zip(factors, np.eye(len(factors)), strict=True))
    balances = [sum(unit[factor] for factor in described.factors) for described in datasets.values()]
    for coupling in spec.couplings:
        first, *others = (unit[factor_of(member, datasets)] for member in coupling.members)
        balances += [first - other for other in others]
    limits = [_rescaling_limits(factor) for factor in factors]
    for factor in filter(_shrinking_penalties, factors):
        escape = linprog(unit[factor], A_eq=np.array(balances), b_eq=np.zeros(len(balances)), bounds=limits)
        if escape.x is not None and escape.x @ unit[factor] < -1e-6:
            free = factors[
                int(np.argmax(escape.x * [other.described is factor.described for other in factors]))
            ]
            yield (
                f"Rescaling can escape the penalty ({', '.join(_shrinking_penalties(factor))}) on {factor}: "
                f"that factor can shrink while mode {free.mode}, which is neither bounded nor penalised, "
                "grows. Put an 'l2_ball' or a 'ridge' on every other mode."
            )


def _shrinking_penalties(factor: Factor) -> list[str]:
    """Those that fall as the factor shrinks."""
    penalties = (part for _, part in factor.constraints if isinstance(part, Penalty) and not part.is_idle)
    return list(dict.fromkeys(f"'{penalty.type}'" for penalty in penalties if not penalty.traits.scale_free))


def _rescaling_limits(factor: Factor) -> tuple[int, int]:
    """-1 if the factor can shrink without end, else 0; and 1 if it can grow so, at no cost."""
    sizes = _sizes(factor)
    fixed = {
        component
        for _, constraint in factor.constraints
        if isinstance(constraint, Fixed)
        for component in constraint.components or range(factor.rank)
    }
    pinned = len(fixed) == factor.rank or "orthonormal" in sizes.shapes
    floored = (
        sizes.bounds.lower > 0 or sizes.bounds.upper < 0 or any(n.lower > 0 for n in sizes.norms.values())
    )
    capped = sizes.norms or all(map(isfinite, sizes.bounds)) or _shrinking_penalties(factor)
    return (0 if pinned or floored else -1), (0 if pinned or capped else 1)


def _sizes(factor: Factor) -> Demands:
    """The demands that need no matrix."""
    constraints = (constraint for _, constraint in factor.constraints)
    return demands_of((part for part in constraints if not part.traits.needs_one_length), np.array)
