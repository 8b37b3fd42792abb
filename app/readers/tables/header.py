"""Where a table starts, and whether its first row names the columns."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from app.readers.errors import ReadError, quoted
from app.readers.labels import label
from app.readers.tables import sequences, vocabulary
from app.readers.tables.grid import Row, is_empty
from app.readers.tables.numbers import Cell, EitherMark
from solver.arrays import Floats
from solver.spec.sources import ReaderOptions

_ASK = "set header=true if it names the columns, or header=false if it is data"


@dataclass(frozen=True)
class Head:
    """The top of a table."""

    start: int
    """The number of the first row that may be data."""
    width: int
    least: int
    """The cells that a row must have; those beyond come from trailing delimiters."""
    header: Row | None = None
    numeric: bool = False
    """Whether the header is a row of numbers, such as wavelengths."""
    warnings: list[str] = field(default_factory=list)


class Sample:
    """The first rows that are not blank, with each cell classed as a number, missing or text."""

    def __init__(self, rows: list[Row], options: ReaderOptions) -> None:
        self.rows = rows
        numbers = EitherMark(options.decimal, options.missing)
        parsed = [[numbers.parse(cell) for cell in row.cells] for row in rows]
        with_numbers = [
            index for index, row in enumerate(parsed) if any(v is not None and v == v for v in row)
        ]
        # The later rows with numbers are surely data, so they show what the table is like.
        typical = with_numbers[len(with_numbers) // 2 :] or [len(rows) - 1]
        widths = Counter(len(rows[index].cells) for index in typical)
        self.width = max(widths, key=lambda width: (widths[width], width))
        padded = [(row + [np.nan] * self.width)[: self.width] for row in parsed]
        self.values: Floats = np.array(padded, np.float64)
        self.text = np.array([[value is None for value in row] for row in padded])
        self.number = ~np.isnan(self.values)
        used = np.flatnonzero((self.text | self.number)[typical].any(axis=0))
        self.left, self.right = (int(used[0]), int(used[-1]) + 1) if used.size else (0, self.width)
        self.measured = self.number[typical].sum(axis=0) >= np.maximum(self.text[typical].sum(axis=0), 1)
        self.has_numbers = bool(with_numbers)

    def corner(self, index: int) -> Cell:
        cells = self.rows[index].cells
        return cells[self.left] if self.left < len(cells) else ""

    def counts(self, index: int) -> tuple[int, int]:
        """Text and numbers in a row, within the columns that hold numbers."""
        return int(self.text[index, self.measured].sum()), int(self.number[index, self.measured].sum())

    def is_remark(self, index: int) -> bool:
        """Whether a row starts with text and fills too little of the table to be a part of it."""
        row, span = self.rows[index], self.right - self.left
        filled = row.filled
        if not self.text[index, : row.extent].any() or not isinstance(filled[0], str):
            return False
        if len(row.cells) < self.right - 1 or (len(filled) == 1 < span and not is_empty(self.corner(index))):
            return True
        return len(filled) == 1 and span > 2


def find_head(sample: Sample, options: ReaderOptions) -> Head:
    if options.header is not False and (named := _row_with_names(sample, options)) is not None:
        return _with_header(sample, named)
    first = next((index for index in range(len(sample.rows)) if not sample.is_remark(index)), 0)
    if options.header is False:
        return Head(sample.rows[first].number, sample.width, sample.right)
    if options.header:
        return _with_header(sample, first)
    if (worded := _worded_header(sample, first)) is not None:
        return _with_header(sample, worded)
    if first + 1 < len(sample.rows) and _is_numeric_header(sample, first):
        return _with_header(sample, first)
    return Head(_first_data_row(sample, first), sample.width, sample.right)


def _first_data_row(sample: Sample, first: int) -> int:
    """Without a header, a label like the next one with only empty cells is data and not a title."""
    while (
        first and len(sample.rows[first - 1].cells) == sample.width and _resembles_labels(sample, first - 1)
    ):
        first -= 1
    return sample.rows[first].number


def _row_with_names(sample: Sample, options: ReaderOptions) -> int | None:
    """Options that name columns show which row is the header."""
    given = [options.row_labels, options.slice_by, options.value, *options.index, *options.exclude]
    names = {label(name) for name in given if name and not name.isdecimal() and name != "none"}
    for index, row in enumerate(sample.rows if names else ()):
        if (
            names <= {label(cell) for cell in row.cells}
            and len(row.filled) >= (sample.right - sample.left) / 2
        ):
            return index
    return None


def _is_worded(sample: Sample, index: int) -> bool:
    text, numbers = sample.counts(index)
    corner = sample.corner(index)
    if isinstance(corner, str) and vocabulary.names_labels(corner) and not _resembles_labels(sample, index):
        return True
    if sample.measured[sample.left] and sample.text[index, sample.left] and numbers:
        text -= 1  # One word before numbers is judged as a corner.
    return text > numbers or (text > 0 and is_empty(corner) and not sample.measured[sample.left])


def _worded_header(sample: Sample, first: int) -> int | None:
    """The header among the rows above the first that is plainly data."""
    worded: list[int] = []
    for index in range(first, len(sample.rows)):
        row = sample.rows[index]
        if sample.is_remark(index) or _is_units(sample, index, worded):
            continue
        if _is_worded(sample, index) and (
            not worded or not sample.counts(index)[1] or _is_set_off(sample, index)
        ):
            worded.append(index)
        elif not (sample.text[index, sample.left] and len(row.filled) == 2 < sample.right - sample.left - 1):
            break  # A name and a value, in a wider table, may be a setting above the header.
    if not worded:
        return None
    last = sample.rows[worded[-1]]
    for index in worded[:-1]:
        row = sample.rows[index]
        if (
            row.number == last.number - 1
            and row.extent == last.extent
            and len(row.filled) >= len(last.filled) > 2
        ):
            if sample.text[worded[-1], sample.measured].all() and len(set(last.filled[1:])) > 1:
                raise ReadError(
                    f"rows {row.number} and {last.number} could both be the header; "
                    f"set skip_rows={row.number} for the second, or remove it from the file"
                )
            return index
    return worded[-1]


def _is_set_off(sample: Sample, index: int) -> bool:
    """Whether a row follows a blank one, or one that is narrower."""
    row, above = sample.rows[index], sample.rows[index - 1]
    return above.number < row.number - 1 or above.extent < row.extent - 1


def _is_units(sample: Sample, index: int, worded: list[int]) -> bool:
    if worded[-1:] != [index - 1] or index >= len(sample.rows) - 1 or sample.counts(index)[1]:
        return False
    cells = sample.rows[index].cells
    words = [str(cells[column]) for column in np.flatnonzero(sample.text[index] & sample.measured)]
    return (
        bool(words) and 2 * sum(map(vocabulary.is_unit, words)) >= len(words) and _is_whole(sample, index - 1)
    )


def _is_whole(sample: Sample, index: int) -> bool:
    return sample.rows[index].extent >= sample.right - 1


def _resembles_labels(sample: Sample, index: int) -> bool:
    """Whether a row's first cell is built like those below it, as S1 is like S2 and S10."""
    forms = [re.sub(r"\d+", "0", label(sample.corner(row))) for row in range(index, len(sample.rows))[:4]]
    return bool(sample.text[index, sample.left]) and forms[0] in forms[1:]


