"""Each model against closed forms, planted factors and a generic optimiser."""

import subprocess
import sys
from itertools import permutations

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import polar

import solver
from app.examples.planting import noisy
from app.examples.scoring import factor_match
from tests.support.fits import (
    NONNEGATIVE,
    generic_minimum,
    model_of,
    scaled_residual,
    varying_factor,
)


def fit(data, model, rank=2, options=None, **fields):
    spec = {"datasets": {"x": {"model": model, "rank": rank, **fields}}, "options": options or {"starts": 2}}
    result = solver.fit(spec, {"x": data})
    return result.factors.datasets["x"], result.metrics


def planted(model, rng, sizes=(6, 7, 5), rank=2):
    factors = [rng.standard_normal((size, rank)) for size in sizes[: 2 if model == "matrix" else None]]
    if model == "parafac2":
        factors[1:] = varying_factor(rng, sizes[2], sizes[1], rank), rng.uniform(0.2, 1.2, (sizes[2], rank))
    return factors


def test_a_matrix_fit_is_the_truncated_svd():
    data = np.random.default_rng(0).standard_normal((12, 9))
    energies = np.linalg.svd(data, compute_uv=False) ** 2
    assert fit(data, "matrix", 3)[1].objective == pytest.approx(energies[3:].sum() / energies.sum(), rel=1e-6)


def test_a_ridge_on_both_factors_shrinks_the_singular_values():
    data = np.random.default_rng(0).standard_normal((12, 9))
    fitted, _ = fit(data, "matrix", 3, normalize=False, constraints=[{"type": "ridge", "strength": 1.5}])
    shrunk = np.linalg.svd(model_of(fitted.factors), compute_uv=False)[:3]
    np.testing.assert_allclose(shrunk, np.linalg.svd(data, compute_uv=False)[:3] - 1.5, rtol=1e-4)


@pytest.mark.parametrize("sizes", [(6, 7, 5), (30, 4, 3), (4, 5, 3, 6), (3, 4, 9, 3, 2)])
@pytest.mark.parametrize("init", ["auto", "random", "svd"])
def test_cp_recovers_planted_factors_at_any_order(sizes, init):
    truth = planted("cp", np.random.default_rng(1), sizes)
    fitted, metrics = fit(model_of(truth), "cp", options={"starts": 3, "init": init})
    assert metrics.stop_reason == "converged" and metrics.objective < 1e-11
    assert min(factor_match(truth, fitted.factors)) > 0.99999


@pytest.mark.parametrize("axes", list(permutations(range(3))))
def test_parafac2_takes_its_modes_in_any_order(axes):
    truth = planted("parafac2", np.random.default_rng(2), (6, 7, 12))
    data = model_of(truth).transpose(axes)
    fitted, metrics = fit(data, "parafac2", varying_mode=axes.index(1), slice_mode=axes.index(2))
    factors = [fitted.factors[axes.index(mode)] for mode in range(3)]
    assert metrics.objective < 1e-10
    np.testing.assert_allclose(fitted.scale * model_of(factors), model_of(truth), atol=1e-4)
    assert min(factor_match(truth[:1], factors[:1])) > 0.9999


@pytest.mark.parametrize("ragged_mode", [0, 1])
def test_ragged_slices_are_rebuilt(ragged_mode):
    rng = np.random.default_rng(3)
    shared, common = rng.standard_normal((6, 2)), np.array([[1, 0.4], [0, 0.9]])
    varying = [
        np.linalg.qr(rng.standard_normal((length, 2))).Q @ common for length in (2, 40, 5, 9, 3, 7, 8, 6)
    ]
    slices = [own * rng.uniform(0.2, 1.2, 2) @ shared.T for own in varying]
    fitted, _ = fit([own.T for own in slices] if ragged_mode else slices, "parafac2")
    for given, own, weights in zip(slices, fitted.factors[ragged_mode], fitted.factors[2], strict=True):
        np.testing.assert_allclose(
            fitted.scale * own * weights @ fitted.factors[1 - ragged_mode].T, given, atol=1e-4
        )


