"""What docs/exports.md promises, and its Python, tried on factors that the service fitted."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.service import ROOT


@pytest.fixture(scope="module")
def recipes():
    namespace = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/exports.md").read_text(), re.DOTALL):
        exec(code, namespace)
    return namespace


def fitted(api, data, seed=0, **dataset):
    spec = {
        "datasets": {"x": {"data": api.upload(data), "rank": 2, **dataset}},
        "options": {"starts": 2, "seed": seed},
    }
    return api.factors(api.fit(spec))["datasets"]["x"]


def test_cp_in_its_own_units_and_in_tensorly(api, recipes):
    random = np.random.default_rng(1)
    logarithms = np.einsum("ir,jr,kr->ijk", *(random.uniform(0, 1.5, (size, 2)) for size in (7, 6, 5)))
    steps = [{"type": "log1p"}, {"type": "center", "mode": 0}, {"type": "scale", "mode": 1}]
    dataset = fitted(api, np.expm1(logarithms), model="cp", preprocess=steps)
    assert_allclose(recipes["rebuild"](dataset), np.expm1(logarithms), atol=1e-2)
    centred = logarithms - logarithms.mean(axis=0)
    scaled = centred / np.sqrt((centred**2).mean(axis=(0, 2), keepdims=True))
    assert_allclose(recipes["to_cp"](dataset).to_tensor(), scaled, atol=1e-2)


@pytest.mark.parametrize("step", [{"type": "log", "offset": 0.5}, {"type": "clr", "mode": 1, "offset": 0.5}])
def test_logarithms_are_undone(api, recipes, step):
    random = np.random.default_rng(1)
    data = np.exp(random.random((7, 2)) @ random.random((2, 6))) - 0.5
    assert_allclose(recipes["rebuild"](fitted(api, data, model="matrix", preprocess=[step])), data, rtol=1e-4)


def test_components_come_in_one_order_and_sign_whatever_the_seed(api):
    random = np.random.default_rng(3)
    data = np.einsum("r,ir,jr,kr->ijk", [1, 3], *(random.normal(size=(size, 2)) for size in (7, 6, 5)))
    first, second = (fitted(api, data, seed, model="cp") for seed in (1, 2))
    assert first["shares"][0] > first["shares"][1] > 0
    for ours, theirs in zip(first["factors"], second["factors"], strict=True):
        assert_allclose(*(matrix / np.linalg.norm(matrix, axis=0) for matrix in (ours, theirs)), atol=1e-3)


@pytest.mark.parametrize("transposed", [False, True])
def test_parafac2_in_tensorly(api, recipes, transposed):
    from tensorly.parafac2_tensor import parafac2_to_slices

    random = np.random.default_rng(2)
    shared, blueprint = random.normal(size=(5, 2)), np.array([[1, 0.4], [0, 1]])
    bases = [np.linalg.qr(random.normal(size=(rows, 2)))[0] for rows in (6, 9, 7, 8, 5, 10)]
    slices = [30 * basis @ blueprint * random.uniform(0.3, 2, 2) @ shared.T for basis in bases]
    constraints = [{"type": "nonnegative", "modes": [2]}]
    data = [matrix.T for matrix in slices] if transposed else slices
    model = recipes["to_parafac2"](fitted(api, data, model="parafac2", constraints=constraints))
    for found, planted in zip(parafac2_to_slices(model), slices, strict=True):
        assert np.linalg.norm(found - planted) < 1e-2 * np.linalg.norm(planted)
