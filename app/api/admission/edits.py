"""Makes the edits that a submission asks for, unless the same ones have been made before."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import orjson

from app.api.admission.inputs import Inputs
from app.api.plumbing.editing import Known, stage_edited
from app.api.plumbing.problems import Problem
from solver.common import Fault, SpecError, pointer
from solver.data import Task, tasks_for
from solver.spec import Annotate, Spec

_MOST_WRITTEN_OUT = 10_000
"""Entries of nested lists that stay in an edit's record, which every result carries."""


def with_edited_data(spec: Spec, inputs: Inputs, prefix: str = "") -> Spec:
    """The spec without edits, and with the edited tensors as its data. It lies at `prefix` in the request."""
    datasets = dict(spec.datasets)
    for name, dataset in spec.datasets.items():
        if dataset.edits and dataset.data is not None:
            place = prefix + pointer("datasets", name)
            source = inputs.resolve(f"{place}/data", dataset.data)
            id = edited(source, tasks_for(dataset.edits, f"{place}/edits"), inputs)
            datasets[name] = dataset.model_copy(update={"data": id, "edits": []})
    return spec.model_copy(update={"datasets": datasets})


def edited(source: str, tasks: Sequence[Task], inputs: Inputs) -> str:
    """The id of what these edits make of a tensor that has been resolved."""
    if not tasks:
        return source
    before, caller = {tensor.id for tensor in inputs.staged}, inputs.caller
    tasks = [_with_inputs(task, inputs) for task in tasks]
    others = {id: inputs.known[id] for task in tasks if isinstance(id := task.edit.source, str)}
    recipe = _recipe(source, tasks, others)
    if earlier := inputs.made_by(recipe, [source, *others]):
        inputs.unstage(others.keys() - before)
        return inputs.resolve("", earlier)
    caller.store.tensors.check_room(caller.owner, None)
    tensor = stage_edited(inputs.known[source], tasks, others, caller.settings, inputs.folder)
    return inputs.add(replace(tensor, recipe=recipe))


def _with_inputs(task: Task, inputs: Inputs) -> Task:
    """With a tensor id for its file, or with its table written out."""
    edit, field = task.edit, task.edit.operand_field
    try:
        with task.reporting():
            if isinstance(edit, Annotate) and edit.unread_file:
                return task._replace(
                    edit=edit.with_table(inputs.table(edit.unread_file, edit.reader_options))
                )
            if field and edit.source is not None:
                return task._replace(
                    edit=edit.model_copy(update={field: inputs.resolve(f"/{field}", edit.source)})
                )
    except Problem as problem:
        faults = task.placed(problem.faults or [Fault("", problem.detail)])
        raise Problem(problem.status, str(SpecError(faults)), faults, problem.choices) from None
    rows = getattr(edit, field or "", None)
    if (
        isinstance(rows, list)
        and (values := np.array(rows, float)).ndim > 1
        and values.size > _MOST_WRITTEN_OUT
    ):
        return task._replace(edit=edit.model_copy(update={str(field): inputs.as_tensor(values)}))
    return task


def _recipe(source: str, tasks: Sequence[Task], others: dict[str, Known]) -> str:
    """The same for the same edits of the same tensor. A blank that is sent again gets a new id, so it goes
    by its content."""
    digests, edits = {id: known.files.digest() for id, known in others.items()}, []
    for task in tasks:
        edit = task.edit
        content = {str(edit.operand_field): digests[edit.source]} if isinstance(edit.source, str) else {}
        edits.append([edit.model_dump_json(exclude=set(content)), content, task.repeats is None])
    return hashlib.sha256(orjson.dumps([source, edits])).hexdigest()
