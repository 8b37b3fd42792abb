"""The remedy that fits again without some samples."""

from collections.abc import Sequence
from typing import Any

from solver.common.graphs import connected_components
from solver.data.matching import matches_by_label
from solver.data.tensors import Sparse
from solver.fitting.problem import Problem
from solver.results.findings import Patch, setting

_Factor = tuple[str, int]


def without_samples(problem: Problem, name: str, mode: int, indices: Sequence[int]) -> Patch | None:
    """Edits that drop them, also wherever their rows are coupled by position.

    Where anything else in the spec has a row for each sample, they are masked, so that all sizes stay.
    """
    spec, indices = problem.spec, sorted(indices)
    links = [
        [(member.dataset, member.mode) for member in coupling.members]
        for coupling in spec.couplings
        if not matches_by_label(
            coupling.matching, [problem.labels[m.dataset][m.mode] for m in coupling.members]
        )
    ]
    factors = list(dict.fromkeys([(name, mode), *(factor for link in links for factor in link)]))
    tied = next(group for group in connected_components(factors, links) if (name, mode) in group)
    if not any(_has_fixed_size(problem, factor) for factor in tied):
        edits = [(own, {"type": "drop", **_selector(problem, (own, at), indices)}) for own, at in tied]
    elif isinstance(problem.tensor_of(name), Sparse):
        return None
    else:
        edits = [(name, {"type": "mask", "at": [_selector(problem, (name, mode), indices)]})]
    return [step for own, edit in edits for step in setting("datasets", own, "edits", "-", to=edit)]


def _has_fixed_size(problem: Problem, factor: _Factor) -> bool:
    name, mode = factor
    dataset, shape = problem.spec.datasets[name], problem.tensor_of(name).shape
    roles = dataset.roles(shape)
    if dataset.weights is not None or (
        roles and mode == roles.slice and problem.formulation.shares_profiles(name)
    ):
        return True
    return any(own.traits.acts_on == "positions" for own in dataset.constraints_on(mode, shape)) or any(
        not coupling.pairs_rows and factor in [(member.dataset, member.mode) for member in coupling.members]
        for coupling in problem.spec.couplings
    )


def _selector(problem: Problem, factor: _Factor, indices: Sequence[int]) -> dict[str, Any]:
    """By label, if no other index has one of theirs."""
    name, mode = factor
    labels: list[Any] = problem.labels[name][mode] or []
    chosen = [labels[index] for index in indices] if labels else []
    is_plain = chosen and sum(map(set(chosen).__contains__, labels)) == len(chosen)
    return {"mode": mode, "labels": chosen} if is_plain else {"mode": mode, "indices": list(indices)}
