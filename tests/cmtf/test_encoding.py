"""What the client sends is read back with the service's own readers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import solver
from app.client import BadInput, Client
from app.readers import Limits, Upload, read
from cmtf.encoding import encode
from solver.data import as_tensor
from solver.data.tensors import labels_of
from solver.spec import ReaderOptions

CUBE = np.arange(24.0).reshape(2, 3, 4)


@pytest.fixture
def received(tmp_path):
    def round_trip(data, labels=None, **options):
        body = encode(data, labels, bool(options))
        assert (tmp_path / "body").write_bytes(b"".join(body)) == body.size
        upload = Upload(tmp_path / "body", f"data{body.suffix}", body.media_type)
        return read([upload], ReaderOptions(**options), Limits(), tmp_path).tensor

    return round_trip


@pytest.mark.parametrize(
    "array",
    [CUBE, CUBE.T, CUBE[:, ::-2], CUBE.astype(">i2"), CUBE > 5, np.arange(3e5).reshape(3, -1).T],
    ids=["plain", "transposed", "strided", "big-endian", "boolean", "several chunks"],
)
def test_an_array_arrives_whatever_its_layout(received, array):
    np.testing.assert_array_equal(received(array).values, array)


def test_masked_entries_and_none_are_missing(received):
    masked = np.ma.masked_equal([[1, 2], [3, 4]], 2)
    for data in (masked, [[1, None], [3, 4]]):
        np.testing.assert_array_equal(received(data).values, [[1, np.nan], [3, 4]])


def test_a_list_of_arrays_is_joined_along_mode_2(received):
    np.testing.assert_array_equal(received([CUBE[:, :, k] for k in range(4)]).values, CUBE)
    ragged = received([np.full((2, 3 + k % 2), k) for k in range(12)])
    assert ragged.shape == (2, None, 12)
    assert [matrix[0, 0] for matrix in ragged.slices] == list(range(12))


def test_a_dataframe_brings_its_labels(received):
    frame = pd.DataFrame({250.0: [1, None], 250.5: pd.array([None, 4], "Int64")}, index=["<b>", "=1"])
    tensor = received(frame)
    np.testing.assert_array_equal(tensor.values, [[1, np.nan], [np.nan, 4]])
    assert tensor.labels == [["<b>", "=1"], ["250", "250.5"]]
    assert labels_of(received(pd.DataFrame(CUBE[0]))) == [None, None]
    assert received(frame, [None, np.array([1, 2])]).labels == [["<b>", "=1"], ["1", "2"]]


def test_a_data_array_brings_its_coordinates(received):
    array = pytest.importorskip("xarray").DataArray(CUBE, {"nm": [250, 260, 270]}, ("sample", "nm", "time"))
    tensor = received(array)
    np.testing.assert_array_equal(tensor.values, CUBE)
    assert tensor.labels == [None, ["250", "260", "270"], None]


def test_dataframes_are_aligned_by_column_name(received):
    first = pd.DataFrame({"a": [1, 2], "b": [3, 4]}, index=[0.5, 1.5])
    second = pd.DataFrame({"b": [5, 6, 7], "a": [8, 9, 10]}, index=[0.5, 1.5, 2.5])
    tensor = received({"monday": first, "tuesday": second})
    np.testing.assert_array_equal(tensor.slices[1], [[8, 5], [9, 6], [10, 7]])
    assert tensor.labels == [[["0.5", "1.5"], ["0.5", "1.5", "2.5"]], ["a", "b"], ["monday", "tuesday"]]


def test_a_dataframe_takes_reader_options(received):
    frame = pd.DataFrame({"batch": list("aabbb"), "x": np.arange(5) / 3, "y": np.arange(5) / 7})
    tensor = received(frame, slice_by="batch")
    np.testing.assert_array_equal(tensor.values, frame[["x", "y"]])
    assert tensor.labels[1:] == [["x", "y"], ["a", "b"]]


def test_sparse_data_stays_sparse(received):
    matrix = sparse.coo_array(([1.0, 2.0, 4.0], ([0, 0, 2], [1, 1, 3])), shape=(3, 4))
    for tensor in (received(matrix), received(matrix, [list("abc"), None])):
        assert (tensor.shape, tensor.values.tolist()) == ((3, 4), [3, 4])
    ragged = received([matrix, matrix.tocsr()[:2]])
    assert (ragged.shape, ragged.slice_lengths.tolist()) == ((None, 4, 2), [3, 2])
    assert ragged.coordinates.T.tolist() == [[0, 1, 0], [2, 3, 0], [0, 1, 1]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame({"id": ["a"], "x": [1]}), "column 'id' holds"),
        ([pd.DataFrame({"a": [1], "b": [2]}), pd.DataFrame({"a": [1], "c": [2]})], r"columns \['b', 'c'\]"),
        ([[1, 2], [3]], "not a rectangular array"),
        (np.arange(3), r"shape \(3,\)"),
        (np.array([["1", "2"]]), "not a rectangular array of real numbers"),
    ],
)
def test_what_is_not_a_tensor_is_refused(data, message):
    with pytest.raises(BadInput, match=message):
        encode(data)


FRAME = pd.DataFrame(CUBE[0], pd.Index(["c", "a", "b"], name="patient"), [250.0, 250.5, 251.0, 251.5])
ROWS = sparse.csr_array(CUBE[0] * (CUBE[0] % 3 == 1))
INPUTS = {
    "integers": CUBE.astype(np.int32),
    "masked": np.ma.masked_equal(CUBE, 5),
    "nested lists": [[1, None, 2], [3, 4, 7]],
    "frame": FRAME,
    "data array": xr.DataArray(CUBE, {"nm": [250, 260, 270]}, ("sample", "nm", "time")),
    "arrays": [CUBE[0], CUBE[1, :, :3]],
    "frames": [FRAME, FRAME.iloc[::-1, ::-1] + 1],
    "named frames": {"monday": FRAME, "tuesday": FRAME.iloc[:2, ::-1]},
    "sparse": ROWS,
    "sparse slices": [ROWS, 2 * ROWS],
    "ragged sparse slices": {"a": ROWS, "b": ROWS[:2]},
    "mixed slices": [ROWS, CUBE[1]],
}


@pytest.mark.filterwarnings("ignore::app.client.ServiceWarning")
@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("is_inline", [True, False])
def test_the_library_and_the_client_make_the_same_of_any_input(server, kind, is_inline):
    data = INPUTS[kind]
    model = "matrix" if len(as_tensor(data).shape) == 2 else "parafac2"
    dataset = {"model": model, "rank": np.int64(1), **({"data": data} if is_inline else {})}
    spec, given = {"datasets": {"x": dataset}, "options": {"starts": 1}}, None if is_inline else {"x": data}
    here = solver.fit(spec, given).factors.datasets["x"]
    with Client(server.url) as client:
        job = client.fit(spec, given)
        there = job.factors()["x"]
    document = server.api.get(f"/v1/tensors/{job.state['spec']['datasets']['x']['data']}").json()
    assert (here.labels, here.mode_names) == (there.labels, document["mode_names"])
    for own, other in zip(here.factors, there.factors, strict=True):
        np.testing.assert_allclose(np.vstack(list(own)), np.vstack(list(other)), atol=1e-6)


VISITS = pd.DataFrame({"who": [7, 9, 7, 9, 9], "x": np.arange(5.0), "y": np.arange(5.0) ** 2})


@pytest.mark.parametrize(
    "slices",
    [
        VISITS.groupby("who"),
        list(VISITS.groupby("who")),
        {key: own[["x", "y"]] for key, own in VISITS.groupby("who")},
    ],
    ids=["groupby", "pairs", "dictionary"],
)
def test_row_numbers_that_run_on_from_group_to_group_are_no_labels(received, slices):
    for tensor in (received(slices), as_tensor(slices)):
        assert tensor.labels == [None, ["x", "y"], ["7", "9"]]
        assert tensor.slices[1].tolist() == [[1, 1], [3, 9], [4, 16]]


def test_a_named_index_labels_the_rows_of_each_group():
    tensor = as_tensor(VISITS.rename_axis("day").groupby("who"))
    assert (tensor.labels[0], tensor.mode_names) == ([["0", "2"], ["1", "3", "4"]], ["day", None, "who"])


def test_the_solvers_tensors_arrive_with_their_metadata(received):
    metadata = [{"a/b": ["x", None], "dose": [1.5, None]}, None]
    tensor = received(solver.Dense(np.eye(2), mode_names=["sample", None], metadata=metadata))
    assert tensor.mode_names == ["sample", None]
    assert tensor.metadata == [{"a_b": ["x", None], "dose": [1.5, None]}, None]
