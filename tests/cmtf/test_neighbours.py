"""`cmtf` in a project that has packages called `app`, `worker` and `solver` of its own."""

import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support.front import batches
from tests.support.service import environment

USE = """
fit = {fit}("batches.csv", model="parafac2", rank=2, slice_by="batch", starts=1)
assert fit.project("batches.csv").to_pandas()[2].shape == (12, 2)
for name in ("fit.cmtf", "fit.xlsx", "fit.html"):
    fit.save(name)
"""


@pytest.fixture
def run(tmp_path, server):
    batches().to_csv(tmp_path / "batches.csv", index=False)

    def in_project(code, *packages, **streams):
        for name in packages:
            (tmp_path / name).mkdir(exist_ok=True)
            (tmp_path / name / "__init__.py").write_text("THEIRS = True")
        (tmp_path / "script.py").write_text(f"import sys\nimport cmtf\n{code}")
        command, variables = [sys.executable, "script.py"], environment(url=server.url) | {"TERM": "xterm"}
        streams = {"stderr": subprocess.PIPE} | streams
        return subprocess.run(command, cwd=tmp_path, env=variables, text=True, **streams)

    return in_project


def test_the_client_imports_none_of_them(run):
    check = "assert not {'app', 'worker', 'solver', 'numba', 'fastapi'} & set(sys.modules)"
    ended = run(USE.format(fit="cmtf.Client().fit") + check, "app", "worker", "solver")
    assert ended.returncode == 0, ended.stderr
    assert "Fitting" not in ended.stderr


def test_a_local_fit_leaves_their_app_and_worker_alone(run):
    after = "import app, worker; assert app.THEIRS and worker.THEIRS and 'app.readers' not in sys.modules"
    ended = run(f"import app\n{USE.format(fit='cmtf.fit')}{after}", "app", "worker")
    assert ended.returncode == 0, ended.stderr


def test_beside_their_solver_a_local_fit_says_what_to_do(run, tmp_path):
    last_line = run(USE.format(fit="cmtf.fit"), "solver").stderr.splitlines()[-1]
    assert str(tmp_path / "solver") in last_line and "cmtf.Client()" in last_line


def test_a_terminal_shows_a_progress_bar(run):
    ours, theirs = pty.openpty()
    code = "cmtf.Client().fit('batches.csv', model='parafac2', rank=1, slice_by='batch', starts=1)"
    assert run(code, stderr=theirs).returncode == 0
    os.close(theirs)
    shown = b""
    with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
        while chunk := terminal.read(4096):
            shown += chunk
    assert b"Fitting" in shown
