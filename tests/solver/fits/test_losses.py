"""The β-divergences and the Bernoulli loss against their definitions and a generic optimiser."""

import jsonpatch
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.sparse import coo_array
from scipy.special import expit, kl_div

import solver
from solver.results.reconstruction import reconstruct
from tests.support.fits import (
    codes,
    exact,
    factors_of,
    fit_one,
    generic_minimum,
    generic_model_minimum,
    model_of,
    planted_model,
)

LOSSES = {
    "kl": ({"type": "kl"}, kl_div),
    "itakura_saito": ({"type": "itakura_saito"}, lambda x, m: x / m - np.log(x / m) - 1),
    "beta 0.5": ({"type": "beta", "beta": 0.5}, lambda x, m: 2 * (np.sqrt(m) - np.sqrt(x)) ** 2 / np.sqrt(m)),
    "beta 1.5": ({"type": "beta", "beta": 1.5}, lambda x, m: (4 * x**1.5 + 2 * m**1.5 - 6 * x * m**0.5) / 3),
    "beta 3": ({"type": "beta", "beta": 3}, lambda x, m: (x**3 + 2 * m**3 - 3 * x * m**2) / 6),
}


def normalised(data):
    return data / np.sqrt(np.nansum(data**2))


def draw(loss, clean, rng):
    return clean * rng.gamma(10, 0.1, clean.shape) if loss == "itakura_saito" else 1.0 * rng.poisson(clean)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("shape", "missing"), [((9, 8), 0), ((6, 5, 4), 0), ((6, 5, 4), 0.2)])
def test_a_generic_optimiser_does_no_better(loss, shape, missing):
    rng, (stated, definition) = np.random.default_rng(0), LOSSES[loss]
    truth = [3 * rng.random((size, 2)) + 0.1 for size in shape]
    data = draw(loss, model_of(truth), rng)
    data[rng.random(shape) < missing] = np.nan
    dataset = {"model": "matrix" if len(shape) == 2 else "cp", "rank": 2, "loss": stated}
    result = solver.fit({"datasets": {"x": dataset}, "options": {"starts": 4}}, {"x": data})
    fitted = result.factors.datasets["x"]

    def objective(*factors):
        return np.nansum(definition(normalised(data), model_of(factors) + 1e-300))

    assert result.metrics.stop_reason == "converged" and min(map(np.min, fitted.factors)) >= 0
    assert result.metrics.objective == pytest.approx(objective(*fitted.factors), rel=1e-5)
    start = [factor / fitted.scale ** (1 / len(shape)) for factor in truth]
    assert result.metrics.objective <= generic_minimum(objective, start, lower=1e-9) * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_stray_count_in_the_tail_of_a_peak_is_not_left_at_zero(seed):
    rng = np.random.default_rng(seed)
    peaks = np.exp(-(((np.linspace(0, 1, 20)[:, None] - [0.25, 0.5, 0.75]) / 0.08) ** 2))
    counts = 1.0 * rng.poisson(30 * model_of([rng.random((14, 3)), peaks, rng.random((10, 3))]))
    counts[0, 0, 0] = 1
    dataset = {"model": "cp", "rank": 3, "loss": {"type": "kl"}}
    result = solver.fit({"datasets": {"x": dataset}, "options": {"starts": 1}}, {"x": counts})
    fitted = result.factors.datasets["x"]
    model = model_of(fitted.factors)

    assert result.metrics.objective == pytest.approx(kl_div(normalised(counts), model).sum(), rel=1e-8)
    assert fitted.scale * model[counts > 0].min() > 1e-5


def test_rank_one_kl_is_the_product_of_the_margins():
    counts = np.random.default_rng(1).poisson(0.7, (9, 8)) * (np.arange(8) != 3)
    result = solver.fit(
        {"datasets": {"x": {"model": "matrix", "rank": 1, "loss": {"type": "kl"}}}}, {"x": counts}
    )
    fitted = result.factors.datasets["x"]
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    np.testing.assert_allclose(fitted.scale * model_of(fitted.factors), expected, atol=1e-4)


@pytest.mark.parametrize("left", [None, np.eye(7) + np.eye(7, k=1)])
def test_counts_couple_with_measurements_under_penalties(left):
    rng, blur = np.random.default_rng(2), np.eye(7) if left is None else left
    truth = [2 * rng.random((size, 2)) + 0.1 for size in (7, 5, 4, 6)]
    data = {
        "counts": draw("kl", model_of(truth[:3]), rng),
        "levels": blur @ truth[0] @ truth[3].T + 0.1 * rng.standard_normal((7, 6)),
    }
    penalties = [{"type": "ridge", "strength": 1e-3}, {"type": "smooth", "strength": 1e-2, "modes": [1]}]
    coupling = exact(("counts", 0), ("levels", 0))
    if left is not None:
        coupling["type"], coupling["members"][0]["left"] = "linear", left
    datasets = {
        "counts": {"model": "cp", "rank": 2, "loss": {"type": "kl"}, "constraints": penalties},
        "levels": {"model": "matrix", "rank": 2, "constraints": [penalties[0], {"type": "nonnegative"}]},
    }
    result = solver.fit({"datasets": datasets, "couplings": [coupling], "options": {"starts": 3}}, data)

    def objective(shared, second, third, loadings):
        loss = kl_div(normalised(data["counts"]), model_of([shared, second, third])).sum()
        loss += np.sum((normalised(data["levels"]) - blur @ shared @ loadings.T) ** 2)
        ridge = sum(np.sum(factor**2) for factor in (shared, second, third, blur @ shared, loadings))
        return 0.5 * loss + 1e-3 * ridge + 1e-2 * np.sum(np.diff(second, axis=0) ** 2)

    factors = [*result.factors.datasets["counts"].factors, result.factors.datasets["levels"].factors[1]]
    assert result.metrics.stop_reason == "converged"
    assert result.metrics.objective == pytest.approx(objective(*factors), rel=1e-4)
    assert result.metrics.objective <= generic_minimum(objective, [0.2 * f for f in truth], lower=1e-9) * (
        1 + 1e-4
    )


