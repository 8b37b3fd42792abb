import socket

import httpx
import numpy as np
import pytest

from tests.support.service import Api, Cmtf, checked, npy
from tests.support.specs import cube, quick
from worker.settings import WorkerSettings
from worker.store import Store


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    """An API with tight limits, and with neither broker nor worker: its jobs stay queued."""
    folder = tmp_path_factory.mktemp("keyed")
    limits = {"max_queued_jobs": 2, "max_stored_bytes": "40kB", "max_upload_bytes": "30kB", "max_files": 3}
    limits |= {"max_spec_bytes": "1kB", "max_job_memory": "1GB"}
    with Cmtf("api", folder, broker_url=f"unix://{folder}/none", **limits) as running:
        yield running


@pytest.fixture
def keys(keyed):
    store = Store(WorkerSettings(data_dir=keyed.data_dir))
    yield store.keys
    store.close()


@pytest.fixture
def owner(keyed, keys):
    """A client of an owner who is new to the service."""
    with Api(keyed.url, keys.create(f"owner {len(keys.list())}")[1]) as client:
        yield client


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9", "Origin": "http://localhost:9", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "[::1]:9"}, 200),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.rebound.example"}, 403),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:9"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}, 403),
    ],
)
def test_without_keys_only_this_machine_and_its_own_pages_are_served(api, headers, status):
    checked(api.get("/v1/jobs?limit=1", headers=headers), status)


def test_every_versioned_route_needs_a_key_once_there_is_one(keyed, owner):
    routes = checked(keyed.api.get("/openapi.json"))["paths"]
    for path in (path for path in routes if path.startswith("/v1")):
        for method in routes[path]:
            response = keyed.api.request(method, path, headers={"Authorization": "Bearer cmtf_wrong"})
            assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer"), path
    assert "Authorization: Bearer" in checked(keyed.api.get("/v1/jobs"), 401)["detail"]
    checked(owner.get("/v1/jobs", headers={"Host": "cmtf.example"}))


@pytest.mark.parametrize("path", ["/v1/tensors", "/v1/jobs"])
def test_the_key_is_checked_before_the_body_is_read(keyed, owner, path):
    url = httpx.URL(keyed.url)
    headers = "Host: localhost\r\nContent-Length: 999\r\nContent-Type: multipart/form-data; boundary=b"
    with socket.create_connection((url.host, url.port), timeout=60) as connection:
        connection.sendall(f"POST {path} HTTP/1.1\r\n{headers}\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 401")


def test_a_revoked_key_stops_working_at_once(keyed, keys):
    key, secret = keys.create("leaver")
    with Api(keyed.url, secret) as client:
        checked(client.get("/v1/jobs"))
        keys.revoke(key.id)
        checked(client.get("/v1/jobs"), 401)
    assert not any(secret.encode() in path.read_bytes() for path in keyed.data_dir.glob("cmtf.db*"))


def test_what_is_anothers_does_not_exist(keyed, keys, owner):
    tensor = owner.upload(cube())
    headers = {"Idempotency-Key": "same"}
    job = checked(owner.post("/v1/jobs", json=quick(tensor), headers=headers), 202)["id"]
    with Api(keyed.url, keys.create("stranger")[1]) as stranger:
        assert stranger.get("/v1/tensors").json()["items"] == stranger.get("/v1/jobs").json()["items"] == []
        for path, methods in checked(keyed.api.get("/openapi.json"))["paths"].items():
            for method in methods if "{" in path and path.startswith("/v1") else ():
                address = path.replace("{tensor_id}", tensor).replace("{job_id}", job)
                body = {"datasets": {"x": {"data": tensor}}}
                assert stranger.request(method, address, json=body).status_code == 404, (method, path)
        own = stranger.upload(cube())
        with_matrix = quick(own)
        with_matrix["datasets"]["x"]["constraints"] = [{"type": "fixed", "modes": [0], "values": tensor}]
        for spec in (quick(tensor), quick(own, init={"job": job}), with_matrix):
            checked(stranger.post("/v1/jobs", json=spec), 404)
        assert checked(stranger.post("/v1/jobs", json=quick(own), headers=headers), 202)["id"] != job
    assert owner.job(job)["status"] == "queued"


def test_queued_jobs_are_limited(owner):
    spec = quick(owner.upload(cube()))
    jobs = [owner.submit(spec), owner.submit(spec)]
    response = owner.post("/v1/jobs", json=spec)
    assert "CMTF_MAX_QUEUED_JOBS" in checked(response, 429)["detail"]
    assert int(response.headers["Retry-After"]) > 0
    owner.cancel(jobs[0])
    owner.submit(spec)


def test_an_upload_that_filled_the_quota_can_be_repeated(owner):
    def send(key, size, odd_bytes=0):
        names = {"mode_names": ["r" * (1 + odd_bytes), "c"]}
        content = npy(np.ones((size, 1)))
        return owner.post("/v1/tensors", params=names, content=content, headers={"Idempotency-Key": key})

    first = checked(send("a", 2000), 201)["bytes"]
    room = (40_000 - first) - (first - 2000 * 8)
    last = checked(send("b", *divmod(room, 8)), 201)
    assert first + last["bytes"] == 40_000
    assert checked(send("b", *divmod(room, 8)), 201) == last
    checked(send("c", 1), 429)


def test_stored_bytes_are_limited(owner):
    content = npy(cube(shape=(30, 100)))
    first = checked(owner.post("/v1/tensors", content=content), 201)["id"]
    response = owner.post("/v1/tensors", content=content)
    assert "CMTF_MAX_STORED_BYTES" in checked(response, 429)["detail"]
    assert int(response.headers["Retry-After"]) > 0
    checked(owner.delete(f"/v1/tensors/{first}"), 204)
    checked(owner.post("/v1/tensors", content=content), 201)


@pytest.mark.parametrize(
    ("path", "request_", "setting"),
    [
        ("/v1/tensors", {"content": bytes(30_001)}, "CMTF_MAX_UPLOAD_BYTES"),
        ("/v1/tensors", {"content": [bytes(20_000)] * 2}, "CMTF_MAX_UPLOAD_BYTES"),
        ("/v1/tensors", {"files": [("file", b"1")] * 4}, "CMTF_MAX_FILES"),
        ("/v1/tensors", {"content": b'{"values":' + b"[" * 99}, "CMTF_MAX_JSON_DEPTH"),
        ("/v1/jobs", {"content": bytes(1001)}, "CMTF_MAX_SPEC_BYTES"),
        ("/v1/jobs", {"files": {"spec": bytes(1001)}}, "CMTF_MAX_SPEC_BYTES"),
    ],
)
def test_a_body_past_a_limit_is_refused_with_the_name_of_the_setting(owner, path, request_, setting):
    assert setting in checked(owner.post(path, **request_), 413)["detail"]


def test_a_job_that_needs_too_much_memory_is_refused(owner):
    sparse = {"coordinates": [[0, 0, 0], [1, 1, 1]], "values": [1, 2], "shape": [10**8, 5, 5]}
    spec = quick(checked(owner.post("/v1/tensors", json=sparse), 201)["id"])
    assert "CMTF_MAX_JOB_MEMORY" in checked(owner.post("/v1/jobs", json=spec), 422)["detail"]


def test_without_a_broker_the_api_is_alive_but_not_ready(keyed, api):
    checked(keyed.api.get("/healthz"))
    assert "broker" in checked(keyed.api.get("/readyz"), 503)["detail"]
    assert checked(api.get("/readyz"))["status"] == "ready"
