"""Where a model's scale can go. If it moves freely a penalty escapes; if it cannot, normalizing harms."""

from collections.abc import Iterator, Mapping
from math import isfinite

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from solver.checks.datasets import value_faults
from solver.checks.described import DescribedDatasets, Factor, described_datasets, factor_of
from solver.common.errors import SpecError
from solver.common.graphs import connected_components
from solver.data.description import Description
from solver.results.findings import Finding, finding, setting
from solver.spec import Spec
from solver.spec.constraints import Fixed, Penalty


def with_pinned_scales(spec: Spec, descriptions: Mapping[str, Description]) -> tuple[Spec, list[str]]:
    """The `spec` with `normalize` off where it was left open and the scale is pinned, and those datasets.

    It must have passed `check` with these `descriptions`. Data too extreme for that is a `SpecError`.
    """
    names = [
        name
        for name in pinned_datasets(spec, descriptions)
        if "normalize" not in spec.datasets[name].model_fields_set
    ]
    changed = {name: spec.datasets[name].model_copy(update={"normalize": False}) for name in names}
    spec = spec.model_copy(update={"datasets": spec.datasets | changed})
    datasets = described_datasets(spec, descriptions)
    if faults := [fault for name in names for fault in value_faults(datasets[name])]:
        raise SpecError(faults)
    return spec, names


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


def escapable_penalties(spec: Spec, datasets: DescribedDatasets) -> Iterator[Finding]:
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
            name = factor.described.name
            grows = factors[int(np.argmax(escape.x * [other.described.name == name for other in factors]))]
            free = [other.mode for other in factor.described.factors if _rescaling_limits(other)[1]]
            message = (
                f"Rescaling can escape the penalty ({', '.join(_shrinking_penalties(factor))}) on {factor}: "
                f"that factor can shrink while mode {grows.mode}, which is neither bounded nor penalised, "
                "grows. Put an 'l2_ball' or a 'ridge' on every other mode."
            )
            remedy = setting("datasets", name, "constraints", "-", to={"type": "l2_ball", "modes": free})
            yield finding("penalty_escapes", "warning", name, message, remedy)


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


def _rescaling_limits(factor: Factor) -> tuple[int, int]:
    """-1 if the factor can shrink without end, else 0; and 1 if it can grow so, at no cost."""
    demands = factor.plain_demands
    capped = demands.norms or all(map(isfinite, demands.bounds)) or _shrinking_penalties(factor)
    is_set, is_held = (len(own) == factor.rank for own in (_set_components(factor), _held_components(factor)))
    return (0 if is_held else -1), (0 if is_set or capped else 1)
