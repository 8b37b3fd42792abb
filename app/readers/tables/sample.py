"""The first rows of a grid, from which its layout is judged."""

import re
from collections import Counter
from statistics import median_high

import numpy as np

from app.readers.errors import NoTableError
from app.readers.labels import label
from app.readers.tables import vocabulary
from app.readers.tables.grid import SAMPLE_ROWS, Grid, Row, is_empty
from app.readers.tables.numbers import Cell, EitherMark
from solver.common import Floats, quoted
from solver.spec import ReaderOptions

_SAMPLE_CELLS = 1 << 14
_LEAST_ROWS = 12


class Sample:
    """Rows that are not blank, with each cell classed as a number, text or missing."""

    def __init__(self, grid: Grid, options: ReaderOptions) -> None:
        numbers = EitherMark(options.decimal, options.missing)
        self.rows = _without_log(_first_rows(grid, options.skip_rows), numbers)
        parsed = [[numbers.parse(cell) for cell in row.cells] for row in self.rows]
        typical = _typical(parsed)
        widths, overall = Counter(len(parsed[index]) for index in typical), Counter(map(len, parsed))
        self.width = max(widths, key=lambda width: (widths[width], overall[width], width))
        padded = [(row + [np.nan] * self.width)[: self.width] for row in parsed]
        self.values: Floats = np.array(padded, np.float64)
        self.text = np.array([[value is None for value in row] for row in padded])
        self.number = ~np.isnan(self.values)
        texts, counts = self.text[typical].sum(axis=0), self.number[typical].sum(axis=0)
        # A column with gaps in all the typical rows may still have numbers above them.
        self.measured = np.where(texts + counts > 0, counts >= texts, self.number.any(axis=0))
        """For each column, whether it holds numbers."""
        used = np.flatnonzero(self.measured | (texts > 0))
        self.left, self.right = (int(used[0]), int(used[-1]) + 1) if used.size else (0, self.width)
        """The columns between the empty margins."""

    @property
    def span(self) -> int:
        """The number of columns between the empty margins."""
        return self.right - self.left

    def corner(self, index: int) -> Cell:
        """A row's first cell within the table."""
        cells = self.rows[index].cells
        return cells[self.left] if self.left < len(cells) else ""

    def counts(self, index: int) -> tuple[int, int]:
        """Text and numbers in a row, within the columns that hold numbers."""
        return int(self.text[index, self.measured].sum()), int(self.number[index, self.measured].sum())

    def words(self, index: int) -> list[str]:
        """A row's text in the columns that hold numbers."""
        cells = self.rows[index].cells
        return [label(cells[column]) for column in np.flatnonzero(self.text[index] & self.measured)]

    def is_remark(self, index: int) -> bool:
        """Whether a row has text, and fills too little of the table to be a part of it."""
        row = self.rows[index]
        if not self.text[index].any():
            return False
        if len(row.filled) == 1:
            return self.span > (2 if is_empty(self.corner(index)) else 1)
        if len(row.cells) == self.right - 1:  # Or else R's header, which has no name above the labels.
            return self.is_prose(index) and bool(self.measured[self.left])
        return len(row.cells) < self.right

    def is_prose(self, index: int) -> bool:
        """Whether a row starts like a title: with several words, or with a word and a colon."""
        first = label(self.rows[index].filled[0]).removeprefix("# ")
        return (" " in first or first.endswith(":")) and not vocabulary.names_labels(first)

    def is_like_labels_below(self, index: int) -> bool:
        """Whether a row's first cell is built like the labels below it, as S1 is like S2 and S10."""
        if self.measured[self.left] or not self.text[index, self.left]:
            return False
        forms = [re.sub(r"\d+", "0", label(self.corner(row))) for row in range(index, len(self.rows))[:4]]
        return forms[0] in forms[1:] and "0" in forms[0]

    def shown(self, index: int) -> str:
        """A row's number and first cells, for a message."""
        row = self.rows[index]
        cells = [quoted(label(cell)) for cell in row.cells[self.left : self.right]]
        return f"row {row.number} ({', '.join(cells[:4])}{', ...' if len(cells) > 4 else ''})"


def _first_rows(grid: Grid, skip: int) -> list[Row]:
    rows: list[Row] = []
    cells, enough = 0, SAMPLE_ROWS
    for row in grid.rows():
        if row.number > skip and not row.is_blank:
            rows.append(row)
            cells += len(row.filled)
        if cells > _SAMPLE_CELLS:
            enough = min(enough, len(rows) + _LEAST_ROWS)
        if len(rows) >= enough:
            break
    if not rows:
        raise NoTableError("the table is empty")
    return rows


def _without_log(rows: list[Row], numbers: EitherMark) -> list[Row]:
    """Less what follows, after a blank row, the last rows that begin with numbers, unless it is a table."""
    numbered = [index for index, row in enumerate(rows) if numbers.is_number(row.cells[0])]
    end = numbered[-1] + 1 if len(numbered) > 2 else len(rows)
    if end == len(rows) or rows[end].number == rows[end - 1].number + 1 or len(rows[end].filled) > 1:
        return rows
    is_table = any(numbers.is_number(cell) for row in rows[end:] for cell in row.cells[2:])
    return rows if is_table else rows[:end]


def _typical(parsed: list[list[float | None]]) -> list[int]:
    """Rows that are surely data: the later ones with numbers, less any narrow lines of settings."""
    numeric = [
        index
        for index, row in enumerate(parsed)
        if any(value is not None and value == value for value in row)
    ]
    if not numeric:
        return [len(parsed) - 1]
    usual = median_high(len(parsed[index]) for index in numeric[-9:])
    wide = [index for index in numeric if 2 * len(parsed[index]) > usual]
    return wide[len(wide) // 2 :]
