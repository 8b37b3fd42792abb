"""Runs of rows whose cells have been parsed, by whichever parser, and columns of labels."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from app.readers.labels import label
from app.readers.tables.numbers import Cell, Numbers
from solver.common import Floats, Indices


class Cells(NamedTuple):
    """A column that may hold labels, with each distinct cell stored once."""

    distinct: list[Cell]
    codes: Indices
    """For each row, the position of its cell in `distinct`."""
    are_labels: bool = False
    """Whether the file says that these are no measurements, as it does of a factor in R."""

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> "Cells":
        """From one cell for each row."""
        places: dict[Cell, int] = {}
        codes = [places.setdefault(cell, len(places)) for cell in cells]
        return cls(list(places), np.array(codes, np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> "Cells":
        """The rows of one part after those of another, without the spaces around each cell."""
        merged = cls.of(
            [cell.strip() if isinstance(cell, str) else cell for part in parts for cell in part.distinct]
        )
        places = np.split(merged.codes, np.cumsum([len(part.distinct) for part in parts]))
        codes = np.concatenate([own[part.codes] for own, part in zip(places, parts, strict=False)])
        return cls(merged.distinct, codes, parts[0].are_labels)

    def first_rows(self) -> Indices:
        """The first row of each cell that occurs, in the order of the rows."""
        firsts = np.full(len(self.distinct), len(self.codes))
        np.minimum.at(firsts, self.codes, np.arange(len(self.codes)))
        return np.sort(firsts[firsts < len(self.codes)])


class Block(NamedTuple):
    """Rows of a table."""

    row_numbers: Indices
    values: Floats
    """Rows × the columns that are not in `cells`."""
    cells: dict[int, Cells]
    strays: Sequence[tuple[int, int, str]] = ()
    """The position, row number and text of each cell in the other columns that is not a number."""


def parse_rows(
    row_numbers: Indices, rows: Sequence[list[Cell]], kept: Collection[int], numbers: Numbers
) -> Block:
    """Rows of one width as a block. The columns in `kept` stay cells."""
    cells = np.array(rows, object)
    rest = [position for position in range(cells.shape[1]) if position not in kept]
    parsed, is_text = numbers.parse_all(cells[:, rest].ravel().tolist())
    values = np.where(is_text, np.nan, parsed).reshape(len(rows), len(rest))
    places = np.argwhere(is_text.reshape(values.shape)).tolist()
    strays = [(rest[at], int(row_numbers[row]), label(cells[row, rest[at]])) for row, at in places]
    return Block(
        row_numbers, values, {position: Cells.of(cells[:, position].tolist()) for position in kept}, strays
    )
