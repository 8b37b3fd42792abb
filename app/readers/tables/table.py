"""A grid parsed into columns, before each is given its role."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from app.readers.dense import sentinels
from app.readers.errors import NoTableError, ReadError, quoted
from app.readers.labels import label
from app.readers.reading import Context
from app.readers.tables import vocabulary
from app.readers.tables.body import Body
from app.readers.tables.decimals import find_decimal
from app.readers.tables.grid import Grid, Row, is_empty
from app.readers.tables.header import Head, find_head
from app.readers.tables.numbers import Cell, Numbers
from app.readers.tables.sample import Sample
from solver.common import Floats, Indices, first_few, suggestion
from solver.spec import ReaderOptions

_BLOCK_CELLS = 1 << 17
_WITH_MARK = re.compile(r"[-+]?(0|[1-9]\d*)[.,]\d")
_GUARDED = re.compile(r"""'([-+=@].*)|="(.*)\"""", re.DOTALL)
"""The two ways in which CSV files keep a spreadsheet from interpreting a label."""


@dataclass
class Column:
    position: int
    name: str | None
    """None in a table without a header."""
    cells: list[Cell] | None = None
    """Kept only where the column may hold labels."""
    numbers: int = 0
    texts: int = 0
    first_text: tuple[int, str] = (0, "")
    blank: bool = True
    """Whether every cell is empty; one that spells a missing value is not."""

    @property
    def key(self) -> str:
        """What an option calls it."""
        return self.name or str(self.position + 1)

    def __str__(self) -> str:
        return f"column {self.position + 1}" + (f" ({quoted(self.name)})" if self.name else "")


@dataclass
class Table:
    head: Head
    body: Body
    numbers: Numbers
    columns: list[Column]
    warnings: list[str]
    values: Floats = field(init=False)
    """Rows × columns; NaN where a cell is missing or text."""
    row_numbers: Indices = field(init=False)
    has_empty_cells: bool = False
    """Whether an empty cell stands for a missing value somewhere."""

    def labels(self, column: Column) -> list[str]:
        cells = column.cells or []
        distinct = list(dict.fromkeys(cells))
        spelled = dict(zip(distinct, spell(distinct, self.numbers), strict=True))
        return [spelled[cell] for cell in cells]

    def find(self, name: str, option: str) -> Column:
        found = _named(self.columns, name, self.numbers)
        if len(found) == 1:
            return found[0]
        if found:
            places = first_few([column.position + 1 for column in found])
            raise ReadError(f"{option}: columns {places} are all named {quoted(name)}; give one's number")
        if self.head.header is None:
            hint = (
                f"the table has no header, so give a number from 1 to {len(self.columns)}, or set header=true"
            )
        else:
            hint = suggestion(name, [column.key for column in self.columns])[:600]
        raise ReadError(f"{option}: there is no column {quoted(name)}; {hint}")


def spell(cells: Sequence[Cell], numbers: Numbers) -> list[str]:
    """Labels, with 250,50 and 2.505e2 as 250.5, unless that would merge labels such as 1.1 and 1.10."""
    verbatim = [_unguarded(label(cell)) for cell in cells]
    plain = [_plain_number(text, numbers) for text in verbatim]
    return plain if len(set(plain)) == len(set(verbatim)) else verbatim


def _plain_number(text: str, numbers: Numbers) -> str:
    """Whole numbers and leading zeros stay as written: 007 and 01.10 are codes."""
    if not _WITH_MARK.match(text):
        return text
    value = numbers.parse(text)
    return re.sub(r"^(\d+)\.0$", r"\1", text) if value is None else label(value)


def _unguarded(text: str) -> str:
    guard = _GUARDED.fullmatch(text)
    return (guard[1] or guard[2]) if guard else text


def _named(columns: list[Column], name: str, numbers: Numbers) -> list[Column]:
    """By name, by name in any case, or by number."""
    wanted = spell([name], numbers)[0]
    return (
        [column for column in columns if column.name in (wanted, label(name))]
        or [column for column in columns if column.name and column.name.casefold() == wanted.casefold()]
        or [column for column in columns if str(column.position + 1) == wanted]
    )


