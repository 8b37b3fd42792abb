"""Edits in specs, studies, projections and remedies, through the service, its client and its command."""

import io
import json
import zipfile

import jsonpatch
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from app.client import Client
from tests.support.edits import (
    EMISSION,
    EXCITATION,
    PEAKS,
    eem_zip,
    eems,
    nonnegative_cp,
    peaks_of,
    post_form,
    run_form,
    values_of,
)
from tests.support.planted import cp_tensor, exact_coupling
from tests.support.service import checked, run_cmtf

NAMES = [f"s{number}" for number in range(8)]
RAW = {"file": "eems.zip"}


def remedied(api, job, code):
    """The job that the remedy of a finding makes of a job's spec."""
    (found,) = (own for own in api.result(job["id"])["findings"] if own["code"] == code)
    return api.job(api.fit(jsonpatch.apply_patch(job["spec"], found["remedy"])))


def codes(api, job):
    return {own["code"] for own in api.result(job["id"])["findings"]}


def project(api, model, files, **samples):
    job = run_form(api, {"datasets": {"x": samples}}, files, f"/v1/jobs/{model['id']}/projections")
    return job, api.factors(job["id"])["datasets"]["x"]


def test_raw_fluorescence_is_told_of_its_scatter_and_the_remedy_finds_the_peaks(api):
    raw = run_form(api, nonnegative_cp(RAW, 2, starts=2), {"eems.zip": eem_zip(eems(8)[0], NAMES)})
    assert peaks_of(api.factors(raw["id"])["datasets"]["x"]) != PEAKS
    job = remedied(api, raw, "scatter")
    assert api.result(job["id"])["datasets"]["x"]["fit"] > 99.999
    assert peaks_of(api.factors(job["id"])["datasets"]["x"]) == PEAKS
    assert "scatter" not in codes(api, job)
    assert "uneven_scales" not in codes(api, raw)
    dataset = job["spec"]["datasets"]["x"]
    source = checked(api.get(f"/v1/tensors/{dataset['data']}"))["source"]
    assert (dataset["edits"], source["tensor"]) == ([], raw["spec"]["datasets"]["x"]["data"])


@pytest.mark.parametrize("tie", ["label", "position", "matrix"])
def test_the_remedy_for_outliers_leaves_them_out_whatever_their_rows_are_tied_to(api, tie):
    rng = np.random.default_rng(0)
    scores, *loadings = (rng.normal(size=(size, 2)) for size in (30, 8, 7, 9))
    x, y = cp_tensor([scores, *loadings[:2]]) + 0.01 * rng.normal(size=(30, 8, 7)), scores @ loadings[2].T
    x[5] += 0.3 * rng.normal(size=(8, 7))
    names = [f"p{number}" for number in range(30)] if tie == "label" else None
    datasets = {}
    for name, values, model in (("x", x, "cp"), ("y", y, "matrix")):
        document = {"values": values.tolist(), "labels": [names, *[None] * (values.ndim - 1)]}
        data, first = (
            checked(api.post("/v1/tensors", json=document), 201)["id"],
            {"type": "drop", "mode": 0, "indices": [0]},
        )
        datasets[name] = {"data": data, "edits": [first], "model": model, "rank": 2}
    coupling = exact_coupling(x=0, y=0)
    if tie == "matrix":
        coupling = {
            "type": "linear",
            "members": [coupling["members"][0] | {"left": np.eye(29).tolist()}, coupling["members"][1]],
        }
    job = api.job(api.fit({"datasets": datasets, "couplings": [coupling], "options": {"starts": 1}}))
    (found,) = (
        own for own in api.result(job["id"])["findings"] if (own["code"], own["dataset"]) == ("outliers", "x")
    )
    job = api.job(api.fit(jsonpatch.apply_patch(job["spec"], found["remedy"])))
    kept_x, kept_y = (values_of(api, job["spec"]["datasets"][name]["data"]) for name in "xy")
    assert_allclose(kept_x[~np.isnan(kept_x[:, 0, 0])], np.delete(x, [0, 5], 0))
    assert_allclose(kept_y, np.delete(y, [0, 5] if tie == "position" else [0], 0))
    assert api.result(job["id"])["datasets"]["x"]["fit"] > 99.9


@pytest.fixture(scope="module")
def measured():
    """Eight samples that were dimmed by their absorbance, on top of blanks of their own."""
    values, wavelengths = eems(8)[0], np.arange(230, 600, 5)
    blanks = np.random.default_rng(1).random(values.shape)
    absorbance = np.outer((600 - wavelengths) / 1000, np.linspace(0.1, 1, 8))
    em, ex = (absorbance[np.searchsorted(wavelengths, own)] for own in (EMISSION, EXCITATION))
    raw = values / 10 ** ((em[:, None] + ex) / 2) + blanks

    def files(chosen):
        names, table = NAMES[chosen], pd.DataFrame(absorbance, pd.Index(wavelengths, name="nm"), NAMES)
        zips = {
            "eems.zip": eem_zip(raw[..., chosen], names),
            "blanks.zip": eem_zip(blanks[..., chosen], names),
        }
        return zips | {"absorbance.csv": table[names].to_csv()}

    return files


