"""The fit that a projection amounts to: the model's spec, cut down to what concerns the new samples."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from solver.analysis.projection.alignment import (
    axes_for,
    described_in_full,
    kept_weights,
    new_modes,
    orders_for,
    transposed,
)
from solver.analysis.projection.request import Projection
from solver.common.arrays import Floats
from solver.common.errors import DataError, Fault, SpecError, pointer
from solver.common.text import suggestion
from solver.data.description import Description
from solver.data.preprocessing import is_per_sample
from solver.results.factorization import DatasetFactors, Factorization
from solver.results.findings import Finding, about_edits, finding
from solver.results.reconstruction import label_steps, shape_of
from solver.spec import Constraint, Coupling, Spec
from solver.spec.constraints import DifferencePenalty, Penalty
from solver.spec.couplings import PartialCoupling
from solver.spec.steps import EntryStep, ModeStep

_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Target:
    """One dataset that has new samples. All but `model_mode` and `axes` are in the new data's modes."""

    model_mode: int
    axes: list[int]
    fitted: DatasetFactors
    new: Description

    @property
    def mode(self) -> int:
        return self.axes.index(self.model_mode)

    @property
    def kept_weights(self) -> Floats | None:
        return kept_weights(self.fitted, self.new, self.mode)

    @property
    def has_new_slices(self) -> bool:
        return len(new_modes(self.fitted, self.mode)) > 1


