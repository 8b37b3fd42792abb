"""The client behind a proxy that loses answers and has bad moments."""

import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from typer.testing import CliRunner

from app.cli import cli
from app.client import BadInput, Client, JobFailed, Refused, Unreachable
from tests.support.front import cp_spec, planted, silent_address

FORWARDED = ("Authorization", "Content-Type", "Idempotency-Key", "Prefer")


class Unreliable(BaseHTTPRequestHandler):
    def do_GET(self):
        proxy, route = self.server, (self.command, self.path.partition("?")[0])
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {name: self.headers[name] for name in FORWARDED if name in self.headers}
        proxy.requests.append((route, headers, body))
        mishap = proxy.mishaps[route].pop(0) if proxy.mishaps.get(route) else None
        if isinstance(mishap, tuple):
            self.answer(*mishap)
            return
        response = proxy.api.request(self.command, self.path, content=body, headers=headers)
        if mishap != "lose the answer":
            self.answer(
                response.status_code, {"Content-Type": response.headers["Content-Type"]}, response.content
            )

    do_POST = do_GET

    def answer(self, status, headers, content=b""):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(content)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def proxy(api):
    with ThreadingHTTPServer(("127.0.0.1", 0), Unreliable) as proxy:
        proxy.api, proxy.mishaps, proxy.requests = api, {}, []
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        with Client(f"127.0.0.1:{proxy.server_port}") as proxy.client:
            yield proxy
        proxy.shutdown()


def test_a_lost_answer_does_not_make_a_second_job(proxy, client):
    name = uuid.uuid4().hex
    proxy.mishaps["POST", "/v1/jobs"] = ["lose the answer", (502, {}), "lose the answer"]
    job = proxy.client.submit(cp_spec(planted(), name)).wait()
    assert sum(route == ("POST", "/v1/jobs") for route, _, _ in proxy.requests) == 4
    assert [each.id for each in client.jobs() if each.state["name"] == name] == [job.id]


def test_an_upload_is_sent_again_in_full(proxy):
    proxy.mishaps["POST", "/v1/tensors"] = [(503, {})]
    assert proxy.client.upload(planted())["shape"] == [6, 7, 5]
    first, second = (body for _, _, body in proxy.requests)
    assert first == second


def test_waiting_is_a_long_poll_that_outlasts_a_restart(proxy):
    job = proxy.client.submit(cp_spec(planted()))
    job.state["done"] = False  # However quick the fit was, it has to be asked about.
    proxy.mishaps["GET", f"/v1/jobs/{job.id}"] = ["lose the answer", (503, {})]
    assert job.wait().status == "succeeded"
    polls = [headers.get("Prefer") for (method, _), headers, _ in proxy.requests if method == "GET"]
    assert polls[:3] == ["wait=30"] * 3


def test_a_refusal_that_will_last_is_raised_at_once(proxy):
    headers = {"Content-Type": "application/problem+json", "Retry-After": 3600}
    proxy.mishaps["GET", "/v1/jobs"] = [(429, headers, json.dumps({"detail": "over the quota"}).encode())]
    with pytest.raises(Refused, match="over the quota"):
        next(proxy.client.jobs())
    assert len(proxy.requests) == 1


def test_something_else_at_the_address_is_recognised(proxy):
    proxy.mishaps["GET", "/v1/jobs"] = [(200, {}, b"<html>"), (404, {}, b"<html>")]
    with pytest.raises(Unreachable, match="not a cmtf service"):
        next(proxy.client.jobs())
    with pytest.raises(Refused, match="address of a running cmtf service"):
        next(proxy.client.jobs())


def test_a_failed_job_and_a_missing_key_are_explained_and_have_exit_codes(proxy):
    failed = {"id": "job_1", "status": "failed", "done": True, "error": {"detail": "out of memory"}}
    problem = {"Content-Type": "application/problem+json"}
    answers = [(200, {}, json.dumps(failed).encode()), (401, problem, b'{"detail": "a key is needed"}')]
    proxy.mishaps["GET", "/v1/jobs/job_1"] = [answers[0], *answers]
    with pytest.raises(JobFailed, match="job_1 failed: out of memory"):
        proxy.client.job("job_1").wait()
    for code, message in [(1, "out of memory"), (4, "CMTF_API_KEY")]:
        outcome = CliRunner().invoke(cli, ["jobs", "wait", "job_1", "--url", proxy.client.url])
        assert (outcome.exit_code, message in outcome.stderr) == (code, True)


def test_the_key_is_sent_from_the_environment(proxy, monkeypatch):
    monkeypatch.setenv("CMTF_API_KEY", "secret\n")
    next(Client(proxy.client.url).jobs(), None)
    assert proxy.requests[0][1]["Authorization"] == "Bearer secret"


def test_with_no_service_the_error_says_how_to_start_one():
    with silent_address() as url, pytest.raises(Unreachable, match=f"(?s){url}.*cmtf serve"):
        Client(url, patience=0.3).job("job_1")


@pytest.mark.parametrize("url", ["ftp://127.0.0.1", "http://", "http://127.0.0.1:port"])
def test_a_malformed_address_is_refused_before_any_request(url):
    with pytest.raises(BadInput, match="looks like http"):
        Client(url)
