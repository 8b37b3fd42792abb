"""A table parsed into columns, before each is given its role."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from app.readers.dense import sentinels
from app.readers.errors import NoTableError, ReadError
from app.readers.labels import label
from app.readers.tables.blocks import Block, Cells
from app.readers.tables.body import Omitted
from app.readers.tables.grid import is_empty
from app.readers.tables.numbers import Cell, Numbers
from solver.common import Floats, Indices, first_few, quoted, suggestion
from solver.data import likeness

Flags = NDArray[np.bool_]

_WITH_MARK = re.compile(r"[-+]?(0|[1-9]\d*)[.,]\d")
_GUARDED = re.compile(r"""'([-+=@].*)|="(.*)\"""", re.DOTALL)
"""The two ways in which CSV files keep a spreadsheet from interpreting a label."""
_TRUTH = {"true": 1.0, "false": 0.0, "": np.nan, "na": np.nan, "nan": np.nan}


@dataclass(eq=False)
class Column:
    """What is known of one column besides its numbers."""

    position: int
    name: str | None
    """None in a table without a header."""
    cells: Cells | None = None
    """Kept only where the column may hold labels."""
    strays: dict[int, str] = field(default_factory=dict)
    """Where the cells are not kept: those that are text, by row number."""
    values: Floats = field(init=False)
    """NaN where a cell is missing or text."""
    numbers: int = 0
    texts: int = 0
    first_text: tuple[int, str] = (0, "")
    blank: bool = False
    """Whether every cell is empty; one that spells a missing value is not."""

    @property
    def key(self) -> str:
        """What an option calls it."""
        return self.name or str(self.position + 1)

    def __str__(self) -> str:
        return f"column {self.position + 1}" + (f" ({quoted(self.name)})" if self.name else "")


