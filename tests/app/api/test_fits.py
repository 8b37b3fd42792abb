"""What comes back over HTTP is right."""

import numpy as np
import pytest
from scipy.io import loadmat

NONNEGATIVE = {"type": "nonnegative"}


def test_the_downloaded_factors_give_the_reported_fit_and_objective(api):
    rng = np.random.default_rng(0)
    slices = [rng.uniform(size=(9, length)) for length in (6, 8, 5, 7)]
    table = rng.uniform(size=(9, 5))
    ridge = {"type": "ridge", "strength": 1e-3}
    datasets = {
        "slices": {
            "data": api.upload(slices),
            "model": "parafac2",
            "rank": 2,
            "weight": 0.7,
            "constraints": [NONNEGATIVE, ridge],
        },
        "table": {
            "data": api.upload(table),
            "model": "matrix",
            "rank": 2,
            "weight": 0.3,
            "constraints": [ridge],
        },
    }
    couplings = [{"type": "exact", "members": [{"dataset": name, "mode": 0} for name in datasets]}]
    id = api.fit(
        {"datasets": datasets, "couplings": couplings, "options": {"starts": 2, "max_iterations": 100}}
    )

    result, found = api.result(id), api.factors(id)["datasets"]
    a, bs, c = found["slices"]["factors"]
    e, f = found["table"]["factors"]
    models = {
        "slices": np.hstack([np.multiply(a, row) @ np.transpose(b) for b, row in zip(bs, c, strict=True)]),
        "table": np.dot(e, np.transpose(f)),
    }
    objective = ridge["strength"] * sum(np.sum(np.square(factor)) for factor in (a, *bs, c, e, f))
    for name, data in {"slices": np.hstack(slices), "table": table}.items():
        loss = np.sum((data - found[name]["scale"] * models[name]) ** 2) / np.sum(data**2)
        assert result["datasets"][name]["fit"] == pytest.approx(100 * (1 - loss), abs=1e-8)
        objective += datasets[name]["weight"] * loss
    assert result["objective"] == pytest.approx(objective, rel=1e-9)
    assert min(np.min(factor) for factor in (a, *bs, c)) >= 0


def test_amino_acids_reach_their_reference(api, reference_data):
    path = reference_data / "claus.mat"
    dataset = {"data": api.upload(path, variable="X"), "model": "cp", "rank": 3, "constraints": [NONNEGATIVE]}
    id = api.fit({"datasets": {"x": dataset}})
    assert round(api.result(id)["datasets"]["x"]["fit"], 3) >= 99.937
    scores = np.array(api.factors(id)["datasets"]["x"]["factors"][0])
    correlations = np.corrcoef(loadmat(path)["y"].T, scores.T)[:3, 3:]
    assert correlations.max(axis=1).round(3).min() >= 0.998


def test_wafers_reach_their_reference(api, reference_data):
    dataset = {
        "data": api.upload(reference_data / "MACHINE_Data.mat", variable="LAMDATA.calibration"),
        "model": "parafac2",
        "rank": 2,
        "preprocess": [{"type": "standardize", "mode": 1}],
        "constraints": [NONNEGATIVE | {"modes": [2]}],
    }
    result = api.result(api.fit({"datasets": {"x": dataset}, "options": {"stabilize": False}}))
    assert round(result["datasets"]["x"]["fit"], 3) >= 29.102
