"""The edits that make raw new samples into what a model was fitted to."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from solver.common.errors import Fault, SpecError
from solver.data.description import Description
from solver.data.edits.running import Task, tasks_for
from solver.data.history import AppliedEdit
from solver.spec.edits import Annotate, Edit, Fold, Keep, Regroup, parse_edit
from solver.spec.mode_names import mode_number
from solver.spec.selectors import MetadataColumn

_CHOICES = ("keep", "drop", "drop_short", "drop_rare")


class _Step(NamedTuple):
    """One of the model's edits."""

    number: int
    applied: AppliedEdit
    edit: Edit
    samples: int
    """The mode that held the samples before it."""
    samples_after: int

    @property
    def is_of_samples(self) -> bool:
        return self.samples in self.applied.modes

    @property
    def needs_their_own(self) -> bool:
        """Whether it used numbers that were the training samples' alone."""
        operand = getattr(self.edit, self.edit.operand_field or "", None)
        return self.is_of_samples and isinstance(operand, str | list)


def tasks_for_new_samples(
    history: Sequence[AppliedEdit], sample_mode: int, new: Description, given: Sequence[Edit], place: str
) -> list[Task]:
    """The model's `history`, with the `given` edits in place of their counterparts.

    What the new data has been through already is not done again. `place` points to its part of the request.
    """
    steps = _still_to_do(_steps(history, sample_mode), new.history, f"{place}/data")
    own, anew = tasks_for(given, f"{place}/edits"), _counterparts(steps, given, exactly=False)
    # An edit without a counterpart follows the one that was given before it, or comes first.
    starts = [*sorted(anew.values()), len(own)]
    runs = {start: own[start:stop] for start, stop in pairwise(starts)}
    tasks = own[: starts[0]]
    for step in steps:
        if step.number in anew:
            tasks += runs[anew[step.number]]
        elif step.needs_their_own:
            detail = (
                f"the model's edit {step.number} ('{step.edit.type}') had a '{step.edit.operand_field}' "
                "for each training sample; give that edit in 'edits', with the new samples' own"
            )
            raise SpecError([Fault(f"{place}/edits", detail)])
        elif edit := _repeated(step, steps, new):
            tasks.append(Task(edit, f"{place}/data", step.number))
    return _for_this_layout(tasks, steps, new, f"{place}/data") if tasks and steps else tasks


def _steps(history: Sequence[AppliedEdit], mode: int) -> list[_Step]:
    steps = []
    for number, applied in reversed(list(enumerate(history))):
        after, mode = mode, applied.origins[mode] if applied.origins else mode
        steps.append(_Step(number, applied, parse_edit(applied.edit), mode, after))
    return steps[::-1]


def _still_to_do(steps: list[_Step], past: Sequence[AppliedEdit], place: str) -> list[_Step]:
    """Less those in the new data's `past`. What comes before a change of shape cannot follow it."""
    done = set(_counterparts(steps, [parse_edit(own.edit) for own in past], exactly=True))
    done |= {step.number for step in steps if any(_keep_the_same(step.applied, own) for own in past)}
    reshaped = [
        step for step in steps if step.number in done and (step.applied.origins or step.edit.type == "bin")
    ]
    left = [step for step in steps if step.number not in done]
    for step in left if reshaped else ():
        is_harmless = step.edit.type in (*_CHOICES, "annotate") or (
            step.edit.type == "mask" and step.is_of_samples
        )
        if step.number < reshaped[-1].number and not is_harmless:
            detail = f"the data has been through '{reshaped[-1].edit.type}', but not through the model's"
            raise SpecError([Fault(place, f"{detail} '{step.edit.type}' before it; give the raw data")])
    return [step for step in left if not reshaped or step.number > reshaped[-1].number]


def _keep_the_same(one: AppliedEdit, other: AppliedEdit) -> bool:
    if not one.kept or not other.kept or one.modes != other.modes:
        return False
    if one.labels and other.labels:
        return set(one.labels[0]) == set(other.labels[0])
    return one.kept == other.kept and one.shape[one.modes[0]] == other.shape[one.modes[0]]


def _counterparts(steps: list[_Step], edits: Sequence[Edit], exactly: bool) -> dict[int, int]:
    """By a step's number, the edit that stands for it. With `exactly`, choices and numbers must agree."""
    pairs: dict[int, int] = {}

    def kind(edit: Edit, step: _Step) -> Hashable:
        if edit.type in (*_CHOICES, "mask") and (exactly or edit.type == "mask"):
            return edit.model_dump_json()
        mode, by = getattr(edit, "mode", None), getattr(edit, "by", None)
        with suppress(SpecError):
            mode = mode and mode_number(mode, step.applied.mode_names, "")
        return (
            edit.type,
            mode,
            isinstance(by, float) and (by if exactly else "a number"),
            isinstance(by, MetadataColumn),
        )

    def pair(step: _Step, is_loose: bool) -> None:
        for number, edit in enumerate(edits):
            fits = edit.type == step.edit.type if is_loose else kind(edit, step) == kind(step.edit, step)
            if fits and step.number not in pairs and number not in pairs.values():
                pairs[step.number] = number

    def are_all_given(step: _Step) -> bool:
        count = sum(kind(other.edit, step) == kind(step.edit, step) for other in steps)
        return sum(kind(edit, step) == kind(step.edit, step) for edit in edits) >= count

    # Where fewer of a kind are given than the model has, they are for what belongs to the samples.
    for step in sorted(steps, key=lambda step: not (are_all_given(step) or step.is_of_samples)):
        pair(step, is_loose=False)
    for step in steps:
        if step.is_of_samples and step.edit.operand_field:
            pair(step, is_loose=True)
    return pairs


