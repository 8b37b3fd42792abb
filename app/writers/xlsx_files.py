"""A workbook with one sheet for each table. Text is written as text, never as a formula or a link."""

from collections.abc import Sequence
from math import isfinite
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook

from app.writers.errors import ExportError
from app.writers.names import unique_names
from app.writers.sheets import Sheet, factor_sheets, tensor_sheet
from solver.data import Tensor
from solver.results import Factorization

_MAX_ROWS, _MAX_COLUMNS, _MAX_TITLE = 1_048_576, 16_384, 31


def write_factors(factorization: Factorization, path: Path) -> None:
    """Write the factors of every dataset and coupling."""
    write_sheets(factor_sheets(factorization), path)


def write_tensor(tensor: Tensor, path: Path) -> None:
    """Write a tensor with its labels."""
    write_sheets([tensor_sheet(tensor)], path)


def write_sheets(sheets: Sequence[Sheet], path: Path) -> None:
    """Write any tables, a sheet for each."""
    titles = unique_names(map(_title, sheets), r"[\[\]:*?/\\\x00-\x1f]|^'", _MAX_TITLE)
    for title, sheet in zip(titles, sheets, strict=True):
        if sheet.length >= _MAX_ROWS or len(sheet.header) > _MAX_COLUMNS:
            raise ExportError(
                f"'{title}' has {sheet.length:,} rows and {len(sheet.header):,} columns, but a sheet holds "
                f"{_MAX_ROWS:,} by {_MAX_COLUMNS:,}; ask for csv, npz or mat"
            )
    with Workbook(path, {"constant_memory": True, "use_zip64": True}) as workbook:
        bold = workbook.add_format({"bold": True})
        for title, sheet in zip(titles, sheets, strict=True):
            _fill(workbook.add_worksheet(title), sheet, bold)


def _title(sheet: Sheet) -> str:
    room = _MAX_TITLE - len(sheet.topic) - 1
    return f"{sheet.subject[:room]}_{sheet.topic}" if sheet.subject else sheet.topic


def _fill(worksheet: Any, sheet: Sheet, bold: Any) -> None:
    worksheet.freeze_panes(1, 0)
    worksheet.set_column(0, len(sheet.header) - 1, 14)
    for column, name in enumerate(sheet.header):
        _write_text(worksheet, 0, column, name, bold)
    for row, values in enumerate(sheet.rows, 1):
        for column, value in enumerate(values):
            if isinstance(value, str):
                _write_text(worksheet, row, column, value)
            elif isinstance(value, bool):
                worksheet.write_boolean(row, column, value)
            elif value is not None and isfinite(value):
                worksheet.write_number(row, column, value)


def _write_text(worksheet: Any, row: int, column: int, text: str, *style: Any) -> None:
    if text.startswith("<r>"):
        # XlsxWriter would copy such a string into the sheet as XML; in pieces, it is escaped.
        worksheet.write_rich_string(row, column, "<", "r", text[2:], *style)
    else:
        worksheet.write_string(row, column, text, *style)