def _is_numeric_header(sample: Sample, index: int) -> bool:
    """Judge a first row of numbers by its corner, and by how unlike the other rows it is."""
    row, columns = sample.rows[index], slice(sample.left + 1, sample.right)
    corner = sample.corner(index)
    top, body = sample.values[index, columns], sample.values[index + 1 :, columns]
    if len(row.cells) == sample.right - 1 and sample.text[index + 1 :, sample.left].all():
        return True  # R leaves the corner out.
    if not top.size or np.isnan(top).any() or _resembles_labels(sample, index):
        return False
    if is_empty(corner):
        return not sample.measured[sample.left] or _are_both_edges_labels(sample, index)
    if sample.text[index, sample.left] and sample.measured[sample.left]:
        return (
            sequences.could_be_labels(top) and len(top) > 1 and _is_unlike(top, body, row, few_will_do=True)
        )
    whole = sample.values[index, sample.left : sample.right]
    if sequences.is_even(whole):
        top, body = whole, sample.values[index + 1 :, sample.left : sample.right]
    has_labels = bool(sample.text[index, sample.left])
    if sequences.is_even(top) or (len(top) >= 8 and sequences.is_monotonic(top)):
        return _is_unlike(top, body, row, few_will_do=has_labels)
    ids = has_labels and len(top) > 1 and len(body) > 2 and sequences.could_be_labels(top)
    if ids and sequences.is_fractional(body) and (len(top) > 3 or sequences.lies_apart(top, body)):
        raise ReadError(f"row {row.number} ({_shown(row)}) could be a header of numbers; {_ASK}")
    return False


