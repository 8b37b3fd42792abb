"""Rows of cells, from a text file or a sheet."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from app.readers.tables.blocks import Block
from app.readers.tables.numbers import Cell

COMMENT_MARKS = ("#", "%", "//")
SAMPLE_ROWS = 500
"""How many rows are looked at to find the delimiter and the header."""


class Row(NamedTuple):
    """One row of cells."""

    number: int
    """As an editor or a spreadsheet counts: from 1."""
    cells: list[Cell]

    @property
    def is_blank(self) -> bool:
        """Whether no cell holds anything."""
        return all(map(is_empty, self.cells))

    @property
    def extent(self) -> int:
        """The number of cells up to the last one that holds something."""
        return next((end for end in range(len(self.cells), 0, -1) if not is_empty(self.cells[end - 1])), 0)

    @property
    def filled(self) -> list[Cell]:
        """The cells that hold something."""
        return [cell for cell in self.cells if not is_empty(cell)]


ChunkParser = Callable[[str, int], Block | None]
"""Parses whole lines, given the number of the first; None if they need to be looked at one by one."""


@dataclass(frozen=True)
class Grid:
    """A table before anything is known of its layout."""

    rows: Callable[[], Iterator[Row]]
    """Each call starts at the top again."""
    delimiter: str | None = None
    """None for a sheet."""
    chunks: Callable[[int, ChunkParser], Iterator[Row | Block]] | None = None
    """For a large text file: like `rows`, but from this row on with blocks wherever the parser gives them."""


def is_empty(cell: Cell) -> bool:
    """Whether a cell holds nothing but spaces."""
    return isinstance(cell, str) and not cell.strip()
