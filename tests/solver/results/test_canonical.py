from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solver.common.arrays import Slices
from solver.fitting.canonical.ordering import arrange
from solver.results.factorization import DatasetFactors, Factorization, SharedFactor
from solver.results.reconstruction import matrix_of, reconstruct
from solver.spec import Roles, Spec


def multilinear(factors, shares):
    model = "matrix" if len(factors) == 2 else "cp"
    return DatasetFactors(model, 1.0, list(factors), [None] * len(factors), shares=list(shares))


def spec_of(coupling=None, constraints=()):
    datasets = {"x": {"model": "cp", "rank": 3, "constraints": list(constraints)}}
    datasets["y"] = {"model": "matrix", "rank": 3}
    return Spec.parse({"datasets": datasets, "couplings": [coupling] if coupling else []})


def coupling_of(kind, first=None, second=None):
    members = [{"dataset": "x", "mode": 0, **(first or {})}, {"dataset": "y", "mode": 0, **(second or {})}]
    return {"type": kind, "members": members}


def coupled(rng, columns=((0, 1, 2), (0, 1, 2))):
    shared = rng.normal(size=(6, np.max(columns) + 1))
    x = multilinear([shared[:, columns[0]], *rng.normal(size=(2, 5, 3))], [10, 20, 30])
    y = multilinear([shared[:, columns[1]], rng.normal(size=(4, 3))], [1, 2, 3])
    return Factorization({"x": x, "y": y}, [SharedFactor(shared)])


def assert_same_model(one, other):
    for name, fitted in one.datasets.items():
        assert_allclose(reconstruct(fitted).values, reconstruct(other.datasets[name]).values, atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_equivalent_coupled_models_are_arranged_alike(seed):
    rng = np.random.default_rng(seed)
    spec, model = spec_of(coupling_of("exact")), coupled(rng)
    (a, b, c), (_, d) = (fitted.factors for fitted in model.datasets.values())
    order, (s, t) = rng.permutation(3), rng.choice([-1, 1], (2, 3))
    x = multilinear([f[:, order] for f in (a * s, b * t, c * s * t)], 10 * (order + 1))
    y = multilinear([f[:, order] for f in (a * s, d * s)], order + 1)
    one, other = (
        arrange(spec, model),
        arrange(spec, Factorization({"x": x, "y": y}, [SharedFactor(x.factors[0])])),
    )
    assert_same_model(one, model)
    assert one.datasets["x"].shares == [30, 20, 10]
    assert_array_equal(one.couplings[0].shared, one.datasets["y"].factors[0])
    for name in "xy":
        for found, expected in zip(one.datasets[name].factors, other.datasets[name].factors, strict=True):
            assert_array_equal(found, expected)


def test_shared_components_trade_places_only_with_each_other():
    columns = [0, 1, 2], [3, 1, 0]
    model = coupled(np.random.default_rng(0), columns)
    found = arrange(spec_of(coupling_of("partial", *({"components": c} for c in columns))), model)
    assert_same_model(found, model)
    assert found.datasets["x"].shares == [20, 10, 30]
    for fitted, chosen in zip(found.datasets.values(), columns, strict=True):
        assert_array_equal(fitted.factors[0], found.couplings[0].shared[:, chosen])


def test_a_coupling_that_mixes_columns_keeps_them():
    model = coupled(np.random.default_rng(1))
    found = arrange(spec_of(coupling_of("linear", {"right": np.eye(3).tolist()})), model)
    assert_same_model(found, model)
    for matrix in (found.couplings[0].shared, *(fitted.factors[0] for fitted in found.datasets.values())):
        assert_array_equal(matrix, model.couplings[0].shared)


def test_constraints_keep_their_columns_and_signs():
    model = replace(coupled(np.random.default_rng(2)), couplings=[])
    factors = model.datasets["x"].factors
    factors[1], factors[2] = -np.abs(factors[1]), -np.abs(factors[2])
    box = {"type": "box", "upper": 0, "modes": [1]}
    fixed = {"type": "fixed", "modes": [2], "components": [0], "values": factors[2][:, :1].tolist()}
    found = arrange(spec_of(constraints=[box, fixed]), model)
    assert_same_model(found, model)
    assert_array_equal(found.datasets["x"].factors[1], factors[1][:, [0, 2, 1]])
    assert_array_equal(found.datasets["x"].factors[2], factors[2][:, [0, 2, 1]] * [1, -1, -1])


@pytest.mark.parametrize("smooth", [False, True])
def test_parafac2_slices_get_one_sign_unless_something_ties_them(smooth):
    rng = np.random.default_rng(3)
    weights = rng.uniform(0.5, 1, (4, 2)) * [[1], [-1], [1], [1]]
    factors = [rng.random((5, 2)), Slices.of(rng.normal(size=(n, 2)) for n in (3, 4, 5, 3)), weights]
    model = Factorization({"x": DatasetFactors("parafac2", 1.0, factors, [None] * 3, Roles(0, 1, 2), True)})
    constraints = [{"type": "smooth", "strength": 1, "modes": [2]}] * smooth
    spec = Spec.parse({"datasets": {"x": {"model": "parafac2", "rank": 2, "constraints": constraints}}})
    found = arrange(spec, model)
    assert_same_model(found, model)
    assert_array_equal(matrix_of(found.datasets["x"].factors[2]), weights if smooth else np.abs(weights))
