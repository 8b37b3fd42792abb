"""Entry weights, against a closed form, a generic optimiser, and missing entries."""

import numpy as np
import pytest
from scipy import sparse

import solver
from app.examples.planting import noisy
from tests.support.fits import codes, factors_of, fit_one, generic_model_minimum, model_of, planted_model

MODELS = ["matrix", "cp", "parafac2"]


def case(model, seed=0):
    rng = np.random.default_rng(seed)
    return noisy(planted_model(model, rng)[1], 0.2, rng), rng


def test_weights_of_rank_one_give_the_svd_of_the_scaled_matrix():
    data, rng = case("matrix")
    roots = np.outer(rng.lognormal(size=7), rng.lognormal(size=6))
    result = fit_one(data, model="matrix", weights=roots**2, normalize=False)
    values = np.linalg.svd(roots * data, compute_uv=False)
    assert result.metrics.objective == pytest.approx((values[2:] ** 2).sum(), rel=1e-6)
    assert result.metrics.fits["x"] == pytest.approx(100 * (values[:2] ** 2).sum() / (values**2).sum())


def test_weighted_data_without_a_minimum_is_warned_of():
    data, rng = case("parafac2")
    assert "components_cancel" in codes(
        fit_one(data, model="parafac2", weights=rng.lognormal(size=data.shape))
    )


@pytest.mark.parametrize("seed", [1, 3, 4])
@pytest.mark.parametrize("model", MODELS)
def test_a_generic_optimiser_does_no_better(model, seed):
    data, rng = case(model, seed)
    weights = rng.lognormal(size=data.shape)
    result = fit_one(data, model=model, weights=weights)
    # Where components diverge there is no minimum, and rounding decides which optimiser gets further.
    assert "components_cancel" not in codes(result)

    def loss(fitted, _=None):
        return np.sum(weights * (data / np.linalg.norm(data) - fitted) ** 2)

    assert result.metrics.objective == pytest.approx(loss(model_of(factors_of(result))))
    assert result.metrics.objective <= generic_model_minimum(loss, factors_of(result)) * (1 + 1e-5)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("loss", ["frobenius", "huber"])
def test_weights_of_zero_give_missing_entries(model, loss):
    data, rng = case(model, 1)
    seen = rng.random(data.shape) > 0.1
    fields = {"model": model, "preprocess": [{"type": "scale", "mode": 0}], "loss": {"type": loss}}
    weighted = fit_one(np.where(seen, data, 1e6), weights=1.0 * seen, **fields)
    missing = fit_one(np.where(seen, data, np.nan), **fields)
    assert weighted.metrics.objective == pytest.approx(missing.metrics.objective, rel=1e-4)
    np.testing.assert_allclose(model_of(factors_of(weighted)), model_of(factors_of(missing)), atol=1e-3)


@pytest.mark.parametrize("shape", [(7, 1, 1), (1, 6, 5), (6, 5), (5,), (7, 6)], ids=str)
def test_weights_broadcast(shape):
    data, rng = case("cp")
    weights = rng.lognormal(size=shape)
    whole = np.broadcast_to(weights[..., None] if shape == (7, 6) else weights, data.shape)
    brief, full = (fit_one(data, 1, model="cp", weights=own) for own in (weights.tolist(), whole))
    assert brief.metrics.objective == full.metrics.objective


def test_weights_follow_labels_also_after_an_edit():
    data, rng = case("matrix")
    weights, names, order = rng.lognormal(size=data.shape), list("abcdefg"), rng.permutation(7)
    shuffled = solver.Dense(weights[order], [[names[row] for row in order], None])
    edits = [{"type": "drop", "mode": 0, "labels": ["a"]}]
    labelled = fit_one(solver.Dense(data, [names, None]), model="matrix", weights=shuffled, edits=edits)
    plain = fit_one(data[1:], model="matrix", weights=weights[1:])
    assert labelled.metrics.objective == pytest.approx(plain.metrics.objective)


@pytest.mark.parametrize("form", ["slices", "variables and slices"])
def test_ragged_data_is_weighted_like_its_entries(form):
    rng = np.random.default_rng(2)
    slices = [rng.random((rows, 5)) for rows in (4, 6, 3)]
    weights = rng.lognormal(size=(1, 5, 3))
    each = [np.broadcast_to(weights[:, :, k], own.shape) for k, own in enumerate(slices)]
    result = fit_one(slices, model="parafac2", weights=each if form == "slices" else weights, normalize=False)
    profiles, shared, scores = factors_of(result)
    residuals = [
        own - profile * row @ shared.T for own, profile, row in zip(slices, profiles, scores, strict=True)
    ]
    assert result.metrics.objective == pytest.approx(
        sum(np.sum(w * r**2) for w, r in zip(each, residuals, strict=True))
    )


def test_sparse_data_with_weights_is_its_dense_twin():
    data, rng = case("cp")
    data, weights = data * (data > 0.5), rng.lognormal(size=data.shape)
    objectives = [
        fit_one(own, model="cp", weights=weights).metrics.objective for own in (data, sparse.coo_array(data))
    ]
    assert objectives[0] == objectives[1]


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        (-np.ones((7, 6)), "cannot be negative"),
        (np.zeros((7, 6)), "the largest"),
        (np.ones((6, 7)), "is 6 × 7 but the data is 7 × 6"),
        (solver.Dense(np.ones((7, 1)), [list("abcdefz"), None]), "has no 'g' for mode 0"),
    ],
)
def test_weights_that_do_not_suit_are_refused(weights, words):
    with pytest.raises(solver.SpecError) as refusal:
        fit_one(solver.Dense(case("matrix")[0], [list("abcdefg"), None]), model="matrix", weights=weights)
    ((pointer, detail),) = refusal.value.faults
    assert pointer == "/datasets/x/weights" and words in detail
