import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solver.common.errors import DataError
from solver.data import groups
from solver.data.preprocessing import preprocess, repeat, undo
from solver.data.tensors import Dense, Sparse, from_slices
from solver.results import DatasetFactors, Factorization, from_arrays, to_arrays
from solver.spec import Dataset

STEPS = [(kind, mode) for kind in ("center", "scale", "standardize") for mode in range(3)]


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(groups, "_CHUNK", 13)


def dataset(*steps, normalize=False):
    listed = [{"type": step} if step == "log1p" else {"type": step[0], "mode": step[1]} for step in steps]
    return Dataset(model="cp", rank=1, preprocess=listed, normalize=normalize)


def by_definition(values, kind, mode):
    others = tuple(axis for axis in range(values.ndim) if axis != mode)
    if kind == "center":
        return values - np.nanmean(values, mode, keepdims=True)
    if kind == "standardize":
        values = values - np.nanmean(values, others, keepdims=True)
    return values / np.sqrt(np.nanmean(values**2, others, keepdims=True))


def with_gaps(shape):
    rng = np.random.default_rng(0)
    return np.where(rng.random(shape) < 0.1, np.nan, rng.normal(3, 2, shape))


def padded(matrices, ragged_mode):
    longest = max(len(matrix) for matrix in matrices)
    pads = [np.pad(m, ((0, longest - len(m)), (0, 0)), constant_values=np.nan) for m in matrices]
    return np.stack([pad.T if ragged_mode else pad for pad in pads], axis=2)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_dense_steps_match_their_definitions_and_are_undone(step, unit):
    original = with_gaps((6, 5, 7)).transpose(2, 0, 1)
    tensor = Dense(original * unit)
    steps, scale = preprocess(tensor, dataset(step, normalize=True))
    expected = by_definition(original, *step)
    assert_allclose(tensor.values, expected / np.sqrt(np.nansum(expected**2)), atol=1e-14)
    tensor.values[...] *= scale
    undo(tensor, steps)
    assert_allclose(tensor.values / unit, original, atol=1e-13)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("ragged_mode", [0, 1])
def test_ragged_steps_match_padding_with_missing_entries(step, ragged_mode):
    matrices = np.split(with_gaps((20, 4)), [7, 9, 15])
    tensor = from_slices([matrix.T if ragged_mode else matrix for matrix in matrices])
    if step in [("center", 2), ("scale", ragged_mode), ("standardize", ragged_mode)]:
        with pytest.raises(DataError, match=r"ragged|different lengths"):
            preprocess(tensor, dataset(step))
        return
    steps, _ = preprocess(tensor, dataset(step))
    expected = by_definition(padded(matrices, ragged_mode), *step)
    assert_allclose(padded(tensor.slices, ragged_mode), expected, atol=1e-13)
    undo(tensor, steps)
    assert_allclose(tensor.values, np.concatenate(matrices), atol=1e-13)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("mode", [1, 2])
@pytest.mark.parametrize("lengths", [None, np.array([6, 2, 4])])
def test_sparse_scaling_counts_the_zeros(mode, lengths):
    full = np.random.default_rng(1).poisson(1.0, (6, 5, 3)).astype(float)
    if lengths is not None:
        full[np.broadcast_to(np.arange(6)[:, None, None] >= lengths, full.shape)] = np.nan
    places = np.nonzero(full > 0)
    tensor = Sparse(np.array(places), full[places], full.shape if lengths is None else (None, 5, 3), lengths)
    preprocess(tensor, dataset("log1p", ("scale", mode)))
    assert_allclose(tensor.values, by_definition(np.log1p(full), "scale", mode)[places])


@pytest.mark.parametrize("steps", [[("standardize", 1)], [("center", 0), ("scale", 1)]])
def test_constant_and_wholly_missing_variables_are_left_flat(steps):
    values = np.random.default_rng(2).normal(size=(999, 4))
    values[:, 0], values[:, 1], values[::2, 1], values[:, 2] = 1e150 / 3, 0.3, 0.1 + 0.2, np.nan
    applied, _ = preprocess(Dense(values), dataset(*steps))
    assert_array_equal(values[:, :2], 0)
    assert np.isnan(values[:, 2]).all()
    assert_array_equal(applied[-1].divisor[0, :3], 1)


@pytest.mark.parametrize(
    ("values", "steps", "message"),
    [
        ([[0, np.nan]], [], "zero or missing"),
        ([[0.1, 7], [0.1, 7], [0.1, 7]], [("center", 0)], "nothing but zeros"),
        ([[1, -1.0]], ["log1p"], "above -1"),
        ([[1.7e308, 1.7e308]], [], "larger units"),
    ],
)
def test_data_that_cannot_be_fitted_is_refused(values, steps, message):
    with pytest.raises(DataError, match=message):
        preprocess(Dense(np.array(values)), dataset(*steps))


@pytest.mark.parametrize("step", STEPS)
def test_some_training_samples_are_treated_as_they_were_in_training(step):
    original = np.abs(with_gaps((6, 5, 7)))
    training, new = Dense(original.copy()), Dense(original[2:4].copy())
    steps, scale = preprocess(training, dataset("log1p", step, normalize=True))
    repeat(new, steps, scale, new_mode=0)
    assert_allclose(new.values, training.values[2:4], atol=1e-14)


@pytest.mark.parametrize(
    ("step", "offset"),
    [
        ({"type": "log"}, 0),
        ({"type": "log", "offset": 0.5}, 0.5),
        ({"type": "clr", "mode": 1}, 1),
        ({"type": "clr", "mode": 0, "offset": 0}, 0),
    ],
)
def test_logarithms_match_their_definitions_and_are_stored_repeated_and_undone(step, offset):
    original = np.abs(with_gaps((6, 5, 7)))
    tensor, new = Dense(original.copy()), Dense(original[:, :, 2:4].copy())
    steps, _ = preprocess(tensor, Dataset(model="cp", rank=1, preprocess=[step], normalize=False))
    expected = np.log(original + offset)
    expected = by_definition(expected, "center", step["mode"]) if "mode" in step else expected
    assert_allclose(tensor.values, expected, atol=1e-14)
    stored = Factorization({"x": DatasetFactors("cp", 1.0, [], [], preprocessing=steps)})
    steps = from_arrays(to_arrays(stored)).datasets["x"].preprocessing
    repeat(new, steps, 1.0, new_mode=2)
    assert_allclose(new.values, expected[:, :, 2:4], atol=1e-14)
    undo(tensor, steps)
    assert_allclose(tensor.values, original, atol=1e-13)


def test_a_step_tied_to_positions_refuses_slices_of_another_length():
    steps, _ = preprocess(Dense(with_gaps((6, 5, 7))), dataset(("center", 2)))
    with pytest.raises(DataError, match="as long as the fitted ones"):
        repeat(Dense(with_gaps((6, 4, 2))), steps, 1.0, new_mode=2)


def test_no_temporary_is_near_the_size_of_the_data():
    values = with_gaps((100, 200, 100)).transpose(1, 2, 0)
    tracemalloc.start()
    preprocess(Dense(values), dataset(("standardize", 1), normalize=True))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 8
