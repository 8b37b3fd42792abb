import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from app.examples.planting import noisy
from solver import Dense, Spec, fit
from solver.fitting.canonical.balancing import balance
from solver.results.factorization import DatasetFactors, Factorization, SharedFactor
from solver.results.reconstruction import matrix_of
from tests.support.planted import cp_tensor, exact_coupling

MODELS = {"x": {"model": "cp", "rank": 2}, "y": {"model": "matrix", "rank": 2}}


def test_different_starts_return_the_same_factors():
    rng = np.random.default_rng(0)
    *factors, loadings = (rng.normal(size=(size, 2)) for size in (12, 7, 6, 5))
    names = [f"s{number}" for number in range(12)]
    data = {
        "x": Dense(noisy(cp_tensor(factors), 0.1, rng), [names, None, None]),
        "y": Dense(noisy(factors[0][:2:-1] @ loadings.T, 0.1, rng), [names[:2:-1], None]),
    }
    spec = {"datasets": MODELS, "couplings": [exact_coupling(x=0, y=0)]}
    one, other = (
        fit(
            spec | {"options": {"init": "random", "starts": 3, "seed": seed, "tolerance": 1e-13}}, data
        ).factors
        for seed in (1, 2)
    )
    assert_allclose(one.couplings[0].shared, one.datasets["x"].factors[0], rtol=1e-13)
    for name in data:
        for found, expected in zip(one.datasets[name].factors, other.datasets[name].factors, strict=True):
            assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("gap", [0, 1e-6])
def test_only_what_nothing_depends_on_is_rescaled(gap):
    rng = np.random.default_rng(1)
    a, b, c, d = (size * rng.random((size, 2)) for size in (3, 9, 30, 5))
    x, y = (
        DatasetFactors("cp", 1.0, [a, b, c], [None] * 3),
        DatasetFactors("matrix", 1.0, [a + gap, d], [None] * 2),
    )
    ridge = {"constraints": [{"type": "ridge", "strength": 1, "modes": [1]}]}
    spec = Spec.parse(
        {"datasets": MODELS | {"x": MODELS["x"] | ridge}, "couplings": [exact_coupling(x=0, y=0)]}
    )
    found = balance(spec, Factorization({"x": x, "y": y}, [SharedFactor(a)])).datasets
    for name, before in (("x", x), ("y", y)):
        assert_allclose(cp_tensor(list(map(matrix_of, found[name].factors))), cp_tensor(before.factors))
    assert_array_equal(found["x"].factors[1], b)
    assert np.array_equal(found["x"].factors[0], a) == bool(gap)
