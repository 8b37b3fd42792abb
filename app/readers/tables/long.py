"""A table with one row for each entry, and one column for each mode."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.readers import sparse
from app.readers.errors import Choice, ReadError
from app.readers.reading import Context
from app.readers.tables import disguises, metadata, vocabulary
from app.readers.tables.keys import Key, read_keys
from app.readers.tables.roles import check_numeric, data_columns
from app.readers.tables.table import Column, Table
from solver.common import Floats, Indices, Slices, offsets_of, quoted
from solver.data import Dense, ModeMetadata, Ragged, Tensor, labels_of


def from_long(table: Table, columns: Sequence[Column], context: Context) -> tuple[Tensor, list[Column]]:
    """The tensor, and the columns that went into it. Several value columns make one more mode."""
    options = context.options
    index = [table.find(name, "index") for name in options.index]
    splitter = table.find(options.slice_by, "slice_by") if options.slice_by else None
    value = table.find(options.value, "value") if options.value else None
    taken = [*index, *filter(None, [splitter, value])]
    if len(set(taken)) < len(taken):
        check_numeric(table, [value] if value else [])
        raise ReadError("`index`, `slice_by` and `value` must name different columns")
    keys = read_keys(table, index, splitter, options)
    data = [value] if value else data_columns(table, [c for c in columns if c not in taken], options)
    check_numeric(table, data)
    if len(data) > 1:
        disguises.point_out(table, data, [np.arange(len(table.row_numbers))], keys)
    labels: list[Any] = [key.names for key in keys]
    names = [vocabulary.mode_name(key.column.name) for key in keys]
    known = _metadata(table, metadata.describing(columns, taken + data), keys)
    coordinates = np.array([key.codes for key in keys])
    _refuse_repeats(table, [key.column for key in keys], labels, coordinates, splitter is not None)
    values = table.numbers_in(data).ravel()
    if len(data) > 1:
        labels.insert(len(index), [column.key for column in data])
        names.insert(len(index), None)
        known.insert(len(index), None)
        which = np.tile(np.arange(len(data)), coordinates.shape[1])
        coordinates = np.insert(np.repeat(coordinates, len(data), axis=1), len(index), which, axis=0)
    if len(labels) < 2 or (splitter and len(labels) != 3):
        raise ReadError(
            "`index` must name one column for each mode: at least two, or with `slice_by` just two"
        )
    build = _ragged if splitter else _regular
    tensor = build(coordinates, values, labels, context)
    if splitter and known[0]:
        known[0] = _for_each_slice(known[0], keys[0].names, labels_of(tensor)[0])
    return replace(tensor, mode_names=names, metadata=known), [key.column for key in keys] + data


def _metadata(table: Table, spare: Sequence[Column], keys: Sequence[Key]) -> list[ModeMetadata]:
    """Each column goes to the shortest mode whose labels settle its value."""
    known: list[ModeMetadata] = [None] * len(keys)
    for mode, key in sorted(enumerate(keys), key=lambda pair: len(pair[1].names)):
        if 1 < len(key.names) < len(key.codes) and (found := metadata.about(table, spare, key)):
            known[mode], spare = found, [column for column in spare if column.key not in found]
    return known


def _for_each_slice(columns: dict[str, list[Any]], names: list[str], slices: Any) -> ModeMetadata:
    places = {name: place for place, name in enumerate(names)}
    return {
        column: [[values[places[name]] for name in own] for own in slices]
        for column, values in columns.items()
    }


def _refuse_repeats(
    table: Table, keys: Sequence[Column], labels: list[Any], coordinates: Indices, sliced: bool
) -> None:
    if repeat := sparse.first_repeat(coordinates, [len(names) for names in labels]):
        place = zip(keys, labels, coordinates[:, repeat[0]], strict=True)
        entry = ", ".join(f"{column.key} {quoted(names[code])}" for column, names, code in place)
        first, second = table.row_numbers[list(repeat)]
        telling = (
            c
            for c in table.columns
            if c.cells and c not in keys and len(set(c.cells.codes[list(repeat)])) > 1
        )
        index = [column.key for column in keys]
        raise ReadError(
            f"rows {first} and {second} are duplicates: both give the entry for {entry}. "
            "Keep one, or add the column that tells them apart to `index`",
            (
                Choice(f"{column} tells them apart", {"index": [*index, column.key]})
                for column in telling
                if not sliced
            ),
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
