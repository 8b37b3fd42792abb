"""Amounts, associations, calibrations and other programs' formats, through the service."""

import io

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat
from scipy.sparse import csr_matrix

from tests.support.chromatograms import interval
from tests.support.edits import eem_zip, eems, nonnegative_cp, run_form
from tests.support.servers import free_port
from tests.support.service import Cmtf, checked
from tests.support.specs import quick

TRAINING, NEW = interval(), interval(4, seed=2)


def stored(api, document):
    return checked(api.post("/v1/tensors", json=document), 201)["id"]


def projected(api, fit, **data):
    request = {"datasets": {name: {"data": id} for name, id in data.items()}}
    return api.wait(checked(api.post(f"/v1/jobs/{fit}/projections", json=request), 202)["id"])["id"]


def get(api, job, route, status=200, **query):
    return checked(api.get(f"/v1/jobs/{job}/{route}", params=query), status)


def content(api, job, route, **query):
    return api.get(f"/v1/jobs/{job}/{route}", params=query).raise_for_status().content


def workbook(api, job, route, **query):
    return pd.read_excel(
        io.BytesIO(content(api, job, route, format="xlsx", **query)), None, engine="openpyxl"
    )


@pytest.fixture(scope="module")
def runs(api):
    spec = nonnegative_cp(stored(api, TRAINING.document), 3, starts=4)
    spec["datasets"]["x"] |= {"model": "parafac2", "preprocess": [{"type": "scale", "mode": 2}]}
    return api.fit(spec)


@pytest.fixture(scope="module")
def new_runs(api, runs):
    return projected(api, runs, x=stored(api, NEW.document))


def test_areas_and_retention_times_of_fitted_and_projected_runs(api, runs, new_runs):
    for job, planted in (runs, TRAINING), (new_runs, NEW):
        found = get(api, job, "amounts/x")
        order = np.argsort(found["position"][0])
        area, integral, position = (
            np.array(found[name])[:, order] for name in ("area", "integral", "position")
        )
        assert (found["samples"], found["warnings"]) == (planted.document["labels"][2], [])
        assert_allclose(area, planted.areas, rtol=0.02)
        assert_allclose(integral, planted.areas / 2, rtol=0.02)
        assert_allclose(position, planted.apexes, atol=0.3)


def test_tables_hold_what_the_json_does(api, runs):
    found = get(api, runs, "amounts/x")
    table = pd.read_csv(io.BytesIO(content(api, runs, "amounts/x", format="csv")), compression="zip")
    sheets = workbook(api, runs, "amounts/x")
    assert list(table["sample"][::3]) == list(sheets["height"]["sample"]) == found["samples"]
    for name in ("height", "area", "position", "integral"):
        for values in (table[name], sheets["amounts"][name], sheets[name].iloc[:, 1:]):
            assert_allclose(np.ravel(values), np.ravel(found[name]))


def test_a_calibration_predicts_unknown_and_projected_runs(api, runs, new_runs):
    true = np.r_[TRAINING.areas[:, 0], NEW.areas[:, 0]] / 4e5
    known = dict(zip(TRAINING.document["labels"][2][:6], true, strict=False))
    posted = checked(api.post(f"/v1/jobs/{new_runs}/calibrations/x", json={"known": known}))
    assert (posted["standards"], posted["quantity"], posted["rmsep"]) == (6, "area", None)
    assert_allclose([one["predicted"] for one in posted["samples"]], true, rtol=0.02)
    found = get(api, new_runs, "calibrations/x", column="first")
    assert found["slope"] == pytest.approx(4e5, rel=0.02)
    assert max(found["rmsecv"], found["rmsep"]) < 0.02 * true.mean()
    first = api.result(runs)["associations"][0]
    assert (first["column"], first["mode"], first["component"]) == ("first", 2, found["component"])
    sheets = workbook(api, runs, "calibrations/x", column="first")
    assert (len(sheets["samples"]), sheets["line"]["slope"][0]) == (10, pytest.approx(found["slope"]))


def test_the_msp_file_has_the_planted_spectra(api, runs):
    records = content(api, runs, "factors", format="msp").decode().strip().split("\r\n\r\n")
    records = sorted((own.splitlines() for own in records), key=lambda lines: lines[1])
    for lines, planted in zip(records, TRAINING.spectra.T, strict=True):
        masses, intensities = np.loadtxt(lines[4:]).T
        found = np.bincount(masses.astype(int), intensities, 70)[40:]
        assert_allclose(found, 999 * planted / planted.max(), atol=10)


def test_fmax_and_exports_of_a_stack_of_files(api, tmp_path):
    values, true = eems(6, scatter=0)
    spec = nonnegative_cp({"file": "a.zip"}, 2, starts=2)
    spec["datasets"]["x"]["preprocess"] = [{"type": "scale", "mode": 2}, {"type": "scale", "mode": 0}]
    job = run_form(api, spec, {"a.zip": eem_zip(values, list("abcdef"))})["id"]
    found = get(api, job, "amounts/x")
    order = np.argsort(found["position"][0])
    assert_allclose(np.array(found["height"])[:, order], true, rtol=1e-3)
    assert [np.take(own["positions"], order).tolist() for own in found["peaks"]] == [[350, 430], [280, 250]]
    assert len(get(api, job, "amounts/x", mode=1)["height"]) == values.shape[1]
    text = io.BytesIO(content(api, job, "factors", format="openfluor"))
    rows = pd.read_csv(text, sep="\t", skiprows=23, header=None, index_col=[0, 1])
    assert rows.loc["Em"].idxmax().tolist() == found["position"][0]
    (tmp_path / "a.h5ad").write_bytes(content(api, job, "factors", format="h5ad"))
    scores = anndata.read_h5ad(tmp_path / "a.h5ad").obsm["X_cmtf"]
    assert scores.tolist() == api.factors(job)["datasets"]["x"]["factors"][2]


