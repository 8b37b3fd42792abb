import numpy as np
import pytest

from app.examples.planting import noisy
from tests.support.planted import cp_tensor, exact_coupling


@pytest.fixture(scope="session")
def arrays():
    """A tensor and a matrix about 30 samples, with two components."""
    rng = np.random.default_rng(0)
    scores, *loadings = (rng.normal(size=(size, 2)) for size in (30, 8, 7, 9))
    x, y = cp_tensor([scores, *loadings[:2]]), 50 * scores @ loadings[2].T
    return {"x": noisy(x, 0.1, rng), "y": noisy(y, 0.1, rng)}


@pytest.fixture(scope="session")
def spec(api, arrays):
    """For the first 24 of those samples."""
    datasets = {
        name: {"data": api.upload(arrays[name][:24]), "model": model, "rank": 2}
        for name, model in (("x", "cp"), ("y", "matrix"))
    }
    datasets["y"]["preprocess"] = [{"type": "scale", "mode": 1}]
    return {"datasets": datasets, "couplings": [exact_coupling(x=0, y=0)], "options": {"starts": 2}}


@pytest.fixture(scope="session")
def model(api, spec):
    return api.fit(spec)
