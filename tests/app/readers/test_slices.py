"""Tensors made from tables: batches, long tables, several files and zip archives."""

import numpy as np
import pytest

from app.readers import ReadError
from solver.data.tensors import Sparse
from tests.support.files import assert_slices, assert_values, read_file, read_files, saved, zipped

NAN = np.nan
BATCHES = "lot,time,x,y\nB,0,1,2\nA,0,3,4\nB,5,5,6\nB,9,7,8\n"
LONG = "who,when,what,level\nbo,10,na,1\nbo,2,na,2\nann,2,na,3\nann,2,k,4\n"


def test_batches_come_in_order_of_first_appearance(tmp_path):
    tensor = read_file(tmp_path, BATCHES, slice_by="lot").tensor
    assert_slices(tensor, [[[1, 2], [5, 6], [7, 8]], [[3, 4]]])
    assert tensor.labels == [[["0", "5", "9"], ["0"]], ["x", "y"], ["B", "A"]]


def test_batches_with_the_same_rows_are_regular_and_say_so(tmp_path):
    reading = read_file(tmp_path, "b,id,x,y\n1,p,1,2\n1,q,3,4\n2,q,7,8\n2,p,5,6\n", slice_by="b")
    assert reading.tensor.shape == (2, 2, 2)
    assert_slices(reading.tensor, [[[1, 2], [3, 4]], [[5, 6], [7, 8]]])
    assert "varying_mode" in reading.warnings[0]


def test_a_row_without_its_batch_is_refused(tmp_path):
    with pytest.raises(ReadError, match=r"row 4, column 1 \('lot'\) is empty"):
        read_file(tmp_path, BATCHES.replace("B,5", ",5"), slice_by="lot")


def test_repeated_labels_point_to_slice_by(tmp_path):
    assert "slice_by=lot" in read_file(tmp_path, BATCHES).warnings[0]


def test_a_long_table_sorts_numbers_and_keeps_the_order_of_words(tmp_path):
    tensor = read_file(tmp_path, LONG, index=["who", "when", "what"], value="level").tensor
    assert tensor.labels == [["bo", "ann"], ["2", "10"], ["na", "k"]]
    assert_values(tensor, [[[2, NAN], [1, NAN]], [[3, 4], [NAN, NAN]]])


def test_a_long_table_without_a_header(tmp_path):
    tensor = read_file(tmp_path, "p,x,1\np,y,2\nq,x,3\nq,y,4\n", index=["1", "2"], value="3").tensor
    assert_values(tensor, [[1, 2], [3, 4]])


def test_several_value_columns_make_the_last_mode(tmp_path):
    tensor = read_file(tmp_path, BATCHES, index=["lot", "time"]).tensor
    assert tensor.labels[2] == ["x", "y"]
    assert_slices(tensor, [[[1, 5, 7], [3, NAN, NAN]], [[2, 6, 8], [4, NAN, NAN]]])


@pytest.mark.parametrize(("absent", "gap"), [("missing", NAN), ("zero", 0)])
def test_a_long_table_split_into_slices_is_ragged(tmp_path, absent, gap):
    tensor = read_file(tmp_path, LONG, index=["when", "what"], slice_by="who", absent=absent).tensor
    assert isinstance(tensor, Sparse) == (absent == "zero")
    assert tensor.labels == [[["2", "10"], ["2"]], ["na", "k"], ["bo", "ann"]]
    assert_slices(tensor, [[[2, gap], [1, gap]], [[3, 4]]])


def test_absent_zeros_make_a_sparse_tensor(tmp_path):
    tensor = read_file(tmp_path, LONG, index=["who", "when", "what"], absent="zero").tensor
    assert tensor.values.size == 4
    assert_values(tensor, [[[2, 0], [1, 0]], [[3, 4], [0, 0]]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"index": ["who", "when"], "value": "level"}, "rows 4 and 5 are duplicates.*who 'ann', when '2'"),
        ({"index": ["level"], "value": "when"}, "at least two"),
        ({"index": ["who", "who"], "value": "level"}, "different columns"),
        ({"index": ["who", "level"], "value": "who"}, "'bo' is not a number"),
    ],
)
def test_faults_of_a_long_table(tmp_path, options, message):
    with pytest.raises(ReadError, match=message):
        read_file(tmp_path, LONG, **options)


