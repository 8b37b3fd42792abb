"""Coupled data with missing entries and wholly missing rows: its plain optimum, through the service."""

import numpy as np
import pytest


def test_serology_reaches_its_reference_result(reference_data, api):
    path, models = reference_data / "serology.npz", {"binding": "cp", "glycans": "matrix"}
    job = api.fit(
        {
            "datasets": {
                name: {"data": api.upload(path, variable=name), "model": model, "rank": 2}
                for name, model in models.items()
            },
            "couplings": [{"type": "exact", "members": [{"dataset": name, "mode": 0} for name in models]}],
            "options": {"stabilize": False},
        }
    )
    result, fitted, shares = api.result(job), api.factors(job)["datasets"], []
    with np.load(path) as data:
        for name, formula in (("binding", "ir,jr,kr->ijk"), ("glycans", "ir,jr->ij")):
            model = fitted[name]["scale"] * np.einsum(formula, *fitted[name]["factors"])
            shares.append(np.nansum((data[name] - model) ** 2) / np.nansum(data[name] ** 2))
    assert result["objective"] == pytest.approx(np.mean(shares))
    assert result["objective"] <= 0.5587
    assert [result["datasets"][name]["fit"] for name in models] == pytest.approx(100 * (1 - np.array(shares)))
