import signal
import socket
import sqlite3
import sys
from contextlib import closing

import psutil
import pytest

from app.launcher.children import Child, open_ledger
from tests.support.service import Api, Cmtf, Process, checked, environment, eventually, is_gone, run_cmtf
from tests.support.specs import cube, quick


def refusal(*arguments, **settings):
    """The one line with which the command gives up."""
    ended = run_cmtf(*arguments, **settings)
    [line] = ended.stderr.splitlines()
    assert (ended.returncode, ended.stdout) == (1, "")
    return line


def test_a_taken_port_gets_one_clear_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is taken" in refusal("serve", "--port", port, "--data-dir", tmp_path)


def test_other_machines_are_served_only_with_a_key_or_on_purpose(tmp_path):
    assert "cmtf keys create" in refusal("serve", "--host", "0.0.0.0", port=0, data_dir=tmp_path)


def test_the_next_start_ends_processes_that_the_last_left_behind(tmp_path):
    child = Child("leftover", [sys.executable, "-c", "import time; time.sleep(600)"])
    child.start()
    with open_ledger(tmp_path) as ledger:
        ledger.record([child])
        left_by_a_kill = (tmp_path / "serve.json").read_text()
    (tmp_path / "serve.json").write_text(left_by_a_kill)
    leftover = psutil.Process(child.process.pid)
    with open_ledger(tmp_path):
        assert is_gone(leftover)
    child.process.wait()


@pytest.mark.slow
class TestWithRealProcesses:
    def test_a_bad_setting_is_named(self, tmp_path):
        assert "CMTF_WORKERS" in refusal("serve", workers="many", data_dir=tmp_path)
        assert "CMTF_BROKER_URL" in refusal("worker", data_dir=tmp_path)

    def test_a_data_folder_serves_one_service(self, server):
        assert "another `cmtf serve`" in refusal("serve", port=0, data_dir=server.data_dir)

    def test_data_from_a_newer_version_is_refused(self, tmp_path):
        with closing(sqlite3.connect(tmp_path / "cmtf.db")) as database:
            database.executescript("CREATE TABLE alembic_version AS SELECT '9999' AS version_num")
        assert "newer version" in refusal("serve", port=0, data_dir=tmp_path)

    def test_keys_are_made_listed_and_revoked_while_the_api_runs(self, tmp_path):
        with Cmtf("api", tmp_path, broker_url=f"unix://{tmp_path}/none") as service:

            def keys(*arguments):
                return run_cmtf("keys", *arguments, "--data-dir", service.data_dir).stdout

            tensor = service.api.upload(cube())
            secret = keys("create", "local").strip()
            checked(service.api.get("/v1/tensors"), 401)
            with Api(service.url, secret) as api:
                checked(api.get(f"/v1/tensors/{tensor}"))
                id, _, _, state, owner = keys("list").split()
                assert (state, owner) == ("active", "local")
                keys("revoke", id)
                checked(api.get("/v1/tensors"), 401)
            assert "revoked" in keys("list")
            unknown = run_cmtf("keys", "revoke", "key_0", data_dir=service.data_dir)
            assert (unknown.returncode, "no key" in unknown.stderr) == (1, True)

    def test_the_opt_out_answers_to_any_host_but_still_not_to_other_sites(self, tmp_path):
        with Cmtf("api", tmp_path, broker_url=f"unix://{tmp_path}/none", allow_anonymous=True) as service:
            checked(service.api.get("/v1/jobs", headers={"Host": "lab.example"}))
            checked(service.api.get("/v1/jobs", headers={"Origin": "https://other.example"}), 403)

    def test_retention_removes_old_jobs_and_tensors(self, tmp_path):
        with Cmtf("serve", tmp_path, retention_days=5 / 86400) as service:
            service.api.submit(quick(service.api.upload(cube())))
            eventually(lambda: not service.api.get("/v1/tensors").json()["items"])
            assert service.api.get("/v1/jobs").json()["items"] == []
            eventually(lambda: not list(service.data_dir.rglob("*.np[yz]")))

    def test_children_die_with_a_killed_supervisor(self, tmp_path):
        with Cmtf("serve", tmp_path) as service:
            family = service.family()
            service.popen.kill()
            eventually(lambda: all(map(is_gone, family)))
        with open_ledger(service.data_dir):
            pass

    def test_the_demo_fits_serves_and_stops_on_ctrl_c(self, tmp_path):
        command = [sys.executable, "-m", "app.launcher.demo"]
        with Process(command, tmp_path / "demo.log", env=environment(port=0)) as demo:
            with Api(demo.await_output(r"Still serving at (\S+),")[1]) as api:
                assert api.get("/v1/jobs").json()["items"][0]["status"] == "succeeded"
            fit, *matches = demo.await_output(r" ([\d.]+)%   ([\d.]+)  ([\d.]+)  ([\d.]+)\n").groups()
            assert float(fit) > 95
            assert min(map(float, matches)) > 0.95
            family = demo.family()
            demo.popen.send_signal(signal.SIGINT)
            assert demo.popen.wait(60) == 0
            eventually(lambda: all(map(is_gone, family)))
