"""Which columns are data, which one names the rows, and which are left out."""

import re
from collections.abc import Sequence

import numpy as np

from app.readers.errors import NoTableError, ReadError, quoted
from app.readers.labels import label
from app.readers.tables import sequences, vocabulary
from app.readers.tables.table import Column, Table
from solver.common import Floats, Indices, first_few

_TRUTH = {"true": 1.0, "false": 0.0, "": np.nan, "na": np.nan, "nan": np.nan}
_ASK = "set row_labels={} if it names the rows, or row_labels=none if it is data"


def in_use(table: Table) -> list[Column]:
    """All but the empty columns of margins, spacers and trailing delimiters."""
    used = [column for column in table.columns if column.name or not column.blank]
    return used if table.head.header or not used else table.columns[used[0].position : used[-1].position + 1]


def find_row_labels(table: Table, columns: Sequence[Column], groups: Sequence[Indices]) -> Column | None:
    """`groups` are the rows of each slice, within which an axis runs."""
    for column in columns:
        _read_truth_values(table, column)
    if len(columns) < 2:
        return None
    first, others = columns[0], columns[1:]
    named = [column for column in others if _is_identifier(table, column)]
    unique = [column for column in named if _is_unique(column, groups)]
    if not _names_rows(table, first, others, groups):
        wordy = [column for column in others if _is_text(column) and _is_unique(column, groups)]
        if not unique + wordy:
            _question_first_column(table, first, others, groups)
        return next(iter(unique + wordy), None)
    # pandas and R number the rows even when another column names them.
    if not first.name and sequences.is_counter(table.values[:, first.position]):
        wordy = [others[0]] if _is_text(others[0]) and _is_unique(others[0], groups) else []
        return next(iter(unique + wordy), first)
    return first if _is_unique(first, groups) else next(iter(unique), first)


def data_columns(table: Table, columns: Sequence[Column], detect_ids: bool) -> list[Column]:
    """The columns of numbers. One that mixes numbers and text is an error."""
    for column in columns:
        _read_truth_values(table, column)
    wordy = [column for column in columns if _is_text(column)]
    ids = [c for c in columns if detect_ids and not _is_text(c) and _is_spare_identifier(table, c)]
    dropped = {column.position for column in wordy + ids}
    data = [column for column in columns if column.position not in dropped]
    check_numeric(table, data)
    if not any(column.numbers for column in data) and (wordy or not data):
        raise NoTableError(
            "the table has no column of numbers; if it was split wrongly, set `delimiter` or `decimal`"
        )
    if wordy:
        table.warnings.append(f"left out because they hold text: {first_few(wordy)}")
    if ids:
        table.warnings.append(
            f"left out because they hold ids: {first_few(ids)}; to keep them as data, set `row_labels`"
        )
    return data


def check_numeric(table: Table, columns: Sequence[Column]) -> None:
    faulty = [column for column in columns if column.texts]
    if not faulty:
        return
    column = min(faulty, key=lambda column: column.first_text[0])
    row, text = column.first_text
    remedies = ["Correct it, add it to `missing`, or drop the column with `exclude`"]
    if text.lower().lstrip("+-").startswith("inf"):
        remedies[0] += "; an infinite value cannot be fitted"
    if text.startswith("="):
        remedies = ["Have a spreadsheet program calculate the formula and save the file"]
    if re.fullmatch(r"[-+\d.,e ]*\d[.,][\d.,e ]+", text):
        remedies.append(f"the decimal mark was taken to be '{table.numbers.decimal}' (see `decimal`)")
    if column.position == 0:
        remedies.append(f"if the column names the rows, set row_labels={column.key}")
    if row == table.row_numbers[0] and not table.head.header:
        remedies.append("if the row names the columns, set header=true; if it is a title, set `skip_rows`")
    raise ReadError(f"row {row}, {column}: {quoted(text)} is not a number. {'; '.join(remedies)}")