class Plan:
    """Raises `SpecError`, with pointers into the request, if the new data does not suit the model."""

    def __init__(
        self, spec: Spec, model: Factorization, request: Projection, descriptions: Mapping[str, Description]
    ) -> None:
        """`descriptions` are the new data's, by dataset."""
        self.model_spec, self.model, self._request = spec, model, request
        self.targets: dict[str, Target] = {}
        self.findings: list[Finding] = []
        faults = [fault for name in request.datasets for fault in self._add_target(name, descriptions[name])]
        if faults:
            raise SpecError(faults)
        self.findings += [
            own for name in self.targets for own in about_edits(name, descriptions[name].history)
        ]
        self.spec = Spec.parse(
            {
                "name": request.name or f"projection on {spec.name or 'a model'}"[:200],
                "datasets": {name: self._dataset(name, target) for name, target in self.targets.items()},
                "couplings": [cut for coupling in spec.couplings if (cut := self._coupling(coupling))],
                "options": {
                    "starts": 1,
                    "seed": spec.options.seed,
                    "tolerance": _TOLERANCE,
                    "stabilize": False,
                    "feasibility_tolerance": spec.options.feasibility_tolerance,
                },
            }
        )

    @property
    def matrices(self) -> set[str]:
        """The ids of what scoring and predicting read besides the samples: matrices, and weights."""
        model = self.model_spec.sources()
        matrices = {
            str(source) for place, source in model.items() if not place.endswith(("/data", "/weights"))
        }
        return matrices | {str(new.weights) for new in self._request.datasets.values() if new.weights}

    @property
    def spec_to_check(self) -> Spec:
        """Without centring and scaling, which would seem to leave nothing of a single sample."""
        datasets = {}
        for name, dataset in self.spec.datasets.items():
            steps = list(takewhile(lambda step: isinstance(step, EntryStep), dataset.preprocess))
            steps += [step.entrywise for step in dataset.preprocess[len(steps) :][:1] if step.entrywise]
            datasets[name] = dataset.model_copy(update={"preprocess": steps})
        return self.spec.model_copy(update={"datasets": datasets})

    def is_new(self, dataset: str, mode: int) -> bool:
        return dataset in self.targets and self.targets[dataset].model_mode == mode

    def _add_target(self, name: str, new: Description) -> Iterator[Fault]:
        if name not in self.model_spec.datasets:
            hint = suggestion(name, self.model_spec.datasets)
            yield Fault(pointer("datasets", name), f"the model has no dataset '{name}'; {hint}")
            return
        fitted, mode = self.model.datasets[name], self._request.datasets[name].mode
        if mode is not None and mode not in fitted.residuals:
            listed = ", ".join(map(str, sorted(fitted.residuals)))
            yield Fault(pointer("datasets", name, "mode"), f"new samples can lie along mode {listed} only")
            return
        try:
            mode = self.model_spec.sample_mode(name, fitted.roles) if mode is None else mode
            self.targets[name] = _target(fitted, new, mode)
        except DataError as error:
            yield Fault(pointer("datasets", name, "data"), str(error))

    def _dataset(self, name: str, target: Target) -> dict[str, Any]:
        dataset, roles = self.model_spec.datasets[name], target.fitted.roles
        weights, threshold = self._request.datasets[name].weights, target.fitted.threshold
        if dataset.weights is not None and weights is None and target.kept_weights is None:
            message = f"The 'weights' of '{name}' belong to the training samples; give the new ones theirs."
            self.findings.append(finding("weights_left_out", "warning", name, message))
        return dataset.model_dump() | {
            "weights": weights,
            "robust": None,
            "loss": dataset.loss.model_dump() | ({"threshold": threshold} if threshold else {}),
            "data": self._request.datasets[name].data,
            "weight": self.model_spec.weight_of(name),
            "slice_mode": roles and roles.slice,
            "varying_mode": roles and roles.varying,
            "preprocess": [step.stated.model_dump() for step in target.fitted.preprocessing],
            "constraints": [
                constraint.model_dump() | {"modes": [mode]} | _usual_step(constraint, target.fitted, mode)
                for mode, constraint in self._kept(name, target)
            ],
        }

    def _kept(self, name: str, target: Target) -> Iterator[tuple[int, Constraint]]:
        for constraint in self.constraints_on_scores(name):
            if kept := constraint.for_new_samples():
                yield target.mode, kept
            if constraint.traits.acts_on in ("columns", "positions"):
                self._note(
                    constraint,
                    name,
                    "describes the training samples as a set, so it sets no size or values for new ones",
                )
            elif constraint.traits.needs_order and not constraint.is_idle:
                self._note(
                    constraint,
                    name,
                    "takes the new samples as a sequence, so each score depends on its neighbours",
                )
        if target.has_new_slices and target.fitted.roles:
            varying = target.fitted.roles.varying
            same_length = target.new.shape[varying] == shape_of(target.fitted)[varying] is not None
            for constraint in self.constraints_on(name, target.axes[varying]):
                if same_length or not constraint.traits.needs_one_length:
                    yield varying, constraint
                else:
                    self._note(constraint, name, "needs slices of the training length, so it was not applied")

    def constraints_on(self, name: str, mode: int) -> list[Constraint]:
        """In the model."""
        return self.model_spec.datasets[name].constraints_on(mode, shape_of(self.model.datasets[name]))

    def constraints_on_scores(self, name: str) -> list[Constraint]:
        """Its own constraints, and the hard ones of absent datasets that have the very same scores."""
        mode = self.targets[name].model_mode
        found = self.constraints_on(name, mode)
        for coupling in self.model_spec.couplings:
            if (
                coupling.equates
                and coupling.is_hard
                and (name, mode) in [(m.dataset, m.mode) for m in coupling.members]
            ):
                absent = [member for member in coupling.members if member.dataset not in self.targets]
                theirs = [c for member in absent for c in self.constraints_on(member.dataset, member.mode)]
                found += [constraint for constraint in theirs if not isinstance(constraint, Penalty)]
        return found

    def _note(self, constraint: Constraint, name: str, text: str) -> None:
        message = f"The '{constraint.type}' constraint of '{name}' {text}."
        self.findings.append(finding("constraint_changed", "note", name, message))

    def _coupling(self, coupling: Coupling) -> dict[str, Any] | None:
        members: list[dict[str, Any]] = [
            member.model_dump() | {"mode": target.axes.index(member.mode)}
            for member in coupling.members
            if (target := self.targets.get(member.dataset))
            and target.axes.index(member.mode) in new_modes(target.fitted, target.mode)
        ]
        if members and not coupling.pairs_rows:
            message = f"A {coupling.type} coupling mixes the training samples, so it was not applied."
            self.findings.append(finding("coupling_left_out", "warning", None, message))
        if len(members) < 2 or not coupling.pairs_rows:
            return None
        if isinstance(coupling, PartialCoupling):
            used = sorted({column for member in members for column in member["components"]})
            members = [
                m | {"components": [used.index(column) for column in m["components"]]} for m in members
            ]
        match = {"match": self._request.match} if self._request.match and coupling.selects else {}
        return coupling.model_dump() | {"members": members} | match


def _usual_step(constraint: Constraint, fitted: DatasetFactors, mode: int) -> dict[str, float]:
    """That of the training labels, so that a difference costs a new sample what it cost those."""
    if not isinstance(constraint, DifferencePenalty) or constraint.spacing is None:
        return {}
    return {"step": constraint.usual_step(label_steps(fitted, mode))}


def _target(fitted: DatasetFactors, new: Description, mode: int) -> Target:
    axes = axes_for(fitted, new, mode)
    fitted = replace(transposed(fitted, axes), history=new.history)
    target = Target(mode, axes, fitted, described_in_full(new, fitted, axes.index(mode)))
    orders_for(fitted, target.new, target.mode)
    if target.has_new_slices and fitted.roles:
        _check_lengths(target, fitted.roles.varying)
    return target


def _check_lengths(target: Target, varying: int) -> None:
    length = shape_of(target.fitted)[varying]
    for step in (applied.stated for applied in target.fitted.preprocessing):
        if not isinstance(step, ModeStep) or is_per_sample(step, target.mode):
            continue
        if step.groups_by(varying) and target.new.shape[varying] != length:
            raise DataError(
                f"the model's '{step.type}' step on mode {step.mode} learnt a value for each position in a "
                f"slice, so new slices must have {length} positions too"
            )
