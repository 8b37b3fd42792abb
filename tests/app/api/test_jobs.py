import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.service import checked, npy
from tests.support.specs import cube, endless, quick

WAIT = {"Prefer": "wait=100"}
UNKNOWN = "0" * 24


def form(spec, *names):
    return [("spec", (None, json.dumps(spec))), *(("file", (name, npy(cube()))) for name in names)]


def newest_tensor(api):
    return checked(api.get("/v1/tensors", params={"limit": 1}))["items"]


def test_one_request_carries_a_whole_fit(api):
    spec = quick({"file": "data/x.npy"}) | {"name": "in one go"}
    response = api.post("/v1/jobs", files=form(spec, "x.npy"), headers=WAIT)
    job = checked(response, 202)
    assert (job["name"], job["status"], job["done"], job["error"]) == ("in one go", "succeeded", True, None)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert checked(api.get(response.headers["Location"])) == job
    assert checked(api.get(f"/v1/tensors/{job['spec']['datasets']['x']['data']}"))["shape"] == [7, 6, 5]
    result = checked(api.get(job["links"]["result"]))
    assert job["progress"]["starts_done"] == len(result["starts"]) == 2
    assert result["objective"] == min(start["objective"] for start in result["starts"])


def test_factors_are_the_same_in_json_and_npz(api, tensor):
    id = api.fit(quick(tensor))
    arrays = np.load(io.BytesIO(api.get(f"/v1/jobs/{id}/factors?format=npz").content))
    for factor in api.factors(id)["datasets"]["x"]["factors"]:
        assert any(np.array_equal(factor, array) for array in arrays.values())


def test_a_running_job_shows_progress_and_has_no_result_until_canceled_and_deleted(api, tensor):
    id = api.submit(endless(tensor))
    first = api.await_iterations(id)
    assert api.await_iterations(id, first["iterations"])["objective"] > 0
    response = api.get(f"/v1/jobs/{id}", headers={"Prefer": "respond-async, wait=1"})
    assert (response.json()["status"], response.elapsed.total_seconds() >= 1) == ("running", True)
    for resource in ("result", "factors"):
        assert "running" in checked(api.get(f"/v1/jobs/{id}/{resource}"), 409)["detail"]
    checked(api.delete(f"/v1/jobs/{id}"), 409)
    canceled = api.cancel(id)
    assert (canceled["status"], canceled["done"]) == ("canceled", True)
    assert api.cancel(id) == canceled
    checked(api.delete(f"/v1/jobs/{id}"), 204)
    checked(api.get(f"/v1/jobs/{id}"), 404)


def test_a_preference_on_a_second_header_line_counts(api, tensor):
    headers = [("Prefer", "respond-async"), ("Prefer", "wait=100")]
    spec = endless(tensor, time_limit=0.3)
    assert checked(api.post("/v1/jobs", json=spec, headers=headers), 202)["status"] == "succeeded"


def test_canceling_frees_the_workers(api, server, tensor):
    id = api.submit(endless(tensor, starts=2))
    server.await_event("start begun", count=2, job=id)
    waiting = api.submit(quick(tensor))
    api.cancel(id)
    assert api.wait(waiting)["status"] == "succeeded"
    server.await_event("start interrupted", count=2, job=id)


def test_canceling_leaves_a_finished_job_as_it_is(api, tensor):
    assert api.cancel(api.fit(quick(tensor)))["status"] == "succeeded"


def test_a_time_limit_returns_the_best_so_far(api, tensor):
    result = api.result(api.fit(endless(tensor, starts=100, time_limit=0.5)))
    assert result["stop_reason"] == "time_limit"
    assert len(result["starts"]) <= 3
    assert any("time" in warning for warning in result["warnings"])


def test_a_small_job_overtakes_one_of_500_starts(api, tensor):
    large = api.submit(endless(tensor, starts=500, max_iterations=1000))
    api.fit(quick(tensor))
    assert api.cancel(large)["progress"]["starts_done"] < 250


def test_a_job_goes_on_from_an_earlier_one(api, tensor):
    earlier = api.fit(quick(tensor, max_iterations=200))
    later = api.fit(quick(tensor, starts=1, max_iterations=1, init={"job": earlier}))
    assert api.result(later)["objective"] == pytest.approx(api.result(earlier)["objective"], rel=1e-3)


def test_jobs_are_listed_newest_first_by_status(api, tensor):
    done = [api.fit(quick(tensor, starts=1)) for _ in range(2)]
    canceled = api.cancel(api.submit(endless(tensor)))["id"]
    first = checked(api.get("/v1/jobs", params={"limit": 2}))
    second = checked(api.get("/v1/jobs", params={"limit": 1, "cursor": first["next"]}))
    assert [job["id"] for job in first["items"] + second["items"]] == [canceled, *done[::-1]]
    assert checked(api.get("/v1/jobs?status=succeeded&limit=1"))["items"][0]["id"] == done[1]


def test_a_spec_that_does_not_fit_its_data_names_both_sides(api):
    datasets = {
        "visits": {"data": api.upload(cube(shape=(40, 3, 3))), "model": "parafac2", "rank": 2},
        "profiles": {"data": api.upload(cube(shape=(38, 3))), "model": "matrix", "rank": 2},
    }
    couplings = [{"type": "exact", "members": [{"dataset": name, "mode": 0} for name in datasets]}]
    [fault] = checked(api.post("/v1/jobs", json={"datasets": datasets, "couplings": couplings}), 422)[
        "errors"
    ]
    assert "mode 0 of 'visits' has 40 rows but mode 0 of 'profiles' has 38" in fault["detail"]
    assert fault["pointer"].startswith("/couplings/0")


