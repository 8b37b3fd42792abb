"""MATLAB files of every version."""

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.sparse
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

from app.readers import ReadError
from solver.data.tensors import Sparse
from tests.support.files import assert_slices, assert_values, read_file, saved

CUBE = np.arange(24.0).reshape(2, 3, 4)
SLICES = [np.arange(6.0).reshape(2, 3), np.ones((1, 3)), np.eye(3)]


def cell(rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for row, column in np.ndindex(array.shape):
        array[row, column] = rows[row][column]
    return array


def version73(folder, variables):
    path = folder / "saved.mat"
    hdf5storage.savemat(str(path), variables, store_python_metadata=False, truncate_existing=True)
    return path


@pytest.fixture(params=["6", "7", "7.3"])
def mat(request, tmp_path):
    if request.param == "7.3":
        return lambda **variables: version73(tmp_path, variables).read_bytes()
    return lambda **variables: saved(savemat, variables, do_compression=request.param == "7")


def test_version_4(tmp_path):
    assert_values(read_file(tmp_path, saved(savemat, {"X": CUBE[0], "t": "hi"}, format="4")).tensor, CUBE[0])


def test_the_only_array_among_vectors_and_text(tmp_path, mat):
    content = mat(X=CUBE.astype("i2"), axis=np.ones((1, 3)), note="three words here", n=2.0)
    assert_values(read_file(tmp_path, content).tensor, CUBE)


def test_a_cell_array_in_a_struct_is_slices(tmp_path, mat):
    content = mat(study={"runs": cell([SLICES]), "more": {"cube": CUBE}})
    with pytest.raises(ReadError, match=r"'study.runs' \(3 slices of 1–3 × 3\)") as refusal:
        read_file(tmp_path, content)
    assert "'study.more.cube' (2 × 3 × 4)" in str(refusal.value)
    assert_slices(read_file(tmp_path, content, variable="study.runs").tensor, SLICES)
    assert_values(read_file(tmp_path, content, variable="study.runs{3}").tensor, SLICES[2])
    assert_values(read_file(tmp_path, content, variable="cube").tensor, CUBE)
    assert_values(read_file(tmp_path, content, variable="study.more").tensor, CUBE)


def test_other_variables_can_label_the_modes(tmp_path, mat):
    content = mat(X=CUBE, who=cell([["ann", "bo"]]), axes={"nm": np.array([[250.0, 255, 260]])})
    assert "could label the modes with" in read_file(tmp_path, content).warnings[0]
    reading = read_file(tmp_path, content, label_variables=["axes.nm", "who"])
    assert (reading.tensor.labels, reading.warnings) == ([["ann", "bo"], ["250", "255", "260"], None], [])


def test_a_field_of_a_struct_array_is_slices(tmp_path, mat):
    runs = np.array([[(matrix, "name") for matrix in SLICES]], [("X", object), ("name", object)])
    assert_slices(read_file(tmp_path, mat(runs=runs)).tensor, SLICES)


def test_the_items_of_a_mixed_cell_array_are_listed(tmp_path, mat):
    with pytest.raises(ReadError, match=r"'Z\{1\}' \(2 × 3 × 4\), 'Z\{2\}' \(3 × 3\)"):
        read_file(tmp_path, mat(Z=cell([[CUBE, np.eye(3)]])))


def test_an_empty_slice_is_pointed_at(tmp_path, mat):
    with pytest.raises(ReadError, match=r"variable 'X': cell \{2\}"):
        read_file(tmp_path, mat(X=cell([[np.eye(2), np.empty((0, 0))]])))


def test_complex_numbers_are_refused(tmp_path, mat):
    with pytest.raises(ReadError, match="complex"):
        read_file(tmp_path, mat(X=CUBE * 1j))


def test_a_file_cut_short(tmp_path, mat):
    with pytest.raises(ReadError, match="cut short"):
        read_file(tmp_path, mat(X=CUBE)[:-40])


SPTENSOR = {
    "subs": np.array([[1.0, 3, 2], [2, 1, 1]]),
    "vals": np.array([[5.0], [7]]),
    "size": np.array([[2.0, 3, 2]]),
}


def test_tensor_toolbox(tmp_path, mat):
    content = mat(T={"data": CUBE[..., 0], "size": np.array([[2.0, 3, 1]])}, S=SPTENSOR)
    assert_values(read_file(tmp_path, content, variable="T").tensor, CUBE[..., :1])
    tensor = read_file(tmp_path, content, variable="S").tensor
    assert isinstance(tensor, Sparse)
    assert_slices(tensor, [[[0, 0, 0], [7, 0, 0]], [[0, 0, 5], [0, 0, 0]]])


def test_an_object_is_read_like_its_struct(tmp_path):
    fields = np.array([[tuple(SPTENSOR.values())]], [(name, object) for name in SPTENSOR])
    assert read_file(tmp_path, saved(savemat, {"S": MatlabObject(fields, "sptensor")})).tensor.shape == (
        2,
        3,
        2,
    )


def test_a_dataset_has_its_labels_scales_and_include_lists_applied(tmp_path, mat):
    nothing, wavelengths = np.empty((0, 0)), np.array([[250, 250.5, 251]])
    dataset = {
        "data": CUBE,
        "label": cell([[cell([["ann", "bo"]]), "who"], [nothing, "-"], [nothing, "-"]]),
        "axisscale": cell([[np.array([[8.0, 9]]), "-"], [wavelengths, "nm"], [nothing, "-"]]),
        "include": cell([[np.array([[1.0, 2]])], [np.array([[2.0, 3]])], [np.array([[1.0, 4]])]]),
    }
    reading = read_file(tmp_path, mat(D=dataset))
    assert_values(reading.tensor, CUBE[:, 1:, ::3])
    assert reading.tensor.labels == [["ann", "bo"], ["250.5", "251"], None]
    assert "keeps 2 of 4 indices of mode 2; left out, counting from 1: 2–3" in reading.warnings[1]
    assert_values(read_file(tmp_path, mat(D=dataset), variable="D.data").tensor, CUBE)

    dataset["title"] = cell([["Sample", "-"], [nothing, "-"], ["Day", "-"]])
    dataset["class"] = cell(
        [[np.array([[2.0, 1]]), "Arm"], [nothing, "-"], [np.array([[1.0, 1, 2, 3]]), "Week"]]
    )
    dataset["classlookup"] = cell(
        [[cell([[np.ones((1, 1)), "placebo"], [np.full((1, 1), 2.0), "drug"]])], [nothing], [nothing]]
    )
    tensor = read_file(tmp_path, mat(D=dataset)).tensor
    assert tensor.mode_names == ["Sample", "nm", "Day"]
    assert tensor.metadata == [{"Arm": ["drug", "placebo"]}, None, {"Week": [1, 3]}]
    whole = read_file(tmp_path, mat(D=dataset), include="all")
    assert_values(whole.tensor, CUBE)
    assert (whole.tensor.labels[1], whole.warnings) == (["250", "250.5", "251"], [])


def test_a_cell_array_of_sparse_slices_stays_sparse(tmp_path):
    content = saved(savemat, {"X": cell([[scipy.sparse.csc_array(matrix) for matrix in SLICES]])})
    tensor = read_file(tmp_path, content).tensor
    assert isinstance(tensor, Sparse)
    assert_slices(tensor, SLICES)


def test_a_sparse_matrix_of_version_73(tmp_path):
    matrix = scipy.sparse.csc_array(SLICES[0])
    path = version73(tmp_path, {"n": 1.0})
    with h5py.File(path, "a") as file:
        group = file.create_group("S")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
        group.update(data=matrix.data, ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8"))
    assert_values(read_file(tmp_path, path.read_bytes()).tensor, SLICES[0])


def test_a_table_object_says_how_to_save_it(tmp_path):
    path = version73(tmp_path, {"T": np.ones((1, 6), "u4")})
    with h5py.File(path, "a") as file:
        file["T"].attrs.update(MATLAB_class=np.bytes_("table"), MATLAB_object_decode=3)
    with pytest.raises(ReadError, match="table2array"):
        read_file(tmp_path, path.read_bytes())
