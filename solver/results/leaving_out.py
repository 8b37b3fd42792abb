"""The remedy that fits again without some samples."""

from collections.abc import Mapping, Sequence
from typing import Any

from solver.common.graphs import connected_components
from solver.data.matching import matches_by_label
from solver.results.factorization import DatasetFactors
from solver.results.findings import Patch, setting
from solver.results.reconstruction import shape_of
from solver.spec import Spec

_Factor = tuple[str, int]


def without_samples(
    spec: Spec,
    datasets: Mapping[str, DatasetFactors],
    factor: _Factor,
    indices: Sequence[int],
    may_mask: bool,
) -> Patch | None:
    """Edits that drop them from one dataset's mode, and wherever their rows are coupled by position.

    Where anything else in the spec has a row for each sample, they are masked, so that all sizes stay.
    Without `may_mask` there is then no remedy.
    """
    links = [
        [(member.dataset, member.mode) for member in coupling.members]
        for coupling in spec.couplings
        if not matches_by_label(
            coupling.matching, [datasets[m.dataset].labels[m.mode] for m in coupling.members]
        )
    ]
    factors = list(dict.fromkeys([factor, *(own for link in links for own in link)]))
    tied = next(group for group in connected_components(factors, links) if factor in group)
    if not any(_has_fixed_size(spec, name, datasets[name], mode) for name, mode in tied):
        edits = [(name, {"type": "drop", **_selector(datasets[name], mode, indices)}) for name, mode in tied]
    elif not may_mask:
        return None
    else:
        name, mode = factor
        edits = [(name, {"type": "mask", "at": [_selector(datasets[name], mode, indices)]})]
    return [step for name, edit in edits for step in setting("datasets", name, "edits", "-", to=edit)]


def _has_fixed_size(spec: Spec, name: str, fitted: DatasetFactors, mode: int) -> bool:
    dataset, roles = spec.datasets[name], fitted.roles
    couplings = [(own, m.mode) for own in spec.couplings for m in own.members if m.dataset == name]
    shares_profiles = roles and mode == roles.slice and any(at == roles.varying for _, at in couplings)
    return bool(
        dataset.weights is not None
        or shares_profiles
        or any(own.traits.acts_on == "positions" for own in dataset.constraints_on(mode, shape_of(fitted)))
        or any(at == mode and not coupling.pairs_rows for coupling, at in couplings)
    )


def _selector(fitted: DatasetFactors, mode: int, indices: Sequence[int]) -> dict[str, Any]:
    """By label, if no other index has one of theirs."""
    labels: list[Any] = fitted.labels[mode] or []
    chosen = [labels[index] for index in sorted(indices)] if labels else []
    is_plain = chosen and sum(map(set(chosen).__contains__, labels)) == len(chosen)
    return {"mode": mode, "labels": chosen} if is_plain else {"mode": mode, "indices": sorted(indices)}
