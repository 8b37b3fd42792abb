"""NumPy files and JSON."""

import gzip
import json
import pickle

import numpy as np
import pytest

from app.readers import ReadError, dense
from tests.support.files import assert_slices, assert_values, read_file, saved

CUBE = np.arange(60).reshape(3, 4, 5)


@pytest.fixture(params=[4, 1 << 20], ids=["through scratch", "in memory"])
def block(request, monkeypatch):
    monkeypatch.setattr(dense, "BLOCK", request.param)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "<i8", "<f2", ">f4", "<f8", ">f8", "g"])
@pytest.mark.parametrize("save", [np.save, np.savez_compressed])
def test_any_real_type_and_order(tmp_path, block, save, dtype, order):
    array = CUBE.astype(dtype, order=order)
    assert_values(read_file(tmp_path, saved(save, array)).tensor, array)


def test_a_sentinel_marks_missing_entries_in_the_arrays_own_precision(tmp_path, block):
    array = np.where(CUBE % 7, CUBE, -99.9).astype("f4")
    tensor = read_file(tmp_path, saved(np.save, array), missing=["-99.9"]).tensor
    assert_values(tensor, np.where(CUBE % 7, CUBE, np.nan))


def test_gzip_around_an_array(tmp_path):
    assert_values(read_file(tmp_path, gzip.compress(saved(np.save, CUBE))).tensor, CUBE)


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_nothing_is_unpickled(tmp_path, monkeypatch, save):
    content = saved(save, np.array([np.ones((2, 2)), np.ones((3, 2))], object))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(ReadError, match="never unpickled"):
        read_file(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, CUBE * 1j), "complex"),
        (saved(np.save, CUBE.astype(str)), "text"),
        (saved(np.save, np.ones(3)), "shape is 3, but a non-empty matrix"),
        (saved(np.save, np.ones((3, 0))), "non-empty"),
        (saved(np.save, CUBE)[:-8], "cut short"),
        (saved(np.save, CUBE) * 2, "several arrays"),
        (saved(np.savez, CUBE)[:-30], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_arrays_that_are_no_tensor(tmp_path, content, message):
    with pytest.raises(ReadError, match=message):
        read_file(tmp_path, content)


def test_the_only_matrix_among_vectors_needs_no_name(tmp_path):
    reading = read_file(tmp_path, saved(np.savez, X=CUBE, axis=np.arange(4), names=["a", "b"]))
    assert reading.understood == {"variable": "X"}


def test_several_candidates_are_listed_with_their_shapes(tmp_path):
    content = saved(np.savez, cube=CUBE, flat=CUBE[0])
    with pytest.raises(ReadError, match=r"'cube' \(3 × 4 × 5\), 'flat' \(4 × 5\).*`variable`"):
        read_file(tmp_path, content)
    with pytest.raises(ReadError, match="did you mean 'flat'"):
        read_file(tmp_path, content, variable="flats")
    assert_values(read_file(tmp_path, content, variable="flat").tensor, CUBE[0])


def test_labels_that_fit_two_modes_need_their_mode(tmp_path):
    content = saved(np.savez, X=np.eye(2), names=["a", "b"], long=np.arange(3))
    assert read_file(tmp_path, content, label_variables="1:names").tensor.labels == [None, ["a", "b"]]
    for name, message in [("names", "say which with 0:names"), ("long", "as long as"), ("X", "not a vector")]:
        with pytest.raises(ReadError, match=message):
            read_file(tmp_path, content, label_variables=name)


def test_a_pattern_takes_variables_as_slices(tmp_path):
    matrices = [np.full((rows, 2), rows) for rows in range(1, 13)]
    assert_slices(read_file(tmp_path, saved(np.savez, *matrices), variable="arr_*").tensor, matrices)


def test_json_values_with_labels(tmp_path):
    text = '{"values": [[1, null], ["2.5", NaN]], "labels": [[4233, 17.0], [" é", 0.5]]}'
    tensor = read_file(tmp_path, text).tensor
    assert_values(tensor, [[1, np.nan], [2.5, np.nan]])
    assert tensor.labels == [["4233", "17"], ["é", "0.5"]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_bare_json_list_is_the_values(tmp_path, encoding):
    assert_values(read_file(tmp_path, json.dumps(CUBE.tolist()).encode(encoding)).tensor, CUBE)


@pytest.mark.parametrize(
    ("slices", "shape"),
    [
        ([[[1, 2]], [[3, 4], [5, 6]]], (None, 2, 2)),
        ([[[1], [2]], [[3, 4], [5, 6]]], (2, None, 2)),
        ([[[1, 2]], [[3, 4]], [[5, 6]]], (1, 2, 3)),
    ],
)
def test_json_slices(tmp_path, slices, shape):
    tensor = read_file(tmp_path, json.dumps({"slices": slices})).tensor
    assert tensor.shape == shape
    assert_slices(tensor, slices)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"values": [[1, 2], [3]]}', "/values/0 has 2 entries but /values/1 has 1"),
        ('{"values": [[1, 2], [3, "x"]]}', "/values/1/1 is 'x'"),
        ('{"values": [[1, 2], [3, [4]]]}', "/values/1/1 is"),
        ('{"values": [[1, 1' + "0" * 400 + "]]}", "too large"),
        ('{"values": [[1, 1' + "0" * 5000 + "]]}", "too large"),
        ('{"values": []}', "non-empty"),
        ('{"valeus": [[1]]}', "did you mean 'values'"),
        ('{"values": [[1]], "slices": [[[1]]]}', "either"),
        ('{"values": [[1]], "values": [[2]]}', "twice"),
        ('{"slices": [[1, 2]]}', "/slices/0 must be a matrix"),
        ('{"values": [[1]], "labels": [[null], null]}', "/labels/0/0"),
        ('{"values": [[1]], "labels": [["\\ud800"], null]}', "/labels/0/0"),
        ('{"values": [[1,\n]]}', "line 2, column 1|line 1, column 15"),
    ],
    ids=lambda value: value[:40],
)
def test_json_faults_are_pointed_at(tmp_path, text, message):
    with pytest.raises(ReadError, match=message):
        read_file(tmp_path, text)
