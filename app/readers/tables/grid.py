"""Rows of cells, from a text file or a sheet."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from app.readers.tables.numbers import Cell

SAMPLE_ROWS = 500
"""How many rows are looked at to find the delimiter and the header."""


class Row(NamedTuple):
    number: int
    """As an editor or a spreadsheet counts: from 1."""
    cells: list[Cell]

    @property
    def is_blank(self) -> bool:
        return all(map(is_empty, self.cells))

    @property
    def extent(self) -> int:
        """The number of cells up to the last one that holds something."""
        return next((end for end in range(len(self.cells), 0, -1) if not is_empty(self.cells[end - 1])), 0)

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if not is_empty(cell)]


@dataclass(frozen=True)
class Grid:
    rows: Callable[[], Iterator[Row]]
    """Each call starts at the top again."""
    delimiter: str | None = None
    """None for a sheet."""


def is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()
