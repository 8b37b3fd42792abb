"""The labels in `index` and `slice_by`, in every format that holds a table."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from app.readers import ReadError
from tests.support.files import assert_slices, assert_values, read_file, read_files, saved
from tests.support.r_files import factor, frame, rds

NAN = np.nan
LONG = {"index": ["who", "when"], "value": "level"}


def as_r(table):
    columns = {
        name: own.to_numpy()
        if own.dtype.kind in "if"
        else factor([None if pd.isna(cell) else cell for cell in own])
        for name, own in table.items()
    }
    return rds(frame(len(table), **columns))


WRITERS = {
    "csv": lambda table: table.to_csv(index=False, na_rep="NA"),
    "xlsx": lambda table: saved(table.to_excel, index=False, na_rep="NA"),
    "parquet": lambda table: saved(table.to_parquet),
    "feather": lambda table: saved(table.to_feather),
    "r": as_r,
}


@pytest.fixture(params=WRITERS)
def read(request, tmp_path):
    """Reads a table, given as CSV, from one of the formats."""

    def read(text, **options):
        return read_file(tmp_path, WRITERS[request.param](pd.read_csv(io.StringIO(text))), **options)

    read.first_row = 2 if request.param in ("csv", "xlsx") else 1
    return read


def long_table(labels, name="when"):
    return f"who,{name},level\n" + "".join(f'ann,"{label}",{at}.5\n' for at, label in enumerate(labels))


def test_a_missing_key_is_no_subject(read):
    text = "sample,patient,x\na,1,0.5\nb,1,1.5\nbuffer,NA,9.5\nc,2,2.5\n"
    reading = read(text, slice_by="patient")
    assert_slices(reading.tensor, [[[0.5], [1.5]], [[2.5]]])
    assert (reading.tensor.labels[2], reading.skipped_rows) == (["1", "2"], [read.first_row + 2])
    assert f"'patient' is missing: {read.first_row + 2};" in reading.warnings[0]
    assert read(text, slice_by="patient", keys="verbatim").tensor.labels[2] == ["1", "NA", "2"]
    assert_values(read("who,when,level\nann,2,1\nann,NA,2\nNA,1,3\nann,1,4\n", **LONG).tensor, [[4, 1]])


@pytest.mark.parametrize(("label", "warned"), [("Na", False), ("None", True), ("-", True)])
def test_a_word_that_may_be_a_name_stays(tmp_path, label, warned):
    reading = read_file(tmp_path, long_table(["SO4", label]), **LONG)
    assert (reading.tensor.labels[1], bool(reading.warnings)) == (["SO4", label], warned)
    of_patients = read_file(tmp_path, long_table(["K", label], "patient"), index=["who", "patient"])
    assert of_patients.tensor.labels[1] == ["K"]
    assert read_file(tmp_path, long_table(["K", label]), missing=label, **LONG).tensor.labels[1] == ["K"]


@pytest.mark.parametrize(
    "summaries",
    [
        "Total,NA,10,26\n",
        "Mean,NA,2.5,6.5\nSD,NA,1.3,1.3\n",
        "a Total,NA,3,11\n",
        "NA,Total,10,26\n",
        "b,Total,7,15\n",
    ],
)
def test_a_summary_is_no_batch_and_no_row_of_one(read, summaries):
    reading = read("lot,step,x,y\na,s,1,5\na,t,2,6\nb,s,3,7\nb,t,4,8\n" + summaries, slice_by="lot")
    assert_slices(reading.tensor, [[[1, 5], [2, 6]], [[3, 7], [4, 8]]])
    assert reading.tensor.labels == [["s", "t"], ["x", "y"], ["a", "b"]]
    assert reading.skipped_rows[0] == read.first_row + 4


def test_a_summary_anywhere_in_a_matrix_is_no_subject(read):
    reading = read("id,x,y\nMean,2.5,6.5\na,1,5\nb,2,6\nSubtotal,3,11\nc,3,7\nNA,4,8\nTotal,10,26\n")
    assert_values(reading.tensor, [[1, 5], [2, 6], [3, 7], [4, 8]])
    assert reading.skipped_rows == [read.first_row + row for row in (0, 3, 6)]
    assert f"row {read.first_row + 5} has no label" in reading.warnings[0]


def test_a_total_is_a_variable_unless_its_numbers_say_otherwise(read):
    text = "who,what,level\nann,HDL,1\nann,LDL,2\nann,Total,{}\n"
    assert_values(read(text.format(3), index=["who", "what"]).tensor, [[1, 2]])
    reading = read(text.format(4.4), index=["who", "what"])
    assert_values(reading.tensor, [[1, 2, 4.4]])
    assert "named like a summary" in reading.warnings[0]
    assert read("lot,x\nStd,1\nStd,2\nb,7\n", slice_by="lot").tensor.labels[2] == ["Std", "b"]


IN_ORDER = [
    ["2023-12-31", "2024-02-01", "2024-10-05"],
    ["2024-01-01T09:00:00+02:00", "2024-01-01T08:00:00Z", "2024-01-01 23:00"],
    ["2023/12/31", "2024/2/1", "2024/10/5"],
    ["02.01.2024", "01.02.2024", "05.10.2024"],
    ["31/12/23", "1/2/24", "5/10/24"],
    ["12/31/2023 9:05 PM", "2/1/2024 11:00 AM", "2/1/2024 1:00 PM"],
    ["31-Dec-23", "1-Feb-24", "5-Oct-24"],
    ["December 31st, 2023", "Thursday, Feb 1, 2024", "5 October 2024"],
    ["31. Dezember 2023", "1 févr. 2024", "5 de octubre de 2024"],
    ["2023年12月31日", "2024年2月1日", "2024年10月5日"],
    ["Dec-23", "Feb-24", "Oct-24"],
    ["2023-12", "2024-02", "2024-10"],
    ["Q4 2023", "Q1 2024", "Q3 2024"],
    ["Jan", "Apr", "Dec"],
    ["Mon", "Wed", "Fri"],
    ["9:30", "10:00:30", "25:00"],
    ["12 am", "9 am", "1:30 pm"],
    ["day -7", "day 2", "day 14"],
    ["baseline", "Day 10", "Week 2", "Month 1", "follow-up"],
    ["30 min", "2 h", "1.5 d"],
    ["D2", "D14", "M6"],
    ["T0", "T2", "T10"],
    ["visit_1", "visit_2", "visit_10"],
    ["Runde 1", "Runde 2", "Runde 10"],
]


@pytest.mark.parametrize("labels", IN_ORDER, ids=lambda labels: labels[0])
def test_times_come_in_their_order(tmp_path, labels):
    options = {"index": ["who", "x"], "value": "level"}
    shuffled = [labels[-1], *labels[:-1]]
    reading = read_file(tmp_path, long_table(shuffled, "x"), **options)
    assert reading.tensor.labels[1] == labels
    assert_values(reading.tensor, [np.roll(np.arange(len(labels)) + 0.5, -1)])
    assert "not the file's" in reading.warnings[0]
    assert read_file(tmp_path, long_table(labels, "x"), **options).warnings == []
    assert (
        read_file(tmp_path, long_table(shuffled, "x"), keys="verbatim", **options).tensor.labels[1]
        == shuffled
    )


@pytest.mark.parametrize(
    "labels", [["S10", "S2"], ["M2", "M1"], ["T4", "TSH", "T3"], ["IL-10", "IL-6"], ["May", "Ann"]]
)
def test_names_keep_the_order_of_the_file(tmp_path, labels):
    assert read_file(tmp_path, long_table(labels, "x"), index=["who", "x"]).tensor.labels[1] == labels


def test_ids_that_look_like_doubtful_dates_stay_as_they_come(tmp_path):
    labels = ["1-3-24", "2-1-24", "1-2-24"]
    assert (
        read_file(tmp_path, long_table(labels, "plot_id"), index=["who", "plot_id"]).tensor.labels[1]
        == labels
    )


def test_slices_in_time_come_in_order(read):
    reading = read("when,x\nday 14,1\nday 2,2\nday 2,3\n", slice_by="when")
    assert_slices(reading.tensor, [[[2], [3]], [[1]]])
    assert read("donor,x\nD14,1\nD2,2\n", slice_by="donor").tensor.labels[2] == ["D14", "D2"]


def test_files_named_by_month_come_in_order(tmp_path):
    files = {f"{name}.csv": f"x,y\n{at},2\n" for at, name in enumerate(["Mar", "Jan", "Feb"])}
    assert read_files(tmp_path, files).tensor.labels[2] == ["Jan", "Feb", "Mar"]


def test_the_rows_of_a_matrix_stay_and_their_disorder_is_pointed_out(tmp_path):
    text = "date,x,y\n2024-03-01,3,4\n2024-01-01,1,5\n2024-02-01,2,6\n"
    assert "index=date puts them in order" in read_file(tmp_path, text).warnings[0]
    assert_values(read_file(tmp_path, text, index="date").tensor, [[1, 5], [2, 6], [3, 4]])


@pytest.mark.parametrize(
    "twin", ["north\u00a0côte", "north  côte", "northcôte", "North Côte", "north côte\u200b", "ｎorth côte"]
)
def test_labels_that_look_alike_are_joined_aloud(read, twin):
    text = f"who,when,level\nnorth côte,1,1\nsouth,1,2\n{twin},2,3\nnorth côte,3,4\n"
    reading = read(text, **LONG)
    assert_values(reading.tensor, [[1, 3, 4], [2, NAN, NAN]])
    assert reading.tensor.labels[0] == ["north côte", "south"]
    assert repr(twin) in reading.warnings[0]
    assert read(text, keys="verbatim", **LONG).tensor.shape == (3, 3)
    assert read(text, slice_by="who").tensor.labels[2] == ["north côte", "south"]


def test_genes_that_differ_in_case_stay_two(read):
    reading = read("who,when,level\nann,Cat,1\nann,CAT,2\nbo,Cat,3\n", **LONG)
    assert_values(reading.tensor, [[1, 2], [3, NAN]])
    assert "kept apart: 'Cat' and 'CAT'" in reading.warnings[0]
    assert "kept apart: 'Cat' and 'CAT'" in read("id,Cat,CAT\na,1,2\nb,3,5\n").warnings[0]


def test_columns_that_look_alike_are_matched_across_files(tmp_path):
    reading = read_files(tmp_path, {"a": "Flow rate,pH\n1,2\n", "b": "PH,Flow  rate\n4,3\n"})
    assert_slices(reading.tensor, [[[1, 2]], [[3, 4]]])
    assert "'pH' and 'PH'" in reading.warnings[0]


@pytest.mark.parametrize(
    "notes", [[["Exported today"]], [["version", 2], ["rows", 3]], [["who", "a patient"], ["when", "a day"]]]
)
def test_a_sheet_of_notes_is_passed_over(tmp_path, notes):
    book = openpyxl.Workbook()
    sheets = {
        book.active: notes,
        book.create_sheet("Data"): [["who", "when", "level"], ["a", 1, 5], ["a", 2, 6]],
    }
    for sheet, rows in sheets.items():
        for row in rows:
            sheet.append(row)
    reading = read_file(tmp_path, saved(book.save), **LONG)
    assert_values(reading.tensor, [[5, 6]])
    assert "'Sheet'" in reading.warnings[0]


def test_a_table_with_no_key_at_all_is_refused(tmp_path):
    with pytest.raises(ReadError, match="no row is left"):
        read_file(tmp_path, "lot,x\nNA,1\nNA,2\n", slice_by="lot")


def test_other_columns_describe_the_mode_that_settles_them(read):
    text = "who,when,sex,week,nurse,level\nann,a,F,1,x,1\nann,b,F,4,y,2\nbo,a,NA,1,y,3\nbo,b,NA,4,x,4\n"
    tensor = read(text, **LONG).tensor
    assert (tensor.mode_names, tensor.metadata) == (["who", "when"], [{"sex": ["F", None]}, {"week": [1, 4]}])
    tensor = read(text + "bo,c,NA,9,z,5\n", slice_by="who", row_labels="when", columns="level").tensor
    assert tensor.mode_names == ["when", None, "who"]
    of_rows = {"week": [[1, 4], [1, 4, 9]], "nurse": [["x", "y"], ["y", "x", "z"]]}
    assert tensor.metadata == [of_rows, None, {"sex": ["F", None]}]


def test_a_ragged_long_table_has_metadata_for_each_slice(read):
    text = "who,when,week,what,level\nann,a,1,k,1\nann,b,4,k,2\nbo,b,4,k,3\nbo,b,4,m,4\n"
    tensor = read(text, index=["when", "what"], slice_by="who", value="level").tensor
    assert tensor.metadata[0] == {"week": [[1, 4], [4]]}


def test_an_empty_column_of_names_is_no_variable(read):
    reading = read("id,Name,x,y,Notes\na,,1,,\nb,,3,,\n")
    assert (reading.tensor.labels[1], reading.skipped_columns) == (["x", "y"], ["Name", "Notes"])
    assert "have no values: column 4 ('y')" in reading.warnings[1]
    assert read("who,when,level,comment\na,1,5,\na,2,6,\n", index=["who", "when"]).tensor.shape == (1, 2)
