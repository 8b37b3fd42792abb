"""Public data from its unchanged files, each with one spec, against the reference results."""

import io
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import mannwhitneyu

from tests.support.edits import nonnegative_cp, peaks_of, run_form, values_of
from tests.support.service import checked

pytestmark = pytest.mark.slow

SAMPLES = {"file": "samples.zip"}


def files(folder, *names):
    return {name: (folder / name).read_bytes() for name in names}


def tables_in(path):
    with zipfile.ZipFile(path) as archive:
        contents = {name.removesuffix(".csv"): archive.read(name) for name in sorted(archive.namelist())}
    return {name: np.genfromtxt(io.BytesIO(content), delimiter=",") for name, content in contents.items()}


def test_water_without_its_scatter_has_the_reference_fit_and_peaks(api, reference_data):
    sent = files(reference_data / "water", "samples.zip")
    job = run_form(api, nonnegative_cp(SAMPLES, 2, [{"type": "scatter"}], stabilize=False), sent)
    assert np.isnan(values_of(api, job["spec"]["datasets"]["x"]["data"])).sum() == 7 * 1463
    result = api.result(job["id"])
    assert result["datasets"]["x"]["fit"] == pytest.approx(99.533, abs=1e-3)
    assert peaks_of(api.factors(job["id"])["datasets"]["x"]) == {(482, 270), (398, 255)}
    raw = api.result(run_form(api, nonnegative_cp(SAMPLES, 2), sent)["id"])
    assert ["scatter" in [own["code"] for own in each["findings"]] for each in (raw, result)] == [True, False]


def test_water_with_all_corrections_equals_their_formulas(api, reference_data):
    folder = reference_data / "water"
    samples, blanks, absorbance = (
        tables_in(folder / f"{name}.zip") for name in ("samples", "blanks", "absorbance")
    )
    own = ["mq11my" if name[:4] in ("d433", "d437", "d441") else "di25se06" for name in samples]
    edits = [
        {"type": "annotate", "mode": 2, "labels": list(samples), "columns": {"blank": own}},
        {"type": "subtract", "by": {"file": "blanks.zip"}},
        {"type": "inner_filter", "absorbance": {"file": "absorbance.zip"}, "path_length": 5},
        {"type": "raman_units", "blank": {"file": "blanks.zip"}},
        {"type": "scatter"},
    ]
    job = run_form(
        api, nonnegative_cp(SAMPLES, 2, edits), files(folder, "samples.zip", "blanks.zip", "absorbance.zip")
    )
    found = values_of(api, job["spec"]["datasets"]["x"]["data"])
    for number, (name, table) in enumerate(samples.items()):
        em, ex, blank = table[1:, :1], table[0, 1:], blanks[f"dblank_{own[number]}"][1:, 1:]
        total = np.interp(em, *absorbance[name].T) + np.interp(ex, *absorbance[name].T)
        area = np.trapezoid(np.interp(np.arange(371, 429), em[:, 0], blank[:, ex == 350][:, 0]))
        expected = (table[1:, 1:] - blank) * 10 ** (total / 5 / 2) / area
        raman = 1e7 / (1e7 / ex - 3400)
        expected[
            (em < ex) | (np.min([abs(em - line) for line in (ex, raman, 2 * ex, 2 * raman)], 0) <= 15)
        ] = np.nan
        assert_allclose(found[..., number], expected, rtol=1e-12)


def test_dorrit_without_its_outliers_has_the_reference_correlations(api, reference_data):
    edits = [{"type": "drop", "mode": 0, "indices": [1, 2, 3, 4]}]
    spec = nonnegative_cp({"file": "dorrit.rda"}, 4, edits, stabilize=False)
    job = run_form(api, spec, files(reference_data, "dorrit.rda"))
    assert api.result(job["id"])["datasets"]["x"]["fit"] == pytest.approx(94.190, abs=1e-3)
    known = np.delete(
        values_of(api, api.upload(reference_data / "dorrit.mat", variable="Y")), [1, 2, 3, 4], 0
    )
    scores = np.array(api.factors(job["id"])["datasets"]["x"]["factors"][0])
    correlations = np.corrcoef(known.T, scores.T)[:4, 4:].max(axis=1)
    assert (correlations >= [0.835, 0.9955, 0.975, 0.9845]).all(), correlations


def test_infants_filtered_and_log_ratio_transformed_separate_by_delivery(api, reference_data):
    steps = [{"type": "clr", "mode": 1}, {"type": "center", "mode": 0}, {"type": "scale", "mode": 1}]
    edits = [{"type": "drop_rare", "mode": 1, "fraction": 0.1}]
    dataset = {
        "data": {"file": "Shao2019.rda"},
        "edits": edits,
        "preprocess": steps,
        "model": "cp",
        "rank": 3,
    }
    job = run_form(
        api,
        {"datasets": {"x": dataset}, "options": {"stabilize": False}},
        files(reference_data, "Shao2019.rda"),
    )
    fitted = api.factors(job["id"])["datasets"]["x"]
    assert len(fitted["factors"][1]) == 74
    assert api.result(job["id"])["datasets"]["x"]["fit"] >= 16.595
    scores, vaginal = (
        np.array(fitted["factors"][0]),
        np.array(fitted["metadata"][0]["Delivery_mode"]) == "Vaginal",
    )
    areas = mannwhitneyu(scores[vaginal], scores[~vaginal]).statistic / vaginal.sum() / (~vaginal).sum()
    assert np.maximum(areas, 1 - areas).max() >= 0.795, areas
    found = next(own for own in api.result(job["id"])["associations"] if own["column"] == "Delivery_mode")
    assert (found["component"], found["measure"]) == (np.abs(areas - 0.5).argmax(), "auc")
    assert found["value"] == pytest.approx(np.maximum(areas, 1 - areas).max())
    assert found["p_adjusted"] < 1e-10


def test_two_tables_of_one_r_file_couple_on_their_common_subjects(api, reference_data):
    def part(name):
        return {"file": "Georgiou2025.rda", "variable": name}

    microbes = checked(
        api.get(f"/v1/tensors/{api.upload(reference_data / 'Georgiou2025.rda', variable='Tooth_microbiome')}")
    )
    subjects = microbes["labels"][0]
    repeats = [
        own for at, own in enumerate(microbes["metadata"][0]["SampleID"]) if subjects[at] in subjects[:at]
    ]
    datasets = {
        "mediators": {
            "data": part("Inflammatory_mediators"),
            "model": "cp",
            "preprocess": [{"type": "log1p"}],
        },
        "microbes": {
            "data": part("Tooth_microbiome"),
            "edits": [{"type": "drop", "mode": 0, "where": {"SampleID": repeats}}],
            "model": "matrix",
            "preprocess": [{"type": "clr", "mode": 1}],
        },
    }
    members = [{"dataset": name, "mode": 0} for name in datasets]
    spec = {"datasets": {name: own | {"rank": 2} for name, own in datasets.items()}}
    job = run_form(
        api,
        spec | {"couplings": [{"type": "exact", "members": members}]},
        files(reference_data, "Georgiou2025.rda"),
    )
    (coupling,) = api.result(job["id"])["couplings"]
    assert (len(repeats), coupling["match"], coupling["matched"]) == (3, "label", 26)