FILES = {"run10.csv": "y,x\n6,5\n", "run2.csv": "x;y\n1;2\n3;4\n"}


def test_files_are_slices_in_natural_order_with_columns_aligned_by_name(tmp_path):
    tensor = read_files(tmp_path, FILES).tensor
    assert_slices(tensor, [[[1, 2], [3, 4]], [[5, 6]]])
    assert tensor.labels == [None, ["x", "y"], ["run2", "run10"]]


def test_a_zip_is_read_like_its_files(tmp_path):
    litter = {"__MACOSX/runs/._run2.csv": b"\0\5", "runs/.DS_Store": b"\0", "README.txt": "Two runs"}
    reading = read_file(tmp_path, zipped({f"runs/{name}": text for name, text in FILES.items()} | litter))
    assert_slices(reading.tensor, [[[1, 2], [3, 4]], [[5, 6]]])
    assert reading.tensor.labels[2] == ["run2", "run10"]
    assert reading.warnings == ["skipped files that are not data: 'README.txt'"]


def test_a_zip_of_npy_files_is_slices(tmp_path):
    archive = zipped({"b.npy": saved(np.save, np.ones((3, 2))), "a.npy": saved(np.save, np.eye(2))})
    assert_slices(read_file(tmp_path, archive, "runs.zip").tensor, [np.eye(2), np.ones((3, 2))])


def test_names_in_a_zip_do_not_steer_where_it_is_unpacked(tmp_path):
    folder = tmp_path / "inner"
    folder.mkdir()
    archive = zipped({"../../a.csv": "1,2\n", str(tmp_path / "b.csv"): "3,4\n"})
    assert read_file(folder, archive).tensor.labels[2] == ["a", "b"]
    assert [path.name for path in tmp_path.rglob("*.csv")] == []


def test_a_column_that_a_file_lacks_is_missing(tmp_path):
    reading = read_files(tmp_path, {"a.csv": "x,y\n1,2\n", "b.csv": "z,x\n3,4\n"})
    assert_slices(reading.tensor, [[[1, 2, NAN]], [[4, NAN, 3]]])
    assert "slice 'a' lacks 'z', slice 'b' lacks 'y'" in reading.warnings[0]


def test_time_may_run_along_the_columns(tmp_path):
    tensor = read_files(tmp_path, {"a": "id,0,5\np,1,2\nq,3,4\n", "b": "id,0\nq,6\np,5\n"}).tensor
    assert tensor.shape == (2, None, 2)
    assert_slices(tensor, [[[1, 2], [3, 4]], [[5], [6]]])


def test_rows_with_other_names_are_not_lined_up(tmp_path):
    reading = read_files(tmp_path, {"a": "id,x\np,1\nq,2\n", "b": "id,x\nr,3\ns,4\n"})
    assert reading.tensor.shape == (None, 1, 2)
    assert "names its rows differently" in reading.warnings[0]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a": "1,2\n", "b": "1,2,3\n4,5,6\n"}, "'a' has 1 rows while slice 'b' has 2"),
        ({"a": "x,y\n1,2\n", "b": "u,v\n1,2\n3,4\n"}, "no column name in common"),
        ({"a.csv": "x,y\n1,2\n", "b.csv": "x,y\n1,?!\n3,4\n"}, "file 'b.csv': row 2, column 2"),
        ({"a": "1,2\n", "b": saved(np.save, np.ones((2, 2, 2)))}, "slice 'b' is 2 × 2 × 2"),
        ({"a.zip": zipped({"b.zip": zipped({"c.csv": "1,2\n"})})}, "archive within an archive"),
        ({"a.zip": zipped({})}, "no data files"),
        ({}, "no file"),
    ],
)
def test_files_that_make_no_tensor(tmp_path, files, message):
    with pytest.raises(ReadError, match=message):
        read_files(tmp_path, files)
