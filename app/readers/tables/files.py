"""From a text file or a workbook to a tensor."""

from dataclasses import replace
from pathlib import Path

from app.readers.archives import open_zip
from app.readers.errors import NoTableError, ReadError, decoding, quoted, within
from app.readers.reading import Context, Reading
from app.readers.stacking import join, natural_key
from app.readers.tables.encodings import find_encoding
from app.readers.tables.grid import Grid
from app.readers.tables.long import from_long
from app.readers.tables.roles import in_use
from app.readers.tables.table import parse_table
from app.readers.tables.text import text_grid
from app.readers.tables.wide import from_wide
from app.readers.tables.workbooks import Sheets, other_sheets, xlsx_sheets
from solver.common import first_few


def read_table(path: Path, context: Context) -> Reading:
    encoding, warnings = find_encoding(path, context.options.encoding)
    grid = text_grid(path, encoding, context.options)
    reading = _read_grid(grid, "csv", context)
    understood = {"encoding": encoding, "delimiter": grid.delimiter or "", **reading.understood}
    return replace(reading, warnings=warnings + reading.warnings, understood=understood)


def read_xlsx(path: Path, context: Context) -> Reading:
    with decoding("xlsx"):
        sheets = xlsx_sheets(path, context.options.sheet, context.budget)
    return _read_sheets(sheets, "xlsx", context)


def read_xls(path: Path, context: Context) -> Reading:
    with decoding("xls (or password-protected xlsx)"):
        sheets = other_sheets(path, context.options.sheet, context.budget)
    return _read_sheets(sheets, "xls", context)


def read_ods(path: Path, context: Context) -> Reading:
    with decoding("OpenDocument"):
        open_zip(path, context.budget).close()
        sheets = other_sheets(path, context.options.sheet, context.budget)
    return _read_sheets(sheets, "ods", context)


def _read_sheets(sheets: Sheets, format: str, context: Context) -> Reading:
    filled = sorted((name for name, grid in sheets.items() if any(grid.rows())), key=natural_key)
    readings = {}
    try:
        for name in filled:
            with within(f"sheet {quoted(name)}"):
                try:
                    readings[name] = _read_grid(sheets[name], format, context)
                except NoTableError:
                    continue
        reading = _combine(readings, context)
    except ReadError as error:
        if len(filled) < 2:
            raise
        names = first_few([quoted(name) for name in filled], 30)
        raise ReadError(f"{error}. The sheets were read as slices; `sheet` picks one of {names}") from error
    if notes := [quoted(name) for name in filled if name not in readings]:
        reading.warnings.append(f"skipped sheets without a table of numbers: {first_few(notes)}")
    return reading


def _combine(readings: dict[str, Reading], context: Context) -> Reading:
    if not readings:
        raise ReadError("found no table of numbers in the workbook")
    if len(readings) > 1:
        return join(list(readings.values()), list(readings), context.budget)
    ((name, reading),) = readings.items()
    return replace(reading, understood={"sheet": name, **reading.understood})


def _read_grid(grid: Grid, format: str, context: Context) -> Reading:
    options = context.options
    if not options.index and (options.value or options.absent):
        raise ReadError("`value` and `absent` are for a long table, so they need `index` as well")
    if options.index and options.row_labels:
        raise ReadError("`row_labels` does not go with `index`, whose columns give the labels")
    table = parse_table(grid, context)
    present = in_use(table)
    excluded = {table.find(name, "exclude").position for name in options.exclude}
    columns = [column for column in present if column.position not in excluded]
    understood: dict[str, str | bool] = {"decimal": table.numbers.decimal, "header": bool(table.head.header)}
    if options.index:
        tensor, used = from_long(table, columns, context)
    else:
        tensor, used, labeller = from_wide(table, columns, context)
        understood["row_labels"] = labeller.key if labeller else "none"
    if remarks := [row for row in table.body.remarks if row > options.skip_rows]:
        table.warnings.append(f"skipped rows that are not part of the table: {first_few(remarks)}")
    taken = {column.position for column in used}
    skipped = [column.key for column in present if column.position not in taken]
    return Reading(tensor, format, table.warnings, table.body.skipped[:1000], skipped, understood)
