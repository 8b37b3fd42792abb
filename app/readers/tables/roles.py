"""Which columns are data, which one names the rows, and which are left out."""

import re
from collections.abc import Sequence

import numpy as np

from app.readers import sequences
from app.readers.errors import Choice, NoTableError, ReadError
from app.readers.labels import label
from app.readers.tables import vocabulary
from app.readers.tables.table import Column, Table
from solver.common import Floats, Indices, first_few, quoted
from solver.spec import ReaderOptions

_ASK = "set row_labels={} if it names the rows, or row_labels=none if it is data"


def in_use(table: Table) -> list[Column]:
    """All but the empty columns of margins, spacers and trailing delimiters."""
    used = [column for column in table.columns if column.name or not column.blank]
    return used if table.has_header or not used else table.columns[used[0].position : used[-1].position + 1]


def find_row_labels(
    table: Table, columns: Sequence[Column], groups: Sequence[Indices], ask: bool
) -> Column | None:
    """`groups` are the rows of each slice, within which an axis runs. With `ask`, doubt is an error."""
    if len(columns) < 2:
        return None
    first, others = columns[0], columns[1:]
    named = [column for column in others if _is_identifier(column)]
    unique = [column for column in named if _is_unique(column, groups)]
    if not _names_rows(table, first, others, groups):
        wordy = [column for column in others if _is_text(column) and _is_unique(column, groups)]
        if ask and not unique + wordy:
            _question_first_column(table, first, others, groups)
        return next(iter(unique + wordy), None)
    # pandas and R number the rows even when another column names them.
    if not first.name and sequences.is_counter(first.values):
        wordy = [others[0]] if _is_text(others[0]) and _is_unique(others[0], groups) else []
        return next(iter(unique + wordy), first)
    return first if _is_unique(first, groups) else next(iter(unique), first)


def selected(table: Table, columns: Sequence[Column], options: ReaderOptions) -> list[Column]:
    """Those that `columns` keeps, in its order."""
    if not options.columns:
        return list(columns)
    available = set(columns)
    chosen = (column for name in options.columns for column in _run_of(table, name))
    return [column for column in dict.fromkeys(chosen) if column in available]


def data_columns(table: Table, columns: Sequence[Column], options: ReaderOptions) -> list[Column]:
    """The columns of numbers, of those that are kept. One that mixes numbers and text is an error."""
    columns = selected(table, columns, options)
    insisted = {column for name in options.columns for column in table.named(name)}
    others = [column for column in columns if column not in insisted]
    wordy = [column for column in columns if _is_text(column)]
    ids = [column for column in others if not _is_text(column) and _is_spare_identifier(column, options)]
    empty = [column for column in others if not column.numbers and not column.texts]
    unused = [column for column in empty if vocabulary.names_remarks(column.name or "")]
    dropped = {*wordy, *ids, *unused}
    data = [column for column in columns if column not in dropped]
    check_numeric(table, data)
    if not any(column.numbers for column in data) and (wordy or not data):
        raise NoTableError(
            "the table has no column of numbers; if it was split wrongly, set `delimiter` or `decimal`"
        )
    notes = {
        "left out because they hold text: {}": wordy,
        "left out because they hold ids: {}; to keep them as data, name them in `columns`": ids,
        "left out because they are empty: {}": unused,
        "read as variables, though they have no values: {}": [
            c for c in empty if c.name and c not in dropped
        ],
    }
    table.warnings += [note.format(first_few(which)) for note, which in notes.items() if which]
    return data


def _run_of(table: Table, name: str) -> list[Column]:
    """One column, or those from first to last. A name may have a colon of its own."""
    cuts = [] if table.named(name) else [match.start() for match in re.finditer(":", name[:200])]
    pairs = [(name[:cut], name[cut + 1 :]) for cut in cuts]
    if not pairs:
        return [table.find(name, "columns")]
    first, last = next((pair for pair in pairs if all(map(table.named, pair))), pairs[0])
    start = table.find(first, "columns").position if first else 0
    end = table.find(last, "columns").position if last else len(table.columns) - 1
    return table.columns[min(start, end) : max(start, end) + 1]


