"""Sparse files stay sparse."""

import gzip
import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from app.readers import ReadError
from solver.data.tensors import Sparse
from tests.support.files import assert_slices, assert_values, read_file, read_files, saved

MATRIX = np.array([[0, 1.5, 0], [2, 0, 0], [0, 0, 0]])
CUBE = np.zeros((3, 2, 2))
CUBE[0, 1, 0], CUBE[2, 0, 1] = 1.5, -2
TNS = "# a comment\n1 2 1 1.5\n\n3\t1 2 -2e0\n"
DOCUMENT = {"coordinates": [[0, 1, 0], [2, 0, 1]], "values": [1.5, -2]}


def npz(array, format="coo"):
    return saved(scipy.sparse.save_npz, scipy.sparse.coo_array(array).asformat(format))


FILES = {
    **{f"{format}.npz": (npz(MATRIX, format), MATRIX) for format in ("coo", "csr", "csc", "bsr", "dia")},
    "cube.npz": (npz(CUBE), CUBE),
    "matrix.mat": (saved(scipy.io.savemat, {"S": scipy.sparse.csc_array(MATRIX)}), MATRIX),
    "matrix.mtx": (saved(scipy.io.mmwrite, scipy.sparse.coo_array(MATRIX)), MATRIX),
    "cube.tns": (TNS, CUBE),
    "cube.TNS.gz": (gzip.compress(TNS.encode()), CUBE),
    "floats.tns": ("1.0e+00 2.0e+00 1.0e+00 1.5\n3.0 1.0 2.0 -2\n", CUBE),
    "declared.tns": ("3 2\n3 2 3\n" + TNS, np.pad(CUBE, [(0, 0), (0, 0), (0, 1)])),
    "cube.json": (json.dumps(DOCUMENT), CUBE),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format(tmp_path, name):
    content, expected = FILES[name]
    reading = read_file(tmp_path, content, name)
    assert isinstance(reading.tensor, Sparse)
    assert (reading.tensor.values.size, reading.warnings) == (2, [])
    assert_values(reading.tensor, expected)


def test_a_shape_beyond_64_bits_costs_nothing(tmp_path):
    line = "9000000 9000000 9000000 9000000 {}\n"
    tensor = read_file(tmp_path, line.format(1) + "1 1 1 1 5\n" + line.format(2), "big.tns").tensor
    assert (tensor.shape, tensor.values.tolist()) == ((9_000_000,) * 4, [5, 3])


def test_repeats_and_indices_from_zero_are_announced(tmp_path):
    reading = read_file(tmp_path, "0 1 2\n1 0 3\n0 1 4\n", "a.tns")
    assert_values(reading.tensor, [[0, 6], [3, 0]])
    assert ["count from 0" in reading.warnings[0], "added up" in reading.warnings[1]] == [True, True]


def test_coordinates_without_a_file_name_are_not_silently_a_matrix(tmp_path):
    lines = "".join(f"{row % 3 + 1} {row // 3 + 1} {row % 2 + 1} 0.{row + 1}\n" for row in range(9))
    assert ".tns" in read_file(tmp_path, lines).warnings[-1]


def test_ragged_mode_ends_each_slice_at_its_last_entry(tmp_path):
    tensor = read_file(tmp_path, TNS, "cube.tns", ragged_mode=0).tensor
    assert tensor.shape == (None, 2, 2)
    assert_slices(tensor, [CUBE[:1, :, 0], CUBE[:, :, 1]])


@pytest.mark.parametrize("other", [MATRIX[:2], MATRIX[:, :2], MATRIX.T])
def test_several_files_are_sparse_slices(tmp_path, other):
    tensor = read_files(tmp_path, {"1.npz": npz(MATRIX), "2.npz": npz(other, "csr")}).tensor
    assert isinstance(tensor, Sparse)
    assert_slices(tensor, [MATRIX, other])


def test_ragged_json_coordinates(tmp_path):
    document = DOCUMENT | {"shape": [None, 2, 2], "slice_lengths": [2, 3]}
    assert_slices(read_file(tmp_path, json.dumps(document)).tensor, [CUBE[:2, :, 0], CUBE[:, :, 1]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shape": [2, 2, 2]}, "entry 1 has index 2 in mode 0"),
        ({"shape": [3, 2]}, "do not go with"),
        ({"values": [1]}, "do not go with"),
        ({"coordinates": [[0, 0.5], [1, 1]]}, "index 0.5"),
        ({"coordinates": [[0, 1], [0, 1]]}, "/coordinates/0 and /coordinates/1 are the same"),
        ({"shape": [None, 2, 2]}, "slice_lengths"),
        ({"shape": [None, 2, 2], "slice_lengths": [3, 2]}, "/coordinates/1 lies beyond"),
    ],
)
def test_faulty_json_coordinates(tmp_path, change, message):
    with pytest.raises(ReadError, match=message):
        read_file(tmp_path, json.dumps(DOCUMENT | change))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# c\n1 1 1 2\n1 2 x 3\n", "line 3, field 3: 'x'"),
        ("1 1 1 2\n\n1 2 3\n", "line 3 has 3 fields but line 1 has 4"),
        ("1 1 2\n1.5 1 3\n", "index 1.5"),
        ("1 1 2\n-1 1 3\n", "index -1"),
        ("# nothing\n", "each line"),
    ],
)
def test_faulty_tns(tmp_path, text, message):
    with pytest.raises(ReadError, match=message):
        read_file(tmp_path, text, "a.tns")


def test_indices_outside_a_compressed_matrix_are_refused(tmp_path):
    content = saved(np.savez, format=b"csr", shape=[2, 2], data=[1.0, 2], indices=[0, 1], indptr=[0, 9, 2])
    with pytest.raises(ReadError, match="damaged"):
        read_file(tmp_path, content)


def test_ragged_mode_is_not_for_dense_data(tmp_path):
    with pytest.raises(ReadError, match="for sparse data"):
        read_file(tmp_path, saved(np.save, CUBE), ragged_mode=0)
