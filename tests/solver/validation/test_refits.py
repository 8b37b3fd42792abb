"""Intervals and verdicts, against textbook formulas and planted factors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import solver
from benchmarks import validations as benchmark
from solver.analysis import ValidationPlan, ValidationRequest
from solver.analysis.validation.refitting import Refitting
from solver.common.algebra import unit_columns
from solver.results import matrix_of
from tests.support.fits import NONNEGATIVE, codes
from tests.support.planted import without_best_fit
from tests.support.runs import are_identical, finished, stored
from tests.support.special_models import SPECIAL_MODELS
from tests.support.validations import alone, planted, reach_of, validated


@pytest.fixture
def few_redraws(monkeypatch):
    """For tests that do not judge the scores' intervals."""
    monkeypatch.setattr("solver.analysis.validation.planning.REDRAWS", 2)


def first_axis(rows, spreads):
    """The first principal axis of standardized `rows`, for data that is divided by these `spreads`."""
    axis = np.linalg.svd(stats.zscore(rows))[2][0] * rows.std(axis=0) / spreads
    return axis * np.sign(axis[0]) / np.linalg.norm(axis)


def principal_axis_errors(rows, method, **settings):
    spec = alone(rows, model="matrix", rank=1, preprocess=[{"type": "standardize", "mode": 1}])
    result = validated(spec, method, **settings)
    size = np.linalg.norm(result.factors.datasets["x"].factors[1])
    return reach_of(result, 1)[:, 0] / size / stats.t.ppf(0.975, len(rows) - 1)


def test_the_jackknife_is_tukeys_with_the_preprocessing_learnt_anew(few_redraws):
    rows = 5 + planted((15, 6), rank=1, noise=0.4)[0]
    axes = [first_axis(np.delete(rows, row, 0), rows.std(axis=0)) for row in range(15)]
    assert_allclose(principal_axis_errors(rows, "jackknife"), np.sqrt(14) * np.std(axes, axis=0), rtol=0.01)


def test_the_bootstrap_agrees_with_scipys(few_redraws):
    rows = 5 + planted((60, 5), rank=1, noise=0.4)[0]
    expected = stats.bootstrap(
        [np.arange(60)],
        lambda taken: first_axis(rows[taken], rows.std(axis=0)),
        n_resamples=1000,
        method="basic",
        rng=0,
    )
    assert_allclose(principal_axis_errors(rows, "bootstrap"), expected.standard_error, rtol=0.2)


def test_scores_on_known_spectra_have_the_intervals_of_weighted_regression():
    rng = np.random.default_rng(0)
    spectra, weights, noise = rng.random((300, 2)), rng.lognormal(size=300), np.repeat([0.01, 0.03], 20)
    rows = rng.normal(size=(40, 2)) @ spectra.T + np.outer(noise, weights**-0.5) * rng.normal(size=(40, 300))
    known = {"type": "fixed", "modes": [1], "values": spectra.tolist()}
    result = validated(alone(rows, model="matrix", constraints=[known], weights=weights[None]), "jackknife")
    errors = np.outer(noise, np.sqrt(np.linalg.inv(spectra.T * weights @ spectra).diagonal()))
    ratios = result.factors.datasets["x"].scale * reach_of(result, 0) / (1.96 * errors)
    assert_allclose([ratios[:20].mean(), ratios[20:].mean()], 1, atol=0.15)
    assert_allclose(reach_of(result, 1), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("family", "method"),
    [
        ("coupled", "jackknife"),
        pytest.param("spectra", "bootstrap", marks=pytest.mark.slow),
        pytest.param("coupled_parafac2", "jackknife", marks=pytest.mark.slow),
    ],
)
def test_intervals_hold_most_planted_entries_but_not_all(family, method):
    data = benchmark.FAMILIES[family](np.random.default_rng(0))
    held = benchmark.coverage(data, benchmark.validated(data, method))
    assert min(map(np.mean, held.values())) > 0.85
    assert np.concatenate(list(held.values())).mean() < 0.99


def test_split_half_validates_the_planted_components_and_not_one_of_noise():
    data, _ = planted()
    right, more = (validated(alone(data, rank=rank), "split_half", starts=1) for rank in (2, 3))
    assert right.metrics.validation.validated
    assert not more.metrics.validation.datasets["x"].components[2].validated
    assert ["not_validated" in codes(result) for result in (right, more)] == [False, True]


def test_halves_start_afresh_so_they_find_the_truth_and_refute_a_wrong_fit():
    data, truth = planted()
    wrong = solver.fit(alone(planted(seed=1)[0]))
    result = solver.validate(alone(data), None, wrong, starts=1)
    assert not any(own.validated for own in result.metrics.validation.datasets["x"].components)
    for half in result.factors.datasets["x"].halves:
        assert np.abs(unit_columns(half[1]).T @ unit_columns(truth[1])).max(axis=0).min() > 0.99


