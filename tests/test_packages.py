"""What users install works outside the checkout."""

import os
import re
import subprocess
import sys
import tomllib
from itertools import chain

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from app.settings import Settings
from tests.support.service import ROOT, Api, Process, environment
from tests.support.specs import cube, quick

BOTH_FITS = """
import sys, cmtf
assert "site-packages" in cmtf.__file__
for fit in (cmtf.fit, cmtf.Client(sys.argv[2]).fit):
    assert "<svg" in fit(sys.argv[1], model="cp", rank=1, starts=1).save("report.html").read_text()
"""


def run(*command, **options):
    ended = subprocess.run(command, capture_output=True, text=True, **options)
    assert ended.returncode == 0, ended.stdout[-2000:] + ended.stderr[-2000:]
    return ended.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with an empty environment, and a package named `app` that is not ours."""
    folder = tmp_path_factory.mktemp("home")
    run(sys.executable, "-m", "venv", folder / "venv")
    (folder / "app").mkdir()
    (folder / "app" / "__init__.py").write_text("raise ImportError('the wrong app')")
    return folder


@pytest.mark.slow
@pytest.mark.timeout(1500)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installation_serves_and_fits(home, source):
    programs = home / "venv" / "bin"
    clean = {name: value for name, value in environment(port=0).items() if name != "PYTHONPATH"}
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", home, ROOT, env=clean)
    requirement = next(home.glob("*.whl")) if source == "wheel" else f"git+file://{ROOT}"
    run(programs / "pip", "uninstall", "--yes", "cmtf-service", env=clean)
    run(programs / "pip", "install", "--constraint", ROOT / "constraints.txt", requirement, env=clean)

    run(programs / "cmtf", "example", "experiment-1", home / source, env=clean)
    with (
        Process([programs / "cmtf", "serve"], home / "serve.log", env=clean) as service,
        Api(service.await_output(r"ready at (\S+)")[1]) as api,
    ):
        run(
            programs / "cmtf",
            "fit",
            "spec.json",
            "--url",
            str(api.base_url),
            cwd=home / source,
            env=clean,
        )
        id = api.fit(quick(api.upload(cube())))
        assets = re.findall(r'(?:src|href)="/?(static/[^"]+)"', api.get("/").text + api.get("/docs").text)
        exports = [f"/v1/jobs/{id}/factors?format={name}" for name in ("json", "npz", "mat", "csv", "xlsx")]
        # The page names only its first script, which imports the others.
        static = run("git", "ls-files", "static", cwd=ROOT / "app" / "web").splitlines()
        assert assets and static
        for path in (*assets, *static, *exports, "/openapi.json", f"/v1/jobs/{id}/report"):
            assert api.get(path).status_code == 200, path
        run(
            programs / "python",
            "-c",
            BOTH_FITS,
            f"{source}/tensor.npy",
            str(api.base_url),
            cwd=home,
            env=clean,
        )


def test_every_dependency_is_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = dict(re.findall(r"^([\w-]+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE))
    for requirement in map(
        Requirement, chain(project["dependencies"], *project["optional-dependencies"].values())
    ):
        pin = pins.get(canonicalize_name(requirement.name))
        assert pin and pin in requirement.specifier, f"run `make pins` for {requirement}"


def test_the_compose_file_has_health_checks_real_settings_and_no_default_secret():
    text = (ROOT / "docker-compose.yml").read_text()
    services = yaml.safe_load(text)["services"]
    assert all("healthcheck" in service for service in services.values())
    assert {name.removeprefix("CMTF_").lower() for name in services["worker"]["environment"]} <= set(
        Settings.model_fields
    )
    assert all(services[name]["env_file"][0]["path"] == ".env" for name in ("api", "worker"))
    assert set(re.findall(r"\$\{POSTGRES_PASSWORD(..)", text)) == {":?"}


def test_make_passes_over_a_python_that_has_no_wheels(tmp_path):
    for name, minor in (("python3", 15), ("python3.14", 14)):
        version = f"import sys, types; sys.version_info = types.SimpleNamespace(major=3, minor={minor})"
        (tmp_path / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "{version}; $2"\n')
        (tmp_path / name).chmod(0o755)
    variables = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    plan = run("make", "--dry-run", "demo", f"VENV={tmp_path}/venv", cwd=ROOT, env=variables)
    assert "python3.14 -m venv" in plan
