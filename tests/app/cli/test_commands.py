import json
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from app.cli import cli
from cmtf import load
from tests.support.front import batches, cp_spec, endless_spec, planted, silent_address
from tests.support.service import checked, environment, eventually

CUBE = {"file": "cube.npy"}


@pytest.fixture
def cmtf(server, tmp_path, monkeypatch):
    """Runs the command in a folder that holds project/cube.npy, and checks its exit code."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "project").mkdir()
    np.save(tmp_path / "project" / "cube.npy", planted((12, 9, 8)))

    def run(line, code=0):
        variables = {"CMTF_URL": server.url, "CMTF_API_KEY": None, "COLUMNS": "200"}
        outcome = CliRunner().invoke(cli, shlex.split(line), env=variables, catch_exceptions=False)
        assert outcome.exit_code == code, outcome.output
        return outcome

    return run


@pytest.fixture
def write(tmp_path):
    return lambda spec: (tmp_path / "project" / "model.json").write_text(json.dumps(spec))


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "app", "--help"]
    outcome = subprocess.run(command, env=environment(), capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in outcome.stderr.splitlines()}
    assert "typer" in loaded
    assert not {"numpy", "pydantic", "httpx", "fastapi", "celery", "yaml", "sqlalchemy"} & loaded
    assert all(command in outcome.stdout for command in ("fit", "study", "jobs", "example", "serve"))


def test_fit_summarises_and_saves_beside_the_spec_without_overwriting(cmtf, write, tmp_path):
    write(cp_spec(CUBE, "[red]\x1b[2J", max_iterations=1, init="random"))
    earlier = tmp_path / "project" / "model-results"
    earlier.mkdir()
    outcome = cmtf("fit project/model.json -f mat -f csv")
    assert "Read cube.npy as 12 × 9 × 8" in outcome.stderr
    assert "[red]" in outcome.stdout and "\x1b[2J" not in outcome.stdout
    saved = earlier.with_name("model-results-2")
    assert {path.name for path in saved.iterdir()} == {
        "factors.mat",
        "factors.zip",
        "result.json",
        "report.html",
    }
    result = json.loads((saved / "result.json").read_text())
    assert f"{result['datasets']['cube']['fit']:.2f}" in outcome.stdout
    assert f"Warning: {result['warnings'][0]}" in outcome.stdout
    assert not any(earlier.iterdir())


def test_a_job_left_running_can_be_listed_awaited_and_downloaded(cmtf, write, tmp_path):
    write(cp_spec(CUBE, "left running"))
    id = cmtf("fit project/model.json --no-wait").stdout.strip()
    assert json.loads(cmtf(f"jobs wait {id} --json").stdout)["result"]["datasets"]["cube"]["fit"] > 99
    assert f"{id}  succeeded" in cmtf("jobs list --status succeeded --limit 500").stdout
    assert len(json.loads(cmtf("jobs list --limit 1 --json").stdout)["items"]) == 1
    assert "left running" in cmtf(f"jobs show {id}").stdout
    files = json.loads(cmtf(f"jobs download {id} --json").stdout)["files"]
    assert files == [f"{id}/factors.npz", f"{id}/result.json", f"{id}/report.html"]
    assert np.load(tmp_path / files[0])["datasets/cube/factors/0"].shape == (12, 2)


def test_ctrl_c_leaves_the_job_running_and_says_how_to_come_back(cmtf, write, api, server):
    write(endless_spec(CUBE, "interrupted"))
    command = [sys.executable, "-m", "app", "fit", "project/model.json", "--url", server.url, "-o", "my fit"]
    with subprocess.Popen(
        command,
        env=environment(),
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs ignore Ctrl-C, and pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            id = next(line for line in process.stderr if line.startswith("Submitted ")).split()[1]
            eventually(lambda: checked(api.get(f"/v1/jobs/{id}"))["status"] == "running")
        finally:
            process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    try:
        assert process.returncode == 130
        assert f"cmtf jobs wait {id} --url {server.url} --out 'my fit'" in said
        assert "still running" in cmtf(f"jobs wait {id} --timeout 0", code=6).stderr
        cmtf(f"jobs download {id}", code=6)
    finally:
        assert "canceled" in cmtf(f"jobs cancel {id}").stdout
    cmtf(f"jobs wait {id}", code=5)


def test_a_bad_spec_is_exit_code_2_with_the_field(cmtf, write):
    write(cp_spec(CUBE, rank=0))
    outcome = cmtf("fit project/model.json --json", code=2)
    assert "/datasets/cube/rank" in outcome.stderr
    assert json.loads(outcome.stdout)["error"]["errors"][0]["pointer"] == "/datasets/cube/rank"
    assert "absent.json" in cmtf("fit absent.json", code=2).stderr
    assert "job_0" in cmtf("jobs show job_0", code=2).stderr


def test_with_no_server_it_says_how_to_start_one(cmtf):
    with silent_address() as url:
        assert "cmtf serve" in cmtf(f"jobs list --url {url}", code=3).stderr


def test_study_recommends_and_saves_the_evidence_with_that_fit(cmtf, write, tmp_path):
    write({"spec": cp_spec(CUBE, starts=1), "validation": {"repeats": 3}})
    assert "--rank 1-5" in cmtf("study project/model.json", code=2).stderr
    assert "'x' is no number" in cmtf("study project/model.json --rank 1,x", code=2).stderr
    assert "Recommended: rank 2" in cmtf("study project/model.json --rank 1-2 -o out").stdout
    assert "Recommended: rank 2" in (tmp_path / "out" / "study.html").read_text()
    assert np.load(tmp_path / "out" / "factors.npz")["datasets/cube/factors/0"].shape == (12, 2)
    id = json.loads((tmp_path / "out" / "study.json").read_text())["id"]
    assert "Recommended: rank 2" in cmtf(f"jobs show {id}").stdout
    assert id in cmtf("jobs list --studies").stdout


def test_example_never_overwrites_an_edited_spec(cmtf, tmp_path):
    assert "chromatography" in cmtf("example").stdout
    assert "did you mean 'chromatography'" in cmtf("example chromatograpy", code=2).stderr
    for _ in range(2):
        assert "cmtf fit runs/spec.json" in cmtf("example chromatography runs").stdout
    (tmp_path / "runs" / "spec.json").write_text("edited")
    assert "would be overwritten" in cmtf("example chromatography runs", code=2).stderr
    assert (tmp_path / "runs" / "spec.json").read_text() == "edited"


def test_inspect_shows_how_a_file_is_read_and_offers_flags_for_an_ambiguous_one(cmtf, tmp_path):
    batches().to_csv(tmp_path / "runs.csv", index=False)
    shown = cmtf("inspect runs.csv --slice-by batch --exclude x0").stdout
    assert "b0, b1, b2, …, b11" in shown and "x1, x2" in shown
    assert "cmtf fit runs.csv --slice-by batch --exclude x0 --model parafac2" in shown
    assert json.loads(cmtf("inspect project/cube.npy --json").stdout)["tensor"]["shape"] == [12, 9, 8]
    np.savez(tmp_path / "two.npz", first=planted(), second=planted())
    assert "--variable second" in cmtf("inspect two.npz", code=2).stderr
    assert "absent.csv" in cmtf("inspect absent.csv", code=2).stderr


@pytest.mark.parametrize("where", ["--local", ""])
def test_a_data_file_is_fitted_validated_and_used_without_a_spec(cmtf, tmp_path, where):
    table = batches()
    table.to_csv(tmp_path / "runs.csv", index=False)
    table.loc[table["batch"] == "b3", "x2"] += 3
    table.to_csv(tmp_path / "new.csv", index=False)
    line = (
        f"fit runs.csv --model parafac2 --slice-by batch --rank 2 --starts 2 --set max_iterations=900 {where}"
    )
    document = json.loads(cmtf(f"{line} --json").stdout)
    assert document["result"]["datasets"]["runs"]["fit"] > 99
    assert document["job"]["spec"]["options"]["max_iterations"] == 900
    assert "runs-results/report.html" in document["files"]

    fit = "runs-results" if where else document["job"]["id"]
    assert "b3" in cmtf(f"project {fit} new.csv").stdout
    assert np.load(tmp_path / "new-scores" / "factors.npz")["datasets/runs/factors/2"].shape == (12, 2)
    assert "Congruence by mode" in cmtf(f"validate {fit} --method jackknife -o checked").stdout
    assert "datasets/runs/lower/1" in np.load(tmp_path / "checked" / "factors.npz")


def test_flags_take_precedence_over_a_spec_and_what_is_lacking_is_named(cmtf, write, tmp_path):
    write(cp_spec(CUBE))
    cmtf("fit project/model.json --rank 1 --nonnegative -f cmtf -o out")
    assert load(tmp_path / "out" / "fit.cmtf").factors()[0].shape == (12, 1)
    assert "give --model" in cmtf("fit project/cube.npy --rank 2", code=2).stderr
    assert "--model and --rank" in cmtf("fit project/cube.npy", code=2).stderr
    assert "did you mean 'tolerance'" in cmtf("fit project/model.json --set tolerence=1", code=2).stderr
    assert "--format cmtf" in cmtf("validate project", code=2).stderr
    assert "is a folder" in cmtf("inspect project", code=2).stderr


def test_a_format_that_does_not_suit_the_model_costs_no_other_file(cmtf):
    ended = cmtf("fit project/cube.npy --model cp --rank 1 --starts 1 --local -f msp -f mat -o out", code=2)
    assert "masses" in ended.stderr
    assert "Saved out/factors.mat" in ended.stdout and "Saved out/report.html" in ended.stdout