OWN = [
    {"type": "subtract", "by": {"file": "blanks.zip"}},
    {"type": "inner_filter", "absorbance": {"file": "absorbance.csv"}},
]


@pytest.fixture(scope="module")
def model(api, measured):
    edits = [
        {"type": "drop", "mode": 2, "labels": ["s0"]},
        {"type": "annotate", "mode": 2, "labels": NAMES[1:6], "columns": {"<b>site": list("xyxyx")}},
        *OWN,
        {"type": "multiply", "by": 10},
        {"type": "scatter"},
        {"type": "mask", "at": [{"mode": 2, "indices": [1]}, {"mode": 1, "labels": [280]}]},
        {"type": "keep", "mode": 0, "range": [320, 520]},
    ]
    return run_form(api, nonnegative_cp(RAW, 2, edits, starts=2), measured(slice(6)))


def test_a_projection_repeats_the_edits_with_the_new_samples_own_corrections(api, measured, model):
    def assert_scores(fitted, chosen):
        trained = np.array(api.factors(model["id"])["datasets"]["x"]["factors"][2])
        amounts = eems(8)[1]
        assert_allclose(
            fitted["factors"][2], amounts[chosen] @ np.linalg.lstsq(amounts[1:6], trained)[0], rtol=1e-3
        )

    samples = {"data": RAW}
    path, files = f"/v1/jobs/{model['id']}/projections", measured(slice(5, 8))
    refusal = checked(
        post_form(api, path, {"datasets": {"x": samples}}, {"eems.zip": files["eems.zip"]}), 422
    )
    assert refusal["errors"][0]["pointer"] == "/datasets/x/edits"
    assert "'subtract'" in refusal["detail"]

    job, fitted = project(api, model, files, **samples, edits=OWN)
    assert_scores(fitted, slice(5, 8))
    assert [own["type"] for own in fitted["edits"]] == [
        "subtract",
        "inner_filter",
        "multiply",
        "scatter",
        "keep",
    ]
    # One sample comes without its mode, and what has been edited is not edited again.
    assert_scores(project(api, model, measured(slice(7, 8)), **samples, edits=OWN)[1], slice(7, 8))
    prepared = job["spec"]["datasets"]["x"]["data"]
    assert_scores(project(api, model, {}, data=prepared, mode=2)[1], slice(5, 8))
    copied = {"copy.json": api.get(f"/v1/tensors/{prepared}/values").content}
    assert_scores(
        project(api, model, copied, data={"file": "copy.json"}, mode=2, repeat_edits=False)[1], slice(5, 8)
    )


def test_a_projection_of_counts_keeps_the_models_taxa_and_visits(api):
    rng, taxa = np.random.default_rng(0), [f"t{number}" for number in range(8)]
    sheet = pd.DataFrame(
        [(f"{who}{day}", who, day) for who in "ABCDEFG" for day in (1, 7, 30)], columns=["id", "who", "day"]
    )
    counts = pd.DataFrame(rng.poisson(20, (8, 21)), taxa, sheet["id"])
    counts.loc["t0", :"E30"] = counts.loc["t1", "F1":] = 0
    edits = [
        {"type": "annotate", "mode": 1, "file": "sheet.csv"},
        {"type": "drop_rare", "mode": 0, "fraction": 0.5},
        {"type": "regroup", "mode": 1, "by": ["who", "day"]},
    ]
    dataset = {"data": {"file": "counts.csv"}, "edits": edits, "model": "cp", "rank": 1}
    spec = {
        "datasets": {"x": dataset | {"preprocess": [{"type": "clr", "mode": 0}]}},
        "options": {"starts": 1},
    }
    model = run_form(
        api, spec, {"counts.csv": counts.iloc[:, :15].to_csv(), "sheet.csv": sheet.to_csv(index=False)}
    )
    new = counts.loc[::-1, ["F1", "F30", "G1", "G30"]]
    _, fitted = project(api, model, {"counts.csv": new.to_csv()}, data={"file": "counts.csv"}, mode="who")
    assert fitted["labels"] == [taxa[1:], ["F", "G"], ["1", "7", "30"]]
    logs = np.log(new.loc[taxa[1:]].to_numpy() + 1).reshape(7, 2, 2)
    pattern = fitted["scale"] * np.outer(fitted["factors"][0], np.array(fitted["factors"][2])[[0, 2]])
    expected = np.einsum("tsd,td->s", logs - logs.mean(axis=0), pattern) / (pattern**2).sum()
    assert_allclose(np.ravel(fitted["factors"][1]), expected, rtol=1e-6)


