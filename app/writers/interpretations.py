"""Amounts and calibrations as JSON or as tables."""

from collections.abc import Sequence
from pathlib import Path

from app.writers import FORMATS, TableFormat
from app.writers.sheets import Sheet, Value
from solver.interpretation import Amounts, CalibratedSample, Calibration


def write_amounts(amounts: Amounts, path: Path, format: TableFormat) -> None:
    """A row for each sample and component. A workbook also has each quantity as samples × components."""
    if format == "json":
        return _write_json(amounts, path)
    tables = {
        name: table
        for name in ("height", "area", "position", "integral")
        if (table := getattr(amounts, name))
    }
    samples: Sequence[Value] = amounts.samples or range(len(amounts.height))
    rank = len(amounts.height[0])
    rows = (
        [sample, component, *(table[index][component] for table in tables.values())]
        for index, sample in enumerate(samples)
        for component in range(rank)
    )
    sheets = [Sheet("", "amounts", ["sample", "component", *tables], rows, len(samples) * rank)]
    if format == "xlsx":
        header = ["sample", *(f"component_{component}" for component in range(rank))]
        for name, table in tables.items():
            wide = [[sample, *row] for sample, row in zip(samples, table, strict=True)]
            sheets.append(Sheet("", name, header, wide, len(wide)))
    return _write_tables(sheets, amounts.warnings, path, format)


def write_calibration(calibration: Calibration, path: Path, format: TableFormat) -> None:
    """A table of the samples, and one of the line and its errors."""
    if format == "json":
        return _write_json(calibration, path)
    samples: list[list[Value]] = [[value for _, value in sample] for sample in calibration.samples]
    line = calibration.model_dump(exclude={"samples", "warnings"})
    sheets = [
        Sheet("", "samples", list(CalibratedSample.model_fields), samples, len(samples)),
        Sheet("", "line", list(line), [list(line.values())], 1),
    ]
    return _write_tables(sheets, calibration.warnings, path, format)


def _write_json(record: Amounts | Calibration, path: Path) -> None:
    path.write_text(record.model_dump_json(), encoding="utf-8")


def _write_tables(sheets: list[Sheet], warnings: list[str], path: Path, format: str) -> None:
    """Warnings come first, where a workbook opens."""
    notes = [Sheet("", "warnings", ["warning"], [[text] for text in warnings], len(warnings))]
    FORMATS[format].writer.write_sheets(notes + sheets if warnings else sheets, path)
