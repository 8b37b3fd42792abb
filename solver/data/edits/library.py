"""Edits of data that is in memory, for the library."""

from collections.abc import Mapping, Sequence
from typing import Any

from cmtf.inputs import columns_of, is_frame
from solver.common.errors import DataError, pointer
from solver.data.description import describe
from solver.data.edits.annotating import Table, table_of
from solver.data.edits.context import Workspace, refusal
from solver.data.edits.running import Task, run_edits, tasks_for
from solver.data.inputs import as_tensor, without_data
from solver.data.tensors import Tensor
from solver.spec import Spec
from solver.spec.edits import Annotate, Edit, EditRequest


def edit(data: Any, edits: Sequence[Mapping[str, Any]], others: Mapping[str, Any] | None = None) -> Tensor:
    """The `data`, in any form that `fit` takes, after the `edits`. It is left as it is itself.

    A blank, a table or the like stands in its edit, or in `others` under the name that the edit gives.
    """
    others = dict(others or {})
    request = EditRequest.parse(without_data({"edits": edits}, others))
    return _edited(data, request.edits, "/edits", others)


def with_edits_made(spec: Spec, data: Mapping[str, Any]) -> tuple[Spec, Mapping[str, Any]]:
    """A spec without edits, which names the edited tensors; and `data` with those added."""
    datasets, made = dict(spec.datasets), {}
    for name, dataset in spec.datasets.items():
        source = name if dataset.data is None or str(dataset.data) not in data else str(dataset.data)
        if dataset.edits and source in data:
            place = pointer("datasets", name, "edits")
            made[place] = _edited(data[source], dataset.edits, place, data)
            datasets[name] = dataset.model_copy(update={"data": place, "edits": []})
    return spec.model_copy(update={"datasets": datasets}), {**data, **made}


def _columns(table: Any) -> Table | None:
    """A DataFrame, a dictionary of columns or a labelled matrix as a table. None for anything else."""
    return columns_of(table) if is_frame(table) or isinstance(table, Mapping) else table_of(as_tensor(table))


def _edited(data: Any, edits: Sequence[Edit], place: str, given: Mapping[str, Any]) -> Tensor:
    tensor, others = _checked(data), dict[str, Tensor]()
    tasks = [_with_inputs(task, given, others) for task in tasks_for(edits, place)]
    return run_edits(tensor, tasks, others, Workspace())


def _checked(data: Any) -> Tensor:
    describe(tensor := as_tensor(data))
    return tensor


def _with_inputs(task: Task, given: Mapping[str, Any], others: dict[str, Tensor]) -> Task:
    """With its table written out. The tensor that it names is added to `others`."""
    own = task.edit
    name, field = (own.unread_file, "file") if isinstance(own, Annotate) else (own.source, own.operand_field)
    if name is None or field is None:
        return task
    with task.reporting():
        if not isinstance(name, str) or name not in given:
            raise refusal("the solver reads no files; put the data here, or pass it under this name", field)
        try:
            if isinstance(own, Annotate):
                return task._replace(edit=own.with_table(_columns(given[name])))
            others[name] = _checked(given[name])
        except DataError as error:
            raise refusal(str(error), field) from None
    return task