def test_the_jackknife_names_the_sample_that_moves_the_model(few_redraws):
    data, _ = planted()
    names = [f"s{index}" for index in range(16)]
    clean = validated(alone(solver.Dense(data, [names, None, None])), "jackknife")
    data[5] = 3 * (data[5] + planted(seed=1)[0][0])
    spoilt = validated(alone(solver.Dense(data, [names, None, None])), "jackknife")
    first, *_ = influence = spoilt.metrics.validation.datasets["x"].influence
    assert (first.index, first.label, first.stands_out) == (5, "s5", True)
    assert first.share > 50
    assert sum(own.share for own in influence) == pytest.approx(100)
    assert ["influential_samples" in codes(result) for result in (clean, spoilt)] == [False, True]


@pytest.mark.parametrize("model", ["cp", "parafac2"])
def test_sparse_data_has_the_intervals_of_the_same_data_written_out(model, few_redraws):
    data = np.abs(planted((8, 7, 12))[0])
    data *= data > 0.3
    slices = [own[: 5 + number % 3] for number, own in enumerate(np.moveaxis(data, 2, 0))]
    forms = (data, sparse.coo_array(data)) if model == "cp" else (slices, list(map(sparse.csr_array, slices)))
    dense, kept = (validated(alone(form, model=model, rank=1), "bootstrap", resamples=10) for form in forms)
    assert_allclose(reach_of(kept, 1), reach_of(dense, 1), rtol=0.01)


def test_sparse_data_too_large_to_be_written_out_has_much_the_same_intervals_for_its_scores(monkeypatch):
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.1 * np.outer(rng.uniform(0.5, 2, 12), rng.exponential(size=500)))
    spec = alone(sparse.coo_array(counts.astype(float)), model="matrix", rank=1, loss={"type": "kl"})
    written_out = reach_of(validated(spec, "jackknife"), 0)
    monkeypatch.setattr("solver.analysis.studies.folds.MOST_MADE_DENSE", 0)
    result = validated(spec, "jackknife")
    poisson = 1.96 * result.factors.datasets["x"].factors[0] / np.sqrt(counts.sum(axis=1, keepdims=True))
    assert_allclose([np.mean(own / poisson) for own in (written_out, reach_of(result, 0))], 1, atol=0.25)


def test_intervals_keep_to_the_constraints_and_pass_over_what_has_no_data(few_redraws):
    data = np.abs(planted(noise=0.5)[0])
    data[3], data[:, 2], data[1:, 4] = np.nan, np.nan, np.nan
    result = validated(alone(data, constraints=[NONNEGATIVE]), "bootstrap", resamples=10)
    fitted = result.factors.datasets["x"]
    assert [np.flatnonzero(np.isnan(own).any(axis=1)).tolist() for own in fitted.lower] == [[3], [2], []]
    assert min(map(np.nanmin, fitted.lower)) == 0
    assert result.metrics.validation.datasets["x"].samples == 15


def test_known_scores_follow_their_samples(few_redraws):
    data, (scores, *_) = planted()
    known = {"type": "fixed", "modes": [0], "values": scores.tolist()}
    result = validated(alone(data, constraints=[known]), "bootstrap", resamples=10)
    assert result.metrics.validation.validated
    assert_allclose(reach_of(result, 0), 0, atol=1e-12)


def test_the_refits_of_a_stabilized_fit_stay_near_it(few_redraws):
    spec = alone(without_best_fit((20, 8, 7), np.random.default_rng(0), noise=0.2))
    result = validated(spec, "jackknife")
    assert result.metrics.stabilized
    assert result.metrics.validation.validated
    assert "refits_unconverged" not in codes(result)


@pytest.mark.parametrize(("method", "step"), [("split_half", 9), ("bootstrap", 3), ("jackknife", 17)])
def test_a_step_that_is_resumed_elsewhere_gives_the_same_bits(method, step):
    spec = solver.Spec.parse(alone("x", normalize=True))
    tensors = {"x": solver.Dense(planted()[0])}
    plan = ValidationPlan(spec, solver.fit(spec, tensors).factors, ValidationRequest(method=method))
    here, elsewhere = Refitting(plan, tensors), Refitting(plan, tensors)
    finished(elsewhere.begin(0))
    run = here.begin(step)
    run.step()
    resumed = elsewhere.begin(step, stored(run.checkpoint()))
    assert are_identical(finished(run).factors, finished(resumed).factors)


def test_a_result_of_another_spec_or_of_other_data_is_refused():
    data, _ = planted()
    result = solver.fit(alone(data))
    for spec, words in [(alone(data, rank=3), "not of this spec"), (alone(data[1:]), "15 × 7 × 6 here")]:
        with pytest.raises(solver.SpecError, match=words):
            solver.validate(spec, None, result)


@pytest.mark.slow
@pytest.mark.parametrize("name", SPECIAL_MODELS)
def test_every_special_model_gets_an_interval_around_each_entry(name, few_redraws):
    spec = SPECIAL_MODELS[name] | {"options": {"starts": 1, "max_iterations": 100}}
    for fitted in validated(spec, "bootstrap", resamples=10).factors.datasets.values():
        for factors in zip(fitted.lower, fitted.factors, fitted.upper, strict=True):
            lower, values, upper = map(matrix_of, factors)
            assert (lower <= values).all() and (values <= upper).all()
            assert 0 < np.median(upper - lower) < 2 * np.abs(values).max()
