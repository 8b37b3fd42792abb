"""The rows below the header: which of them are data."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from app.readers.errors import ReadError
from app.readers.tables.blocks import Block
from app.readers.tables.grid import COMMENT_MARKS, ChunkParser, Grid, Row, is_empty
from app.readers.tables.header import Head
from app.readers.tables.numbers import EitherMark


@dataclass
class Omitted:
    """The numbers of the rows that are neither data nor the header."""

    rows: list[int] = field(default_factory=list)
    remarks: list[int] = field(default_factory=list)
    """Those that hold something, and that no warning of their own accounts for."""
    gaps: list[int] = field(default_factory=list)
    """Rows of empty cells above data rows: they may be rows of missing values."""


class Body:
    """Gives the data rows, each as wide as the table, and notes the rows that it passes over."""

    def __init__(self, grid: Grid, head: Head, keep_blank: bool) -> None:
        self._grid, self._head, self._keep_blank = grid, head, keep_blank
        self._numbers = EitherMark(None, ())
        self.omitted = Omitted()
        """Of the latest pass."""

    def parts(self, parse: ChunkParser | None = None) -> Iterator[Row | Block]:
        """One pass over the rows. With a parser, runs of rows that are plainly data come as blocks."""
        self.omitted, grid, head = Omitted(), self._grid, self._head
        held: list[Row] = []
        for part in grid.chunks(head.start, parse) if grid.chunks and parse else grid.rows():
            if isinstance(part, Row) and part.number < head.start:
                if not head.header or part.number != head.header.number:
                    self._skip(part)
            elif isinstance(part, Row) and (
                self._may_be_footer(part, bool(held)) or self._goes_on(held, part)
            ):
                held.append(part)
            else:
                yield from self._release(held)
                held = []
                yield self._fitted(part) if isinstance(part, Row) else part
        for row in held:
            self._skip(row)

    def has_empty_cells(self) -> bool:
        """Whether an empty cell stands for a missing value in a column that also holds numbers."""
        empty, numeric = set[int](), set[int]()
        for row in self.parts():
            assert isinstance(row, Row)
            for position, cell in enumerate(row.cells):
                if is_empty(cell):
                    empty.add(position)
                elif position not in numeric and self._numbers.is_number(cell):
                    numeric.add(position)
        return not empty.isdisjoint(numeric)

    def _goes_on(self, held: list[Row], row: Row) -> bool:
        """Whether a row continues an instrument's log, which begins with a blank row and a remark."""
        if len(held) < 2 or not held[0].is_blank or all(each.is_blank for each in held):
            return False
        return self._head.numbered and not any(map(self._numbers.is_number, row.cells[:1] + row.cells[2:]))

    def _may_be_footer(self, row: Row, after_gap: bool) -> bool:
        """Blank rows, comments and lone remarks are held back until it is known whether data follows."""
        cells, width = row.cells, self._head.width
        if len(cells) >= width > 1 and not is_empty(cells[width - 1]) and not is_empty(cells[width - 2]):
            return self._is_comment(row)
        if row.is_blank:
            return not (self._keep_blank and len(cells) >= width)
        lone = len(row.filled) == 1 < width and self._numbers.parse(row.filled[0]) is None
        wordy = lone and len(str(row.filled[0]).split()) > 2
        prose = len(cells) != width and all(self._numbers.parse(cell) is None for cell in row.filled)
        return self._is_comment(row) or prose or wordy or (lone and after_gap)

    def _is_comment(self, row: Row) -> bool:
        """#1, #N/A and "% fat" may start a row of data."""
        first = row.cells[0]
        if (
            not isinstance(first, str)
            or not first.startswith(COMMENT_MARKS)
            or self._numbers.parse(first) is not None
        ):
            return False
        return first.partition(" ")[0] == "#" or len(row.cells) < self._head.width or len(row.filled) == 1

    def _release(self, held: list[Row]) -> Iterator[Row]:
        for row in held:
            if not row.is_blank and not self._is_comment(row):
                yield self._fitted(row)
                continue
            self._skip(row)
            if row.is_blank and len(row.cells) >= self._head.width:
                self.omitted.gaps.append(row.number)

    def _skip(self, row: Row) -> None:
        self.omitted.rows.append(row.number)
        if not row.is_blank:
            self.omitted.remarks.append(row.number)

    def _fitted(self, row: Row) -> Row:
        head = self._head
        if len(row.cells) == head.width:
            return row
        if row.extent <= head.width and len(row.cells) >= head.least:
            return Row(row.number, (row.cells + [""] * head.width)[: head.width])
        model = f"the header in row {head.header.number} has" if head.header else "other rows have"
        raise ReadError(
            f"row {row.number} has {len(row.cells)} cells but {model} {head.width}; correct the row, "
            "or set `delimiter` or `skip_rows` if the table was split or started in the wrong place"
        )
