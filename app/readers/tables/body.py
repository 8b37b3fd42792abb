"""The rows below the header: which of them are data."""

from collections.abc import Iterator

from app.readers.errors import ReadError
from app.readers.tables.grid import Grid, Row, is_empty
from app.readers.tables.header import Head
from app.readers.tables.numbers import EitherMark

_COMMENT = ("#", "%", "//")


class Body:
    """Iterates over the data rows, each as wide as the table, and notes the rows that it passes over."""

    def __init__(self, grid: Grid, head: Head, keep_blank: bool) -> None:
        self._grid, self._head, self._keep_blank = grid, head, keep_blank
        self._numbers = EitherMark(None, ())
        self.skipped: list[int] = []
        self.remarks: list[int] = []
        """Skipped rows that hold something."""
        self.gaps: list[int] = []
        """Skipped rows of empty cells above data rows: they may be rows of missing values."""

    def __iter__(self) -> Iterator[Row]:
        self.skipped, self.remarks, self.gaps = [], [], []
        held: list[Row] = []
        for row in self._grid.rows():
            if row.number < self._head.start:
                if not self._head.header or row.number != self._head.header.number:
                    self._skip(row)
            elif self._may_be_footer(row, bool(held)):
                held.append(row)
            else:
                yield from self._release(held)
                held = []
                yield self._fitted(row)
        for row in held:
            self._skip(row)

    def leave_out(self, numbers: list[int]) -> None:
        """Note rows that turned out not to be data."""
        self.skipped, self.remarks = sorted(self.skipped + numbers), sorted(self.remarks + numbers)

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
            or not first.startswith(_COMMENT)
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
                self.gaps.append(row.number)

    def _skip(self, row: Row) -> None:
        self.skipped.append(row.number)
        if not row.is_blank:
            self.remarks.append(row.number)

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
