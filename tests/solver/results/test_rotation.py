"""Matrices that any rotation would fit come back on their principal axes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import solver
from app.examples.planting import noisy
from solver.results import reconstruct
from tests.support.fits import NONNEGATIVE, exact

RNG = np.random.default_rng(0)
SCORES = RNG.normal(size=(30, 4)) + 1
X, Y = (noisy(SCORES[:, own] @ RNG.normal(size=(3, 12)), 0.05, RNG) for own in ([0, 1, 2], [0, 1, 3]))


def fitted(seed, couplings=(), fields=(), **data):
    datasets = {name: {"model": "matrix", "rank": 3, **dict(fields)} for name in data}
    options = {"seed": seed, "init": "random", "starts": 2, "tolerance": 1e-13}
    return solver.fit({"datasets": datasets, "couplings": list(couplings), "options": options}, data)


def assert_axes(factor, expected):
    assert_allclose(np.abs((factor / np.linalg.norm(factor, axis=0) * expected).sum(axis=0)), 1, atol=1e-6)


@pytest.mark.parametrize("constraints", [[], [{"type": "ridge", "strength": 0.01}]])
@pytest.mark.parametrize("seed", range(2))
def test_one_matrix_gives_its_singular_vectors(constraints, seed):
    result, (left, _, right) = fitted(seed, fields={"constraints": constraints}, x=X), np.linalg.svd(X)
    assert_axes(result.factors.datasets["x"].factors[0], left[:, :3])
    assert_axes(result.factors.datasets["x"].factors[1], right[:3].T)
    assert [finding.code for finding in result.metrics.findings] == ["principal_axes"]


def test_coupled_matrices_give_those_of_both_side_by_side():
    result = fitted(0, [exact(("x", 0), ("y", 1))], x=X, y=Y.T)
    left = np.linalg.svd(np.hstack([X / np.linalg.norm(X), Y / np.linalg.norm(Y)])).U
    assert_axes(result.factors.couplings[0].shared, left[:, :3])
    assert result.metrics.feasibility.largest < 1e-12


def test_partly_coupled_matrices_give_one_answer_from_any_seed():
    members = [
        {"dataset": "x", "mode": 0, "components": [0, 1, 2]},
        {"dataset": "y", "mode": 0, "components": [0, 1, 3]},
    ]
    first, second = (fitted(seed, [{"type": "partial", "members": members}], x=X, y=Y) for seed in (0, 1))
    for name in "xy":
        for one, other in zip(*(own.factors.datasets[name].factors for own in (first, second)), strict=True):
            assert_allclose(one, other, atol=1e-4)
    assert_allclose(reconstruct(first.factors.datasets["x"]).values, X, atol=0.25 * X.std())
    assert first.metrics.feasibility.largest < 1e-12


def test_a_constrained_matrix_is_not_rotated():
    result = fitted(0, fields={"constraints": [NONNEGATIVE]}, x=np.abs(X))
    assert min(factor.min() for factor in result.factors.datasets["x"].factors) >= 0
    assert "principal_axes" not in [finding.code for finding in result.metrics.findings]