def test_a_predicted_dataset_has_amounts_in_its_units(api, arrays, model):
    job = projected(api, model, x=api.upload(arrays["x"][24:]))
    sums = np.sum(get(api, job, "reconstructions/y")["values"], axis=1)
    assert_allclose(np.sum(get(api, job, "amounts/y")["area"], axis=1), sums)


def test_sparse_cells_come_back_as_anndata_under_their_own_names(api, tmp_path):
    rng = np.random.default_rng(0)
    with pd.option_context("future.infer_string", False):
        obs = pd.DataFrame(
            {"donor": list("cab") * 9 + ["a"] * 3, "kind": list("tb") * 15}, [f"c{n}" for n in range(30)]
        )
        anndata.AnnData(csr_matrix(rng.poisson(2, (30, 6)), dtype=float), obs).write_h5ad(
            tmp_path / "cells.h5ad"
        )
    steps = [{"type": "scale", "mode": 1}, {"type": "scale", "mode": 2}]
    data = api.upload(tmp_path / "cells.h5ad", slice_by="donor")
    job = api.fit({"datasets": {"x": {"data": data, "model": "parafac2", "rank": 2, "preprocess": steps}}})
    (tmp_path / "out.h5ad").write_bytes(content(api, job, "factors", format="h5ad"))
    read = anndata.read_h5ad(tmp_path / "out.h5ad")[obs.index]
    assert read.obs[["donor", "kind"]].to_dict() == obs.to_dict()
    sums = [np.sum(own) for own in get(api, job, "reconstructions/x")["slices"]]
    assert_allclose(np.sum(get(api, job, "amounts/x")["area"], axis=1), sums)


def test_a_result_without_metadata_has_no_associations(api, tensor):
    assert api.result(api.fit(quick(tensor)))["associations"] == []


@pytest.mark.parametrize(
    ("route", "query", "status", "cause"),
    [
        ("amounts/y", {}, 404, "no dataset 'y'"),
        ("amounts/x", {"mode": "Retention time (s)"}, 422, "can lie along mode 1 (m/z) or mode 2"),
        ("amounts/x", {"format": "mat"}, 422, "'json', 'csv' or 'xlsx'"),
        ("calibrations/x", {}, 422, "/column"),
        ("calibrations/x", {"column": "frist"}, 422, "did you mean 'first'"),
        ("factors", {"format": "openfluor"}, 422, "only CP"),
        ("factors", {"format": "msp", "dataset": "y"}, 422, "/dataset: there is no dataset 'y'"),
        ("factors", {"dataset": "x"}, 422, "json holds every dataset"),
        ("reconstructions/x", {"format": "msp"}, 422, "/format"),
    ],
)
def test_refusals(api, runs, route, query, status, cause):
    assert cause in get(api, runs, route, status, **query)["detail"]


def test_a_bad_concentration_is_pointed_at(api, runs):
    refused = checked(api.post(f"/v1/jobs/{runs}/calibrations/x", json={"known": {"run0-1": "much"}}), 422)
    assert [error["pointer"] for error in refused["errors"]] == ["/known/run0-1"]


def test_a_projection_outlives_its_fit_but_for_the_calibration(api, tensor):
    fit = api.fit(quick(tensor))
    job = projected(api, fit, x=tensor)
    before = get(api, job, "amounts/x")
    checked(api.delete(f"/v1/jobs/{fit}"), 204)
    assert get(api, job, "amounts/x") == before
    assert "has been deleted" in get(api, job, "calibrations/x", 409, column="c")["detail"]


@pytest.mark.slow
def test_a_result_is_served_even_if_its_associations_take_too_long(server, api, tmp_path):
    rng = np.random.default_rng(0)
    columns = {f"c{number}": rng.random(8).tolist() for number in range(1500)}
    data = stored(api, {"values": rng.random((8, 9)).tolist(), "metadata": [columns, None]})
    job = api.fit({"datasets": {"x": {"data": data, "model": "matrix", "rank": 7}}})
    settings = {"data_dir": server.data_dir, "broker_url": f"redis://127.0.0.1:{free_port()}"}
    with Cmtf("api", tmp_path, max_file_seconds=0.01, **settings) as impatient:
        result = impatient.api.result(job)
    assert (result["associations"], result["datasets"]["x"]["fit"] > 90) == (None, True)


@pytest.mark.slow
def test_fmax_follows_the_concentrations_of_amino_acids(api, reference_data):
    path = reference_data / "claus.mat"
    job = api.fit(nonnegative_cp(api.upload(path, variable="X", label_variables=["EmAx", "ExAx"]), 3))
    heights, chosen = np.array(get(api, job, "amounts/x")["height"]), set()
    for known in loadmat(path)["y"].T:
        found = checked(api.post(f"/v1/jobs/{job}/calibrations/x", json={"known": known.tolist()}))
        assert np.corrcoef(known, heights[:, found["component"]])[0, 1] >= 0.998
        chosen.add(found["component"])
    assert len(chosen) == 3
    assert content(api, job, "factors", format="openfluor").count(b"\nEm\t") == 201
