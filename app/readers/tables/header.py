"""Where a table starts, and whether its first row names the columns."""

from dataclasses import dataclass, field

from app.readers import sequences
from app.readers.errors import Choice, ReadError
from app.readers.labels import label
from app.readers.tables import vocabulary
from app.readers.tables.grid import Row, is_empty
from app.readers.tables.numeric_header import is_numeric_header
from app.readers.tables.sample import Sample
from solver.spec import ReaderOptions


@dataclass(frozen=True)
class Head:
    """The top of a table."""

    start: int
    """The number of the first row that may be data."""
    width: int
    least: int
    """The cells that a row must have; those beyond come from trailing delimiters."""
    numbered: bool
    """Whether the rows begin with numbers."""
    header: Row | None = None
    numeric: bool = False
    """Whether the header is a row of numbers, such as wavelengths."""
    warnings: list[str] = field(default_factory=list)


def find_head(sample: Sample, options: ReaderOptions) -> Head:
    """Judged from the sample, unless the options say. Doubt is an error."""
    first = next((index for index in range(len(sample.rows)) if not sample.is_remark(index)), 0)
    if options.header is False:
        return _without_header(sample, first)
    found = _row_with_names(sample, options)
    if found is None and not (options.header and options.skip_rows):
        found = _worded_header(sample, first)
    if found is not None or options.header:
        return _with_header(sample, first if found is None else found, guessed=False)
    first = _after_settings(sample, first)
    if _is_caption(sample, first + 1) and sample.text[first, sample.left] and sample.counts(first)[1] > 1:
        return _with_header(sample, first, guessed=False)
    if is_numeric_header(sample, first):
        return _with_header(sample, first, guessed=not is_empty(sample.corner(first)))
    _refuse_split_decimals(sample, first)
    return _without_header(sample, first)


def names_given(options: ReaderOptions) -> set[str]:
    """The columns that options give by name, and not by number."""
    given = [options.row_labels, options.slice_by, options.value, *options.index, *options.exclude]
    return {label(name) for name in given if name and not name.isdecimal() and name != "none"}


def _row_with_names(sample: Sample, options: ReaderOptions) -> int | None:
    """Options that name columns show which row is the header."""
    names = names_given(options)
    for index, row in enumerate(sample.rows if names else ()):
        if names <= set(map(label, row.cells)) and row.extent >= sample.right - 1:
            return index
    return None


def _worded_header(sample: Sample, first: int) -> int | None:
    """The last row of names above the first row that is plainly data."""
    found = None
    for index in range(first, len(sample.rows)):
        complete = found is not None and sample.rows[found].extent >= sample.right
        if found == index - 1 and _is_units(sample, index):
            break
        if sample.is_remark(index):
            continue
        if not _is_worded(sample, index):
            if (complete and sample.span > 2) or not _is_setting(sample, index):
                break
        elif found is not None and complete and not _replaces(sample, index, found):
            break
        else:
            found = index
    return found


def _is_worded(sample: Sample, index: int) -> bool:
    if sample.is_like_labels_below(index):
        return False
    corner, words = sample.corner(index), sample.words(index)
    if isinstance(corner, str) and vocabulary.names_labels(corner) and _is_only_one(sample, index):
        return True
    numbers = sample.values[index, sample.measured & sample.number[index]]
    if not numbers.size:
        # One word over and over is a spelling of missing, unless a label column's name comes before it.
        return (
            len(set(words)) > 1 or len(words) == 1 or (bool(words) and bool(sample.text[index, sample.left]))
        )
    if sample.measured[sample.left] and sample.text[index, sample.left]:
        words = words[1:]  # One word before numbers is judged as a corner.
    names = [word for word in set(words) if not vocabulary.is_quantity(word)]
    unnamed_labels = is_empty(corner) and not sample.measured[sample.left]
    return len(names) > len(numbers) or (bool(names) and unnamed_labels)


def _is_only_one(sample: Sample, index: int) -> bool:
    """Whether a row's first cell differs from the next one's, as a column's name does from its labels."""
    return index + 1 == len(sample.rows) or sample.corner(index) != sample.corner(index + 1)


