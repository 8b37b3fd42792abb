"""Each special model through the service: fitted, reported, exported, projected on and studied."""

import numpy as np
import pytest
from scipy.io import loadmat

import solver
from app.client import Client
from tests.support.service import checked
from tests.support.special_models import SPECIAL_MODELS

pytestmark = pytest.mark.filterwarnings("ignore::app.client.ServiceWarning")
OPTIONS = {"options": {"starts": 2, "tolerance": 1e-10}}


@pytest.fixture(scope="module")
def client(server):
    with Client(server.url) as client:
        yield client


def flat(reconstruction):
    return np.concatenate(
        [np.ravel(part) for part in reconstruction.get("slices") or reconstruction["values"]]
    )


@pytest.mark.parametrize("case", SPECIAL_MODELS)
def test_a_special_model_gives_its_training_samples_their_scores_back(case, client, api):
    spec = SPECIAL_MODELS[case] | OPTIONS
    job = client.submit(spec).wait()
    assert job.result()["stop_reason"] == "converged"
    assert job.result()["objective"] == pytest.approx(solver.fit(spec).metrics.objective, rel=1e-6)
    for path in ("report", "factors?format=xlsx", "factors?format=mat"):
        assert api.get(f"/v1/jobs/{job.id}/{path}").status_code == 200

    projection = client.project(job, {name: dataset["data"] for name, dataset in spec["datasets"].items()})
    assert projection.result()["stop_reason"] == "converged"
    trained, projected = (
        flat(checked(api.get(f"/v1/jobs/{own.id}/reconstructions/x"))) for own in (job, projection)
    )
    np.testing.assert_allclose(projected, trained, atol=2e-3 * np.abs(trained).max())
    mode = projection.result()["projection"]["datasets"]["x"]["mode"]
    scores = [own.factors()["x"].factors[mode] for own in (projection, job)]
    np.testing.assert_allclose(*scores, atol=1e-2 * np.abs(scores[1]).max())


@pytest.mark.slow
@pytest.mark.parametrize("case", SPECIAL_MODELS)
def test_a_study_of_a_special_model_prefers_its_true_rank_to_a_lower_one(case, client):
    request = {"spec": SPECIAL_MODELS[case] | {"options": {"starts": 2}}, "grid": {"rank": [1, 2]}}
    assert client.submit_study(request).wait().recommendation["values"] == {"rank": 2}


@pytest.mark.parametrize(
    ("case", "key"),
    [
        ("soft coupling", "/couplings/0/strength"),
        ("soft coupling", "strength"),
        ("soft cross-product", "strength"),
    ],
)
def test_a_study_varies_the_strength_of_a_soft_tie(case, key, client):
    request = {"spec": SPECIAL_MODELS[case] | {"options": {"starts": 1}}, "grid": {key: [0.001, 100]}}
    weak, strong = client.submit_study(request | {"validation": {"repeats": 3}}).wait().state["points"]
    assert weak["evidence"]["fit"] > strong["evidence"]["fit"]


@pytest.mark.slow
def test_robust_finds_the_four_faulty_samples_of_a_measured_set(client, reference_data):
    dataset = {"data": {"file": "dorrit.rda"}, "model": "cp", "rank": 4, "robust": {"mode": 0}}
    job = client.fit(
        {"datasets": {"x": dataset | {"constraints": [{"type": "nonnegative"}]}}}, folder=reference_data
    )
    assert set(np.argsort(job.result()["datasets"]["x"]["sample_weights"])[:4]) == {1, 2, 3, 4}
    amounts, rest = loadmat(reference_data / "dorrit.mat")["Y"]["data"].item(), np.r_[0, 5:27]
    correlations = np.corrcoef(amounts[rest].T, job.factors()["x"].factors[0][rest].T)[:4, 4:].max(axis=1)
    assert np.sort(correlations)[1] > 0.95


@pytest.mark.slow
def test_one_short_wafer_does_not_cap_the_rank(client, reference_data):
    wafers = {
        "data": {"file": "MACHINE_Data.mat", "variable": "LAMDATA.calibration"},
        "model": "parafac2",
        "rank": 5,
        "preprocess": [{"type": "standardize", "mode": 1}],
        "constraints": [{"type": "nonnegative", "modes": [2]}],
    }
    result = client.fit({"datasets": {"x": wafers}, "options": {"starts": 2}}, folder=reference_data).result()
    assert result["stop_reason"] == "converged" and result["datasets"]["x"]["fit"] > 50
    assert any("1 of the 108 slices" in warning for warning in result["warnings"])


def test_weights_that_belong_to_the_training_samples_are_given_anew(client, api):
    dataset = SPECIAL_MODELS["weights"]["datasets"]["x"]
    weights = np.random.default_rng(1).lognormal(0, 2, dataset["data"].shape)
    job = client.submit({"datasets": {"x": dataset | {"weights": weights}}} | OPTIONS).wait()
    without = client.project(job, {"x": dataset["data"][:4]})
    given = client.project(job, {"x": dataset["data"][:4]}, weights={"x": weights[:4]})
    assert "weights_left_out" in [finding["code"] for finding in without.result()["findings"]]
    assert "weights_left_out" not in [finding["code"] for finding in given.result()["findings"]]
    np.testing.assert_allclose(given.factors()["x"].factors[0], job.factors()["x"].factors[0][:4], atol=1e-4)
