"""Tensor Toolbox tensors and PLS_Toolbox DataSets, as objects or as the structs made from them."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from app.readers import sparse
from app.readers.errors import ReadError
from app.readers.labels import label, labels_from, metadata_values
from app.readers.matlab.arrays import is_array, numbers_of, tensor_of
from app.readers.matlab.values import Cell, Record, names_in
from app.readers.reading import Context, Reading
from app.readers.stacking import stack
from app.readers.variables import Variable
from solver.common import Indices, first_few, shape_text
from solver.data import Dense, ModeLabels, ModeMetadata, Tensor


def toolbox_variable(name: str, record: Record, context: Context) -> Variable | None:
    """None for a struct or an object that is neither."""
    fields = record.fields
    if all(is_array(fields.get(field)) for field in ("subs", "vals", "size")):
        summary = f"sptensor, {shape_text(_size(record, context))}"
        return Variable(name, summary, partial(_load_sptensor, record, context), True)
    if fields.keys() - {"type"} == {"data", "size"} and all(
        is_array(fields[key]) for key in ("data", "size")
    ):
        summary = f"tensor, {shape_text(_size(record, context))}"
        return Variable(name, summary, partial(_load_tensor, record, context), True)
    if {"data", "label", "axisscale"} <= fields.keys() and fields.keys() & {"include", "includ"}:
        data = fields["data"]
        extent = f"{data.items.size} slices" if isinstance(data, Cell) else shape_text(data.shape)
        return Variable(name, f"DataSet, {extent}", partial(_load_dataset, record, context), True)
    return None


def _size(record: Record, context: Context) -> list[int]:
    return [int(size) for size in numbers_of(record.fields["size"], context).ravel()]


def _load_sptensor(record: Record, context: Context) -> Reading:
    shape = _size(record, context)
    subscripts, values = (numbers_of(record.fields[field], context) for field in ("subs", "vals"))
    coordinates = subscripts.T if subscripts.size else np.empty((len(shape), 0))
    return Reading(sparse.from_coordinates(coordinates, values, shape, context.budget, origin=1), "mat")


def _load_tensor(record: Record, context: Context) -> Reading:
    """MATLAB drops trailing modes of size 1 from an array; the object remembers them."""
    tensor = tensor_of(record.fields["data"], context)
    if isinstance(tensor, Dense) and len(shape := _size(record, context)) > 1:
        tensor = Dense(tensor.values.reshape(shape, order="F"))
    return Reading(tensor, "mat")


def _load_dataset(record: Record, context: Context) -> Reading:
    data = record.fields["data"]
    warnings: list[str] = []
    if not isinstance(data, Cell):
        return Reading(_included(data, record, 0, context, warnings), "mat", warnings)
    # A batch DataSet describes only the columns as a whole: each batch has its own rows.
    matrices = [_included(item, record, 1, context, warnings) for item in data.listed]
    tensor, notes = stack(matrices, None, context.budget)
    warnings.append(
        "this is a batch DataSet: only the labels and the include list of its columns were applied"
    )
    return Reading(tensor, "mat", list(dict.fromkeys(warnings + notes)))


def _included(data: Any, record: Record, first_mode: int, context: Context, warnings: list[str]) -> Tensor:
    """The data with its labels, less what the include lists leave out."""
    tensor = tensor_of(data, context)
    if not isinstance(tensor, Dense):
        raise ReadError("the DataSet holds sparse data; name its field `data` to read that without labels")
    values = tensor.values
    labels: list[ModeLabels] = [None] * values.ndim
    titles: list[str | None] = [None] * values.ndim
    metadata: list[ModeMetadata] = [None] * values.ndim
    for mode in range(first_mode, values.ndim):
        size = values.shape[mode]
        names = _mode_labels(record, mode, size, context)
        kept = np.arange(size) if context.options.include else _kept(record, mode, size, context)
        if len(kept) < size:
            values = np.take(values, kept, axis=mode)
            dropped = first_few(_ranges(np.setdiff1d(np.arange(size), kept) + 1))
            warnings.append(
                f"the DataSet's include list keeps {len(kept)} of {size} indices of mode {mode}; "
                f"left out, counting from 1: {dropped}; include=all keeps them"
            )
        labels[mode] = names and [names[index] for index in kept]
        titles[mode] = _title(record, mode)
        columns = _classes(record, mode, size, context)
        metadata[mode] = {name: [own[index] for index in kept] for name, own in columns.items()} or None
    return replace(tensor, values=values, labels=labels, mode_names=titles, metadata=metadata)


def _sets(record: Record, field: str, mode: int) -> list[tuple[Any, str]]:
    """These fields are cell arrays of modes × (content, name) × sets. Gives each set's content and name."""
    cell = record.fields.get(field)
    if not isinstance(cell, Cell) or mode >= len(cell.items) or not cell.items.size:
        return []
    sets = cell.items[mode].reshape(cell.items.shape[1], -1).T
    return [(items[0], _text(items[1]) if len(items) > 1 else "") for items in sets]


