"""From a text file or a workbook to a tensor."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from app.readers.archives import open_zip
from app.readers.errors import Choice, NoTableError, ReadError, decoding, within
from app.readers.labels import label
from app.readers.ordering import in_natural_order
from app.readers.reading import TABLE_OPTIONS, VARIABLE_OPTIONS, Context, Reading
from app.readers.stacking import join
from app.readers.tables.encodings import find_encoding
from app.readers.tables.grid import SAMPLE_ROWS, Grid
from app.readers.tables.header import names_given
from app.readers.tables.instruments.cary import read_cary
from app.readers.tables.instruments.fluorescence import rows_above_hitachi_data, with_fluorescence_modes
from app.readers.tables.instruments.sections import read_sections
from app.readers.tables.parsing import parse_table
from app.readers.tables.shaping import read_tensor
from app.readers.tables.sheets import sheet_from_text, sheet_from_workbook
from app.readers.tables.text import text_grid
from app.readers.tables.workbooks import Sheets, other_sheets, xlsx_sheets
from solver.common import first_few, quoted
from solver.data import likeness


def read_table(path: Path, context: Context) -> Reading:
    """Delimited text."""
    encoding, warnings = find_encoding(path, context.options.encoding)
    if context.as_sheet:
        return sheet_from_text(path, encoding, context)
    grid = text_grid(path, encoding, context.options)
    reading = _read_grid(grid, "csv", context)
    understood = {"encoding": encoding, "delimiter": grid.delimiter or "", **reading.understood}
    return replace(reading, warnings=warnings + reading.warnings, understood=understood)


def read_xlsx(path: Path, context: Context) -> Reading:
    """An Excel workbook, whose sheets are the slices."""
    with decoding("xlsx"):
        sheets = xlsx_sheets(path, context.options.sheet, context.budget)
    return _read_sheets(sheets, "xlsx", context)


def read_xls(path: Path, context: Context) -> Reading:
    """An Excel workbook in the older format."""
    with decoding("xls (or password-protected xlsx)"):
        sheets = other_sheets(path, context.options.sheet, context.budget)
    return _read_sheets(sheets, "xls", context)


def read_ods(path: Path, context: Context) -> Reading:
    """An OpenDocument spreadsheet."""
    with decoding("OpenDocument"):
        open_zip(path, context.budget).close()
        sheets = other_sheets(path, context.options.sheet, context.budget)
    return _read_sheets(sheets, "ods", context)


def _read_sheets(sheets: Sheets, format: str, context: Context) -> Reading:
    if context.as_sheet:
        return sheet_from_workbook(sheets, context)
    filled = [name for name, grid in sheets.items() if any(grid.rows())]
    filled = [filled[position] for position in in_natural_order(filled, context.options.date_order)]
    # Notes may have numbers too, but not the columns that the options name.
    wanted = set(map(likeness, names_given(context.options.model_copy(update={"exclude": []}))))
    fitting = [name for name in filled if _mentions(sheets[name], wanted)] or filled
    readings = {}
    try:
        for name in fitting:
            with within(f"sheet {quoted(name)}"), suppress(NoTableError):
                readings[name] = _read_grid(sheets[name], format, context)
        reading = _combine(readings, context)
    except ReadError as error:
        if len(fitting) < 2:
            raise
        names = first_few([quoted(name) for name in fitting], 30)
        raise ReadError(
            f"{error}. The sheets were read as slices; `sheet` picks one of {names}",
            [
                *error.choices,
                *(Choice(f"Only the sheet {quoted(name)}", {"sheet": name}) for name in fitting),
            ],
        ) from error
    for passed, lack in (
        (fitting, "a table of numbers"),
        (set(filled) - set(fitting), "the columns that were named"),
    ):
        if notes := [quoted(name) for name in filled if name in passed and name not in readings]:
            reading.warnings.append(f"skipped sheets without {lack}: {first_few(notes)}")
    return reading


def _mentions(grid: Grid, names: set[str]) -> bool:
    """Whether one row has most of these names. A glossary has them too, but one below another."""
    rows = islice(grid.rows(), SAMPLE_ROWS) if names else ()
    found = (names.intersection(likeness(label(cell)) for cell in row.filled) for row in rows)
    return any(2 * len(own) > len(names) for own in found)


def _combine(readings: dict[str, Reading], context: Context) -> Reading:
    if not readings:
        raise ReadError("found no table of numbers in the workbook")
    if len(readings) > 1:
        return join(list(readings.values()), list(readings), context)
    ((name, reading),) = readings.items()
    return replace(reading, understood={"sheet": name, **reading.understood})


def _read_grid(grid: Grid, format: str, context: Context) -> Reading:
    """As an instrument's export, unless the options say how the table is laid out."""
    as_given = context.given(TABLE_OPTIONS)
    if not as_given and (reading := read_sections(grid, context)):
        return reading
    context.refuse(VARIABLE_OPTIONS, "a plain table")
    if not as_given and context.options.header is None and (reading := read_cary(grid, context)):
        return reading
    if above := rows_above_hitachi_data(grid):
        context = context.with_options(skip_rows=context.options.skip_rows or above)
    return with_fluorescence_modes(read_tensor(parse_table(grid, context), format, context), bool(above))
