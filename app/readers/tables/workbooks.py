"""Sheets as grids."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import openpyxl
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.readers.archives import open_zip
from app.readers.errors import ReadError
from app.readers.labels import label
from app.readers.limits import Budget
from app.readers.tables.grid import Grid, Row
from app.readers.tables.numbers import Cell
from solver.common import first_few, quoted

Sheets = dict[str, Grid]

_MAX_ROWS = 1_048_576


def xlsx_sheets(path: Path, wanted: str | None, budget: Budget) -> Sheets:
    """Through openpyxl, which streams, and keeps error cells and formulas apart from empty cells."""
    open_zip(path, budget).close()
    with (
        warnings.catch_warnings(action="ignore"),
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as values,
        closing(openpyxl.load_workbook(file, read_only=True, keep_links=False)) as formulas,
    ):
        visible = {sheet.title: sheet.sheet_state == "visible" for sheet in values.worksheets}
        return {
            name: _grid(_xlsx_rows(values[name], formulas[name], budget), budget)
            for name in _chosen(visible, wanted)
        }


def other_sheets(path: Path, wanted: str | None, budget: Budget) -> Sheets:
    """The older .xls, and OpenDocument."""
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
        visible = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
        sheets = {}
        for name in _chosen(visible, wanted):
            sheet = workbook.get_sheet_by_name(name)
            budget.foresee([end + 1 for end in sheet.end or ()])
            sheets[name] = _grid(sheet.to_python(skip_empty_area=False), budget)
        return sheets


def _chosen(visible: dict[str, bool], wanted: str | None) -> list[str]:
    if wanted is None:
        return [name for name, shown in visible.items() if shown]
    matches = [name for name in visible if name.strip().casefold() == wanted.strip().casefold()]
    if not matches:
        names = first_few([quoted(name) for name in visible], 30)
        raise ReadError(f"the workbook has no sheet {quoted(wanted)}; its sheets are {names}")
    return matches[:1]


def _xlsx_rows(values: Any, formulas: Any, budget: Budget) -> Iterator[list[Any]]:
    """A formula that was never calculated stays as its text, to be reported and not taken as missing."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs declare too small a range.
    unvalued: dict[int, list[int]] = {}
    rows = []
    for number, row in enumerate(values.iter_rows()):
        if number >= _MAX_ROWS:
            raise ReadError("the xlsx file is damaged: a sheet has more rows than the format allows")
        budget.unpack(8 * len(row))
        rows.append([cell.value for cell in row])
        # A cell that the file mentions has a column; those that only fill a gap have none.
        if places := [cell.column - 1 for cell in row if _lacks_value(cell)]:
            unvalued[number] = places
    for number, row in enumerate(formulas.iter_rows(values_only=True) if unvalued else ()):
        for place in unvalued.get(number, ()):
            rows[number][place] = row[place] and getattr(row[place], "text", row[place])
    return iter(rows)


def _lacks_value(cell: Any) -> bool:
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "column")


def _grid(source: Iterable[list[Any]], budget: Budget) -> Grid:
    rows = [Row(number, [_cell(value) for value in values]) for number, values in enumerate(source, 1)]
    while rows and rows[-1].is_blank:
        rows.pop()
    width = max((row.extent for row in rows), default=0)
    budget.foresee([len(rows), width])
    return Grid(
        lambda: (Row(row.number, row.cells[:width] + [""] * (width - len(row.cells))) for row in rows)
    )


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        # An id of more than 15 digits would lose some as a float.
        return float(value) if isinstance(value, float) or abs(value) < 2**53 else str(value)
    return "" if value is None else label(value)
