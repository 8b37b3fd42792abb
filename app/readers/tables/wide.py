"""A table with one column for each variable: a matrix, or with `slice_by` one matrix for each batch."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from app.readers import sequences
from app.readers.errors import Choice, ReadError
from app.readers.labels import repeated
from app.readers.ordering import order_of_dates
from app.readers.reading import Context
from app.readers.stacking import stack
from app.readers.tables import disguises, metadata, vocabulary
from app.readers.tables.keys import Key, read_keys
from app.readers.tables.numbers import SURELY_MISSING
from app.readers.tables.roles import check_numeric, data_columns, find_row_labels
from app.readers.tables.summaries import leave_out_summaries
from app.readers.tables.table import Column, Table
from solver.common import Floats, Indices, first_few, quoted
from solver.data import Dense, Tensor, annotations_of, labels_of, order_of_occasions
from solver.spec import ReaderOptions

_MOST_REVIEWED = 2000


def from_wide(
    table: Table, columns: Sequence[Column], context: Context
) -> tuple[Tensor, list[Column], Column | None]:
    """The tensor, the columns that went into it, and the one that names its rows."""
    options = context.options
    if scans := _stacked_scans(table, columns, options):
        return scans, list(columns), columns[0]
    splitter = table.find(options.slice_by, "slice_by") if options.slice_by else None
    keys = read_keys(table, [], splitter, options) if splitter else []
    columns = [column for column in columns if column is not splitter]
    labeller = _labeller(table, columns, _groups(table, keys), options)
    data = data_columns(table, [column for column in columns if column is not labeller], options)
    spare = metadata.describing(columns, [*data, *filter(None, [labeller])])
    if labeller:
        data = disguises.without_repeated_axes(table, labeller, data)
        before = table.row_numbers
        table.omitted.remarks += leave_out_summaries(table, labeller, data, _groups(table, keys))
        keys = [key._replace(codes=key.codes[np.isin(before, table.row_numbers)]) for key in keys]
    groups = _groups(table, keys)
    matrix = _matrix(table, labeller, data)
    _review_order(table, labeller, groups, options)
    used = [column for column in (splitter, labeller) if column] + data
    if not keys:
        _review_rows(table, labeller, matrix, options)
    # Whoever says that there are no row labels has seen the first column.
    disguises.point_out(table, data[options.row_labels == "none" :] or data, groups, keys)
    disguises.point_out_second_header(table, data)
    if keys:
        return _slices(table, matrix, spare, keys[0], context), used, labeller
    if not (labeller or table.has_header) and _looks_like_coordinates(matrix.values):
        table.warnings.append("read as a matrix; if these are sparse coordinates, name the file *.tns")
    known = {column.key: metadata.values_at(table, column, groups[0]) for column in spare}
    return replace(matrix, metadata=[known or None, None]), used, labeller


def _stacked_scans(table: Table, columns: Sequence[Column], options: ReaderOptions) -> Dense | None:
    """Two columns, of which the first is one axis over and over, have a column for each scan."""
    if len(columns) != 2 or options.slice_by or options.row_labels or options.columns:
        return None
    axis, signal = columns
    if signal.texts > signal.numbers or not (length := disguises.scan_length(axis)):
        return None
    check_numeric(table, [signal])
    values = np.ascontiguousarray(signal.values.reshape(-1, length).T)
    table.warnings.append(
        f"{axis} starts again every {length} rows, so the file was read as {values.shape[1]} scans, one in "
        "each column; row_labels=none reads it as it stands"
    )
    return Dense(values, [table.labels(axis)[:length], None], mode_names=[axis.name or None, None])


def _matrix(table: Table, labeller: Column | None, data: Sequence[Column]) -> Dense:
    headings = [column.name or "" for column in data] if table.has_header else None
    if twice := repeated(headings or []):
        table.warnings.append(
            f"several columns have the same name: {first_few([quoted(name) for name in twice])}"
        )
    values = table.numbers_in(data)
    rows, name = (table.labels(labeller), vocabulary.mode_name(labeller.name)) if labeller else (None, None)
    return Dense(values, [rows, headings], mode_names=[name, None])


def _slices(table: Table, matrix: Dense, spare: Sequence[Column], key: Key, context: Context) -> Tensor:
    labels: Any = matrix.labels
    of_slices = metadata.about(table, spare, key)
    everywhere = np.arange(len(matrix.values))
    of_rows = {
        column.key: metadata.values_at(table, column, everywhere)
        for column in spare
        if column.key not in of_slices
    }
    slices = []
    for group in key.groups():
        rows = group.tolist()
        known = {name: [values[row] for row in rows] for name, values in of_rows.items()}
        own = [labels[0] and [labels[0][row] for row in rows], labels[1]]
        slices.append(
            replace(matrix, values=matrix.values[group], labels=own, metadata=[known or None, None])
        )
    tensor, warnings = stack(slices, key.names, context.budget)
    table.warnings += warnings
    if isinstance(tensor, Dense):
        table.warnings.append(
            f"every slice has {tensor.shape[0]} rows, so no mode is ragged; "
            "for PARAFAC2 with rows that vary, set varying_mode to 0 in the spec"
        )
    annotations = annotations_of(tensor)
    annotations["mode_names"][2] = vocabulary.mode_name(key.column.name)
    annotations["metadata"][2] = of_slices or None
    return replace(tensor, **annotations)


def _looks_like_coordinates(values: Floats) -> bool:
    indices, numbers = values[:1000, :-1], values[:1000, -1]
    plausible = len(values) > 5 and 2 <= indices.shape[1] <= 8 and sequences.is_whole(indices)
    distinct = plausible and indices.min() == 1 and len(np.unique(indices, axis=0)) == len(indices)
    return distinct and (sequences.is_fractional(numbers) or len(values) > 1000)


def _groups(table: Table, keys: Sequence[Key]) -> list[Indices]:
    return keys[0].groups() if keys else [np.arange(len(table.row_numbers))]


def _labeller(
    table: Table, columns: Sequence[Column], groups: Sequence[Indices], options: ReaderOptions
) -> Column | None:
    if options.row_labels is None:
        return find_row_labels(table, columns, groups, ask=not options.columns)
    return None if options.row_labels == "none" else table.find(options.row_labels, "row_labels")


def _review_order(
    table: Table, labeller: Column | None, groups: Sequence[Indices], options: ReaderOptions
) -> None:
    """Rows are never moved, since other files may go with them by position."""
    if labeller is None or not labeller.texts:
        return
    names, codes = table.coded(labeller)
    if len(names) > _MOST_REVIEWED:
        names, groups = names[:_MOST_REVIEWED], [rows[codes[rows] < _MOST_REVIEWED] for rows in groups]
    with suppress(ReadError):  # Dates that could be read in two ways may well be in order.
        order = order_of_dates(names, options.date_order) or order_of_occasions(names, False)
        steps = (np.diff(np.argsort(order)[codes[rows]]) for rows in groups[:1000]) if order else ()
        if any(own.min(initial=0) < 0 < own.max(initial=0) for own in steps):
            table.warnings.append(
                f"the rows keep the file's order, in which {labeller} goes back and forth in time; "
                f"index={labeller.key} puts them in order"
            )


def _review_rows(table: Table, labeller: Column | None, matrix: Dense, options: ReaderOptions) -> None:
    rows: Any = labels_of(matrix)[0]
    if labeller is None:
        if table.omitted.gaps and options.blank_rows is None:
            _review_gaps(table)
        return
    if absent := set(SURELY_MISSING).intersection(rows):
        table.warnings.append(
            f"row {table.row_numbers[min(map(rows.index, absent))]} has no label in {labeller}"
        )
    if twice := repeated(name for name in rows if name):
        names = first_few([quoted(name) for name in twice], 3)
        table.warnings.append(
            f"labels repeat in {labeller}: {names}. If it tells batches "
            f"apart, set slice_by={labeller.key}; for a long table, set `index` and `value`"
        )


def _review_gaps(table: Table) -> None:
    """Without labels, to drop a row of missing values would shift all rows after it."""
    gaps = table.omitted.gaps
    if np.count_nonzero(np.diff(gaps) > 1) >= 2 or table.has_empty_cells():
        raise ReadError(
            f"rows {first_few(gaps)} have only empty cells, and the table has no row labels; "
            "set blank_rows=missing if they are rows of missing values, or blank_rows=skip",
            [
                Choice("They are missing values", {"blank_rows": "missing"}),
                Choice("They are nothing", {"blank_rows": "skip"}),
            ],
        )
    table.warnings.append(
        f"skipped rows with only empty cells: {first_few(gaps)}; blank_rows=missing keeps them"
    )
