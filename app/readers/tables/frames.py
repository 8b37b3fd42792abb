"""Tables whose columns have types: Parquet, Feather, R's data frames and AnnData's annotations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.readers.errors import NoTableError
from app.readers.labels import label, labels_from, metadata_values
from app.readers.reading import Context, Reading
from app.readers.tables.blocks import Block, Cells
from app.readers.tables.numbers import Numbers
from app.readers.tables.parsing import possible_labels
from app.readers.tables.shaping import read_tensor
from app.readers.tables.sheets import as_metadata
from app.readers.tables.table import Column, Table


class _Absent(str):
    """The cell of a value that a typed column lacks: spelled as in a text file, but told from real text."""


_ABSENT = _Absent("NA")


class Field(NamedTuple):
    """One column: numbers, with NaN or a mask where they are missing, or else text."""

    name: str
    content: NDArray[Any] | Cells

    @property
    def length(self) -> int:
        """The number of rows."""
        return len(self.content.codes if isinstance(self.content, Cells) else self.content)

    def values(self) -> list[Any]:
        """The column as metadata."""
        if not isinstance(self.content, Cells):
            return metadata_values(self.content)
        distinct = [None if cell is _ABSENT else label(cell) or None for cell in self.content.distinct]
        return [distinct[code] for code in self.content.codes.tolist()]

    def labels(self) -> list[str]:
        """The column as labels."""
        cells = _cells(self.content)
        distinct = labels_from(cells.distinct)
        return [distinct[code] for code in cells.codes.tolist()]


def categories(names: Sequence[Any], codes: NDArray[Any], are_labels: bool = True) -> Cells:
    """Text from its distinct values, of which None is missing, and codes, of which a negative one is."""
    distinct: list[Any] = [_ABSENT if name is None else label(name) for name in [*names, None]]
    if len(codes) and codes.max() >= len(names):
        raise ValueError("a code lies beyond its categories")
    return Cells(distinct, np.where(codes < 0, len(names), codes.astype(np.int64)), are_labels)


def text_column(values: Sequence[Any]) -> Cells:
    """Text from one value for each row, of which None is missing."""
    cells = Cells.of(values)
    return categories(cells.distinct, cells.codes, are_labels=False)


def read_frame(fields: Sequence[Field], format: str, context: Context) -> Reading:
    """The tensor that the table options make of these columns."""
    if context.as_sheet:
        return as_metadata([(field.name, field.values()) for field in fields])
    reading = read_tensor(frame_table(fields, context), format, context)
    return replace(
        reading,
        understood={key: reading.understood[key] for key in reading.understood.keys() & {"row_labels"}},
    )


def frame_table(fields: Sequence[Field], context: Context) -> Table:
    """Rows count from 1, and the names are no row."""
    options = context.options
    if not fields:
        raise NoTableError("the table has no columns")
    columns = [
        Column(position, None if options.header is False else label(field.name))
        for position, field in enumerate(fields)
    ]
    table = Table(columns, Numbers(options.decimal or ".", options.missing))
    length = fields[0].length
    context.budget.allocate([length, len(fields)])
    numbers, cells, kept = [], {}, possible_labels(table, options)
    for position, (name, content) in enumerate(fields):
        could_label = position in kept or not name or (position == 0 and not _is_measured(content))
        if isinstance(content, Cells) or could_label or np.isinf(np.ma.getdata(content)).any():
            cells[position] = _cells(content)
        else:
            numbers.append(np.ma.filled(content.astype(np.float64), np.nan))
    values = np.array(numbers).reshape(len(numbers), length).T
    # R's NA is a signalling NaN, which arithmetic would complain of.
    values[np.isnan(values)] = np.nan
    table.fill([Block(np.arange(1, length + 1), values, cells)], options.missing)
    table.leave_out(table.row_numbers <= options.skip_rows)
    return table


def _is_measured(content: NDArray[Any] | Cells) -> bool:
    return not isinstance(content, Cells) and content.dtype.kind == "f"


def _cells(content: NDArray[Any] | Cells) -> Cells:
    """Numbers are spelled in their own type, so that a long id keeps its digits and 0.1 stays 0.1."""
    if isinstance(content, Cells):
        return content
    distinct, codes = np.unique(np.ma.getdata(content), return_inverse=True)
    absent = np.ma.getmaskarray(content) | (distinct != distinct)[codes]
    return categories(list(distinct), np.where(absent, -1, codes), are_labels=False)