def parse_table(grid: Grid, context: Context) -> Table:
    options = context.options
    sample = Sample(grid, options)
    head = find_head(sample, options)
    body = Body(grid, head, keep_blank=options.blank_rows == "missing")
    decimal, warnings = (
        (options.decimal, [])
        if options.decimal
        else find_decimal(body, _voters(sample, head, options), grid.delimiter)
    )
    numbers = Numbers(decimal, options.missing)
    table = Table(head, body, numbers, _columns(head, numbers), head.warnings + warnings)
    for column in _possible_labels(table, sample, options):
        column.cells = []
    _fill(table, context)
    return table


def _voters(sample: Sample, head: Head, options: ReaderOptions) -> list[int]:
    """The columns that decide the decimal mark: an id such as 1.2 must not."""
    numbers = Numbers(".")
    columns = _columns(head, numbers)
    names = [options.row_labels, options.slice_by, *options.index, *options.exclude]
    named = {column.position for name in names if name for column in _named(columns, name, numbers)}
    wordy = set(
        np.flatnonzero(~sample.measured & sample.text.any(axis=0) & ~sample.number.any(axis=0)).tolist()
    )
    ids = {column.position for column in columns if vocabulary.names_identifier(column.name or "")}
    return sorted(set(range(head.width)) - named - wordy - ids)


def _columns(head: Head, numbers: Numbers) -> list[Column]:
    if head.header is None:
        return [Column(position, None) for position in range(head.width)]
    return [Column(*pair) for pair in enumerate(spell(head.header.cells[: head.width], numbers))]


def _possible_labels(table: Table, sample: Sample, options: ReaderOptions) -> Iterator[Column]:
    for name in [options.row_labels, options.slice_by, *options.index]:
        yield from _named(table.columns, name, table.numbers) if name is not None else ()
    below = np.array([row.number >= table.head.start for row in sample.rows])
    wordy = set(np.flatnonzero(sample.text[below].any(axis=0)).tolist()) | {0, sample.left}
    for column in table.columns:
        if column.position in wordy or vocabulary.names_labels(column.name or ""):
            yield column


def _fill(table: Table, context: Context) -> None:
    blocks, row_numbers = [], []
    for rows in _batches(table.body, max(1, _BLOCK_CELLS // table.head.width)):
        context.budget.hold(len(rows) * table.head.width)
        blocks.append(_parse_block(table, rows))
        row_numbers.append(np.array([row.number for row in rows]))
    if not blocks:
        raise NoTableError("the table has no rows of numbers")
    table.values, table.row_numbers = np.concatenate(blocks), np.concatenate(row_numbers)
    for column, count in zip(table.columns, (~np.isnan(table.values)).sum(axis=0).tolist(), strict=True):
        column.numbers = count
    missing = (spelling.replace(table.numbers.decimal, ".") for spelling in context.options.missing)
    for sentinel in sentinels(missing):
        table.values[table.values == sentinel] = np.nan


def _batches(rows: Iterable[Row], size: int) -> Iterator[list[Row]]:
    remaining = iter(rows)
    while batch := list(islice(remaining, size)):
        yield batch


def _parse_block(table: Table, rows: list[Row]) -> Floats:
    """Columns of labels are parsed on their own, so that the rest can take the fast way."""
    cells = np.array([row.cells for row in rows], object)
    values, text = np.empty(cells.shape), np.empty(cells.shape, bool)
    kept = [column for column in table.columns if column.cells is not None]
    rest = [column.position for column in table.columns if column.cells is None]
    for positions in [*([column.position] for column in kept), rest]:
        parsed, is_text = table.numbers.parse_all(cells[:, positions].ravel().tolist())
        values[:, positions], text[:, positions] = (
            parsed.reshape(len(rows), -1),
            is_text.reshape(len(rows), -1),
        )
    text |= np.isinf(values)
    values[text] = np.nan
    for column in kept:
        shared: dict[Cell, Cell] = {}
        column.cells += [shared.setdefault(cell, cell) for cell in cells[:, column.position]]  # type: ignore[operator]
    for position in np.flatnonzero(text.any(axis=0)):
        column, row = table.columns[position], int(text[:, position].argmax())
        if not column.texts:
            column.first_text = rows[row].number, label(cells[row, position])
        column.texts += int(text[:, position].sum())
    for column in table.columns:
        column.blank = column.blank and all(map(is_empty, cells[:, column.position]))
    if not table.has_empty_cells:
        absent = np.isnan(values)
        table.has_empty_cells = any(map(is_empty, cells[absent & ~absent.all(axis=0)]))
    return values