def _repeated(step: _Step, steps: list[_Step], new: Description) -> Edit | None:
    """None for what chose or described the training samples."""
    edit, applied = step.edit, step.applied
    later = [other for other in steps if other.number > step.number]
    if isinstance(edit, Regroup) and edit.by and applied.labels:
        # The other new modes must come out as the model has them.
        modes = enumerate(zip(edit.by, applied.labels, strict=True), applied.modes[0])
        return edit.model_copy(
            update={"levels": {name: own for at, (name, own) in modes if at != step.samples_after}}
        )
    if isinstance(edit, Regroup) and step.samples_after == 2:
        return edit.model_copy(update={"levels": None})
    if isinstance(edit, Fold) and step.is_of_samples:
        known = _folded_sizes(edit, applied)
        known[step.samples_after - step.samples] = None
        return edit.model_copy(update={"shape": known})
    if step.is_of_samples and isinstance(edit, Annotate):
        is_needed = any(isinstance(other.edit, Regroup) and other.is_of_samples for other in later)
        return edit if is_needed else None
    if step.is_of_samples and edit.type in (*_CHOICES, "mask"):
        # Rows that are yet to be cut into slices also hold each slice's times, which a range chooses among.
        is_cut = any(getattr(other.edit, "slice_by", None) for other in later)
        return edit if is_cut and getattr(edit, "range", None) else None
    return edit if applied.kept is None else _same_choice(step, steps, new)


def _folded_sizes(edit: Fold, applied: AppliedEdit) -> list[int | None]:
    rest = applied.shape[applied.modes[0]] or 0
    for size in filter(None, edit.shape):
        rest //= size
    return [size or rest for size in edit.shape]


def _same_choice(step: _Step, steps: list[_Step], new: Description) -> Edit:
    """The variables that the training data kept, whatever rule chose them there."""
    mode = raw = step.applied.modes[0]
    is_regrouped = False
    for other in reversed([other for other in steps if other.number < step.number and other.applied.origins]):
        raw = (other.applied.origins or [])[raw]
        is_regrouped |= raw in other.applied.modes and bool(other.applied.labels)
    labels: list[Any] = list(new.labels)
    if len(labels) < len(steps[0].applied.shape):
        labels.insert(steps[0].samples, None)
    if step.applied.labels and (is_regrouped or (raw < len(labels) and labels[raw])):
        return Keep(type="keep", mode=mode, labels=step.applied.labels[0])
    return Keep(type="keep", mode=mode, indices=step.applied.kept)


def _for_this_layout(tasks: list[Task], steps: list[_Step], new: Description, place: str) -> list[Task]:
    """A single sample may come without its mode. Without labels, nothing else may differ in size."""
    samples, expected = steps[0].samples, steps[0].applied.shape
    shape, labels = list(new.shape), list(new.labels)
    if len(shape) == len(expected) - 1 and new.ragged_mode is None:
        mode = min(samples, len(shape) - 1)
        sizes, names = [1, shape[mode]], ["", new.mode_names[mode] or ""]
        direction = 1 if mode == samples else -1
        fold = Fold(type="fold", mode=mode, shape=sizes[::direction], mode_names=names[::direction])
        tasks = [Task(fold, place), *tasks]
        shape.insert(samples, 1)
        labels.insert(samples, None)
    counted = {task.repeats for task in tasks if isinstance(task.edit, Keep) and task.edit.indices}
    by_position = {step.applied.modes[0] for step in steps if step.number in counted}
    is_reshaped = any(step.applied.origins for step in steps)
    differs = len(shape) != len(expected) or (
        new.ragged_mode is not None and samples != 2 and None not in expected
    )
    if differs or (
        not is_reshaped and any(expected[mode] not in (None, shape[mode]) for mode in by_position)
    ):
        sizes_text = " × ".join(
            "any" if mode == samples else str(size or "ragged") for mode, size in enumerate(expected)
        )
        detail = (
            f"the model's edits begin with data of {sizes_text}, with the samples along mode {samples}; give "
            "raw data like that, or set 'repeat_edits' to false if this is prepared already"
        )
        raise SpecError([Fault(place, detail)])
    return tasks
