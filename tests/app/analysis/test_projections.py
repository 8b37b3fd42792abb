import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.service import checked, npy


def projected(api, response):
    job = api.wait(checked(response, 202)["id"])
    assert job["status"] == "succeeded", job["error"]
    return job["id"]


def test_the_training_samples_get_their_scores_back(api, spec, model):
    request = {"datasets": {name: {"data": dataset["data"]} for name, dataset in spec["datasets"].items()}}
    job = projected(api, api.post(f"/v1/jobs/{model}/projections", json=request))
    found, training = (api.factors(id)["datasets"] for id in (job, model))
    for name in "xy":
        assert_allclose(found[name]["factors"][0], training[name]["factors"][0], atol=1e-4)
        assert found[name]["factors"][1:] == training[name]["factors"][1:]
        assert found[name]["scale"] == training[name]["scale"]
    residuals = api.result(model)["diagnostics"]["datasets"]["y"]["modes"][0]["residuals"]
    assert_allclose(api.result(job)["projection"]["datasets"]["y"]["residuals"], residuals, rtol=1e-3)
    checked(api.post(f"/v1/jobs/{job}/projections", json=request), 409)
    assert api.get(f"/v1/jobs/{job}/factors", params={"format": "xlsx"}).is_success


def test_a_form_with_one_dataset_predicts_the_other(api, arrays, model):
    new = arrays["x"][24:].copy()
    new[0, 0, 0] = np.nan
    form = {"spec": json.dumps({"datasets": {"x": {"data": {"file": "new.npy"}}}})}
    response = api.post(f"/v1/jobs/{model}/projections", data=form, files={"file": ("new.npy", npy(new))})
    job = projected(api, response)
    assert api.result(job)["projection"]["predicted"] == ["y"]
    predicted, truth = checked(api.get(f"/v1/jobs/{job}/reconstructions/y"))["values"], arrays["y"][24:]
    assert np.linalg.norm(predicted - truth) < 0.2 * np.linalg.norm(truth)
    filled = np.array(checked(api.get(f"/v1/jobs/{job}/reconstructions/x?kind=filled"))["values"])
    assert np.isfinite(filled).all() and (filled[1:] == new[1:]).all()
    checked(api.get(f"/v1/jobs/{job}/reconstructions/y?kind=filled"), 404)


@pytest.mark.parametrize(
    ("datasets", "pointer", "words"),
    [
        ({"xx": ((3, 8, 7), {})}, "/datasets/xx", "did you mean 'x'"),
        ({"x": ((3, 8, 6), {})}, "/datasets/x/data", "mode 2 has 6 indices in the new data but 7"),
        ({"y": ((3, 8, 7), {})}, "/datasets/y/data", "3 modes but the model has 2"),
        ({"x": ((3, 8, 7), {"mode": 3})}, "/datasets/x/mode", "0, 1, 2"),
        ({"x": ((3, 8, 7), {}), "y": ((4, 9), {})}, "/datasets", "3 rows"),
    ],
)
def test_data_that_does_not_suit_the_model_is_refused_at_submission(api, model, datasets, pointer, words):
    given = {
        name: {"data": api.upload(np.ones(shape)), **fields} for name, (shape, fields) in datasets.items()
    }
    fault = checked(api.post(f"/v1/jobs/{model}/projections", json={"datasets": given}), 422)["errors"][0]
    assert fault["pointer"] == pointer
    assert words in fault["detail"]


def test_a_job_that_has_not_succeeded_is_no_model_and_no_start(api, spec):
    job = api.submit(spec | {"options": {"starts": 1, "tolerance": 0, "max_iterations": 10**9}})
    api.cancel(job)
    request = {"datasets": {"x": {"data": spec["datasets"]["x"]["data"]}}}
    checked(api.post(f"/v1/jobs/{job}/projections", json=request), 409)
    checked(api.get(f"/v1/jobs/{job}/reconstructions/x"), 409)
    checked(api.post("/v1/jobs", json=spec | {"options": {"init": {"job": job}}}), 422)
