"""The fits that validate one point of a study."""

from collections.abc import Iterator, Mapping
from typing import Any

from solver.analysis.studies.folds import MOST_MADE_DENSE, Fold, stays_sparse
from solver.analysis.studies.request import Validation
from solver.common.errors import Fault, SpecError, pointer
from solver.common.text import suggestion
from solver.data.axes import Axis
from solver.data.description import Description
from solver.interpretation.samples import likeliest_sample_mode
from solver.spec import EarlierJob, Roles, Spec

_MOST_STARTS = 3
_TOLERANCE = 1e-6


def folds_for(spec: Spec, validation: Validation, descriptions: Mapping[str, Description]) -> list[Fold]:
    """`descriptions` is keyed by tensor id. Raises `SpecError` for a sample mode that is none."""
    shapes = {name: descriptions[str(dataset.data)].shape for name, dataset in spec.datasets.items()}
    large = [name for name, own in spec.datasets.items() if stays_sparse(descriptions[str(own.data)], own)]
    if faults := [*_mode_faults(spec, validation, shapes), *_centring_faults(spec, large)]:
        raise SpecError(faults)
    roles = {name: dataset.roles(shapes[name]) for name, dataset in spec.datasets.items()}
    modes = {
        name: _sample_mode(spec, name, roles[name], descriptions[str(dataset.data)])
        for name, dataset in spec.datasets.items()
    } | validation.sample_modes
    return [
        Fold(
            index=index,
            repeats=validation.repeats,
            holdout=validation.holdout,
            seed=spec.options.seed,
            sample_modes=modes,
            varying_modes={
                name: own.varying for name, own in roles.items() if own and modes[name] == own.slice
            },
            hides_as_zeros=bool(large),
        )
        for index in range(validation.repeats)
    ]


def repeat_spec(spec: Spec, validation: Validation, fold: Fold) -> Spec:
    """Quicker than the full fit, and independent: of the other repeats, and of a fit that saw all data."""
    options = spec.options
    changes = {
        "starts": validation.starts or min(options.starts, _MOST_STARTS),
        "seed": (options.seed + 1 + fold.index) % 2**63,
        "tolerance": max(options.tolerance, _TOLERANCE),
        "init": "auto" if isinstance(options.init, EarlierJob) else options.init,
    }
    name = f"{spec.name}, repeat {fold.index + 1}"
    return spec.model_copy(update={"name": name, "options": options.model_copy(update=changes)})


def _sample_mode(spec: Spec, name: str, roles: Roles | None, data: Description) -> int:
    """The spec's, or where that says nothing, the one that the names and labels of the modes point to."""
    usual = spec.sample_mode(name, roles)
    is_coupled = any(member.dataset == name for own in spec.couplings for member in own.members)
    if roles or is_coupled or spec.datasets[name].robust:
        return usual
    modes: Any = zip(data.shape, data.labels, data.mode_names, strict=True)
    axes = [Axis(size, labels, {}, title) for size, labels, title in modes]
    return likeliest_sample_mode(axes, usual, is_parafac2=False)


def _centring_faults(spec: Spec, large: list[str]) -> Iterator[Fault]:
    for name in large:
        if step := spec.datasets[name].centring:
            detail = (
                f"'{name}' is sparse with over {MOST_MADE_DENSE:,} entries, so a study would hide "
                f"entries as zeros, which '{step.type}' would take for data; study it without that step, "
                "or on fewer samples"
            )
            yield Fault(pointer("spec", "datasets", name, "preprocess"), detail)


def _mode_faults(
    spec: Spec, validation: Validation, shapes: Mapping[str, list[int | None]]
) -> Iterator[Fault]:
    for name, mode in validation.sample_modes.items():
        place = pointer("validation", "sample_modes", name)
        if name not in shapes:
            yield Fault(place, f"there is no dataset '{name}'; {suggestion(name, shapes)}")
        elif mode >= len(shapes[name]):
            yield Fault(place, f"'{name}' has modes 0 to {len(shapes[name]) - 1}")
        elif (roles := spec.datasets[name].roles(shapes[name])) and mode == roles.varying:
            yield Fault(place, f"mode {mode} of '{name}' varies between slices, so it holds no samples")
