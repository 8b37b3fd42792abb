"""The Huber loss for spikes, and `robust` for whole samples."""

import numpy as np
import pytest
from scipy.special import huber

from app.examples.planting import noisy
from app.examples.scoring import factor_match
from tests.support.fits import (
    NONNEGATIVE,
    codes,
    factors_of,
    fit_one,
    generic_model_minimum,
    model_of,
    planted_model,
)

MODELS = ["matrix", "cp", "parafac2"]


def spiky(model, rng, shape=(7, 6, 5)):
    truth, clean = planted_model(model, rng, shape)
    spikes = (rng.random(clean.shape) < 0.05) * rng.normal(0, 5 * clean.std(), clean.shape)
    return truth, clean + 0.02 * rng.standard_normal(clean.shape) + spikes


@pytest.mark.parametrize("model", MODELS)
def test_a_generic_optimiser_does_no_better_under_hubers_loss(model):
    _, data = spiky(model, np.random.default_rng(0), (12, 8, 4))
    result = fit_one(data, model=model, loss={"type": "huber", "threshold": 0.1})
    scale = np.linalg.norm(data)

    def loss(fitted, _=None):
        return 2 * huber(0.1, data - scale * fitted).sum() / scale**2

    assert result.metrics.datasets["x"].threshold == pytest.approx(0.1)
    assert result.metrics.objective == pytest.approx(loss(model_of(factors_of(result))))
    assert result.metrics.objective <= generic_model_minimum(loss, factors_of(result)) * (1 + 1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_a_threshold_above_every_residual_gives_least_squares(model):
    rng = np.random.default_rng(1)
    data = noisy(planted_model(model, rng)[1], 0.2, rng)
    wide, plain = (
        fit_one(data, model=model, loss={"type": "huber", "threshold": 100}),
        fit_one(data, model=model),
    )
    assert wide.metrics.objective == pytest.approx(plain.metrics.objective, rel=1e-4)


@pytest.mark.parametrize("model", ["cp", "parafac2"])
def test_the_default_threshold_follows_the_noise_and_not_the_spikes(model):
    truth, data = spiky(model, np.random.default_rng(2), (30, 12, 10))
    result = fit_one(data, 3, model=model, loss={"type": "huber"}, constraints=[NONNEGATIVE | {"modes": [2]}])
    assert result.metrics.datasets["x"].threshold == pytest.approx(1.345 * 0.02, rel=0.2)
    assert np.greater(factor_match(truth, factors_of(result)), [0.999, 0.98, 0.999]).all()
    assert result.metrics.stop_reason == "converged" and result.metrics.diagnostics.starts.reached_best > 1


@pytest.mark.parametrize(("model", "mode"), [("cp", 0), ("cp", 2), ("parafac2", 2), ("parafac2", 0)])
def test_faulty_samples_lose_their_weight(model, mode):
    rng = np.random.default_rng(3)
    truth, clean = planted_model(model, rng, (20, 10, 16))
    data, faulty = noisy(clean, 0.05, rng), [2, 7, 11]
    np.moveaxis(data, mode, 0)[faulty] = (
        3 * clean.std() * rng.standard_normal(np.moveaxis(data, mode, 0)[faulty].shape)
    )
    np.moveaxis(data, mode, 0)[0] = np.nan
    result = fit_one(data, 3, model=model, robust={"mode": mode}, constraints=[NONNEGATIVE | {"modes": [2]}])
    empty, *others = result.metrics.datasets["x"].sample_weights
    weights, other = np.array([1.0, *others]), 2 - mode

    assert empty is None and weights[faulty].max() < 0.01 < 0.3 < np.delete(weights, faulty).min()
    assert factor_match([truth[other]], [factors_of(result)[other]])[0] > 0.995
    assert "samples_discounted" in codes(result)
    residuals = np.nan_to_num(data / result.factors.datasets["x"].scale - model_of(factors_of(result)))
    assert result.metrics.objective == pytest.approx(
        weights @ (np.moveaxis(residuals, mode, 0) ** 2).sum(axis=(1, 2))
    )


def test_clean_samples_keep_their_weight():
    rng = np.random.default_rng(4)
    clean = planted_model("cp", rng, (20, 10, 16))[1]
    for data in (clean, noisy(clean, 0.1, rng)):
        assert min(fit_one(data, model="cp", robust={"mode": 0}).metrics.datasets["x"].sample_weights) > 0.7