@pytest.mark.parametrize("model", ["matrix", "cp", "parafac2"])
@pytest.mark.parametrize("missing", [0, 0.25])
def test_a_generic_optimiser_does_no_better(model, missing):
    rng = np.random.default_rng(5)
    truth = planted(model, rng, (9, 8) if model == "matrix" else (6, 5, 4))
    data = noisy(model_of(truth), 0.1, rng)
    data[rng.random(data.shape) < missing] = np.nan
    fitted, metrics = fit(data, model, options={"starts": 4})

    def objective(*factors):
        if model == "parafac2":
            shared, free, weights, common = factors
            left, _, right = np.linalg.svd(free, full_matrices=False)
            factors = shared, left @ right @ common, weights
        return scaled_residual(data, model_of(factors))

    start = [*truth, polar(truth[1][0])[1]] if model == "parafac2" else truth
    assert metrics.objective == pytest.approx(scaled_residual(data, fitted.scale * model_of(fitted.factors)))
    assert metrics.datasets["x"].fit == pytest.approx(100 * (1 - metrics.objective))
    assert metrics.objective <= generic_minimum(objective, start) * (1 + 1e-5)


@pytest.mark.parametrize("model", ["matrix", "cp", "parafac2"])
def test_missing_entries_are_predicted(model):
    rng = np.random.default_rng(6)
    clean = model_of(planted(model, rng, (20, 18, 10)))
    fitted, _ = fit(np.where(rng.random(clean.shape) < 0.4, np.nan, clean), model, options={"starts": 4})
    np.testing.assert_allclose(fitted.scale * model_of(fitted.factors), clean, atol=2e-3)


def test_a_row_that_nothing_determines_is_zero_and_named():
    data = model_of(planted("cp", np.random.default_rng(7)))
    data[:, 3] = np.nan
    fitted, metrics = fit(solver.Dense(data, [None, list("abcdefg"), None]), "cp")
    assert not fitted.factors[1][3].any()
    assert any("mode 1 of 'x': 3 ('d')" in warning for warning in metrics.warnings)


@pytest.mark.parametrize(
    ("model", "shape"),
    [("matrix", (30, 20)), ("cp", (20, 6, 7)), ("cp", (5, 6, 4, 7)), ("parafac2", (9, 8, 7))],
)
def test_sparse_data_gives_the_fit_of_its_dense_twin(model, shape):
    rng = np.random.default_rng(8)
    data = model_of([rng.random((size, 2)) * (rng.random((size, 2)) < 0.6) for size in shape])
    data += 0.1 * (rng.random(shape) < 0.05)
    fields = {"constraints": [NONNEGATIVE], "preprocess": [{"type": "log1p"}]}
    fitted, metrics = fit(sparse.coo_array(data), model, **fields)
    assert metrics.objective == pytest.approx(fit(data, model, **fields)[1].objective, rel=1e-4)
    assert metrics.objective == pytest.approx(
        scaled_residual(np.log1p(data), fitted.scale * model_of(fitted.factors))
    )


def test_the_callers_data_is_left_as_it_was():
    data = np.random.default_rng(9).random((5, 6, 7))
    data[0, 0, 0] = np.nan
    before = data.copy()
    fit(data, "cp", preprocess=[{"type": "center", "mode": 0}])
    np.testing.assert_array_equal(data, before)


def test_unknown_data_is_named():
    with pytest.raises(solver.SpecError, match="no data called 'x'; given are 'y'"):
        solver.fit({"datasets": {"x": {"model": "matrix", "rank": 1}}}, {"y": np.eye(2)})


def test_checking_a_spec_does_not_load_numba():
    code = "import sys, solver, solver.checks, solver.results.archive; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("model", ["matrix", "cp", "parafac2"])
@pytest.mark.parametrize("mode", [0, 1])
def test_a_nonpositive_fit_mirrors_the_nonnegative_one(model, mode):
    rng = np.random.default_rng(0)
    data = noisy(
        model_of([rng.random((size, 2)) for size in (9, 8, 7)[: 2 + (model != "matrix")]]), 0.05, rng
    )

    def fitted(kind):
        dataset = {"model": model, "rank": 2, "constraints": [{"type": kind, "modes": [mode]}]}
        return solver.fit({"datasets": {"x": dataset}, "options": {"starts": 4}}, {"x": data})

    result = fitted("nonpositive")
    assert np.max(list(result.factors.datasets["x"].factors[mode])) <= 0
    assert result.metrics.objective == pytest.approx(fitted("nonnegative").metrics.objective, rel=0.01)
