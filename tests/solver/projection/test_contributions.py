from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solver import Dense, Sparse, SpecError
from solver.analysis import ContributionsRequest, SampleTooLarge, contributions
from solver.data import as_tensor
from solver.results.reconstruction import khatri_rao
from tests.solver.projection.test_scoring import Model, batches, rebuilt, uniform_cp


def explained(model, data, projection=None, **request):
    factors, training = (projection.factors, model.factors) if projection else (model.factors, None)
    return contributions(model.spec, "x", factors, as_tensor(data), ContributionsRequest(**request), training)


def array(rows):
    return np.array(rows, dtype=float)


def test_a_fault_is_traced_to_its_variable_and_its_times():
    slices = batches(30, [40, 47])
    slices[7][4, 20:28] += 0.4
    names = [f"sensor {number}" for number in range(10)]
    data = replace(as_tensor(slices), labels=[names, None, None], mode_names=["sensor", "time", "batch"])
    steps, rules = [{"type": "scale", "mode": 0}], [{"type": "nonnegative", "modes": [2]}]
    model = Model({"x": data}, x={"model": "parafac2", "rank": 3, "preprocess": steps, "constraints": rules})
    found = explained(model, data, index=7)
    sensors, times = found.modes
    assert sensors.leading[0].label == "sensor 4"
    assert sum(times.shares[20:28]) > 90
    assert "sensor 'sensor 4'" in found.summary and "time, index 2" in found.summary
    assert_allclose(array(found.picture.data), slices[7])
    assert_allclose(array(found.picture.model), rebuilt(model).slices[7].T, atol=1e-12)
    assert np.sqrt(np.mean(array(found.picture.residuals) ** 2)) == pytest.approx(found.residual)
    assert found.remedy[0]["value"] == {"type": "drop", "mode": 2, "indices": [7]}

    across = explained(model, data, mode="sensor", label="sensor 4")
    assert across.modes[1].leading[0].index == 7
    assert np.sqrt(np.nanmean(array(across.picture.residuals) ** 2)) == pytest.approx(across.residual)


def test_a_variable_that_is_always_noisy_is_not_blamed():
    rng = np.random.default_rng(0)
    values = 10 * uniform_cp((60, 12, 200), 0.0) * np.sqrt(60 * 12 * 200) / 50
    values += 0.01 * rng.normal(size=values.shape) * np.where(np.arange(12) == 2, 5, 1)[:, None]
    values[9, 6] += 0.04 * rng.normal(size=200)
    (variables, _) = explained(Model({"x": values}, x={"model": "cp", "rank": 3}), values, index=9).modes
    assert np.argmax(variables.residuals) == 2
    assert variables.leading[0].index == 6
    assert variables.usual[2] == pytest.approx(0.05, rel=0.1)


def test_distances_split_as_in_the_closed_form_whatever_the_order_of_new_variables():
    values, names = uniform_cp((41, 8, 6), 0.1), list("abcdefgh")
    model = Model({"x": Dense(values[:40], [None, names, None])}, x={"model": "cp", "rank": 3})
    new = Dense(3 * values[40, ::-1], [names[::-1], None])
    projection = model.project(x=new)
    found, fitted = explained(model, new, projection, index=0), model.factors.datasets["x"]
    design, scores = fitted.scale * khatri_rao(fitted.factors[1:]), fitted.factors[0]
    departure = 3 * values[40].ravel() - design @ scores.mean(axis=0)
    away = np.linalg.pinv(design) @ departure
    terms = np.linalg.solve(np.cov(scores.T), away) @ np.linalg.pinv(design) * departure
    assert found.distance == pytest.approx(terms.sum(), rel=1e-4)
    assert found.distance == projection.metrics.projection.datasets["x"].distances[0]
    assert_allclose(found.modes[0].distance_shares, 100 * terms.reshape(8, 6).sum(1) / terms.sum(), atol=0.01)
    assert sum(own.share for own in found.components) == pytest.approx(100)
    assert found.remedy is None


def test_new_ragged_slices_of_a_model_in_other_axes_are_explained():
    slices = batches(16, [9])
    rules = [{"type": "nonnegative", "modes": [0]}]
    dataset = {"model": "parafac2", "rank": 3, "slice_mode": 0, "varying_mode": 2, "constraints": rules}
    model = Model({"x": np.stack(slices)}, x=dataset | {"preprocess": [{"type": "scale", "mode": 1}]})
    new = [slices[0], np.pad(slices[1], ((0, 0), (0, 3)))]
    new[1][5, 4] += 0.5
    found = explained(model, new, model.project(x=new), index=1)
    assert [own.leading[0].index for own in found.modes] == [5, 4]


def test_sparse_counts_are_judged_by_their_loss():
    rng = np.random.default_rng(0)
    rates = np.einsum("i,j,k->ijk", rng.uniform(1, 2, 30), [0.05, 1, 1, 1, 1, 3000], rng.uniform(1, 2, 8))
    counts = rng.poisson(rates).astype(float)
    counts[3, 0, 5] += 12
    data = Sparse(np.array(counts.nonzero()), counts[counts > 0], counts.shape)
    model = Model({"x": data}, starts=1, x={"model": "cp", "rank": 1, "loss": {"type": "kl"}})
    found = explained(model, data, index=3)
    assert [own.leading[0].index for own in found.modes] == [0, 5]
    assert_allclose(array(found.picture.data), counts[3])
    with pytest.raises(SampleTooLarge, match="48 entries"):
        contributions(model.spec, "x", model.factors, data, ContributionsRequest(index=3), most_entries=40)


def test_entries_without_weight_or_value_get_no_share():
    values, weights = uniform_cp((20, 8), 0.05), np.ones((1, 8))
    values[4, [1, 2, 6]], weights[0, 1] = [50, np.nan, values[4, 6] + 0.05], 0
    model = Model({"x": values}, x={"model": "matrix", "rank": 1, "weights": weights.tolist()})
    found = explained(model, values, index=4)
    assert found.modes[0].shares[1:3] == [0, 0] and found.modes[0].residuals[1:3] == [None, None]
    assert found.picture.columns is None and found.picture.data[1:3] == [[50], [None]]


def test_the_picture_of_a_large_sample_is_small_and_keeps_its_spike():
    values = uniform_cp((10, 700, 5, 4), 0.05)
    values[2, 333, 1, 3] += 5 * values.max()
    found = explained(Model({"x": values}, x={"model": "cp", "rank": 2}), values, index=2, size=20)
    assert (len(found.modes[0].indices), array(found.picture.data).shape) == (500, (20, 5))
    assert found.picture.at[0].indices == [3] and array(found.picture.data).max() == values.max()


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({}, "either the sample's index or its label"),
        ({"index": 4}, "run from 0 to 3"),
        ({"label": "alpah"}, "did you mean 'alpha'"),
        ({"label": "twin"}, "2 samples called 'twin'"),
        ({"index": 0, "mode": 2}, "mode 0, 1 only"),
    ],
)
def test_a_sample_that_does_not_exist_is_refused(request_, words):
    data = Dense(uniform_cp((4, 5), 0.1), [["alpha", "beta", "twin", "twin"], None])
    with pytest.raises(SpecError, match=words):
        explained(Model({"x": data}, x={"model": "matrix", "rank": 1}), data, **request_)
