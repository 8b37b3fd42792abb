from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse import coo_array

from solver.analysis.studies import folds
from solver.analysis.studies.folds import Fold, heldout_errors, hide
from solver.analysis.studies.planning import folds_for
from solver.analysis.studies.request import Validation
from solver.common.arrays import Slices
from solver.data import as_tensor
from solver.data.description import describe
from solver.data.preprocessing import AppliedStep
from solver.data.tensors import Dense, Sparse
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import reconstruct
from solver.spec import Roles, Spec

ALONE = Spec.parse({"datasets": {"x": {"model": "matrix", "rank": 2}}})


def fold(index=0, **sample_modes):
    return Fold(index=index, repeats=5, holdout=0.1, seed=0, sample_modes=sample_modes)


def test_each_sample_is_left_out_once_and_from_all_coupled_datasets_together():
    members = [{"dataset": "x", "mode": 0}, {"dataset": "y", "mode": 1}]
    datasets = {name: {"model": "matrix", "rank": 1} for name in "xy"}
    spec = Spec.parse({"datasets": datasets, "couplings": [{"type": "exact", "members": members}]})
    names = np.array([f"p{number}" for number in range(25)])
    first, second = names[:20], names[:4:-1]
    data = {
        "x": Dense(np.ones((20, 30)), [list(first), None]),
        "y": Dense(np.ones((40, 20)), [None, list(second)]),
    }
    left_out = []
    for index in range(5):
        x, y = (np.isnan(tensor.values) for tensor in hide(spec, data, fold(index, x=0, y=1)).values())
        gone = {*first[x.all(axis=1)], *second[y.all(axis=0)]}
        assert x[np.isin(first, list(gone))].all() and y[:, np.isin(second, list(gone))].all()
        assert x[~x.all(axis=1)].mean() == pytest.approx(0.1, abs=0.03)
        left_out += gone
    assert sorted(left_out) == sorted(names)
    assert_array_equal(data["x"].values, 1)


@pytest.mark.parametrize("varying", [0, 1])
@pytest.mark.parametrize("along_slices", [False, True])
def test_the_error_is_over_the_hidden_entries_of_the_samples_that_stayed(varying, along_slices):
    rng = np.random.default_rng(0)
    factors = [Slices.of(rng.random((n, 2)) for n in rng.integers(9, 15, 10)), rng.random((12, 2))]
    factors = [*(factors[::-1] if varying else factors), rng.random((10, 2))]
    steps = [AppliedStep("scale", 2, divisor=np.full((1, 1, 10), 4.0))]
    model = DatasetFactors("parafac2", 3.0, factors, [None] * 3, Roles(1 - varying, varying, 2), True, steps)
    data, clean = reconstruct(model), reconstruct(model).values
    data.values[...] += rng.normal(size=clean.shape)
    data.values[::7, 3] = np.nan
    repeat = fold(x=2 if along_slices else 1 - varying)
    hidden = np.isnan(hide(ALONE, {"x": data}, repeat)["x"].values)
    held_out = hidden & ~hidden.all(axis=int(along_slices), keepdims=True) & ~np.isnan(data.values)
    expected = 100 * ((data.values - clean)[held_out] ** 2).sum() / (data.values[held_out] ** 2).sum()
    assert heldout_errors(ALONE, {"x": data}, repeat, {"x": model})["x"] == pytest.approx(expected)


@pytest.mark.parametrize("ragged", [False, True])
def test_sparse_data_hides_what_its_dense_twin_hides(ragged):
    rng = np.random.default_rng(2)
    slices = [rng.poisson(0.5, (8 + k * ragged, 6)).astype(float) for k in range(7)]
    dense, thin = (
        hide(ALONE, {"x": as_tensor(own)}, fold(x=2))["x"] for own in (slices, list(map(coo_array, slices)))
    )
    assert np.isnan(thin.values).any() and thin.shape == dense.shape
    assert_array_equal(thin.values, dense.values)


def test_the_error_of_large_sparse_data_counts_the_zeros_too(monkeypatch):
    monkeypatch.setattr(folds, "MOST_MADE_DENSE", 1000)
    rng = np.random.default_rng(1)
    left, right = rng.random((4, 2)), rng.random((20_000, 2))
    counts = rng.poisson(left @ right.T).astype(float)
    data = Sparse(np.array(counts.nonzero()), counts[counts > 0], counts.shape)
    # A perfect fit to the thinned data is smaller than the truth by the part that was held out.
    model = replace(DatasetFactors("matrix", 1.0, [], [None] * 2), factors=[0.9 * left, right])
    expected = 100 * ((counts - left @ right.T) ** 2).sum() / (counts**2).sum()
    assert heldout_errors(ALONE, {"x": data}, fold(x=0), {"x": model})["x"] == pytest.approx(
        expected, rel=0.05
    )


WAVELENGTHS = [[str(nm) for nm in range(first, first + 60, 10)] for first in (350, 250)]


@pytest.mark.parametrize(
    ("annotations", "given", "expected"),
    [
        ({}, {}, 0),
        ({"labels": [*WAVELENGTHS, None]}, {}, 2),
        ({"mode_names": ["time", "run", "m/z"]}, {}, 1),
        ({"labels": [*WAVELENGTHS, None]}, {"x": 0}, 0),
    ],
)
def test_repeats_leave_out_samples_and_not_wavelengths_or_times(annotations, given, expected):
    spec = Spec.parse({"datasets": {"x": {"data": "id", "model": "cp", "rank": 1}}})
    data = describe(Dense(np.ones((6, 6, 6)), **annotations))
    assert folds_for(spec, Validation(sample_modes=given), {"id": data})[0].sample_modes == {"x": expected}
