"""Runs edits in order, and keeps their record."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from solver.common.errors import Fault, SpecError
from solver.data.axes import axes_of
from solver.data.edits import annotating, arithmetic, choosing, corrections, regrouping, reshaping, scatter
from solver.data.edits.context import Context, Outcome, Workspace
from solver.data.history import AppliedEdit
from solver.data.tensors import Tensor
from solver.spec.edits import Edit

FUNCTIONS: dict[str, Callable[[Any, Context], Outcome]] = {
    "keep": choosing.keep,
    "drop": choosing.drop,
    "drop_short": choosing.drop_short,
    "drop_rare": choosing.drop_rare,
    "mask": choosing.mask,
    "annotate": annotating.annotate,
    "regroup": regrouping.regroup,
    "fold": reshaping.fold,
    "bin": reshaping.bin_means,
    "subtract": arithmetic.arithmetic,
    "multiply": arithmetic.arithmetic,
    "divide": arithmetic.arithmetic,
    "scatter": scatter.scatter,
    "inner_filter": corrections.inner_filter,
    "raman_units": corrections.raman_units,
}


class Task(NamedTuple):
    """An edit, and the pointer at which its faults are reported."""

    edit: Edit
    place: str
    repeats: int | None = None
    """Its number in a model's history, if it comes from there and so is not in the request."""

    def placed(self, faults: Sequence[Fault]) -> list[Fault]:
        """Faults whose pointers are within the edit, as faults of the request."""
        if self.repeats is None:
            return [Fault(self.place + inner, detail) for inner, detail in faults]
        preface = f"the model's edit {self.repeats} ('{self.edit.type}') cannot be repeated on this data"
        remedy = "Give it anew in 'edits', or set 'repeat_edits' to false if the data is prepared already"
        return [
            Fault(
                self.place, f"{preface}: {detail.rstrip('.')}{'' if detail.endswith('?') else '.'} {remedy}"
            )
            for _, detail in faults
        ]

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Raises faults within the edit as those of the request."""
        try:
            yield
        except SpecError as error:
            raise SpecError(self.placed(error.faults)) from None


def tasks_for(edits: Sequence[Edit], place: str) -> list[Task]:
    """For the list of edits at this pointer."""
    return [Task(edit, f"{place}/{number}") for number, edit in enumerate(edits)]


def run_edits(
    tensor: Tensor, tasks: Sequence[Task], others: Mapping[str, Tensor], workspace: Workspace
) -> Tensor:
    """The edited tensor, with its history. `others` has the tensors that the edits name, by id."""
    for task in tasks:
        context = Context(tensor, axes_of(tensor), others, workspace, task.repeats is not None)
        with task.reporting(), np.errstate(all="ignore"):
            fields = dict(vars(FUNCTIONS[task.edit.type](task.edit, context)))
        edited = fields.pop("tensor")
        record = AppliedEdit(
            edit=task.edit.model_dump(mode="json", exclude_unset=True),
            shape=list(tensor.shape),
            mode_names=[axis.name for axis in context.axes],
            warnings=context.warnings,
            **fields,
        )
        tensor = replace(edited, history=[*tensor.history, record])
    return tensor
