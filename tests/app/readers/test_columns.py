"""Choosing columns, and the columns and rows that only look like data."""

import numpy as np
import pytest

from app.readers import ReadError
from tests.support.files import assert_slices, assert_values, read_file
from tests.support.instruments import lines

NOISE = np.random.default_rng(0).random((12, 3)).round(3)
SPECTRA = "id,site,age,250,255,260,12:30\na,pond,31,1,2,3,4\nb,creek,47,5,6,7,8\n"


@pytest.mark.parametrize(
    ("columns", "kept"),
    [
        (["250:260"], ["250", "255", "260"]),
        (["260", "age"], ["260", "age"]),
        (["255:"], ["255", "260", "12:30"]),
        (["260:12:30"], ["260", "12:30"]),
        (["12:30"], ["12:30"]),
        (["id", "4:5"], ["250", "255"]),
    ],
)
def test_columns_keeps_names_and_runs(tmp_path, columns, kept):
    tensor = read_file(tmp_path, SPECTRA, columns=columns).tensor
    names = SPECTRA.split("\n")[0].split(",")[2:]
    assert_values(
        tensor, np.array([[31, 1, 2, 3, 4], [47, 5, 6, 7, 8]])[:, [names.index(name) for name in kept]]
    )
    assert tensor.labels == [["a", "b"], kept]
    assert tensor.metadata[0]["site"] == ["pond", "creek"]
    assert "age" in kept or tensor.metadata[0]["age"] == [31, 47]


def test_an_unknown_end_of_a_run_is_named(tmp_path):
    with pytest.raises(ReadError, match="columns: there is no column '256'; did you mean"):
        read_file(tmp_path, SPECTRA, columns="250:256")


def test_a_total_below_an_axis_is_skipped(tmp_path):
    rows = [
        ["Sample - Blank", 250, 255, 260],
        [300.5, 1.5, 2.5, 1.25],
        [302.5, 3.5, 1.5, 2.25],
        [304.5, 1, 2, 4],
        ["Total", 6, 6, 7.5],
    ]
    reading = read_file(tmp_path, lines(rows))
    assert (reading.tensor.labels[0], reading.skipped_rows) == (["300.5", "302.5", "304.5"], [5])


def test_a_second_id_is_metadata_unless_it_is_asked_for(tmp_path):
    text = "subject,id,day,x\nA,71,0,0.5\nA,71,3,1.5\nB,12,0,2.5\nB,12,3,3.5\n"
    options = {"slice_by": "subject", "row_labels": "day"}
    reading = read_file(tmp_path, text, **options)
    assert_slices(reading.tensor, [[[0.5], [1.5]], [[2.5], [3.5]]])
    assert reading.tensor.metadata[2] == {"id": [71, 12]}
    assert "name them in `columns`" in reading.warnings[0]
    assert read_file(tmp_path, text, columns=["id", "x"], **options).tensor.labels[1] == ["id", "x"]


@pytest.mark.parametrize(
    "header", [["nm", "a", "nm", "b", "nm", "c"], ["x", "a", "x.1", "b", "x.2", "c"], None]
)
def test_an_axis_beside_each_spectrum_is_left_out(tmp_path, header):
    rows = [[cell for value in row for cell in (300 + 2 * at, value)] for at, row in enumerate(NOISE)]
    text = lines([header, *rows] if header else rows)
    reading = read_file(tmp_path, text, row_labels="1")
    assert_values(reading.tensor, NOISE)
    assert "repeat the axis" in reading.warnings[0]
    assert header or "column 3, column 5" in " ".join(read_file(tmp_path, text).warnings)


@pytest.mark.parametrize(
    ("name", "values", "options", "why"),
    [
        ("position", 5 * np.arange(12), {}, "run like an axis"),
        ("Time (s)", np.arange(12) ** 2, {}, "named like an axis"),
        ("position", [1, 2, 3, 4, 1, 2, 3, 1, 2, 3, 4, 5], {}, "starts again"),
        ("barcode", 40_000 + np.arange(12) ** 3 % 101, {}, "look like ids"),
        ("visit", [1, 2] * 6, {"row_labels": "id"}, "named like ids"),
        ("plate", [7] * 6 + [3] * 6, {"slice_by": "lot"}, "one value for each 'lot'"),
        ("plate", [7] * 6 + [3] * 6, {"index": ["lot", "id"]}, "one value for each 'lot'"),
    ],
)
def test_an_axis_or_id_among_the_data_is_pointed_out(tmp_path, name, values, options, why):
    rows = [[f"s{at}", "AB"[at // 6], *NOISE[at], value] for at, value in enumerate(values)]
    text = lines([["id", "lot", "a", "b", "c", name], *rows])
    (warning,) = [each for each in read_file(tmp_path, text, **options).warnings if "read as data" in each]
    assert f"{why}" in warning and warning.count("column 6") == warning.count("column ") == 1
    assert not any(
        "read as data" in each for each in read_file(tmp_path, text, exclude=name, **options).warnings
    )


def test_an_axis_below_a_row_of_names_is_pointed_out(tmp_path):
    values = np.random.default_rng(0).random((4, 5)).round(3)
    text = lines([list("vwxyz"), range(250, 275, 5), *values])
    assert "set skip_rows=1 and header=true" in read_file(tmp_path, text).warnings[0]
    assert_values(read_file(tmp_path, text, skip_rows=1, header=True).tensor, values)


@pytest.mark.parametrize("header", [[], [["Wavelength (nm)", "Intensity"]]])
@pytest.mark.parametrize("axis", [range(300, 308, 2), [310.5, 308.5, 306.5, 304.5]])
def test_scans_one_below_another_become_columns(tmp_path, header, axis):
    text = lines(header + list(zip(list(axis) * 3, NOISE[:, 0], strict=True)), "  \t")
    reading = read_file(tmp_path, text)
    assert_values(reading.tensor, NOISE[:, 0].reshape(3, 4).T)
    assert reading.tensor.labels == [list(map(str, axis)), None]
    assert "3 scans" in reading.warnings[0]
    assert read_file(tmp_path, text, row_labels="none").tensor.shape == (12, 2)


@pytest.mark.parametrize("width", [2, 4])
def test_a_log_below_the_numbers_is_skipped(tmp_path, width):
    log = "\r\n##### Extended Information\r\n[Comments]\r\n" + "Band width,5\r\nScan speed    1000 2\r\n" * 30
    text = lines([["nm", *"abc"][:width], *([300 + at, *row][:width] for at, row in enumerate(NOISE))]) + log
    reading = read_file(tmp_path, text)
    assert_values(reading.tensor, NOISE[:, : width - 1])
    assert "not part of the table: 15, 16" in reading.warnings[-1]
