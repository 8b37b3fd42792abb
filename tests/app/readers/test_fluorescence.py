"""The exports of fluorometers, alone and several together."""

import numpy as np
import pytest

from app.readers import ReadError
from tests.support.files import assert_slices, assert_values, read_file, read_files, zipped
from tests.support.instruments import cary, lines

EEM = 900 * np.random.default_rng(0).random((8, 5))
EM, EX = [300, 302.03, 304.06, 305.93, 307.96, 310, 312.03, 314.06], [240, 250, 260, 270, 280]
LABELS = [list(map(str, EM)), list(map(str, EX))]
MODES = ["Emission", "Excitation"]


def scans(sample, values=EEM, emission=EM):
    return [(f"{sample}_EX_{ex:.2f}", emission, column) for ex, column in zip(EX, values.T, strict=True)]


def matrix(corner, columns, rows, values, between=(), delimiter="\t"):
    body = [[row, *own] for row, own in zip(rows, values, strict=True)]
    return lines([[corner, *columns], *between, *body], delimiter)


HITACHI = "Sample:\t'1\r\n\r\nInstrument Parameters\r\n"
HITACHI += "EX  Start WL:\t240.0 nm\r\nEM  Start WL:\t300.0 nm\r\n\r\nData Points\r\n"
THREE_D = [
    ["", *(name for name, *_ in scans("a b"))],
    ["", 1, 2, 3, 4, 5],
    *np.column_stack([EM, EEM]).tolist(),
]
EXPORTS = {
    "Cary Eclipse": cary(scans("a_EX_1")),
    "Cary Eclipse without its log": cary(scans("a"), log=False),
    "Cary Eclipse below a title": "Lake survey\r\n\r\n" + cary(scans("a")).replace("h (", "h\u00a0(", 1),
    "Cary Eclipse in German": cary(scans("a")).replace(",", ";").replace(".", ","),
    "Cary Eclipse in 3D": "Wavelength (nm),Intensity (a.u.),Z Axis,\r\n"
    + lines(THREE_D)
    + "\r\na b_EX_240.00,\r\nSlit 5\r\n",
    "Hitachi with its peaks": HITACHI.replace("Data P", "Peak #\tEX\tEM\r\n1\t250\t302\r\n\r\nData P")
    + matrix("", EX, EM, EEM),
    "Hitachi": HITACHI + matrix("", EX, EM, EEM),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_has_both_axes(tmp_path, name):
    tensor = read_file(tmp_path, EXPORTS[name]).tensor
    assert_values(tensor, EEM)
    assert (tensor.labels, tensor.mode_names) == (LABELS, MODES)


@pytest.mark.parametrize(
    ("corner", "between"),
    [
        ("Wavelength", []),
        ("Sample - Blank", [["nm", *[""] * 5], ["Normalized by 2.500", *[""] * 5]]),
        ("Wavelength", [["nm", *["CPS / MicroAmps"] * 5], ["", *["S1c / R1c"] * 5]]),
    ],
)
def test_aqualog(tmp_path, corner, between):
    tensor = read_file(tmp_path, matrix(corner, EX[::-1], EM, EEM, between)).tensor
    assert_values(tensor, EEM)
    assert (tensor.labels, tensor.mode_names) == ([LABELS[0], LABELS[1][::-1]], MODES)


@pytest.mark.parametrize("delimiter", ["\t", ",", " "])
def test_shimadzu_rf_6000_has_the_excitation_down_the_rows(tmp_path, delimiter):
    settings = lines([['"[Instrument]"'], ['"Name:"', '"RF-6000"'], ['"Interval:"', 2], []], delimiter)
    content = settings + matrix('"EX Wavelength/EM Wavelength"', EM, EX, EEM.T, delimiter=delimiter)
    tensor = read_file(tmp_path, content).tensor
    assert_values(tensor, EEM.T)
    assert (tensor.labels, tensor.mode_names) == (LABELS[::-1], MODES[::-1])


def test_a_corner_that_the_wavelengths_contradict_names_nothing(tmp_path):
    assert read_file(tmp_path, matrix("Ex/Em", EX, EM, EEM)).tensor.mode_names is None


def test_the_samples_of_one_file_are_slices(tmp_path):
    tensor = read_file(
        tmp_path, cary(scans("pond") + scans("creek", 2 * EEM) + scans("pond", 3 * EEM))
    ).tensor
    assert_slices(tensor, [EEM, 2 * EEM, 3 * EEM])
    assert tensor.labels == [*LABELS, ["pond", "creek", "pond (2)"]]


def test_scans_of_their_own_lengths_leave_gaps(tmp_path):
    reading = read_file(tmp_path, cary([("blank", [300, 302], [1, 2]), ("tea", [302, 304, 306], [3, 4, 5])]))
    assert_values(reading.tensor, [[1, np.nan], [2, 3], [np.nan, 4], [np.nan, 5]])
    assert reading.tensor.labels == [["300", "302", "304", "306"], ["blank", "tea"]]


def test_a_fault_within_the_scans_is_not_taken_for_the_log(tmp_path):
    with pytest.raises(ReadError, match="row 5, column 1: 'oops'"):
        read_file(tmp_path, cary(scans("a")).replace("\n304.06", "\noops"))


def test_files_with_several_samples_each_join_up(tmp_path):
    files = {"day1.csv": cary(scans("a") + scans("b", 2 * EEM)), "day2.csv": cary(scans("c", 3 * EEM))}
    tensor = read_files(tmp_path, files).tensor
    assert_slices(tensor, [EEM, 2 * EEM, 3 * EEM])
    assert tensor.labels[2] == ["day1/a", "day1/b", "day2"]


@pytest.mark.parametrize(
    "write", [lambda em, eem: cary(scans("a", eem, em)), lambda em, eem: matrix("", EX, em, eem)]
)
def test_grids_that_differ_slightly_are_aligned(tmp_path, write):
    shifted = np.round(np.array(EM) + 0.2, 2)
    reading = read_file(tmp_path, zipped({"a.csv": write(EM, EEM), "b.csv": write(shifted[1:], 2 * EEM[1:])}))
    assert_slices(reading.tensor, [EEM, np.vstack([np.full(5, np.nan), 2 * EEM[1:]])])
    assert reading.tensor.labels == [*LABELS, ["a", "b"]]
    assert "differ by up to 0.2;" in reading.warnings[0] and "missing values" in reading.warnings[1]


def test_an_axis_that_runs_the_other_way_is_turned(tmp_path):
    files = {"a": matrix("", EX, EM, EEM), "b": matrix("", np.add(EX[::-1], 0.5), EM, EEM[:, ::-1])}
    assert_slices(read_files(tmp_path, files).tensor, [EEM, EEM])


def test_grids_that_interleave_are_refused_with_the_difference(tmp_path):
    files = {"a": matrix("", EX, EM, EEM), "b": matrix("", EX, range(301, 317, 2), EEM)}
    with pytest.raises(ReadError, match=r"'a' has 300, 302.03.* while 'b' has 301, 303") as refusal:
        read_files(tmp_path, files)
    assert read_files(tmp_path, files, **refusal.value.choices[0].options).tensor.shape == (None, 5, 2)


def test_retention_times_are_never_aligned(tmp_path):
    files = {"a": matrix("Time (s)", EX, EM, EEM), "b": matrix("Time (s)", EX, np.add(EM, 0.1), EEM)}
    assert read_files(tmp_path, files).tensor.shape == (None, 5, 2)