def _is_unlike(top: Floats, body: Floats, row: Row, few_will_do: bool) -> bool:
    """An axis is a header if it differs from the rows below in more than its spacing."""
    alike = sequences.is_even if sequences.is_even(top) else sequences.is_monotonic
    apart = len(body) > 1 and sequences.lies_apart(top, body)
    distinct = apart or (sequences.is_whole(top) and sequences.is_fractional(body))
    if (
        not apart
        and len(top) > 2
        and any(alike(other) for other in body)
        and not (distinct and len(body) > 2)
    ):
        return False
    if distinct and (len(top) >= 5 or (few_will_do and len(body) > 1)):
        return True
    if distinct and len(body) > 2 and top[0] == 0 and sequences.is_counter(top):
        return True
    if len(top) >= 5 or (distinct and len(body) > 2):
        raise ReadError(f"row {row.number} ({_shown(row)}) could be a header of numbers; {_ASK}")
    return False


def _are_both_edges_labels(sample: Sample, index: int) -> bool:
    """An empty corner is either a missing value, or where the two kinds of label meet."""
    columns = slice(sample.left + 1, sample.right)
    top, side = sample.values[index, columns], sample.values[index + 1 :, sample.left]
    body = sample.values[index + 1 :, columns]
    edges = sequences.could_be_labels(top), sequences.could_be_labels(side)
    if not any(edges):
        return False
    unlike = sequences.is_fractional(body) or sequences.lies_apart(top, body)
    regular = sequences.is_even(top) and not any(map(sequences.is_even, body))
    counted = top[0] == 0 and sequences.is_counter(top) and (len(top) > 1 or sequences.is_counter(side))
    if all(edges) and (unlike or counted or (regular and len(top) > 3)):
        return True
    if not (all(edges) or regular or (unlike and edges[0] and len(top) > 1)):
        return False
    row = sample.rows[index]
    raise ReadError(f"row {row.number} ({_shown(row)}) starts with an empty cell; {_ASK}")


def _with_header(sample: Sample, index: int) -> Head:
    row = sample.rows[index]
    cells = list(row.cells)
    if isinstance(cells[0], str) and cells[0].startswith(("# ", "% ")):
        cells[0] = cells[0][2:]  # NumPy writes its header as a comment.
    elif cells[0] in ("#", "%") and len(cells) > sample.width:
        del cells[0]
    if len(cells) == sample.right - 1 and _has_row_names(sample, index):
        cells.insert(0, "")
    header = Row(row.number, cells)
    text, numbers = sample.counts(index)
    numeric = numbers > 0 and text <= 1
    warnings = []
    if (
        numeric
        and not is_empty(cells[sample.left])
        and not vocabulary.names_labels(label(cells[sample.left]))
    ):
        warnings.append(
            f"row {row.number} ({_shown(row)}) was read as the header; if it is data, set header=false"
        )
    start = row.number + 1
    if index + 1 < len(sample.rows) and _is_units(sample, index + 1, [index]):
        start = sample.rows[index + 1].number + 1
    width = max(header.extent, min(len(cells), sample.width))
    return Head(start, width, header.extent, header, numeric, warnings)


def _has_row_names(sample: Sample, index: int) -> bool:
    """R writes no name above its row names, so its header is one cell short."""
    side = sample.values[index + 1 :, 0]
    return bool(sample.text[index + 1 :, 0].all()) or (
        sequences.is_whole(side) and sequences.is_distinct(side)
    )


def _shown(row: Row) -> str:
    return ", ".join(quoted(label(cell)) for cell in row.cells[:4]) + (", ..." if len(row.cells) > 4 else "")
