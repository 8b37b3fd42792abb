"""The edit that adds metadata."""

from dataclasses import replace
from typing import Any

from solver.common.text import first_few, nearest, quoted
from solver.data.axes import Axis, annotations_from, axes_of
from solver.data.edits.context import Context, Outcome, refusal
from solver.data.edits.lookup import spellings_in
from solver.data.tensors import Dense, Tensor
from solver.spec.edits import Annotate
from solver.spec.selectors import label_text

Table = dict[str, list[Any]]
"""Columns by name."""


def annotate(edit: Annotate, context: Context) -> Outcome:
    """A table may have rows that the data lacks, but a label that is written out must exist."""
    mode = context.mode(edit.mode)
    axis, title, columns = context.axes[mode], context.title(mode), dict(edit.columns or {})
    key, labels = _key(edit, axis), edit.labels
    if key is not None:
        labels = ["" if value is None else label_text(value) for value in columns.pop(key)]
    if axis.labels and labels:
        rows = _rows(edit, context, mode, labels, columns)
        columns = {name: [None if row is None else own[row] for row in rows] for name, own in columns.items()}
        how = f"matched by {key or 'label'}"
    else:
        if (count := len(labels or next(iter(columns.values())))) != axis.size:
            lack = f"{title} has no labels" if axis.labels is None else "no 'labels' are given"
            raise refusal(
                f"{lack}, so the values go by position, but there are {count} for {axis.size} indices"
            )
        if edit.file:
            context.warnings.append(f"{title} has no labels, so the table's rows were taken in their order")
        axis, how = replace(axis, labels=axis.labels or labels), "by position"
    if replaced := [quoted(name) for name, own in columns.items() if axis.columns.get(name, own) != own]:
        context.warnings.append(f"'annotate' replaced the metadata {first_few(replaced)} of {title}")
    axes = list(context.axes)
    axes[mode] = replace(axis, columns=axis.columns | columns, name=axis.name or key or None)
    source = f" from {edit.file}" if edit.file else ""
    summary = f"Added {first_few(list(columns)) or 'labels'} to {title}{source}, {how}."
    return Outcome(replace(context.tensor, **annotations_from(axes)), summary, [mode])


def table_of(tensor: Tensor) -> Table | None:
    """A matrix as a table of its row labels, its rows' metadata and its columns. None for anything else."""
    if not isinstance(tensor, Dense) or tensor.values.ndim != 2:
        return None
    rows, columns = axes_of(tensor)
    names = columns.labels or [str(number + 1) for number in range(columns.size)]
    numbers = {
        name: [
            None if value != value else int(value) if value % 1 == 0 and abs(value) < 2**53 else value
            for value in own
        ]
        for name, own in zip(names, tensor.values.T.tolist(), strict=True)
    }
    return ({rows.name or "id": rows.labels} if rows.labels else {}) | rows.columns | numbers


def _key(edit: Annotate, axis: Axis) -> str | None:
    """The table's column of labels; None if the edit has them apart, or goes by position."""
    columns = edit.columns or {}
    if edit.key is not None:
        (key,) = spellings_in(list(columns), [edit.key])
        if key is None:
            raise refusal(f"the table has no column {quoted(edit.key)}; {nearest(edit.key, columns)}", "key")
        return key
    if not edit.file or not axis.labels:
        return None
    wanted = list(dict.fromkeys(axis.labels))
    found = {name: spellings_in(list(map(label_text, own)), wanted) for name, own in columns.items()}
    return min(found, key=lambda name: (found[name].count(None), name != axis.name))


def _rows(edit: Annotate, context: Context, mode: int, labels: list[str], columns: Table) -> list[int | None]:
    """For each index of the mode, its row of the table."""
    own, title = context.axes[mode].labels or [], context.title(mode)
    if labels == own:
        return list(range(len(own)))
    found = spellings_in(labels, own)
    used, field = set(found), "labels" if edit.labels else "key" if edit.key else "file"
    if edit.labels and not context.is_repeated and (extra := [name for name in labels if name not in used]):
        detail = f"{title} has no label {quoted(extra[0])}; {nearest(extra[0], own)}"
        raise refusal(detail, "labels", labels.index(extra[0]))
    if used == {None}:
        raise refusal(
            f"no label of {title} is in the table, such as {quoted(own[0])}; {nearest(own[0], labels)}",
            field,
        )
    rows: dict[str | None, int] = {}
    for row, label in enumerate(labels):
        first = rows.setdefault(label, row) if label in used else row
        if first != row and (
            odd := [name for name, values in columns.items() if values[first] != values[row]]
        ):
            raise refusal(
                f"{quoted(label)} has two rows, which differ in {quoted(odd[0])}; keep one of them", field
            )
    if lacking := [quoted(label) for label, match in zip(own, found, strict=True) if match is None]:
        context.warnings.append(
            f"'annotate' has no values for these labels of {title}: {first_few(lacking, 5)}"
        )
    return [rows.get(label) for label in found]
