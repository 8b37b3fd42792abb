"""The columns that are not data, kept as what is known about rows, slices or the labels of a key."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.readers.labels import metadata_values
from app.readers.tables.keys import Key
from app.readers.tables.numbers import SURELY_MISSING
from app.readers.tables.table import Column, Table
from solver.common import Indices

_MOST_NUMERIC = 50
"""More columns of numbers than this are data that was not selected, and no description of it."""


def describing(columns: Sequence[Column], used: Sequence[Column]) -> list[Column]:
    """Those of the columns that did not go into the tensor and have something to say."""
    taken = set(used)
    spare = [column for column in columns if column not in taken and column.name != ""]
    numeric = [column for column in spare if column.numbers and not column.texts]
    wordy = [column for column in spare if column.texts and column.cells]
    return sorted(wordy + numeric * (len(numeric) <= _MOST_NUMERIC), key=lambda column: column.position)


def values_at(table: Table, column: Column, rows: Indices) -> list[Any]:
    """A column's text or numbers in these rows, with None where it has a missing value."""
    if not column.texts:
        return metadata_values(column.values[rows])
    names, codes = table.coded(column)
    known = [None if name in SURELY_MISSING else name for name in names]
    return [known[code] for code in codes[rows].tolist()]


def about(table: Table, columns: Sequence[Column], key: Key) -> dict[str, list[Any]]:
    """Of these columns, those that have one value for each of a key's labels."""
    rows = _a_row_of_each(key)
    return {
        column.key: values_at(table, column, rows)
        for column in columns
        if is_constant_within(_content(column), key)
    }


def is_constant_within(values: NDArray[Any], key: Key) -> bool:
    """Whether rows with the same label have the same value."""
    return np.array_equal(values[_a_row_of_each(key)][key.codes], values, equal_nan=True)


def _a_row_of_each(key: Key) -> Indices:
    rows = np.zeros(len(key.names), np.int64)
    rows[key.codes] = np.arange(len(key.codes))
    return rows


def _content(column: Column) -> NDArray[Any]:
    return column.cells.codes if column.cells and column.texts else column.values
