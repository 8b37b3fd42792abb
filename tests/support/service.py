"""Real processes of the service, and an HTTP client with shorthands for the usual requests."""

import io
import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

ROOT = Path(__file__).parents[2]
PATIENCE = 120
# The first worker on a machine compiles the kernels.
STARTUP_PATIENCE = 540


def eventually(condition, seconds=PATIENCE, pause=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} seconds"
        time.sleep(pause)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def environment(**settings):
    """Ours, with these settings and no others. A lower-case name gets the prefix CMTF_."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("CMTF_", "AWS_"))}
    given = {
        name if name.isupper() else f"CMTF_{name.upper()}": str(value) for name, value in settings.items()
    }
    return kept | {"PYTHONPATH": str(ROOT)} | given


def run_cmtf(*arguments, **settings):
    """Run a command that ends by itself."""
    command = [sys.executable, "-m", "app", *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**settings), capture_output=True, text=True, timeout=PATIENCE
    )


def npy(array):
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()


def checked(response, status=200):
    """The JSON of an answer that must have this status."""
    assert response.status_code == status, f"{response.status_code}: {response.text[:2000]}"
    return response.json() if response.content else None


class Api(httpx.Client):
    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=PATIENCE, trust_env=False)

    def upload(self, data, **options):
        """Store an array, a list of slices, or the file at a path, and return the id."""
        if isinstance(data, Path):
            files = [(data.name, data.read_bytes())]
        else:
            arrays = data if isinstance(data, list) else [data]
            files = [(f"{index}.npy", npy(array)) for index, array in enumerate(arrays)]
        response = self.post("/v1/tensors", files=[("file", file) for file in files], params=options)
        return checked(response, 201)["id"]

    def submit(self, spec):
        return checked(self.post("/v1/jobs", json=spec), 202)["id"]

    def job(self, id):
        return checked(self.get(f"/v1/jobs/{id}"))

    def await_iterations(self, id, more_than=0):
        """The job's progress, once a start is under way and has got further than this."""

        def under_way():
            job = self.job(id)
            assert not job["done"], job
            running = [start for start in job["progress"]["running"] if start["iterations"] > more_than]
            return job["progress"] if running else None

        return eventually(under_way)

    def wait(self, id, seconds=PATIENCE):
        """The job, once it is done."""

        def done():
            job = checked(self.get(f"/v1/jobs/{id}", headers={"Prefer": "wait=10"}))
            return job if job["done"] else None

        return eventually(done, seconds)

    def fit(self, spec):
        """The id of a job that has succeeded."""
        job = self.wait(self.submit(spec))
        assert job["status"] == "succeeded", job["error"]
        return job["id"]

    def result(self, id):
        return checked(self.get(f"/v1/jobs/{id}/result"))

    def factors(self, id):
        return checked(self.get(f"/v1/jobs/{id}/factors"))

    def cancel(self, id):
        return checked(self.post(f"/v1/jobs/{id}/cancel"))

    def metrics(self):
        """By a tuple of the metric's name and its labels' values."""
        families = text_string_to_metric_families(self.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.get("/readyz", timeout=5).is_success
        return False


class Process:
    """A program that runs until it is stopped, with its output in a file. It can be started again."""

    def __init__(self, command, log, **options):
        self.command, self.log, self.options = list(map(str, command)), log, options
        self.popen = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            self._log_offset = log.tell()
            self.popen = subprocess.Popen(
                self.command,
                cwd=self.log.parent,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **self.options,
            )
        try:
            self.await_start()
        except BaseException:
            self.stop()
            raise
        return self

    def await_start(self):
        pass

    def await_output(self, pattern):
        """The match of a pattern in what it has written since its last start."""

        def found():
            ended = self.popen.poll() is not None
            text = self.log.read_bytes()[self._log_offset :].decode(errors="replace")
            assert not ended, f"{self.command} ended:\n{text[-4000:]}"
            return re.search(pattern, text)

        return eventually(found, STARTUP_PATIENCE)

    def family(self):
        """It and all that descend from it."""
        process = psutil.Process(self.popen.pid)
        return [process, *process.children(recursive=True)]

    def send_all(self, number):
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    def kill(self):
        self.send_all(signal.SIGKILL)
        self.popen.wait()

    def stop(self):
        if self.popen.poll() is None:
            self.send_all(signal.SIGCONT)
            self.popen.terminate()
            try:
                self.popen.wait(40)
            except subprocess.TimeoutExpired:
                self.kill()


class Cmtf(Process):
    """`cmtf serve`, `cmtf api` or `cmtf worker`, on a free port and with its data under `folder`."""

    def __init__(self, verb, folder, **settings):
        settings = {"port": 0, "workers": 2, "data_dir": folder / "data"} | settings
        super().__init__(
            [sys.executable, "-m", "app", verb], folder / f"{verb}.log", env=environment(**settings)
        )
        self.verb, self.data_dir = verb, Path(settings["data_dir"])
        self.url = self.api = None

    def await_start(self):
        if self.verb == "worker":
            self.await_output("worker started")
        else:
            self.url = self.await_output(r'(?:ready at |"url": ")(http://[^ "]+)')[1]
            if self.verb == "serve":
                self.await_output("ready at")
            self.api = Api(self.url)

    def stop(self):
        if self.api is not None:
            self.api.close()
        super().stop()

    def events(self, event, **fields):
        """The log's entries with this event and these fields."""
        lines = self.log.read_text().splitlines(keepends=True)
        entries = [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}\n")]
        return [entry for entry in entries if entry.items() >= {"event": event, **fields}.items()]

    def await_event(self, event, count=1, **fields):
        """The latest such entry, once there are this many."""
        eventually(lambda: len(self.events(event, **fields)) >= count)
        return self.events(event, **fields)[-1]

    def owner(self, name):
        """A client with a new key."""
        keys = subprocess.check_output(
            [*self.command[:-1], "keys", "create", name],
            env=self.options["env"],
            stderr=subprocess.DEVNULL,
            text=True,
        )
        return Api(self.url, keys.strip())

    def part(self, name):
        """The child of `cmtf serve` that is its "api", "worker" or "valkey"."""
        children = psutil.Process(self.popen.pid).children()
        return next(child for child in children if name in child.cmdline() or child.name().startswith(name))
