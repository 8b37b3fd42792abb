"""Where a model's scale can go. If it moves freely a penalty escapes; if it cannot, normalizing harms."""

from collections.abc import Iterator, Mapping
from math import inf, isfinite
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from solver.checks.described import DescribedDatasets, Factor, described_datasets, factor_of
from solver.common.graphs import connected_components
from solver.data.description import Description
from solver.results.findings import Finding, finding, setting
from solver.spec import Spec
from solver.spec.constraints import Fixed, Penalty


def pinned_datasets(spec: Spec, descriptions: Mapping[str, Description]) -> list[str]:
    """Those whose model could not follow if their data alone were divided by a number.

    Each column that may shrink has a log-scale, one for all that a coupling ties. A component's log-scales
    must add up to the data's, which is a linear system.
    """
    datasets = described_datasets(spec, descriptions)
    ties = list(_tied_columns(spec, datasets))
    coupled = {factor for tie in ties for factor, _ in tie}
    held = {factor: _held_components(factor) for own in datasets.values() for factor in own.factors}
    doubtful = [name for name, own in datasets.items() if all(held[f] or f in coupled for f in own.factors)]
    columns = [(factor, component) for factor in held for component in range(factor.rank)] if doubtful else []
    groups = connected_components(columns, ties if doubtful else [])
    loose = [group for group in groups if not any(component in held[factor] for factor, component in group)]
    components = [(name, component) for name in doubtful for component in range(datasets[name].dataset.rank)]
    rows = {component: row for row, component in enumerate(components)}
    system = sparse.lil_array((len(rows), len(loose) + 1))
    for unknown, group in enumerate(loose):
        for factor, component in group:
            if factor.described.name in doubtful:
                system[rows[factor.described.name, component], unknown] += 1

    def is_pinned(name: str) -> bool:
        shift = np.array([float(owner == name) for owner, _ in components])
        return bool(lsqr(system.tocsr(), shift, atol=1e-10, btol=1e-10)[3] > 1e-3)

    return list(filter(is_pinned, doubtful))


class Escape(NamedTuple):
    """The `penalties` on a `factor` vanish as it shrinks, while the `free` modes of its dataset grow."""

    factor: Factor
    penalties: list[str]
    grows: int
    free: list[int]


def escapable_penalties(spec: Spec, datasets: DescribedDatasets) -> Iterator[Finding]:
    """One for each factor whose penalties rescaling can undo."""
    for factor, penalties, grows, free in escapes(spec, datasets):
        name = factor.described.name
        message = (
            f"Rescaling can escape the penalty ({', '.join(penalties)}) on {factor}: "
            f"that factor can shrink while mode {grows}, which is neither bounded nor penalised, "
            "grows. Put an 'l2_ball' or a 'ridge' on every other mode."
        )
        remedy = setting("datasets", name, "constraints", "-", to={"type": "l2_ball", "modes": free})
        yield finding("penalty_escapes", "warning", name, message, remedy)


def soft_ties(spec: Spec, datasets: DescribedDatasets) -> dict[Factor, str]:
    """The factors that a soft coupling or a soft cross-product holds, and which of the two."""
    ties = {
        own.factors[own.roles.varying]: "soft cross-product"
        for own in datasets.values()
        if own.roles and 0 < own.dataset.cross_product_strength < inf
    }
    members = [member for coupling in spec.couplings if coupling.strength for member in coupling.members]
    return ties | {factor_of(member, datasets): "soft coupling" for member in members}


def can_grow(factor: Factor) -> bool:
    """Whether its hard constraints let it."""
    demands = factor.plain_demands
    is_set = len(_set_components(factor)) == factor.rank
    return not (is_set or demands.norms or all(map(isfinite, demands.bounds)))


def escapes(spec: Spec, datasets: DescribedDatasets) -> Iterator[Escape]:
    """Look for log-scales of the factors that leave every model as it is and shrink a penalised factor."""
    factors, ties = [factor for own in datasets.values() for factor in own.factors], soft_ties(spec, datasets)
    penalties = {own: _shrinking_penalties(own) + ([ties[own]] if own in ties else []) for own in factors}
    if not any(penalties.values()):
        return
    from scipy.optimize import linprog  # slow to import, and seldom needed

    unit = dict(zip(factors, np.eye(len(factors)), strict=True))
    balances = [sum(unit[factor] for factor in described.factors) for described in datasets.values()]
    for coupling in spec.couplings:
        first, *others = (unit[factor_of(member, datasets)] for member in coupling.members)
        balances += [first - other for other in others]
    # -1 if a factor can shrink without end, and 1 if it can grow so at no cost.
    limits = {
        own: (-int(len(_held_components(own)) < own.rank), int(can_grow(own) and not penalties[own]))
        for own in factors
    }
    for factor in filter(penalties.get, factors):
        way = linprog(
            unit[factor], A_eq=np.array(balances), b_eq=np.zeros(len(balances)), bounds=list(limits.values())
        ).x
        if way is not None and way @ unit[factor] < -1e-6:
            grows = factors[int(np.argmax(way * [other.described is factor.described for other in factors]))]
            free = [other.mode for other in factor.described.factors if limits[other][1]]
            yield Escape(factor, penalties[factor], grows.mode, free)


def _tied_columns(spec: Spec, datasets: DescribedDatasets) -> Iterator[list[tuple[Factor, int]]]:
    """Where components mix, only all of them together can change their scale."""
    for coupling in spec.couplings:
        factors = [factor_of(member, datasets) for member in coupling.members]
        places = [m.shared_columns(factor.rank) for m, factor in zip(coupling.members, factors, strict=True)]
        following: dict[int, list[tuple[Factor, int]]] = {}
        for factor, own in zip(factors, places, strict=True):
            for component in range(factor.rank):
                column = 0 if own is None or None in places else own[component]
                following.setdefault(column, []).append((factor, component))
        yield from following.values()


def _held_components(factor: Factor) -> set[int]:
    """Those whose column cannot shrink without end."""
    demands = factor.plain_demands
    floors = [demands.bounds.lower, -demands.bounds.upper, *(norm.lower for norm in demands.norms.values())]
    return set(range(factor.rank)) if max(floors) > 0 else _set_components(factor)


def _set_components(factor: Factor) -> set[int]:
    """Those whose column is known, or one of an orthonormal set."""
    if "orthonormal" in factor.plain_demands.shapes:
        return set(range(factor.rank))
    fixed = (part for _, part in factor.constraints if isinstance(part, Fixed))
    return {component for part in fixed for component in part.components or range(factor.rank)}


def _shrinking_penalties(factor: Factor) -> list[str]:
    """Those that fall as the factor shrinks."""
    penalties = (part for _, part in factor.constraints if isinstance(part, Penalty) and not part.is_idle)
    return list(dict.fromkeys(f"'{penalty.type}'" for penalty in penalties if not penalty.traits.scale_free))
