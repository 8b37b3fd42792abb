"""A table with one row for each entry, and one column for each mode."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.readers import sparse
from app.readers.errors import ReadError, quoted
from app.readers.reading import Context
from app.readers.tables.keys import keys_of
from app.readers.tables.roles import check_numeric, data_columns
from app.readers.tables.table import Column, Table
from solver.common import Floats, Indices, Slices, offsets_of
from solver.data import Dense, Ragged, Tensor


def from_long(table: Table, columns: Sequence[Column], context: Context) -> tuple[Tensor, list[Column]]:
    """The tensor, and the columns that went into it. Several value columns make one more mode."""
    options = context.options
    keys = [table.find(name, "index") for name in options.index]
    splitter = [table.find(options.slice_by, "slice_by")] if options.slice_by else []
    taken = {column.position for column in keys + splitter}
    data = _value_columns(
        table, [column for column in columns if column.position not in taken], options.value
    )
    if len(taken) < len(keys + splitter) or data[0].position in taken:
        raise ReadError("`index`, `slice_by` and `value` must name different columns")
    modes = [keys_of(table, column, sort_numbers=column in keys) for column in keys + splitter]
    labels: list[Any] = [names for names, _ in modes]
    coordinates = np.array([codes for _, codes in modes])
    _refuse_repeats(table, keys + splitter, labels, coordinates)
    values = table.values[:, [column.position for column in data]].ravel()
    if len(data) > 1:
        labels.insert(len(keys), [column.key for column in data])
        which = np.tile(np.arange(len(data)), coordinates.shape[1])
        coordinates = np.insert(np.repeat(coordinates, len(data), axis=1), len(keys), which, axis=0)
    if len(labels) < 2 or (splitter and len(labels) != 3):
        raise ReadError(
            "`index` must name one column for each mode: at least two, or with `slice_by` just two"
        )
    build = _ragged if splitter else _regular
    return build(coordinates, values, labels, context), keys + splitter + data


def _value_columns(table: Table, others: Sequence[Column], value: str | None) -> list[Column]:
    if value is None:
        return data_columns(table, others, detect_ids=True)
    data = [table.find(value, "value")]
    check_numeric(table, data)
    return data


def _refuse_repeats(table: Table, keys: Sequence[Column], labels: list[Any], coordinates: Indices) -> None:
    if repeat := sparse.first_repeat(coordinates, [len(names) for names in labels]):
        place = zip(keys, labels, coordinates[:, repeat[0]], strict=True)
        entry = ", ".join(f"{column.key} {quoted(names[code])}" for column, names, code in place)
        first, second = table.row_numbers[list(repeat)]
        raise ReadError(
            f"rows {first} and {second} are duplicates: both give the entry for {entry}. "
            "Keep one, or add the column that tells them apart to `index`"
        )


def _regular(coordinates: Indices, values: Floats, labels: list[Any], context: Context) -> Tensor:
    shape = [len(names) for names in labels]
    if context.options.absent == "zero":
        return replace(sparse.from_coordinates(coordinates, values, shape, context.budget), labels=labels)
    return Dense(_scattered(coordinates, values, shape, context), labels)


def _ragged(coordinates: Indices, values: Floats, labels: list[Any], context: Context) -> Tensor:
    """Each slice has only the rows that the table gives it."""
    rows, columns, slices = coordinates
    names, width, count = labels[0], len(labels[1]), len(labels[2])
    present, packed_rows = np.unique(slices * len(names) + rows, return_inverse=True)
    lengths = np.bincount(present // len(names))
    offsets = offsets_of(lengths)
    own = [[names[code] for code in codes] for codes in np.split(present % len(names), offsets[1:-1])]
    labels = [own, *labels[1:]]
    if context.options.absent == "zero":
        local = np.array([packed_rows - offsets[slices], columns, slices])
        tensor = sparse.from_coordinates(local, values, [lengths.max(), width, count], context.budget)
        return replace(sparse.with_slice_lengths(tensor, 0, lengths), labels=labels)
    packed = _scattered(np.array([packed_rows, columns]), values, [len(present), width], context)
    return Ragged(Slices(packed, offsets), 0, labels)


def _scattered(coordinates: Indices, values: Floats, shape: Sequence[int], context: Context) -> Floats:
    context.budget.foresee(shape)
    array = np.full(shape, np.nan)
    context.budget.hold(array.size - values.size)
    array[tuple(coordinates)] = values
    return array