def _is_setting(sample: Sample, index: int) -> bool:
    """Whether a row could be a name with its value, such as instruments write above their data."""
    row = sample.rows[index]
    if len(row.cells) == 1 < sample.span:
        return True
    if not sample.text[index, : sample.left + 1].any() or sample.is_like_labels_below(index):
        return False
    narrow = row.extent - sample.left <= max(2, sample.span // 2) < sample.span
    return narrow or (sample.span == 2 and bool(sample.measured[sample.left]))


def _replaces(sample: Sample, index: int, earlier: int) -> bool:
    """Whether a second row of names is the header. If not, it is left to be reported as stray text."""
    row, above = sample.rows[index], sample.rows[earlier]
    if sample.span == 2 and sample.measured[sample.left]:
        return True
    if sample.counts(index)[1] or len(set(row.filled)) < len(row.filled) or row.extent < sample.right:
        return False
    if above.number < row.number - 1 or len(set(above.filled)) < len(row.filled) - 1:
        return True
    if sample.is_prose(earlier) and not sample.is_prose(index):
        return True
    raise ReadError(
        f"{sample.shown(earlier)} and {sample.shown(index)} could both be the header; "
        f"set skip_rows={above.number} for the second, or remove it from the file",
        [Choice(f"Row {row.number} is the header", {"skip_rows": above.number})],
    )


def _is_units(sample: Sample, index: int) -> bool:
    """Whether the row below a header gives units, or is only a rule."""
    if index >= len(sample.rows) - 1 or sample.counts(index)[1]:
        return False
    if sample.rows[index - 1].extent < sample.right - 1 or sample.is_like_labels_below(index):
        return False
    corner, words = label(sample.corner(index)), sample.words(index)
    if vocabulary.names_identifier(corner):
        return False
    if words:
        # Single letters are units (m, s, V) as often as they are names.
        units = [word for word in words if vocabulary.is_unit(word)]
        plain = all(len(unit) == 1 and unit.isalpha() for unit in units)
        return 2 * len(units) >= len(words) and not (plain and corner and sample.is_prose(index - 1))
    has_labels = not sample.measured[sample.left] or vocabulary.names_labels(label(sample.corner(index - 1)))
    return has_labels and corner in ("", "-")


def _after_settings(sample: Sample, first: int) -> int:
    """Where no row of names follows, settings are told from data only by having too few cells."""
    rows = range(first, len(sample.rows))
    narrow = (index for index in rows if len(sample.rows[index].cells) < sample.right)
    settings = {index for index in narrow if _is_setting(sample, index) or sample.is_remark(index)}
    return next((index for index in rows if index not in settings), first)


def _refuse_split_decimals(sample: Sample, first: int) -> None:
    """Decimal commas between commas double the cells of each row, and make the header look like a title."""
    names, row = sample.rows[max(first - 1, 0)], sample.rows[first]
    doubled = names.number == row.number - 1 and 1 < len(names.cells) < sample.width <= 2 * len(names.cells)
    if (
        doubled
        and not sample.is_prose(first - 1)
        and sequences.is_whole(sample.values[first:][sample.number[first:]])
    ):
        raise ReadError(
            f"row {names.number} has {len(names.cells)} cells but the rows below it have {sample.width}; if "
            "numbers have decimal commas, save it with semicolons, or if it is a title, set header=false",
            [Choice(f"Row {names.number} is a title", {"header": False})],
        )


def _without_header(sample: Sample, first: int) -> Head:
    # A label like the next one, with only empty cells after it, is data and not a title.
    while (
        first and len(sample.rows[first - 1].cells) == sample.width and sample.is_like_labels_below(first - 1)
    ):
        first -= 1
    return Head(sample.rows[first].number, sample.width, sample.right, bool(sample.measured[0]))


def _with_header(sample: Sample, index: int, guessed: bool) -> Head:
    header = Row(sample.rows[index].number, _names(sample, index))
    last = index + _is_units(sample, index + 1)
    width = max(header.extent, min(len(header.cells), sample.width))
    text, numbers = sample.counts(index)
    warnings = [f"{sample.shown(index)} was read as the header; if it is data, set header=false"]
    numeric = numbers > 0 and text <= 1
    while (numeric or last > index) and last < index + 3 and _is_caption(sample, last + 1):
        last += 1
    start, numbered = sample.rows[last].number + 1, bool(sample.measured[0])
    return Head(start, width, header.extent, numbered, header, numeric, warnings * guessed)


def _is_caption(sample: Sample, index: int) -> bool:
    """Whether a row has only words where the rows below begin with numbers, as Origin's comments have."""
    if index >= len(sample.rows) - 1 or not sample.measured[sample.left]:
        return False
    return bool(sample.text[index].any() and not sample.number[index].any())


def _names(sample: Sample, index: int) -> list[str | float]:
    cells = list(sample.rows[index].cells)
    if isinstance(cells[0], str) and cells[0].startswith("# "):
        cells[0] = cells[0][2:]  # NumPy writes its header as a comment.
    elif cells[0] in ("#", "%") and len(cells) > sample.width:
        del cells[0]
    # R writes no name above its row names, so its header is one cell short.
    side = sample.values[index + 1 :, 0]
    has_row_names = sample.text[index + 1 :, 0].all() or (
        sequences.is_whole(side) and sequences.is_distinct(side)
    )
    return ["", *cells] if len(cells) == sample.right - 1 and has_row_names else cells