@pytest.mark.parametrize(
    ("request_", "status", "pointer", "words"),
    [
        ({"content": b'{"datasets": NaN}'}, 422, "", "not JSON"),
        ({"json": quick("x", sarts=3)}, 422, "/options/sarts", "did you mean 'starts'"),
        ({"json": quick("x"), "params": {"slice_by": "a"}}, 422, "", "'slice_by' in the spec"),
        ({"json": quick(None)}, 422, "/datasets/x/data", "required"),
        ({"json": quick("x.npy")}, 422, "/datasets/x/data", "not a tensor's id"),
        ({"json": quick(f"ten_{UNKNOWN}")}, 404, "/datasets/x/data", "no tensor"),
        ({"json": quick({"file": "x.npy"})}, 422, "/datasets/x/data/file", "send a form"),
        ({"files": form(quick({"file": "x.npz"}), "x.npy")}, 422, "/datasets/x/data/file", "mean 'x.npy'"),
        ({"files": form(quick({"file": "x"}), "x", "x")}, 422, "/datasets/x/data/file", "more than one"),
        ({"files": form(quick({"file": "x"}), "x", "y")}, 422, "", "'y' was sent"),
        ({"files": form(quick({"file": "x"}), "x")[1:]}, 422, "", "named 'spec'"),
        ({"files": [*form(quick({"file": "x"})), ("file", ("x", b""))]}, 422, "/datasets/x/data", "empty"),
        (
            {"files": form(quick({"file": "x"}, init={"job": f"job_{UNKNOWN}"}), "x")},
            404,
            "/options/init/job",
            "no job",
        ),
    ],
)
def test_a_bad_submission_is_pointed_at_and_leaves_no_tensor(api, request_, status, pointer, words):
    before = newest_tensor(api)
    [fault] = checked(api.post("/v1/jobs", **request_), status)["errors"]
    assert fault["pointer"] == pointer
    assert words in fault["detail"]
    assert newest_tensor(api) == before


def test_requests_that_race_with_one_idempotency_key_make_one_job(api):
    def send(_):
        files = form(quick({"file": "x"}), "x")
        return checked(api.post("/v1/jobs", files=files, headers={"Idempotency-Key": "race"}), 202)

    before = api.upload(cube())
    with ThreadPoolExecutor(6) as senders:
        jobs = list(senders.map(send, range(6)))
    assert {job["id"] for job in jobs} == {send(None)["id"]}
    assert checked(api.get("/v1/tensors?limit=2"))["items"][1]["id"] == before
    assert api.wait(jobs[0]["id"])["status"] == "succeeded"


def test_uploads_with_one_idempotency_key_make_one_tensor(api):
    def send(_=None, seed=0, **params):
        files = {"file": ("x.npy", npy(cube(seed)))}
        return api.post("/v1/tensors", files=files, params=params, headers={"Idempotency-Key": "upload"})

    before = api.upload(cube())
    with ThreadPoolExecutor(4) as senders:
        answers = [checked(answer, 201) for answer in senders.map(send, range(4))]
    assert answers == [checked(send(), 201)] * 4
    assert checked(api.get("/v1/tensors?limit=2"))["items"][1]["id"] == before
    for other in (send(seed=1), send(ragged_mode=0)):
        assert answers[0]["id"] in checked(other, 422)["detail"]


def test_an_idempotency_key_does_not_serve_another_request(api, tensor):
    headers = {"Idempotency-Key": "once"}
    id = checked(api.post("/v1/jobs", json=quick(tensor), headers=headers), 202)["id"]
    assert id in checked(api.post("/v1/jobs", json=quick(tensor, seed=1), headers=headers), 422)["detail"]


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/v1/job", 404),
        ("PUT", "/v1/jobs", 405),
        ("GET", "/v1/jobs/%00", 404),
        ("GET", "/v1/jobs?cursor=x", 422),
    ],
)
def test_every_error_is_a_problem(api, method, path, status):
    response = api.request(method, path)
    assert response.headers["Content-Type"] == "application/problem+json"
    assert checked(response, status)["status"] == status


def test_metrics_count_outcomes_and_show_the_queue(api, server, tensor):
    before = api.metrics()
    id = api.submit(endless(tensor, starts=5))
    server.await_event("start begun", count=2, job=id)
    queued = api.submit(quick(tensor))
    during = api.metrics()
    assert (during["cmtf_queue_depth",], during["cmtf_running_starts",], during["cmtf_jobs", "queued"]) == (
        5,
        2,
        1,
    )
    assert during["cmtf_queue_age_seconds",] > 0
    api.cancel(id)
    api.wait(queued)
    growth = {key: value - before[key] for key, value in api.metrics().items()}
    assert growth["cmtf_jobs_finished_total", "canceled"] == 1
    assert growth["cmtf_jobs_finished_total", "succeeded"] >= 1
    assert growth["cmtf_job_duration_seconds_bucket", "+Inf"] >= 2