def check_numeric(table: Table, columns: Sequence[Column]) -> None:
    """Refuse text among numbers, with its place and what to do about it."""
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
    if row == table.row_numbers[0] and not table.has_header:
        remedies.append("if the row names the columns, set header=true; if it is a title, set `skip_rows`")
    choices = [
        Choice(f"{quoted(text)} is a missing value", {"missing": [text]}),
        Choice(f"Leave out {column}", {"exclude": [column.key]}),
        *[Choice("The column names the rows", {"row_labels": column.key})] * (column.position == 0),
    ]
    raise ReadError(f"row {row}, {column}: {quoted(text)} is not a number. {'; '.join(remedies)}", choices)


def _is_text(column: Column) -> bool:
    if not column.texts or column.numbers:
        return False
    return bool(column.cells and column.cells.are_labels) or not vocabulary.is_quantity(column.first_text[1])


def _is_unique(column: Column, groups: Sequence[Indices]) -> bool:
    if column.cells is None:
        return False
    codes = column.cells.codes
    return all(len(set(codes[rows].tolist())) == len(rows) for rows in groups)


def _is_identifier(column: Column) -> bool:
    if not vocabulary.names_identifier(column.name or "") or not (column.texts or column.numbers):
        return False
    return bool(column.texts) or sequences.is_whole(_observed(column))


def _is_spare_identifier(column: Column, options: ReaderOptions) -> bool:
    if options.row_labels is not None:
        # Whoever names the labels may well mean "visit" or "site" as a variable.
        return (
            options.row_labels != "none" and vocabulary.says_id(column.name or "") and _is_identifier(column)
        )
    counts = column.name == "" and column.position == 0 and sequences.is_counter(column.values)
    return counts or _is_identifier(column)


def _observed(column: Column) -> Floats:
    values = column.values
    return values[~np.isnan(values)]


def _names_rows(table: Table, column: Column, others: Sequence[Column], groups: Sequence[Indices]) -> bool:
    """Whether the first column holds labels, by its content, its name or the kind of header."""
    name, values = column.name, column.values
    if column.cells is None:
        return name == "" and sequences.is_counter(values)
    if name == "" or _is_identifier(column) or (column.texts and vocabulary.names_labels(name or "")):
        return True
    if column.texts:
        mostly = column.texts > column.numbers and sequences.is_whole(_observed(column))
        # Labels such as 1A and 10mM look like quantities; a value below a limit is no label.
        limited = column.first_text[1].startswith(("<", ">", "≤", "≥")) or column.first_text[1].endswith("%")
        summed = table.numeric_header and vocabulary.is_summary(column.first_text[1])
        return _is_text(column) or summed or (mostly and not limited and _is_unique(column, groups))
    if name is None:
        return False
    if table.numeric_header:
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
    return off_axis and sequences.could_be_labels(column.values)


def _question_first_column(
    table: Table, column: Column, others: Sequence[Column], groups: Sequence[Indices]
) -> None:
    """A first column that behaves like ids, under a name that says nothing, is the user's to settle."""
    rows = max(groups, key=len)
    values = column.values[rows]
    if column.texts or len(rows) < 5 or not sequences.could_be_labels(values):
        return
    rest = table.numbers_in(others[:50], rows)
    if sequences.is_even(values):
        suspect = not any(map(sequences.is_even, rest.T))
        certain = suspect and (len(rows) >= 10 or sequences.is_fractional(rest))
    else:
        suspect = len(rows) >= 8 and sequences.is_whole(values) and sequences.is_fractional(rest)
        certain = suspect and sequences.is_monotonic(values) and values.min() >= 100
    shown = f"{column} runs {first_few([label(value) for value in values[:3]])}, ..."
    if certain and column.name and column is in_use(table)[0]:
        choices = [
            Choice("It names the rows", {"row_labels": column.key}),
            Choice("It is data", {"row_labels": "none"}),
        ]
        raise ReadError(f"{shown} and could be ids or an axis; {_ASK.format(column.key)}", choices)
    if suspect:
        table.warnings.append(
            f"{shown} and was read as data; if it names the rows, set row_labels={column.key}"
        )
