"""Validations through the service."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import solver
from benchmarks.validations import coupled_parafac2
from solver.results import matrix_of
from tests.support.edits import nonnegative_cp, run_form
from tests.support.service import Cmtf, checked
from tests.support.specs import cube, quick


def submit(api, fit, method, **fields):
    return checked(api.post(f"/v1/jobs/{fit}/validations", json={"method": method, **fields}), 202)["id"]


def validate(api, fit, method, **fields):
    job = api.wait(submit(api, fit, method, **fields))
    assert job["status"] == "succeeded", job["error"]
    return job["id"]


def spec_for(planted, ids=None):
    datasets = {
        name: own | {"rank": 3} | ({"data": ids[name]} if ids else {})
        for name, own in planted.spec["datasets"].items()
    }
    return planted.spec | {"datasets": datasets, "options": {"starts": 2}}


@pytest.fixture(scope="module")
def planted():
    return coupled_parafac2(np.random.default_rng(0))


@pytest.fixture(scope="module")
def fit(api, planted):
    return api.fit(spec_for(planted, {name: api.upload(own) for name, own in planted.data.items()}))


@pytest.fixture(scope="module")
def bootstrap(api, fit):
    return validate(api, fit, "bootstrap", resamples=10)


@pytest.fixture(scope="module")
def split_half(api, fit):
    return validate(api, fit, "split_half", starts=2)


def test_split_half_validates_planted_components_of_a_coupled_model(api, fit, split_half):
    job, result = api.job(split_half), api.result(split_half)
    assert (job["kind"], job["method"], job["progress"]["starts_done"]) == ("validation", "split_half", 12)
    assert job["links"]["model"] == f"/v1/jobs/{fit}"
    assert result["datasets"] == api.result(fit)["datasets"]
    x, y = result["validation"]["datasets"].values()
    assert (x["sample_mode"], y["sample_mode"]) == (2, 0)
    assert x["splits"] == y["splits"] == [list(range(first, 30, 4)) for first in range(4)]
    for component in x["components"]:
        profiles, loadings, scores = component["congruence"]
        assert (profiles, scores, component["validated"]) == (None, None, True)
        assert 0.95 < loadings <= min(own[1] for own in component["comparisons"]) < 1
    factors = api.factors(split_half)["datasets"]["x"]
    assert "lower" not in factors
    assert [[own is None for own in half] for half in factors["halves"]] == [[True, False, True]] * 6


def test_two_workers_give_the_bits_of_one_process(api, planted, bootstrap):
    spec = spec_for(planted)
    here = solver.validate(spec, planted.data, solver.fit(spec, planted.data), "bootstrap", resamples=10)
    assert api.result(bootstrap)["validation"] == here.metrics.validation.model_dump()
    for name, served in api.factors(bootstrap)["datasets"].items():
        for end in ("lower", "upper"):
            for own, expected in zip(served[end], getattr(here.factors.datasets[name], end), strict=True):
                assert np.array_equal(np.vstack(own), matrix_of(expected))


def test_every_format_has_the_intervals_and_the_halves(api, bootstrap, split_half):
    def download(job, format):
        return io.BytesIO(api.get(f"/v1/jobs/{job}/factors?format={format}").raise_for_status().content)

    upper, half = (
        api.factors(bootstrap)["datasets"]["x"]["upper"],
        api.factors(split_half)["datasets"]["x"]["halves"][5],
    )
    assert np.array_equal(np.load(download(bootstrap, "npz"))["datasets/x/upper/0/7"], upper[0][7])
    assert np.array_equal(np.load(download(split_half, "npz"))["datasets/x/halves/5/1"], half[1])
    assert np.array_equal(
        loadmat(download(bootstrap, "mat"))["datasets"]["x"][0, 0]["upper"][0, 0][1, 0], upper[1]
    )
    assert np.array_equal(
        loadmat(download(split_half, "mat"))["datasets"]["x"][0, 0]["halves"][0, 0][5, 0][1, 0], half[1]
    )
    tables = zipfile.ZipFile(download(bootstrap, "csv"))
    assert np.allclose(pd.read_csv(tables.open("x_mode0_upper.csv")).iloc[:, 2:], np.vstack(upper[0]))
    assert np.allclose(
        pd.read_excel(download(bootstrap, "xlsx"), "x_mode2_upper", index_col=0, engine="calamine"), upper[2]
    )
    assert np.allclose(
        pd.read_excel(download(split_half, "xlsx"), "x_mode1_half5", index_col=0, engine="calamine"), half[1]
    )


def test_stored_sparse_data_and_weights_are_resampled(api):
    values = cube(shape=(8, 5, 4)).round()
    nonzeros = {"coordinates": np.argwhere(values).tolist(), "values": values[values > 0].tolist()}
    sparse = checked(api.post("/v1/tensors", json=nonzeros), 201)["id"]
    found = []
    for data, weights in ((sparse, None), (api.upload(values), api.upload(np.ones_like(values)))):
        dataset = {"data": data, "weights": weights, "model": "cp", "rank": 1}
        fit = api.fit({"datasets": {"x": dataset}, "options": {"starts": 1}})
        found.append(np.vstack(api.factors(validate(api, fit, "jackknife"))["datasets"]["x"]["upper"]))
    assert np.allclose(*found, atol=1e-3)


def test_a_fit_lists_its_own_validations_page_by_page(api, tensor):
    one, other = api.fit(quick(tensor)), api.fit(quick(tensor))
    made = [(fit, validate(api, fit, "split_half", starts=1)) for fit in (one, other, one, other)]
    path = api.job(one)["links"]["validations"]
    first = checked(api.get(path, params={"limit": 1}))
    rest = checked(api.get(path, params={"cursor": first["next"]}))
    assert [job["id"] for job in first["items"] + rest["items"]] == [
        id for fit, id in made[::-1] if fit == one
    ]
    assert rest["next"] is None
    assert made[-1][1] in [job["id"] for job in checked(api.get("/v1/jobs"))["items"]]
    checked(api.get(f"/v1/jobs/job_{'0' * 24}/validations"), 404)


def test_a_validation_is_made_once_holds_what_it_reads_and_can_be_canceled(api):
    tensor = api.upload(cube(seed=5))
    fit = api.fit(quick(tensor))
    request = {"json": {"method": "bootstrap", "resamples": 10_000}, "headers": {"Idempotency-Key": fit}}
    job, again = (checked(api.post(f"/v1/jobs/{fit}/validations", **request), 202)["id"] for _ in range(2))
    assert job == again
    for path in (f"/v1/jobs/{fit}", f"/v1/tensors/{tensor}", f"/v1/jobs/{job}"):
        checked(api.delete(path), 409)
    assert api.cancel(job)["status"] == "canceled"
    checked(api.delete(f"/v1/tensors/{tensor}"), 204)
    gone = checked(api.post(f"/v1/jobs/{fit}/validations", json={"method": "jackknife"}), 409)
    assert f"({tensor}) has been deleted" in gone["detail"]


@pytest.mark.parametrize(
    ("request_", "place", "words"),
    [
        ({"method": "halves"}, "/method", "split_half"),
        ({"method": "split_half", "resamples": 20}, "/resamples", "six halves"),
        ({"method": "bootstrap", "sample_modes": {"z": 0}}, "/sample_modes/z", "no dataset 'z'"),
        ({"method": "bootstrap", "sample_modes": {"x": 0}}, "/sample_modes/x", "mode 1 or mode 2 only"),
        ({"method": "bootstrap", "sample_modes": {"x": 1}}, "/sample_modes/x", "every dataset together"),
    ],
)
def test_a_request_that_cannot_be_met_is_told_why(api, fit, request_, place, words):
    (fault,) = checked(api.post(f"/v1/jobs/{fit}/validations", json=request_), 422)["errors"]
    assert fault["pointer"] == place
    assert words in fault["detail"]


def test_only_a_fit_is_validated(api, bootstrap):
    answer = api.post(f"/v1/jobs/{bootstrap}/validations", json={"method": "jackknife"})
    assert "is a validation" in checked(answer, 409)["detail"]


@pytest.mark.slow
def test_limits_hold_and_a_validation_outlives_its_worker_and_its_fit(tmp_path):
    limits = {"max_queued_jobs": 1, "max_job_memory": "1MB", "workers": 1, "lease_seconds": 4}
    with Cmtf("serve", tmp_path, **limits) as server:
        api = server.api
        large = api.fit(quick(api.upload(cube(shape=(40, 30, 30)))))
        refused = api.post(f"/v1/jobs/{large}/validations", json={"method": "bootstrap"})
        assert "CMTF_MAX_JOB_MEMORY" in checked(refused, 422)["detail"]
        fit = api.fit(quick(api.upload(cube()), max_iterations=100, tolerance=0))
        undisturbed, job = validate(api, fit, "jackknife"), submit(api, fit, "jackknife")
        checked(api.post(f"/v1/jobs/{fit}/validations", json={"method": "jackknife"}), 429)
        server.await_event("start finished", count=3, job=job)
        server.kill()
        api = server.start().api
        assert api.wait(job)["status"] == "succeeded"
        checked(api.delete(f"/v1/jobs/{fit}"), 204)
        assert api.factors(job) == api.factors(undisturbed)


@pytest.mark.slow
def test_the_jackknife_finds_the_outliers_of_measured_fluorescence(api, reference_data):
    spec = nonnegative_cp({"file": "dorrit.rda"}, 4)
    fit = run_form(api, spec, {"dorrit.rda": (reference_data / "dorrit.rda").read_bytes()})["id"]
    result = api.result(validate(api, fit, "jackknife"))
    leading = [
        own["index"] for own in result["validation"]["datasets"]["x"]["influence"] if own["stands_out"]
    ]
    assert leading
    assert set(leading) <= {1, 2, 3, 4}
    assert "influential_samples" in [own["code"] for own in result["findings"]]
