"""Workers on the hosts that people have: spawned processes, CPU quotas, and brokers of many spellings."""

import os
import ssl
from contextlib import closing

import psutil
import pytest
from pydantic import ValidationError
from redis import Redis

from solver.common import idle_cores, usable_cores
from tests.support.certificates import self_signed
from tests.support.faults import BRISK, LongFit, await_checkpoint
from tests.support.relay import Relay
from tests.support.servers import Valkey
from tests.support.service import ROOT, Cmtf
from tests.support.specs import cube, endless, quick
from worker.queue import Queue, celery_app
from worker.settings import WorkerSettings

AS_ON_MACOS = """
from billiard import context
context._default_context._default_context = context._concrete_contexts["spawn"]
"""


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/a.slice/b", {"a.slice/cpu.max": "50000 100000", "a.slice/b/cpu.max": "800000 100000"}, 1),
        ("4:cpu,cpuacct:/docker/1", {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        (None, {}, 64),
    ],
)
def test_the_worker_count_follows_a_cpu_quota(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (contents | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("redis://:secret@127.0.0.1?bd=3", "no parameter 'bd'"),
        ("redis://:secret@127.0.0.1?ssl_cert_reqs=none", "no parameter 'ssl_cert_reqs'"),
        ("rediss://:secret@127.0.0.1?ssl_cert_reqs=always", "one of required"),
        ("unix://:secret@/socket?db=three", "'db'"),
    ],
)
def test_a_broker_url_that_cannot_be_followed_is_refused(url, words):
    with pytest.raises(ValidationError, match=words) as refusal:
        WorkerSettings(broker_url=url)
    assert "secret" not in str(refusal.value)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """Its user `a@b` has the password `p/w`, and it has TLS on another port."""
    folder = tmp_path_factory.mktemp("broker")
    certificate, key = self_signed(folder)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with Valkey(folder) as server, Relay(server.port, tls=tls) as relay, Redis.from_url(server.url) as client:
        client.execute_command("ACL", "SETUSER", "a@b", "on", ">p/w", "~*", "&*", "+@all")
        yield {"port": server.port, "socket": server.socket, "tls": relay.port, "certificate": certificate}


class OneWaitingStep:
    def count_waiting(self):
        return 1


@pytest.mark.parametrize(
    "url",
    [
        "redis://127.0.0.1:{port}/3",
        "valkey://a%40b:p%2Fw@127.0.0.1:{port}?db=3&socket_timeout=9",
        "unix://{socket}?db=3",
        "unix://a%40b:p%2Fw@{socket}?virtual_host=3",
        "rediss://localhost:{tls}/3?ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={certificate}",
        "valkeys://localhost:{tls}/3?ssl_ca_certs={certificate}",
        "rediss://127.0.0.1:{tls}/3?ssl_cert_reqs=CERT_NONE",
    ],
)
def test_messages_are_sent_and_counted_in_the_place_that_the_url_names(broker, url, monkeypatch):
    monkeypatch.setenv("CELERY_BROKER_WRITE_URL", f"redis://127.0.0.1:{broker['port']}/5")
    with Redis("127.0.0.1", broker["port"], 3) as named:
        named.flushall()
        queue = Queue(WorkerSettings(broker_url=url.format(**broker)), OneWaitingStep())
        queue.top_up()
        queue.top_up()
        assert (queue.is_up(), named.llen("cmtf"), list(named.info("keyspace"))) == (True, 1, ["db3"])


def test_a_brokers_certificate_is_checked_unless_the_url_says_otherwise(broker):
    settings = WorkerSettings(broker_url=f"rediss://localhost:{broker['tls']}")
    assert not Queue(settings, OneWaitingStep()).is_up()
    with (
        closing(celery_app(settings).connection()) as connection,
        pytest.raises(Exception, match="CERTIFICATE"),
    ):
        connection.connect()


@pytest.mark.slow
def test_a_service_over_tls_ignores_variables_meant_for_another_celery(broker, tmp_path):
    url = "rediss://localhost:{tls}/2?ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={certificate}".format(**broker)
    foreign = {
        "CELERY_BROKER_URL": f"unix://{tmp_path}/none",
        "CELERY_RESULT_BACKEND": "nonsense://",
        "CELERY_CONFIG_MODULE": "no_such_module",
        "CELERY_LOADER": "no_such_loader",
    }
    with Cmtf("serve", tmp_path, broker_url=url, workers=1, **foreign) as service:
        assert service.api.result(service.api.fit(quick(service.api.upload(cube()))))["iterations"] > 0


@pytest.mark.slow
def test_spawned_processes_fit_cancel_stop_and_recover_like_forked_ones(api, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(AS_ON_MACOS)
    fit = LongFit.undisturbed(api)
    with Cmtf("serve", tmp_path, workers=1, PYTHONPATH=f"{ROOT}{os.pathsep}{tmp_path}", **BRISK) as service:
        id = service.api.submit(endless(service.api.upload(cube())))
        _, process = await_checkpoint(id, service)
        assert "spawn_main" in " ".join(process.cmdline())
        service.api.cancel(id)
        id = fit.submit(service.api)
        await_checkpoint(id, service)
        service.stop()
        assert service.events("start interrupted", job=id, reason="the worker is stopping")
        service.start()
        psutil.Process(service.await_event("start resumed", job=id)["process"]).kill()
        assert fit.assert_unharmed(service.api, id)["progress"]["retries"] == 1


@pytest.mark.parametrize(("running", "idle"), [("1", 3), ("3", 1), ("9", 0), (None, 0)])
def test_idle_cores_are_those_that_nothing_runs_on(tmp_path, running, idle):
    if running:
        (tmp_path / "proc").mkdir()
        (tmp_path / "proc/loadavg").write_text(f"0.52 0.58 0.59 {running}/467 12345\n")
    assert idle_cores(4, tmp_path) == idle
