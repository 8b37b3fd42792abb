"""Runs the blocks of the guides in order, against the tests' own server.

A `text` block must appear in the output of the block before it, where a line of … stands for any lines.
"""

import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import pytest

from tests.support.front import silent_address
from tests.support.service import ROOT, environment

BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.DOTALL | re.MULTILINE)
DOCUMENTED_URL = "http://127.0.0.1:8000"
WITH_SERVICE = ["README.md", "docs/tutorial.md", "docs/client.md", "docs/preparing.md", "docs/command.md"]
WITHOUT = [f"docs/{name}.md" for name in ("fluorescence", "chromatography", "omics", "amounts", "validating")]
# Running `make test` from a test would never end, so make only shows that it knows the target.
# Installing is left to tests/test_packages.py.
SHELL = f"""
set -euo pipefail
cmtf() {{ {shlex.quote(sys.executable)} -m app "$@"; }}
make() {{ command make --dry-run --directory {shlex.quote(str(ROOT))} "$@"; }}
pip() {{ test "$*" = "install ."; }}
curl() {{ command curl --fail --noproxy '*' "$@"; }}
"""


def run_shell(code, url):
    """The output, and the folder in which the block ended."""
    code = code.replace(DOCUMENTED_URL, url)
    assert set(re.findall(r"\w+://[^/\s]+", code)) <= {url}
    script = f"{SHELL}{code}\necho; pwd"
    outcome = subprocess.run(
        ["bash", "-c", script],
        env=environment(url=url),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert outcome.returncode == 0, f"{code}\n{outcome.stdout}"
    output, _, folder = outcome.stdout.rstrip("\n").rpartition("\n")
    return output, folder


def run_python(code, namespace):
    with redirect_stdout(StringIO()) as output:
        exec(code, namespace)
    return output.getvalue()


@pytest.fixture
def url(page, request):
    """A page that says it needs no service gets an address at which none answers."""
    if page in WITH_SERVICE:
        yield request.getfixturevalue("server").url
    else:
        with silent_address() as address:
            yield address


@pytest.mark.filterwarnings("ignore::cmtf.ServiceWarning")
@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_SERVICE + WITHOUT)
def test_the_blocks_run_and_print_what_the_page_says(page, url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CMTF_URL", url)
    monkeypatch.setenv("MPLBACKEND", "agg")
    (tmp_path / ".venv/bin").mkdir(parents=True)
    (tmp_path / ".venv/bin/activate").touch()
    output, namespace = "", {}
    blocks = BLOCK.findall((ROOT / page).read_text("utf-8"))
    assert blocks
    for language, filename, code in blocks:
        if filename:
            Path(filename).write_text(code, "utf-8")
        elif language == "sh":
            output, folder = run_shell(code, url)
            monkeypatch.chdir(folder)
        elif language == "python":
            output = run_python(code, namespace)
        else:
            assert language == "text"
            printed = re.sub(r" +$", "", output, flags=re.MULTILINE)
            assert re.search(".*".join(map(re.escape, code.split("…\n"))), printed, re.DOTALL), output
