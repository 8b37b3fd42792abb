"""A table with one column for each variable: a matrix, or with `slice_by` one matrix for each batch."""

from collections.abc import Sequence

import numpy as np

from app.readers.errors import ReadError, quoted
from app.readers.labels import repeated
from app.readers.reading import Context
from app.readers.stacking import stack
from app.readers.tables import sequences
from app.readers.tables.keys import keys_of
from app.readers.tables.roles import data_columns, find_row_labels
from app.readers.tables.summaries import count_before_summaries
from app.readers.tables.table import Column, Table
from solver.common import Floats, Indices, first_few
from solver.data import Dense, Tensor
from solver.spec import ReaderOptions


def from_wide(
    table: Table, columns: Sequence[Column], context: Context
) -> tuple[Tensor, list[Column], Column | None]:
    """The tensor, the columns that went into it, and the one that names its rows."""
    options = context.options
    splitter = table.find(options.slice_by, "slice_by") if options.slice_by else None
    names, groups = _groups(table, splitter)
    columns = [column for column in columns if column is not splitter]
    labeller = _labeller(table, columns, groups, options)
    data = data_columns(
        table, [c for c in columns if c is not labeller], detect_ids=options.row_labels is None
    )
    used = [column for column in (splitter, labeller) if column] + data
    values = np.take(table.values, [column.position for column in data], axis=1)
    rows = table.labels(labeller) if labeller else None
    headings = [column.name or "" for column in data] if table.head.header else None
    if twice := repeated(headings or []):
        table.warnings.append(
            f"several columns have the same name: {first_few([quoted(name) for name in twice])}"
        )
    if splitter is None:
        if rows:
            end = count_before_summaries(table, rows, values)
            rows, values = rows[:end], values[:end]
        _review_rows(table, labeller, rows, options)
        if not (rows or headings) and _looks_like_coordinates(values):
            table.warnings.append("read as a matrix; if these are sparse coordinates, name the file *.tns")
        return Dense(values, [rows, headings]), used, labeller
    slices = [Dense(values[group], [rows and [rows[row] for row in group], headings]) for group in groups]
    tensor, warnings = stack(slices, names, context.budget)
    table.warnings += warnings
    if isinstance(tensor, Dense):
        table.warnings.append(
            f"every slice has {tensor.shape[0]} rows, so no mode is ragged; "
            "for PARAFAC2 with rows that vary, set varying_mode to 0 in the spec"
        )
    return tensor, used, labeller


def _looks_like_coordinates(values: Floats) -> bool:
    indices, numbers = values[:1000, :-1], values[:1000, -1]
    plausible = len(values) > 5 and 2 <= indices.shape[1] <= 8 and sequences.is_whole(indices)
    distinct = plausible and indices.min() == 1 and len(np.unique(indices, axis=0)) == len(indices)
    return distinct and (sequences.is_fractional(numbers) or len(values) > 1000)


def _groups(table: Table, splitter: Column | None) -> tuple[list[str], list[Indices]]:
    if splitter is None:
        return [], [np.arange(len(table.values))]
    names, codes = keys_of(table, splitter, sort_numbers=False)
    return names, np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _labeller(
    table: Table, columns: Sequence[Column], groups: Sequence[Indices], options: ReaderOptions
) -> Column | None:
    if options.row_labels is None:
        return find_row_labels(table, columns, groups)
    return None if options.row_labels == "none" else table.find(options.row_labels, "row_labels")


def _review_rows(
    table: Table, labeller: Column | None, rows: list[str] | None, options: ReaderOptions
) -> None:
    if labeller is None or rows is None:
        if table.body.gaps and options.blank_rows is None:
            _review_gaps(table)
        return
    if "" in rows:
        table.warnings.append(f"row {table.row_numbers[rows.index('')]} has no label in {labeller}")
    if twice := repeated(name for name in rows if name):
        names = first_few([quoted(name) for name in twice], 3)
        table.warnings.append(
            f"labels repeat in {labeller}: {names}. If it tells batches "
            f"apart, set slice_by={labeller.key}; for a long table, set `index` and `value`"
        )


def _review_gaps(table: Table) -> None:
    """Without labels, to drop a row of missing values would shift all rows after it."""
    gaps = table.body.gaps
    if table.has_empty_cells or np.count_nonzero(np.diff(gaps) > 1) >= 2:
        raise ReadError(
            f"rows {first_few(gaps)} have only empty cells, and the table has no row labels; "
            "set blank_rows=missing if they are rows of missing values, or blank_rows=skip"
        )
    table.warnings.append(
        f"skipped rows with only empty cells: {first_few(gaps)}; blank_rows=missing keeps them"
    )