def _text(value: Any) -> str:
    return label("".join(names_in(value) or []))


def _title(record: Record, mode: int) -> str | None:
    """A mode's title; or else what its axis is called, if that gives the labels."""
    titles = [_text(content) for content, _ in _sets(record, "title", mode)[:1]]
    if not names_in(_entry(record, "label", mode)):
        titles += [name for _, name in _sets(record, "axisscale", mode)[:1]]
    return next(filter(None, titles), None)


def _classes(record: Record, mode: int, size: int, context: Context) -> dict[str, list[Any]]:
    """Each set of classes, by their names where a lookup table has them, and each further set of labels."""
    columns = {}
    lookups = record.fields.get("classlookup")
    tables = list(lookups.items[mode].flat) if isinstance(lookups, Cell) and mode < len(lookups.items) else []
    for number, (content, name) in enumerate(_sets(record, "class", mode)):
        if is_array(content) and (codes := numbers_of(content, context)).size == size:
            known = _lookup(tables[number], context) if number < len(tables) else {}
            columns[name or f"class {number + 1}"] = [
                known.get(code, code) for code in metadata_values(codes.ravel())
            ]
    for number, (content, name) in enumerate(_sets(record, "label", mode)[1:], 2):
        if len(names := names_in(content) or []) == size:
            columns[name or f"label {number}"] = metadata_values(names)
    return columns


def _lookup(table: Any, context: Context) -> dict[float, str]:
    rows: Any = table.items if isinstance(table, Cell) and table.items.shape[1:] == (2,) else []
    return {numbers_of(code, context).item(): _text(name) for code, name in rows if is_array(code)}


def _entry(record: Record, field: str, mode: int) -> Any:
    """The content of the first set."""
    return next((content for content, _ in _sets(record, field, mode)), None)


def _mode_labels(record: Record, mode: int, size: int, context: Context) -> list[str] | None:
    names, scale = names_in(_entry(record, "label", mode)), _entry(record, "axisscale", mode)
    if names and len(names) == size and any(labels := labels_from(names)):
        return labels
    if is_array(scale) and (points := numbers_of(scale, context)).size == size:
        return labels_from(points.ravel())
    return None


def _kept(record: Record, mode: int, size: int, context: Context) -> Indices:
    entry = _entry(record, "include" if "include" in record.fields else "includ", mode)
    if not is_array(entry):
        return np.arange(size)
    kept = np.unique(numbers_of(entry, context)).astype(np.int64) - 1
    if not kept.size or kept[0] < 0 or kept[-1] >= size:
        raise ReadError(
            f"the DataSet's include list for mode {mode} is empty or lies outside 1 to {size}; "
            "set include=all to read all of it"
        )
    return kept


def _ranges(numbers: Indices) -> list[str]:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs]