def _read_truth_values(table: Table, column: Column) -> None:
    if column.texts and not column.numbers and column.first_text[1].lower() in _TRUTH and column.cells:
        words = [label(cell).lower() for cell in column.cells]
        if set(words) <= _TRUTH.keys():
            table.values[:, column.position] = [_TRUTH[word] for word in words]
            column.numbers, column.texts = column.texts, 0


def _is_text(column: Column) -> bool:
    return bool(column.texts) and not column.numbers and not vocabulary.is_quantity(column.first_text[1])


def _is_unique(column: Column, groups: Sequence[Indices]) -> bool:
    cells = np.array(column.cells or [], object)
    return bool(cells.size) and all(len(set(cells[rows])) == len(rows) for rows in groups)


def _is_identifier(table: Table, column: Column) -> bool:
    if not vocabulary.names_identifier(column.name or "") or not (column.texts or column.numbers):
        return False
    return bool(column.texts) or sequences.is_whole(_observed(table, column))


def _is_spare_identifier(table: Table, column: Column) -> bool:
    counts = column.name == "" and column.position == 0 and sequences.is_counter(table.values[:, 0])
    return counts or _is_identifier(table, column)


def _observed(table: Table, column: Column) -> Floats:
    values = table.values[:, column.position]
    return values[~np.isnan(values)]


def _names_rows(table: Table, column: Column, others: Sequence[Column], groups: Sequence[Indices]) -> bool:
    """Whether the first column holds labels, by its content, its name or the kind of header."""
    name, values = column.name, table.values[:, column.position]
    if column.cells is None:
        return False
    if name == "" or _is_identifier(table, column) or (column.texts and vocabulary.names_labels(name or "")):
        return True
    if column.texts:
        mostly = column.texts > column.numbers and sequences.is_whole(_observed(table, column))
        # Labels such as 1A and 10mM look like quantities; a value below a limit is no label.
        limited = column.first_text[1].startswith(("<", ">", "≤", "≥")) or column.first_text[1].endswith("%")
        return _is_text(column) or (mostly and not limited and _is_unique(column, groups))
    if name is None:
        return False
    if table.head.numeric:
        return _is_corner(table, column, others)
    ids = vocabulary.names_identifier(name) and _is_unique(column, groups)
    if ids or (
        vocabulary.names_labels(name) and all(sequences.is_monotonic(values[rows]) for rows in groups)
    ):
        table.warnings.append(f"{column} was read as row labels; if it is data, set row_labels=none")
        return True
    return False


def _is_corner(table: Table, column: Column, others: Sequence[Column]) -> bool:
    """In a header of numbers, a first name that is a word, or a 0 off the axis, stands above labels."""
    names = np.array([table.numbers.parse(each.name or "") for each in (column, *others)], np.float64)
    if np.isnan(names[0]):
        return True
    off_axis = names[0] == 0 and sequences.is_even(names[1:]) and not sequences.is_even(names)
    return off_axis and sequences.could_be_labels(table.values[:, column.position])


def _question_first_column(
    table: Table, column: Column, others: Sequence[Column], groups: Sequence[Indices]
) -> None:
    """A first column that behaves like ids, under a name that says nothing, is the user's to settle."""
    rows = max(groups, key=len)
    values = table.values[rows, column.position]
    if column.texts or len(rows) < 5 or not sequences.could_be_labels(values):
        return
    rest = table.values[:, [other.position for other in others[:50]]][rows]
    if sequences.is_even(values):
        suspect = not any(map(sequences.is_even, rest.T))
        certain = suspect and (len(rows) >= 10 or sequences.is_fractional(rest))
    else:
        suspect = len(rows) >= 8 and sequences.is_whole(values) and sequences.is_fractional(rest)
        certain = suspect and sequences.is_monotonic(values) and values.min() >= 100
    shown = f"{column} runs {first_few([label(value) for value in values[:3]])}, ..."
    if certain and column.name and column is in_use(table)[0]:
        raise ReadError(f"{shown} and could be ids or an axis; {_ASK.format(column.key)}")
    if suspect:
        table.warnings.append(
            f"{shown} and was read as data; if it names the rows, set row_labels={column.key}"
        )
