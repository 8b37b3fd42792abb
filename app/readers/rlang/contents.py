"""Finding the data among R's arrays, data frames and lists."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from app.readers import dense, sparse
from app.readers.errors import ReadError, within
from app.readers.labels import repeated
from app.readers.reading import TABLE_OPTIONS, Context, Reading
from app.readers.rlang.values import UNNAMED, Value
from app.readers.stacking import join
from app.readers.tables import vocabulary
from app.readers.tables.frames import Field, categories, read_frame, text_column
from app.readers.variables import Variable, Vector, is_extended, text_variable, unreadable
from solver.common import first_few, quoted, shape_text
from solver.data import Dense, Tensor, annotations_of, labels_of

_SPARSE = ("dgCMatrix", "dgRMatrix", "dgTMatrix", "lgCMatrix")


def variables_in(objects: dict[str, Value], context: Context) -> Iterator[Variable]:
    """Every object and every member of a list. Those of the list in an .rds file need no prefix."""
    for name, value in objects.items():
        for variable in _walk(name, value, context):
            yield (
                replace(variable, name=variable.name.removeprefix(f"{UNNAMED}."))
                if list(objects) == [UNNAMED]
                else variable
            )


def _walk(name: str, value: Value, context: Context) -> Iterator[Variable]:
    if shape := _shape(value):
        is_frame = value.inherits("data.frame")
        has_numbers = not is_frame or any(_is_numeric(column) for column in value.content)
        summary = ("data frame, " if is_frame else "sparse " if value.content is None else "") + shape_text(
            shape
        )
        vector = Vector(shape[0], lambda: _field("", value).labels()) if len(shape) == 1 else None
        yield Variable(
            name, summary, partial(_read, value, context), has_numbers and is_extended(shape), vector
        )
    elif value.kind in ("text", "numbers"):
        yield text_variable(name, Vector(len(value.content), lambda: _field("", value).labels()))
    elif value.kind == "list":
        yield from _walk_list(name, value, context)
    else:
        yield unreadable(name, value.kind, f"it holds {value.kind}; save a matrix, an array or a data frame")


def _walk_list(name: str, value: Value, context: Context) -> Iterator[Variable]:
    members = dict(value.items())
    inside = [variable for key, item in members.items() for variable in _walk(f"{name}.{key}", item, context)]
    shapes = [_shape(item) or () for item in value.content]
    if _is_described_array(members):
        load = partial(_read_described, members, context)
        yield from (
            replace(each, load=load) if each.name == f"{name}.data" else replace(each, candidate=False)
            for each in inside
        )
    elif len(shapes) > 1 and all(len(shape) == 2 for shape in shapes) and any(map(is_extended, shapes)):
        rows, columns = ({shape[mode] for shape in shapes} for mode in (0, 1))
        if 1 in (len(rows), len(columns)):
            yield Variable(name, f"{len(shapes)} slices", partial(_read_slices, value, context), True)
        # A named list with the same rows throughout is as often X and Y as it is slices.
        are_slices = len(columns) == 1 or (len(rows) == 1 and not value.attribute("names"))
        yield from (replace(each, candidate=each.candidate and not are_slices) for each in inside)
    else:
        yield from inside


def _is_numeric(value: Value) -> bool:
    return value.kind == "numbers" and not value.inherits("factor")


def _shape(value: Value) -> tuple[int, ...] | None:
    """None for what is neither numbers nor a data frame."""
    if value.inherits("data.frame"):
        widths = [int(np.prod(column.shape[1:])) if _is_numeric(column) else 1 for column in value.content]
        return _row_names(value)[0], sum(widths)
    if any(map(value.inherits, _SPARSE)):
        return tuple(map(int, value.attribute("Dim")))
    return value.shape if _is_numeric(value) else None


def _read(value: Value, context: Context) -> Reading:
    if value.inherits("data.frame"):
        return read_frame(_fields(value), "r", context)
    if value.kind == "numbers" and len(value.shape) == 2 and context.given(TABLE_OPTIONS):
        rows = _dimnames(value, "dimnames", 2)[0][0]
        return read_frame(
            ([Field("", text_column(rows))] if rows else []) + _columns("", value), "r", context
        )
    context.refuse(TABLE_OPTIONS, "an array")
    if value.kind == "numbers":
        context.budget.foresee(value.shape)
        numbers = np.ma.filled(value.content.astype(np.float64), np.nan).reshape(value.shape, order="F")
        # R's NA is a signalling NaN, which arithmetic would complain of.
        tensor: Tensor = Dense(dense.from_array(np.where(np.isnan(numbers), np.nan, numbers), context))
    else:
        tensor = sparse.from_scipy(_sparse_matrix(value, context), context.budget)
    labels, names = _dimnames(value, "dimnames" if value.kind == "numbers" else "Dimnames", len(tensor.shape))
    return Reading(replace(tensor, labels=labels, mode_names=names), "r")


def _dimnames(value: Value, attribute: str, order: int) -> tuple[list[Any], list[str | None]]:
    """The labels and the name of each mode."""
    if (dimnames := value.attributes.get(attribute)) is None or dimnames.kind != "list":
        return [None] * order, [None] * order
    labels = [
        _field("", names).labels() or None if names.content is not None else None
        for names in dimnames.content
    ]
    return labels, [name or None for name in dimnames.attribute("names") or [None] * order]


def _sparse_matrix(value: Value, context: Context) -> Any:
    shape = tuple(map(int, value.attribute("Dim")))
    context.budget.foresee([max(shape)])
    numbers = np.ma.filled(value.attribute("x").astype(np.float64), np.nan)
    rows, columns, starts = map(value.attribute, "ijp")
    if starts is None:
        return scipy.sparse.coo_array((numbers, (rows, columns)), shape)
    if rows is None:
        return scipy.sparse.csr_array((numbers, columns, starts), shape)
    return scipy.sparse.csc_array((numbers, rows, starts), shape)


def _row_names(frame: Value) -> tuple[int, Field | None]:
    """A data frame's length, and its row names unless they only count."""
    names = frame.attributes["row.names"]
    if names.kind == "numbers" and len(names.content) == 2 and np.ma.is_masked(names.content[0]):
        return abs(int(names.content[1])), None
    counts = names.kind == "numbers" and np.array_equal(names.content, np.arange(len(names.content)) + 1)
    return len(names.content), None if counts else _field("", names)


