"""Spreadsheets."""

import datetime

import numpy as np
import openpyxl
import pytest
import xlwt

from app.readers import LimitError, Limits, ReadError
from tests.support.files import assert_slices, assert_values, read_file, saved, zipped

TABLE = [["id", 250, 260.5], [4233, 1.5, None], [17, "2,5", "#N/A"]]
VALUES, LABELS = [[1.5, np.nan], [2.5, np.nan]], [["4233", "17"], ["250", "260.5"]]


def xlsx(sheets, hidden=()):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    return saved(workbook.save)


def xls(rows):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("data")
    for (row, column), value in np.ndenumerate(np.array(rows, object)):
        sheet.write(row, column, value)
    return saved(workbook.save)


def ods(rows):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return (
            f'<table:table-cell office:value-type="float" office:value="{value}"/>'
            if value
            else "<table:table-cell/>"
        )

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = f'<office:spreadsheet><table:table table:name="data">{body}</table:table></office:spreadsheet>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


@pytest.mark.parametrize(
    "content", [xlsx({"data": TABLE}), xls(TABLE), ods(TABLE)], ids=["xlsx", "xls", "ods"]
)
def test_number_cells_give_the_labels_that_text_does(tmp_path, content):
    reading = read_file(tmp_path, content)
    assert_values(reading.tensor, VALUES)
    assert reading.tensor.labels == LABELS
    assert reading.understood["sheet"] == "data"


def test_a_table_below_a_title_and_beside_a_margin(tmp_path):
    reading = read_file(tmp_path, xlsx({"data": [["Results"], [], *([None, None, *row] for row in TABLE)]}))
    assert_values(reading.tensor, VALUES)
    assert reading.skipped_rows == [1, 2]


def test_dates_are_labels(tmp_path):
    rows = [["day", "x"], [datetime.date(2024, 2, 1), 1], [datetime.datetime(2024, 2, 2, 8, 30), 2]]
    assert read_file(tmp_path, xlsx({"data": rows})).tensor.labels[0] == ["2024-02-01", "2024-02-02 08:30:00"]


SHEETS = {
    "day 10": [["y", "x"], [6, 5]],
    "Notes": [["Measured by Ann"]],
    "day 2": [["x", "y"], [1, 2], [3, 4]],
}


def test_sheets_are_slices_in_natural_order(tmp_path):
    reading = read_file(tmp_path, xlsx(SHEETS | {"lookup": [[1, 2, 3]]}, hidden=["lookup"]))
    assert_slices(reading.tensor, [[[1, 2], [3, 4]], [[5, 6]]])
    assert reading.tensor.labels[2] == ["day 2", "day 10"]
    assert reading.warnings == ["skipped sheets without a table of numbers: 'Notes'"]


def test_one_sheet_can_be_picked(tmp_path):
    assert_values(read_file(tmp_path, xlsx(SHEETS), sheet="Day 10").tensor, [[6, 5]])
    with pytest.raises(ReadError, match=r"no sheet 'day 3'; its sheets are .*'day 10'"):
        read_file(tmp_path, xlsx(SHEETS), sheet="day 3")


@pytest.mark.parametrize(
    "other", [[["a", "b", "c"], *[[1, 2, 3]] * 4], [["a", "b", "c"], [1, 2, 3], [4, 5, 6]]]
)
def test_sheets_that_are_no_slices_point_to_the_option(tmp_path, other):
    with pytest.raises(ReadError, match="`sheet` picks one of 'data', 'other'"):
        read_file(tmp_path, xlsx({"data": SHEETS["day 2"], "other": other}))


@pytest.mark.parametrize(
    ("cell", "message"), [("#DIV/0!", "'#DIV/0!' is not a number"), ("=A2*2", "calculate the formula")]
)
def test_a_cell_without_a_value_is_not_taken_for_missing(tmp_path, cell, message):
    with pytest.raises(ReadError, match=f"sheet 'data': row 3, column 2.*{message}"):
        read_file(tmp_path, xlsx({"data": [["x", "y"], [1, 2], [3, cell]]}))


def test_a_far_cell_is_refused_before_the_gap_is_filled(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD9000"] = 1
    with pytest.raises(LimitError, match="9000 × 16384"):
        read_file(tmp_path, saved(workbook.save), limits=Limits(max_entries=10**6))