def test_two_modes_of_a_count_table_couple():
    rng = np.random.default_rng(3)
    factor = 4 * rng.random((8, 2)) ** 2 + 0.1
    counts = draw("kl", factor @ factor.T, rng)
    spec = {"datasets": {"x": {"model": "matrix", "rank": 2, "loss": {"type": "kl"}}}}
    result = solver.fit({**spec, "couplings": [exact(("x", 0), ("x", 1))]}, {"x": counts})
    start = [factor / np.sqrt(result.factors.datasets["x"].scale)]
    generic = generic_minimum(lambda own: kl_div(normalised(counts), own @ own.T).sum(), start, lower=1e-9)
    assert result.metrics.objective == pytest.approx(generic, rel=1e-5)


@pytest.mark.parametrize("model", ["matrix", "cp", "parafac2"])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_generic_optimiser_does_no_better_on_zeros_and_ones(model, missing):
    rng = np.random.default_rng(4)
    clean = planted_model(model, rng, (12, 6, 4))[1]
    data = 1.0 * (rng.random(clean.shape) < expit(2 * (clean - clean.mean()) / clean.std()))
    data[rng.random(data.shape) < missing] = np.nan
    result = fit_one(
        data, model=model, loss={"type": "bernoulli"}, constraints=[{"type": "ridge", "strength": 0.1}]
    )
    fitted = result.factors.datasets["x"]

    def loss(odds, factors):
        squares = sum(np.sum(np.array(list(factor)) ** 2) for factor in factors)
        return np.nansum(np.logaddexp(0, odds) - data * odds) + 0.1 * squares

    chances = expit(model_of(fitted.factors))
    assert result.metrics.stop_reason == "converged" and fitted.scale == 1
    assert result.metrics.objective == pytest.approx(loss(model_of(fitted.factors), fitted.factors))
    assert result.metrics.objective <= generic_model_minimum(loss, fitted.factors) * (1 + 1e-4)
    assert result.metrics.fits["x"] == pytest.approx(
        100 * (1 - np.nansum((data - chances) ** 2) / np.nansum(data))
    )
    np.testing.assert_allclose(reconstruct(fitted).values, chances, atol=1e-15)


def test_log_odds_without_a_limit_are_named_and_the_remedy_gives_them_one():
    data = np.outer(np.arange(8) < 5, np.arange(6) < 4) * 1.0
    data[0, 5] = data[7, 0] = 1
    spec = {
        "datasets": {"x": {"model": "matrix", "rank": 2, "loss": {"type": "bernoulli"}, "constraints": []}}
    }
    spec["options"] = {"starts": 1, "max_iterations": 300}
    (found,) = (own for own in solver.fit(spec, {"x": data}).metrics.findings if own.code == "separated")
    after = solver.fit(jsonpatch.apply_patch(spec, found.remedy), {"x": data})
    assert "separated" not in codes(after) and after.metrics.stop_reason == "converged"


def test_counts_in_slices_cannot_be_fitted_better_by_a_generic_optimiser():
    rng = np.random.default_rng(5)
    profiles = rng.random((5, 2)) + 0.2
    clean = (
        model_of(
            [
                rng.random((6, 2)) + 0.2,
                [rng.permutation(profiles) for _ in range(4)],
                rng.random((4, 2)) + 0.2,
            ]
        )
        * 30
    )
    counts = 1.0 * rng.poisson(clean)
    result = fit_one(counts, 3, model="parafac2", loss={"type": "kl"}, normalize=False)
    shared, profiles, scores = factors_of(result)
    start = np.concatenate([shared, profiles.packed, scores], axis=None)

    def factors(vector):
        return vector[:12].reshape(6, 2), vector[12:52].reshape(4, 5, 2), vector[52:].reshape(4, 2)

    def objective(vector):
        return kl_div(counts, model_of(factors(vector))).sum()

    def inequalities(vector):
        grams = np.einsum("kir,kis->krs", factors(vector)[1], factors(vector)[1])
        return (grams[1:] - grams[0]).reshape(3, 4)[:, [0, 1, 3]].ravel()

    bounds, equal = [(1e-12, None)] * len(start), {"type": "eq", "fun": inequalities}
    generic = minimize(
        objective, start, method="SLSQP", bounds=bounds, constraints=equal, options={"maxiter": 300}
    )
    assert result.metrics.stop_reason == "converged" and start.min() >= 0
    assert result.metrics.objective == pytest.approx(objective(start))
    assert generic.success and result.metrics.objective <= generic.fun * (1 + 1e-3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("form", [np.asarray, coo_array])
@pytest.mark.parametrize("tail", [5e-324, 1e-318, 1e-200])
def test_values_that_all_but_vanish_count_as_the_zeros_they_nearly_are(form, tail):
    rng = np.random.default_rng(0)
    counts = 1.0 * rng.poisson(np.einsum("ir,jr,kr->ijk", *(rng.exponential(size=(n, 2)) for n in (8, 7, 6))))
    with_zeros, with_tails = (
        fit_one(form(np.where(counts > 0, counts, least)), model="cp", loss={"type": "kl"}, normalize=False)
        for least in (0, tail)
    )
    assert with_tails.metrics.objective == pytest.approx(with_zeros.metrics.objective, rel=1e-6)