def _fields(frame: Value) -> list[Field]:
    """The row names, and the columns. A matrix within a data frame, such as spectra, gives all of its own."""
    length, names = _row_names(frame)
    fields = [names] if names else []
    for name, column in frame.items():
        if column.kind not in ("numbers", "text"):
            fields.append(Field(name, text_column([f"({column.kind})"] * length)))
        else:
            fields += (
                _columns(name, column)
                if _is_numeric(column) and len(column.shape) == 2
                else [_field(name, column)]
            )
    if any(field.length != length for field in fields):
        raise ReadError("the columns of the data frame differ in length")
    return fields


def _columns(name: str, matrix: Value) -> list[Field]:
    columns = matrix.content.reshape(matrix.shape[::-1])
    names = _dimnames(matrix, "dimnames", 2)[0][1] or [f"{name or 'V'}{at + 1}" for at in range(len(columns))]
    return list(map(Field, [name] if name and len(columns) == 1 else names, columns))


def _field(name: str, column: Value) -> Field:
    if column.inherits("factor"):
        return Field(name, categories(column.attribute("levels"), np.ma.filled(column.content, 0) - 1))
    return Field(name, text_column(column.content) if column.kind == "text" else column.content)


def _read_slices(value: Value, context: Context) -> Reading:
    readings = []
    for name, item in value.items():
        with within(f"member {quoted(name)}"):
            readings.append(_read(item, context))
    reading = join(readings, [name for name, _ in value.items()], context)
    if value.attribute("names"):
        return reading
    return replace(reading, tensor=replace(reading.tensor, labels=[*labels_of(reading.tensor)[:2], None]))


def _is_described_array(members: dict[str, Value]) -> bool:
    """Whether a list has `data`, and data frames `mode1`, `mode2` and so on with a row for each index."""
    shape = _shape(members["data"]) or () if "data" in members else ()
    frames = [
        (members[f"mode{mode}"], size) for mode, size in enumerate(shape, 1) if f"mode{mode}" in members
    ]
    return bool(frames) and all(
        frame.inherits("data.frame") and _row_names(frame)[0] == size for frame, size in frames
    )


def _read_described(members: dict[str, Value], context: Context) -> Reading:
    data = members["data"]
    context.refuse(TABLE_OPTIONS, "an array")
    if data.inherits("data.frame") and not _row_names(data)[1]:
        context = context.with_options(row_labels="none")
    reading = _read(data, context)
    labels, annotations = list(labels_of(reading.tensor)), annotations_of(reading.tensor)
    for mode, size in enumerate(reading.tensor.shape):
        frame = members.get(f"mode{mode + 1}")
        if (
            frame is None
            or _row_names(frame)[0] != size
            or not (fields := [field for field in _fields(frame) if field.name])
        ):
            continue
        annotations["metadata"][mode] = {field.name: field.values() for field in fields}
        ids = fields[:1] if vocabulary.names_identifier(fields[0].name) else []
        key = next(iter(ids + [field for field in fields if not repeated(field.labels())]), None)
        # A data frame has names for its columns even if nobody gave it any.
        if key and (labels[mode] is None or labels[mode] == [f"V{at + 1}" for at in range(key.length)]):
            labels[mode], annotations["mode_names"][mode] = key.labels(), vocabulary.mode_name(key.name)
            if twice := repeated(key.labels()):
                reading.warnings.append(
                    f"labels repeat in mode {mode} ({quoted(key.name)}): "
                    f"{first_few(list(map(quoted, twice)))}"
                )
    return Reading(replace(reading.tensor, labels=labels, **annotations), "r", reading.warnings)