def test_a_projection_asks_anew_for_a_curve_that_has_been_deleted(api):
    values, curve = np.random.default_rng(0).random((6, 4)), [[1.0, 2, 3, 4]]
    data, stored = api.upload(values), api.upload(np.array(curve))
    dataset = {"data": data, "edits": [{"type": "multiply", "by": stored}], "model": "matrix", "rank": 1}
    model = api.job(api.fit({"datasets": {"x": dataset}}))
    checked(api.delete(f"/v1/tensors/{stored}"), 204)
    answer = api.post(f"/v1/jobs/{model['id']}/projections", json={"datasets": {"x": {"data": data}}})
    assert "the model's edit 0 ('multiply') cannot be repeated" in checked(answer, 404)["detail"]
    fitted = project(api, model, {}, data=data, edits=[{"type": "multiply", "by": curve}])[1]
    assert_allclose(fitted["factors"][0], api.factors(model["id"])["datasets"]["x"]["factors"][0], rtol=1e-4)


def test_reports_and_exports_say_how_the_data_was_prepared_after_it_has_gone(api, model):
    job = api.fit(
        model["spec"]
        | {"datasets": {"x": model["spec"]["datasets"]["x"] | {"edits": [{"type": "multiply", "by": 3}]}}}
    )
    checked(api.delete(f"/v1/tensors/{api.job(job)['spec']['datasets']['x']['data']}"), 204)
    edits = api.factors(job)["datasets"]["x"]["edits"]
    assert (edits[0]["summary"], edits[-1]["edit"]) == (
        "Left out 1 of 6 in mode 2: s0.",
        {"type": "multiply", "by": 3},
    )
    report = api.get(f"/v1/jobs/{job}/report").text
    assert edits[0]["summary"] in report
    assert "Added &lt;b&gt;site" in report
    files = {
        name: io.BytesIO(api.get(f"/v1/jobs/{job}/factors?format={name}").content)
        for name in ("npz", "csv", "xlsx")
    }
    assert json.loads(str(np.load(files["npz"])["datasets/x/edits/5/edit"])) == {"type": "scatter"}
    for table in (
        pd.read_csv(io.BytesIO(zipfile.ZipFile(files["csv"]).read("x_edits.csv"))),
        pd.read_excel(files["xlsx"], "x_edits", engine="calamine"),
    ):
        assert table["summary"].tolist() == [own["summary"] for own in edits]


def test_the_command_runs_a_study_of_edited_files_with_one_edited_tensor(api, server, tmp_path):
    (tmp_path / "eems.zip").write_bytes(eem_zip(eems(8)[0], NAMES))
    (tmp_path / "sheets").mkdir()
    (tmp_path / "sheets/sites.csv").write_text(
        "name,site\n" + "".join(f"{name},pond\n" for name in NAMES[1:])
    )
    edits = [{"type": "annotate", "mode": 2, "file": "sheets/sites.csv"}, {"type": "scatter"}]
    study = {"spec": nonnegative_cp(RAW, 2, edits, starts=1, max_iterations=50), "validation": {"repeats": 3}}
    (tmp_path / "study.json").write_text(json.dumps(study))
    ended = run_cmtf("study", tmp_path / "study.json", "--rank", "1-2", "--json", url=server.url)
    assert ended.returncode == 0, ended.stderr
    state = json.loads(ended.stdout)["study"]
    jobs = [api.job(point["job"]) for point in state["points"]]
    assert {job["spec"]["datasets"]["x"]["data"] for job in jobs} == {state["spec"]["datasets"]["x"]["data"]}
    assert api.factors(jobs[0]["id"])["datasets"]["x"]["edits"][0]["edit"] == edits[0] | {"file": "sites.csv"}
    assert "doubtful_edit" in codes(api, jobs[0])
    assert "Added site to mode 2 from sites.csv" in api.get(state["links"]["report"]).text


@pytest.mark.filterwarnings("ignore::app.client.ServiceWarning")
def test_the_client_edits_with_arrays_and_frames_and_names_the_modes(server):
    values = np.random.default_rng(0).random((6, 4))
    frame = pd.DataFrame(values, pd.Index(list("abcdef"), name="sample"), list("wxyz"))
    sheet = pd.DataFrame({"file": list("pqpqpq"), "dilution": [1, 2, 3, 4, 5, np.nan]}, frame.index)
    edits = [
        {"type": "annotate", "mode": "sample", "file": sheet[::-1]},
        {"type": "drop", "mode": 0, "where": {"file": "q"}},
        {"type": "subtract", "by": frame[:1]},
        {"type": "multiply", "by": {"mode": 0, "column": "dilution"}},
    ]
    with Client(server.url) as client:
        edited = client.values(client.edit(client.upload(frame), edits))
        assert_allclose(edited.values, (values - values[0])[::2] * [[1], [3], [5]])
        assert edited.metadata[0]["dilution"] == [1, 3, 5]
        assert client.upload(edited)["metadata"] == edited.metadata
        job = client.fit({"datasets": {"x": {"data": frame, "edits": edits, "model": "matrix", "rank": 1}}})
        factors = job.factors()["x"]
        assert factors.mode_names == ["sample", None]
        own = [{"type": "annotate", "mode": 0, "columns": {"dilution": np.array([6, 10])}}]
        scores = client.project(job, {"x": frame[2::2]}, edits={"x": own}).factors()["x"]["sample"]
        assert_allclose(scores, 2 * factors["sample"][1:], rtol=1e-5)
