"""R's files: generated ones, and those that R itself wrote for the tests of `rdata`."""

from itertools import product

import numpy as np
import pytest
from rdata import TESTDATA_PATH

from app.readers import ReadError
from tests.support.files import assert_slices, assert_values, read_file
from tests.support.r_files import NA_INTEGER, NA_REAL, R, array, factor, frame, named, rdata, rds

NAN = np.nan
CUBE = np.arange(24.0).reshape(2, 3, 4)


@pytest.mark.parametrize(("form", "ending"), [*product(["xdr", "ascii"], ["rds", "rda"]), ("binary", "rds")])
@pytest.mark.parametrize("version", [2, 3])
def test_a_matrix_as_r_wrote_it(tmp_path, form, version, ending):
    path = TESTDATA_PATH / "generated" / f"test_full_named_matrix__{form}__version_{version}.{ending}"
    tensor = read_file(tmp_path, path.read_bytes()).tensor
    assert_values(tensor, [[1, 2, 3], [4, 5, 6]])
    assert tensor.labels == [["dim0_0", "dim0_1"], ["dim1_0", "dim1_1", "dim1_2"]]
    assert tensor.mode_names == ["my_dim_0", "my_dim_1"]


def test_an_array_with_some_dimnames(tmp_path):
    tensor = read_file(
        tmp_path, rds(array(CUBE, dimnames=R((["é", "b"], None, None), names=["Who", "", "When"])))
    ).tensor
    assert_values(tensor, CUBE)
    assert (tensor.labels, tensor.mode_names) == ([["é", "b"], None, None], ["Who", None, "When"])


@pytest.mark.parametrize("absent", [NA_INTEGER, NA_REAL])
def test_na_is_missing(tmp_path, absent):
    values = np.array([[1, absent], [0, 1]])
    assert_values(read_file(tmp_path, rds(array(values))).tensor, [[1, NAN], [0, 1]])
    assert_values(read_file(tmp_path, rds(frame(2, x=values[0], y=values[1]))).tensor, [[1, 0], [NAN, 1]])


def test_na_of_every_type_as_r_wrote_it(tmp_path):
    path = TESTDATA_PATH / "generated" / "test_dataframe_dtypes_with_na__xdr__version_3.rds"
    tensor = read_file(tmp_path, path.read_bytes(), row_labels="none").tensor
    assert tensor.labels[1] == ["int", "float", "bool"]
    assert np.isnan(tensor.values[-1]).all() and np.isfinite(tensor.values[:-1]).all()
    assert tensor.metadata[0]["string"][-1] is None


def test_a_data_frame_with_row_names_factors_dates_and_spectra(tmp_path):
    spectra = array([[1.5, 2], [3, 4]], dimnames=(None, ["900 nm", "902 nm"]))
    day = R(np.array([19754.0, NA_REAL]), class_=["Date"])
    content = rds(frame(2, ["a", "b"], dose=factor(["10", None]), taken=day, NIR=spectra))
    tensor = read_file(tmp_path, content).tensor
    assert_values(tensor, [[1.5, 2], [3, 4]])
    assert tensor.labels == [["a", "b"], ["900 nm", "902 nm"]]
    assert tensor.metadata[0] == {"dose": ["10", None], "taken": ["2024-02-01", None]}


def test_times_are_those_of_their_zone(tmp_path):
    times = R(np.array([1706742000.0, 1706778000]), class_=["POSIXct", "POSIXt"], tzone=["Europe/Oslo"])
    tensor = read_file(tmp_path, rds(frame(2, time=times, x=np.array([1.5, 2])))).tensor
    assert tensor.labels[0] == ["2024-02-01", "2024-02-01 10:00:00"]


def test_table_options_apply_to_a_matrix_but_not_to_an_array(tmp_path):
    content = rdata(m=array([[1.5, 2], [3, 4]], dimnames=(["a", "b"], ["x", "y"])), cube=array(CUBE))
    tensor = read_file(tmp_path, content, variable="m", exclude="x").tensor
    assert (tensor.values.tolist(), tensor.labels) == ([[2], [4]], [["a", "b"], ["y"]])
    with pytest.raises(ReadError, match="`exclude` does not apply to an array"):
        read_file(tmp_path, content, variable="cube", exclude="x")


def test_a_list_of_matrices_is_slices(tmp_path):
    first, second = CUBE[0], CUBE[1, :2]
    tensor = read_file(tmp_path, rdata(runs=named(r1=array(first), r2=array(second)), note=["text"])).tensor
    assert_slices(tensor, [first, second])
    assert tensor.labels[2] == ["r1", "r2"]
    tensor = read_file(tmp_path, rds((array(first.T), array(second.T)))).tensor
    assert (tensor.shape, tensor.labels) == ((4, None, 2), [None] * 3)


def test_x_and_y_in_one_list_are_not_taken_for_slices(tmp_path):
    with pytest.raises(ReadError, match="several variables") as refusal:
        read_file(tmp_path, rds(named(X=array(CUBE[0]), Y=array(CUBE[0, :, :2]))))
    assert [choice.options["variable"] for choice in refusal.value.choices] == ["data", "X", "Y"]


@pytest.mark.parametrize("variable", ["study.eem.X", "study$eem$X", "eem", "X"])
def test_nested_lists_are_searched(tmp_path, variable):
    content = rdata(study=named(eem=named(X=array(CUBE), who=factor(["b", "a"])), y=array(CUBE[0])))
    tensor = read_file(tmp_path, content, variable=variable, label_variables="study$eem$who").tensor
    assert_values(tensor, CUBE)
    assert tensor.labels[0] == ["b", "a"]


def test_data_frames_for_the_modes_give_labels_and_metadata(tmp_path):
    subjects = frame(2, sex=factor(["F", "F"]), code=["p", "q"])
    content = rdata(
        study=named(data=array(CUBE), mode1=subjects, mode3=frame(4, day=np.array([0, 4, 7, 21])))
    )
    tensor = read_file(tmp_path, content).tensor
    assert tensor.labels == [["p", "q"], None, ["0", "4", "7", "21"]]
    assert (tensor.metadata[0]["sex"], tensor.mode_names[2]) == (["F", "F"], "day")


def test_a_sparse_matrix_stays_sparse(tmp_path):
    slots = {
        "i": np.array([1, 0]),
        "p": np.array([0, 1, 1, 2]),
        "x": np.array([5.0, 7]),
        "Dim": np.array([2, 3]),
    }
    tensor = read_file(
        tmp_path, rds(R(None, **slots, Dimnames=(["g", "h"], None), class_=["dgCMatrix"]))
    ).tensor
    assert_values(tensor, [[0, 0, 7], [5, 0, 0]])
    assert (tensor.values.size, tensor.labels[0]) == (2, ["g", "h"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rds(R(None, class_=["Seurat"])), "it holds an S4 object; save a matrix"),
        (rdata(a=["text"], b=np.arange(3)), "no matrix or tensor among 'a' \\(text\\), 'b' \\(3\\)"),
        (rds(b"\0\0\0\x18\0\0\0\x01a"), "cannot be read"),
        (rds(b"\0\0\0\x0e\0\0"), "damaged or cut short"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, message):
    with pytest.raises(ReadError, match=message):
        read_file(tmp_path, content)
