import json

import numpy as np
import pytest

from tests.support.service import checked, eventually, npy

ENDLESS = {"starts": 1, "tolerance": 0, "max_iterations": 10**9}
QUICK = {"repeats": 3, "starts": 1}


def submit(api, spec, grid, **fields):
    return checked(api.post("/v1/studies", json={"spec": spec, "grid": grid, **fields}), 202)


def finished(api, study):
    def done():
        found = checked(api.get(study["links"]["self"], headers={"Prefer": "wait=10"}))
        return found if found["done"] else None

    return eventually(done)


def test_a_study_compares_ordinary_jobs_and_recommends_the_planted_rank(api, spec):
    limited = spec | {"options": {"starts": 2, "max_iterations": 300}}
    study = finished(api, submit(api, limited, {"rank": [1, 2, 3]}, name="planted", validation=QUICK))
    assert study["status"] == "succeeded", study["error"]
    assert study["progress"] == {"jobs": 12, "jobs_done": 12, "starts": 15, "starts_done": 15}
    recommendation, point = study["recommendation"], study["points"][1]
    assert (recommendation["point"], recommendation["confidence"]) == (1, "strong")
    evidence, result = point["evidence"], api.result(point["job"])
    assert evidence["datasets"]["y"]["fit"] == result["datasets"]["y"]["fit"]
    # The noise is 1% of the sum of squares, and no model can predict it.
    assert 0.8 < evidence["heldout_error"] < 1.5
    assert evidence["replicability"] > 0.99
    assert api.job(point["job"])["name"] == "planted: rank 2"
    assert result["objective"] == api.result(api.fit(limited))["objective"]

    assert study["id"] in [item["id"] for item in checked(api.get("/v1/studies"))["items"]]
    repeats = checked(api.get("/v1/jobs", params={"kind": "repeat"}))["items"]
    repeat = next(job["id"] for job in repeats if job["parent"] == study["id"])
    checked(api.delete(study["links"]["self"]), 204)
    checked(api.get(study["links"]["self"]), 404)
    checked(api.get(f"/v1/jobs/{repeat}"), 404)
    assert api.result(point["job"]) == result


def test_one_form_with_its_file_runs_a_study_of_strengths_once(api, arrays):
    ridge = {"type": "ridge", "strength": 0}
    dataset = {"data": {"file": "x.npy"}, "model": "cp", "rank": 2, "constraints": [ridge]}
    spec = {"datasets": {"x": dataset}, "options": {"starts": 1, "max_iterations": 200}}
    request = {"spec": spec, "grid": {"strength": [1e-4, 0.2]}, "validation": QUICK}
    form = {"data": {"spec": json.dumps(request)}, "files": {"file": ("x.npy", npy(arrays["x"]))}}
    headers = {"Prefer": "wait=100", "Idempotency-Key": "a study of strengths"}
    first, second = (api.post("/v1/studies", headers=headers, **form) for _ in range(2))
    assert checked(first, 202)["recommendation"]["values"] == {"strength": 1e-4}
    assert first.headers["Location"] == second.headers["Location"] == f"/v1/studies/{first.json()['id']}"


def test_canceling_a_study_stops_its_jobs(api, spec):
    study = submit(api, spec | {"options": ENDLESS}, {"rank": [1, 2]})
    try:
        assert [point["evidence"] for point in study["points"]] == [None, None]
        checked(api.delete(study["links"]["self"]), 409)
        checked(api.delete(f"/v1/tensors/{spec['datasets']['x']['data']}"), 409)
    finally:
        canceled = checked(api.post(study["links"]["cancel"]))
    assert {canceled["status"], *(point["status"] for point in canceled["points"])} == {"canceled"}


def test_a_study_fails_when_none_of_its_fits_succeeds(api, spec):
    study = submit(api, spec | {"options": ENDLESS}, {"rank": [1]}, validation=QUICK)
    api.cancel(study["points"][0]["job"])
    assert "none of the study's fits succeeded" in finished(api, study)["error"]["detail"]


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"grid": {"rnak": [1]}}, "/grid/rnak", "did you mean 'rank'"),
        ({"grid": {"/datasets/x/rank": [2, 3]}}, "/spec/couplings/0", "at x/rank 3: "),
        ({"validation": {"sample_modes": {"y": 2}}}, "/validation/sample_modes/y", "modes 0 to 1"),
    ],
)
def test_a_faulty_study_is_refused_at_submission(api, spec, fields, pointer, words):
    refusal = checked(api.post("/v1/studies", json={"spec": spec, "grid": {"rank": [2]}} | fields), 422)
    assert refusal["errors"][0]["pointer"].startswith(pointer)
    assert words in refusal["errors"][0]["detail"]


def test_a_job_is_not_a_study(api, model):
    checked(api.get(f"/v1/studies/{model}"), 404)
    checked(api.delete(f"/v1/studies/{model}"), 404)


def test_sparse_counts_are_validated_without_missing_entries(api):
    rng = np.random.default_rng(1)
    scores, loadings = (
        np.eye(2)[rng.integers(2, size=size)] * rng.uniform(1, 2, (size, 1)) for size in (80, 60)
    )
    counts = rng.poisson(scores @ loadings.T)
    lines = "".join(f"{row + 1} {column + 1} {counts[row, column]}\n" for row, column in np.argwhere(counts))
    tensor = checked(api.post("/v1/tensors", files={"file": ("counts.tns", lines)}), 201)
    assert tensor["nonzeros"]
    spec = {"datasets": {"x": {"data": tensor["id"], "model": "matrix"}}, "options": {"starts": 1}}
    study = finished(api, submit(api, spec, {"rank": [1, 2, 3]}, validation=QUICK))
    assert study["recommendation"]["values"] == {"rank": 2}
