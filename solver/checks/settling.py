"""The defaults that depend on where a model's scale can go. They are written into the job's spec."""

from collections.abc import Mapping
from typing import Any

from solver.checks.datasets import value_faults
from solver.checks.described import described_datasets, factor_of
from solver.checks.scale import can_grow, escapes, pinned_datasets, soft_ties
from solver.common.errors import SpecError
from solver.common.graphs import connected_components
from solver.common.text import first_few
from solver.data.description import Description
from solver.results.findings import Finding, finding
from solver.spec import Spec
from solver.spec.constraints.hard import L2Ball


def with_settled_scales(spec: Spec, descriptions: Mapping[str, Description]) -> tuple[Spec, list[Finding]]:
    """The `spec` with `normalize` decided and its soft ties anchored, and notes that say what was done.

    It must have passed `check` with these `descriptions`. Data too extreme for that is a `SpecError`.
    """
    spec, unnormalized = _without_normalizing(spec, descriptions)
    spec, anchored = _anchored(spec, descriptions)
    return spec, unnormalized + anchored


def _without_normalizing(spec: Spec, descriptions: Mapping[str, Description]) -> tuple[Spec, list[Finding]]:
    undecided = [
        name for name, dataset in spec.datasets.items() if "normalize" not in dataset.model_fields_set
    ]
    binary = [name for name in undecided if spec.datasets[name].loss.traits.domain == "binary"]
    pinned = [
        name for name in pinned_datasets(spec, descriptions) if name in undecided and name not in binary
    ]
    spec = _changed(spec, {name: {"normalize": False} for name in binary + pinned})
    datasets = described_datasets(spec, descriptions)
    if faults := [fault for name in pinned for fault in value_faults(datasets[name])]:
        raise SpecError(faults)
    why = (
        "was not normalized, because constraints or couplings pin the scale of its model. Its weight, sizes "
        "and strengths refer to the data's own units."
    )
    return spec, [finding("not_normalized", "note", name, f"'{name}' {why}") for name in pinned]


def _anchored(spec: Spec, descriptions: Mapping[str, Description]) -> tuple[Spec, list[Finding]]:
    """A soft tie does nothing if its factors can shrink. Bounding the other modes excludes no model."""
    datasets = described_datasets(spec, descriptions)
    if not (ties := soft_ties(spec, datasets)):
        return spec, []
    links = [[factor_of(member, datasets) for member in coupling.members] for coupling in spec.couplings]
    groups = connected_components([factor for own in datasets.values() for factor in own.factors], links)
    unbounded = {factor for group in groups if all(map(can_grow, group)) for factor in group}
    changes, notes = {}, {}
    for factor, _, _, free in escapes(spec, datasets):
        if factor in ties and factor in unbounded:
            name, ball = factor.described.name, L2Ball(type="l2_ball", modes=free)
            changes[name] = {"constraints": [*spec.datasets[name].constraints, ball]}
            message = (
                f"'{name}' was given an 'l2_ball' on mode{'s' * (len(free) > 1)} {first_few(free)}. "
                f"Otherwise mode {factor.mode} could escape its {ties[factor]} by shrinking."
            )
            notes[name] = finding("scale_anchored", "note", name, message)
    return _changed(spec, changes), list(notes.values())


def _changed(spec: Spec, changes: Mapping[str, Mapping[str, Any]]) -> Spec:
    datasets = {name: spec.datasets[name].model_copy(update=own) for name, own in changes.items()}
    return spec.model_copy(update={"datasets": spec.datasets | datasets})
