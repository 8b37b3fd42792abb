"""Columns whose cells say where a row belongs."""

import numpy as np

from app.readers.errors import ReadError
from app.readers.tables.table import Column, Table
from solver.common import Indices


def keys_of(table: Table, column: Column, sort_numbers: bool) -> tuple[list[str], Indices]:
    """The distinct labels in order of first appearance, or of value, and each row's position among them."""
    labels = table.labels(column)
    if "" in labels:
        raise ReadError(
            f"row {table.row_numbers[labels.index('')]}, {column} is empty, but it must say where the row "
            "belongs; fill it in on every row"
        )
    values = table.values[:, column.position]
    if sort_numbers and not np.isnan(values).any():
        names = list(dict.fromkeys(labels[row] for row in np.argsort(values, kind="stable").tolist()))
    else:
        names = list(dict.fromkeys(labels))
    positions = {name: position for position, name in enumerate(names)}
    return names, np.array([positions[name] for name in labels], np.int64)
