import numpy as np
import pytest
from numpy.testing import assert_allclose

from solver.analysis.projection.distances import Cloud
from solver.analysis.projection.limits import held_out_ratios, upper_limit
from tests.solver.projection.test_scoring import Model
from tests.support.planted import cp_tensor


@pytest.mark.parametrize("count", [8, 30, 1000])
def test_one_more_value_exceeds_the_limit_once_in_a_hundred(count):
    rng = np.random.default_rng(0)
    limits = np.array([upper_limit(5 + rng.exponential(size=count)) for _ in range(3000)])
    assert np.exp(5 - limits).mean() == pytest.approx(0.01, abs=0.003)


def test_a_few_gross_values_hardly_move_the_limit():
    values = np.random.default_rng(1).chisquare(3, 100)
    assert upper_limit(np.append(values, [900, 1000, 5000])) == pytest.approx(upper_limit(values))


@pytest.mark.filterwarnings("error")
def test_equal_values_are_their_own_limit_and_zeros_give_none():
    assert upper_limit(np.full(20, 3.0)) == 3
    assert upper_limit(np.zeros(20)) is None


def test_held_out_distances_are_those_among_the_other_samples():
    scores = np.random.default_rng(2).lognormal(size=(12, 3))
    expected = []
    for index, row in enumerate(scores):
        others = np.delete(scores, index, axis=0)
        away = row - others.mean(axis=0)
        expected.append(away @ np.linalg.solve(np.cov(others.T), away))
    assert_allclose(Cloud(scores).held_out_distances(), expected)


@pytest.mark.parametrize(
    ("shape", "fields"),
    [
        ((12, 200), {"model": "matrix"}),
        ((12, 20, 15), {"model": "cp", "preprocess": [{"type": "center", "mode": 0}]}),
    ],
)
def test_held_out_residuals_are_those_of_real_refits(shape, fields):
    rng = np.random.default_rng(3)
    values = cp_tensor([rng.normal(size=(size, 2)) for size in shape]) + 0.1 * rng.normal(size=shape)

    def model(data):
        return Model({"x": data}, x={"rank": 2, **fields})

    refitted = [
        model(np.delete(values, index, axis=0)).project(x=sample[None]).factors.datasets["x"].residuals[0][0]
        for index, sample in enumerate(values)
    ]
    fitted = model(values).factors.datasets["x"]
    assert (refitted / fitted.residuals[0]).mean() > 1.05
    ratios = fitted.residuals[0] * np.sqrt(held_out_ratios(fitted, 0)) / refitted
    assert ratios.mean() == pytest.approx(1, abs=0.01)
    assert_allclose(ratios, 1, atol=0.05)


def test_skewed_scores_and_spiky_noise_raise_few_false_alarms():
    rng = np.random.default_rng(4)
    factors = [rng.lognormal(0, 0.5, (4300, 3)), rng.normal(size=(12, 3)), rng.normal(size=(10, 3))]
    values = cp_tensor(factors) + 0.2 * rng.standard_t(4, (4300, 12, 10))
    found = Model({"x": values[:300]}, x={"model": "cp", "rank": 3}).project(x=values[300:])
    assert 0.005 < len(found.metrics.projection.datasets["x"].outliers) / 4000 < 0.04