@dataclass
class Table:
    """The data rows of a text file, a sheet or a data frame."""

    columns: list[Column]
    numbers: Numbers
    numeric_header: bool = False
    """Whether the header is a row of numbers, such as wavelengths."""
    warnings: list[str] = field(default_factory=list)
    omitted: Omitted = field(default_factory=Omitted)
    has_empty_cells: Callable[[], bool] = bool
    row_numbers: Indices = field(init=False)
    _plain: Floats = field(init=False)
    """Rows × the columns whose cells are not kept. Mostly that is just the data, which then needs no copy."""
    _places: dict[Column, int] = field(init=False)
    _coded: dict[Column, tuple[list[str], Indices]] = field(init=False)
    _sentinels: list[float] = field(init=False)

    @property
    def has_header(self) -> bool:
        """Whether the columns have names."""
        return self.columns[0].name is not None

    def fill(self, blocks: Iterable[Block], missing: Iterable[str]) -> None:
        """Take the rows of these blocks. `missing` are the further spellings of a missing value."""
        # A bytearray grows in place, so that the numbers are never held twice.
        plain, row_numbers, cells = bytearray(), [], dict[int, list[Cells]]()
        for block in blocks:
            plain += np.ascontiguousarray(block.values).ravel().data
            row_numbers.append(block.row_numbers)
            for position, own in block.cells.items():
                cells.setdefault(position, []).append(own)
            for position, row, text in block.strays:
                self.columns[position].strays[row] = text
        if not sum(map(len, row_numbers)):
            raise NoTableError("the table has no rows of numbers")
        for position, parts in cells.items():
            self.columns[position].cells = Cells.joined(parts)
        self._places = {own: place for place, own in enumerate(own for own in self.columns if not own.cells)}
        self.row_numbers = np.concatenate(row_numbers)
        self._plain = np.frombuffer(plain).reshape(len(self.row_numbers), len(self._places))
        self._sentinels = sentinels(spelling.replace(self.numbers.decimal, ".") for spelling in missing)
        self._take_stock()

    def leave_out(self, rows: Flags) -> list[int]:
        """Drop rows that turned out not to be data, and give their numbers."""
        numbers: list[int] = self.row_numbers[rows].tolist()
        if rows.all():
            raise ReadError("no row is left that says where it belongs; keys=verbatim takes them as they are")
        if numbers:
            self.omitted.rows = sorted(self.omitted.rows + numbers)
            self._plain, self.row_numbers, gone = self._plain[~rows], self.row_numbers[~rows], set(numbers)
            for column in self.columns:
                column.cells = column.cells and column.cells._replace(codes=column.cells.codes[~rows])
                column.strays = {row: text for row, text in column.strays.items() if row not in gone}
            self._take_stock()
        return numbers

    def coded(self, column: Column) -> tuple[list[str], Indices]:
        """A column's distinct labels in order of first appearance, and each row's position among them."""
        if column not in self._coded:
            self._coded[column] = self._encode(column)
        return self._coded[column]

    def _encode(self, column: Column) -> tuple[list[str], Indices]:
        cells = column.cells or Cells.of(column.values.tolist())
        present = cells.codes[cells.first_rows()]
        spelled = Cells.of(spell([cells.distinct[code] for code in present.tolist()], self.numbers))
        places = np.zeros(len(cells.distinct), np.int64)
        places[present] = spelled.codes
        return list(map(str, spelled.distinct)), places[cells.codes]

    def labels(self, column: Column) -> list[str]:
        """A label for each row."""
        names, codes = self.coded(column)
        return [names[code] for code in codes.tolist()]

    def numbers_in(self, columns: Sequence[Column], rows: Indices | slice = slice(None)) -> Floats:
        """The values of some columns, in some rows or in all."""
        plain = self._plain[rows][:, _selection([self._places[own] for own in columns if not own.cells])]
        if not (kept := [place for place, column in enumerate(columns) if column.cells]):
            return np.ascontiguousarray(plain)
        values = np.empty((len(plain), len(columns)))
        values[:, _selection([place for place, column in enumerate(columns) if not column.cells])] = plain
        values[:, kept] = np.transpose([columns[place].values[rows] for place in kept])
        return values

    def find(self, name: str, option: str) -> Column:
        """The one column that an option means."""
        found = self.named(name)
        if len(found) == 1:
            return found[0]
        if found:
            places = first_few([column.position + 1 for column in found])
            raise ReadError(f"{option}: columns {places} are all named {quoted(name)}; give one's number")
        if self.has_header:
            hint = suggestion(name, [column.key for column in self.columns])[:600]
        else:
            hint = (
                f"the table has no header, so give a number from 1 to {len(self.columns)}, or set header=true"
            )
        raise ReadError(f"{option}: there is no column {quoted(name)}; {hint}")

    def named(self, name: str) -> list[Column]:
        """By name, by a name that looks like it, or by number."""
        wanted = spell([name], self.numbers)[0]
        exact, alike = (wanted, label(name)), likeness(wanted)
        return (
            [column for column in self.columns if column.name in exact]
            or [column for column in self.columns if column.name and likeness(column.name) == alike]
            or [column for column in self.columns if str(column.position + 1) == wanted]
        )

    def _take_stock(self) -> None:
        self._coded = {}
        gaps = np.isnan(self._plain).sum(axis=0, dtype=np.uint32).tolist()
        for sentinel in self._sentinels:
            self._plain[self._plain == sentinel] = np.nan
        for column in self.columns:
            if column.cells:
                self._parse_cells(column, column.cells)
                continue
            place = self._places[column]
            column.values, column.numbers = self._plain[:, place], len(self._plain) - gaps[place]
            column.texts, column.first_text = len(column.strays), next(iter(column.strays.items()), (0, ""))

    def _parse_cells(self, column: Column, cells: Cells) -> None:
        counts = np.bincount(cells.codes, minlength=len(cells.distinct))
        present = [cells.distinct[code] for code in np.flatnonzero(counts).tolist()]
        values, is_text = self.numbers.parse_all(cells.distinct)
        if cells.are_labels:
            is_text |= ~np.isnan(values)
        elif is_text.any() and all(label(cell).lower() in _TRUTH for cell in present):
            values = np.array([_TRUTH.get(label(cell).lower(), np.nan) for cell in cells.distinct])
            is_text[:] = False
        values[is_text] = np.nan
        column.numbers = int(counts[~np.isnan(values)].sum())
        column.values = np.where(np.isin(values, self._sentinels), np.nan, values)[cells.codes]
        column.texts, column.blank = int(counts[is_text].sum()), all(map(is_empty, present))
        if column.texts:
            row = is_text[cells.codes].argmax()
            column.first_text = int(self.row_numbers[row]), label(cells.distinct[cells.codes[row]])


def _selection(positions: list[int]) -> slice | list[int]:
    """Neighbours as a slice, which is copied several times as fast as a list of them."""
    run = range(positions[0], positions[-1] + 1) if positions else range(0)
    return slice(run.start, run.stop) if positions == list(run) else positions


def spell(cells: Sequence[Cell], numbers: Numbers) -> list[str]:
    """Labels, with 250,50 and 2.505e2 as 250.5, unless that would merge labels such as 1.1 and 1.10."""
    if all(isinstance(cell, str) and cell.isalnum() and cell.isascii() for cell in cells):
        return list(map(str, cells))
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
