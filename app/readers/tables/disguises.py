"""Columns and rows of numbers that are really an axis or ids."""

import re
from collections.abc import Sequence

import numpy as np

from app.readers import sequences
from app.readers.labels import label
from app.readers.tables import vocabulary
from app.readers.tables.keys import Key
from app.readers.tables.metadata import is_constant_within
from app.readers.tables.table import Column, Table
from solver.common import Floats, Indices, first_few, quoted

_MOST_COLUMNS = 200
"""Of a wider table, only so many columns are judged by their values alone."""
_FEWEST_ROWS = 5


def without_repeated_axes(table: Table, labeller: Column, data: list[Column]) -> list[Column]:
    """Less the columns that say again what the row labels say, as where each spectrum has its own x."""
    axis = labeller.values
    if len(axis) < 4 or not sequences.is_monotonic(axis):
        return data
    tolerance = 0.25 * np.abs(np.diff(axis)).min()

    def repeats(column: Column) -> bool:
        values, name = column.values, _unnumbered(column.name)
        alike = name in ("", _unnumbered(labeller.name)) or vocabulary.names_axis(name)
        return bool(alike and np.abs(values - axis).max() <= tolerance)

    copies = [column for column in data if repeats(column)]
    if not 0 < len(copies) < len(data):
        return data
    table.warnings.append(f"left out because they repeat the axis in {labeller}: {first_few(copies)}")
    gone = set(copies)
    return [column for column in data if column not in gone]


def scan_length(column: Column) -> int | None:
    """The points in a scan, if a column is plainly one axis over and over."""
    values = column.values
    starts = sequences.scan_starts(values)
    if starts is None or len(values) % starts[1] or starts[1] < 4:
        return None
    scans = values.reshape(-1, starts[1])
    plain = vocabulary.names_axis(column.name) if column.name else values.min() >= 100 or starts[1] >= 10
    return int(starts[1]) if plain and (scans == scans[0]).all() else None


def point_out(table: Table, data: Sequence[Column], groups: Sequence[Indices], keys: Sequence[Key]) -> None:
    """Warn of the data columns that behave like an axis or like ids. `groups` are the rows of each slice."""
    rows = max(groups, key=len)
    judged = list(data[:_MOST_COLUMNS])
    values = table.numbers_in(judged, rows[:1000])
    fractional = sequences.is_fractional(values)
    by_values = {column: _behaviour(own, fractional) for column, own in zip(judged, values.T, strict=True)}
    # Where most columns rise evenly, that is what the data is like.
    unusual = 2 * sum(map(bool, by_values.values())) <= len(judged) or _alternate(values)
    found: dict[str, list[Column]] = {}
    for column in data:
        why = _by_name(column, rows) or (by_values.get(column) if unusual else None)
        if not why and column in by_values:
            why = _by_keys(column, keys)
        if why and not any(str(column) in warning for warning in table.warnings):
            found.setdefault(why, []).append(column)
    for why, columns in found.items():
        table.warnings.append(
            f"read as data, though they {why}: {first_few(columns)}; `exclude` drops a column, and "
            "`row_labels`, `slice_by` or `index` makes labels of it"
        )


def point_out_second_header(table: Table, data: Sequence[Column]) -> None:
    """Warn of a first row that runs like an axis, below a row of names."""
    values = table.numbers_in(data[:_MOST_COLUMNS], slice(20))
    if not table.has_header or len(data) < _FEWEST_ROWS or len(values) < 3:
        return
    if sequences.is_even(values[0]) and not any(map(sequences.is_even, values[1:])):
        shown, row = first_few([label(value) for value in values[0, :3]]), table.row_numbers[0]
        table.warnings.append(
            f"row {row} runs {shown}, ... like an axis, but was read as data; if it names the columns, set "
            f"skip_rows={row - 1} and header=true"
        )


def _unnumbered(name: str | None) -> str:
    """pandas and R number the names that repeat."""
    return re.sub(r"(\.+|_)\d+$", "", name or "")


def _by_name(column: Column, rows: Indices) -> str | None:
    name = _unnumbered(column.name)
    if not vocabulary.names_labels(name) or not column.numbers:
        return None
    values = column.values[rows]
    values = values[~np.isnan(values)]
    if vocabulary.names_identifier(name):
        return "are named like ids" if sequences.is_whole(values) else None
    steps = np.diff(values)
    ordered = (steps >= 0).all() or (steps <= 0).all() or sequences.scan_starts(values) is not None
    return "are named like an axis" if ordered or 2 * len(np.unique(values)) <= len(values) else None


def _behaviour(values: Floats, others_fractional: bool) -> str | None:
    if len(values) < _FEWEST_ROWS:
        return None
    if sequences.is_even(values):
        return "run like an axis"
    if sequences.scan_starts(values) is not None:
        return "run like an axis that starts again, as for scans one below another"
    coded = (
        others_fractional
        and len(values) >= 8
        and sequences.is_whole(values)
        and sequences.is_distinct(values)
    )
    alike = coded and (sequences.is_monotonic(values) or 1000 <= values.max() < 2 * values.min())
    return "look like ids" if alike else None


def _alternate(values: Floats) -> bool:
    """Whether every second column is the same, as where each spectrum has its own x."""
    return values.shape[1] > 2 and bool((values[:, 2::2] == values[:, :1]).all())


def _by_keys(column: Column, keys: Sequence[Key]) -> str | None:
    values = column.values
    for key in keys:
        repeats = 1 < len(key.names) <= len(values) // 2 and is_constant_within(values, key)
        if repeats and len(np.unique(values)) == len(key.names) and sequences.is_whole(values):
            return f"have one value for each {quoted(key.column.key)}, as ids do"
    return None
