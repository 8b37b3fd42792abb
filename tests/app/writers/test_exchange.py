"""OpenFluor and MSP files line by line, and AnnData as anndata reads it."""

from dataclasses import replace

import anndata
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from app.writers import EXCHANGE_FORMATS
from app.writers.errors import ExportError
from solver.common import Slices
from solver.data import AppliedStep
from solver.results import DatasetFactors, Factorization
from solver.spec import Roles

AWKWARD = "=a/b\r\nNum Peaks: 9\tλ\0"
LANDSCAPES = DatasetFactors(
    "cp",
    2.0,
    [np.array([[-4.0, 1], [-3, 0]]), np.ones((4, 2)), np.array([[1.0, 0], [3, 2], [1, 2]])],
    [["260", "250"], None, ["399.5", "400.5", "402.5"]],
)
RUNS = DatasetFactors(
    "parafac2",
    2.0,
    [
        Slices.of([[[0, 1], [1, 0]], [[1, 0], [0, 0], [0, 1]]]),
        np.array([[1.0, -4], [2, 1], [0, -1]]),
        np.array([[1.0, 2], [3, 4]]),
    ],
    [[["6", "7"], ["6", "7", "8"]], ["41", "43", "57.5"], ["a", "b"]],
    Roles(1, 0, 2),
    ragged=True,
    shares=[60.0, 40.0],
    mode_names=["time", "m/z", "run"],
    metadata=[{"lamp": [["on", None], ["on", "off", "on"]]}, None, {"dose": [1, 2]}],
)


@pytest.fixture
def written(tmp_path):
    def write(format, fitted, name="x", **options):
        EXCHANGE_FORMATS[format].write(Factorization({name: fitted}), tmp_path / "export", **options)
        return tmp_path / "export"

    return write


def test_openfluor_line_by_line(written):
    lines = written("openfluor", LANDSCAPES, AWKWARD).read_text("utf-8").splitlines()
    assert lines[:3] == ["#", "# Fluorescence Model", "#"]
    header = dict(line.split("\t") for line in lines[3:20])
    assert " ".join(header) == (
        "name creator email doi reference unit toolbox date fluorometer nSample constraints validation "
        "methods preprocess sources ecozones description"
    )
    assert header["nSample"] == "4"
    columns = "# Excitation/Emission (Ex, Em), wavelength (nm), component[n] (intensity)"
    assert lines[20:23] == ["#", columns, "#"]
    rows = [line.split("\t") for line in lines[23:]]
    assert [row[:2] for row in rows] == [["Ex", "250"], ["Ex", "260"], ["Em", "400"], ["Em", "402"]]
    expected = [[0.6, 0], [0.8, 1], [0.8, 1 / 5**0.5], [0.6, 2 / 5**0.5]]
    assert_allclose(np.array([row[2:] for row in rows], float), expected, atol=1e-8)


def test_msp_line_by_line_with_the_scaling_undone(written):
    scaled = replace(RUNS, preprocessing=[AppliedStep("scale", 1, divisor=np.array([[[4.0], [1], [1]]]))])
    records = written("msp", scaled, AWKWARD).read_bytes().decode().split("\r\n\r\n")
    first, second = ([line for line in own.splitlines() if "Comments: " not in line] for own in records[:2])
    name = "Name: =a/b  Num Peaks: 9 λ  component_"
    assert first == [f"{name}0", "RetentionTime: 6", "Num Peaks: 2", "41 999", "43 499.5"]
    assert second == [f"{name}1", "RetentionTime: 8", "Num Peaks: 2", "41 999", "57.5 62.44"]
    assert records[2:] == [""]


def test_masses_without_a_name_are_known_by_their_labels(written):
    labels = [None, ["41", "43", "57"], ["101", "102"]]
    assert "\n57 249.75" in written("msp", replace(RUNS, labels=labels, mode_names=None)).read_text()


@pytest.mark.filterwarnings("error")
def test_anndata_has_the_scores_the_loadings_and_every_kind_of_column(written):
    columns = {
        AWKWARD: ["é", None, "a", 3],
        "_index": [1, 2, 3, 4],
        "age": [1.5, None, 3, 4],
        "ill": [True, False, True, True],
        "fed": [True, None, False, True],
        "none": [None] * 4,
    }
    read = anndata.read_h5ad(written("h5ad", replace(LANDSCAPES, metadata=[None, columns, None])))
    assert (list(read.obs_names), list(read.var_names)) == (list("0123"), LANDSCAPES.labels[2])
    found = read.obs.astype(object).where(read.obs.notna(), None).to_dict("list")
    assert list(found.values()) == [["é", None, "a", "3"], *list(columns.values())[1:]]
    about = read.uns["cmtf"]
    factors = [about["mode0"]["factor"], read.obsm["X_cmtf"], read.varm["cmtf_loadings"]]
    for ours, theirs in zip(LANDSCAPES.factors, factors, strict=True):
        assert_array_equal(ours, theirs)
    assert (about["scale"], list(about["mode0"]["rows"].index)) == (2, ["260", "250"])


@pytest.mark.filterwarnings("error")
def test_anndata_of_parafac2_has_the_rows_of_all_slices_or_the_slices(written):
    read = anndata.read_h5ad(written("h5ad", RUNS))
    assert list(read.obs_names) == ["a:6", "a:7", "b:6", "b:7", "b:8"]
    assert (list(read.obs), list(read.obs["dose"])) == (["lamp", "run", "dose"], [1, 1, 2, 2, 2])
    assert_array_equal(read.obsm["X_cmtf"], RUNS.factors[0].packed)
    assert_array_equal(read.obsm["X_cmtf_weighted"][2:], RUNS.factors[0][1] * [3, 4])
    by_run = anndata.read_h5ad(written("h5ad", RUNS, mode="run"))
    assert (list(by_run.obs_names), list(by_run.var_names)) == (["a", "b"], RUNS.labels[1])


@pytest.mark.parametrize(
    ("format", "fitted", "cause"),
    [
        ("openfluor", RUNS, "only CP"),
        ("openfluor", replace(LANDSCAPES, labels=[None] * 3), "labelled with emission and excitation"),
        ("openfluor", replace(LANDSCAPES, mode_names=["time", None, "m/z"]), "emission and excitation"),
        ("openfluor", replace(LANDSCAPES, preprocessing=[AppliedStep("log1p")]), "logarithms"),
        (
            "openfluor",
            replace(LANDSCAPES, factors=[np.ones((n, 2)) * [1, 0] for n in (2, 4, 3)]),
            "lower rank",
        ),
        ("msp", LANDSCAPES, "mode of masses"),
        ("msp", replace(RUNS, mode_names=["m/z", "time", None]), "the varying one"),
        ("msp", replace(RUNS, labels=[None] * 3), "must be positive numbers"),
        ("msp", replace(RUNS, preprocessing=[AppliedStep("center", 1, np.ones(1))]), "centred across"),
    ],
)
def test_a_model_that_does_not_suit_is_told_why(written, format, fitted, cause):
    with pytest.raises(ExportError, match=cause):
        written(format, fitted)


def test_of_several_datasets_the_only_one_that_suits_is_taken(tmp_path):
    both, path = Factorization({"light": LANDSCAPES, "runs": RUNS}), tmp_path / "export"
    EXCHANGE_FORMATS["msp"].write(both, path)
    assert path.read_text().startswith("Name: runs")
    with pytest.raises(ExportError, match="give `dataset`, which may be 'light', 'runs'"):
        EXCHANGE_FORMATS["h5ad"].write(both, path)
    EXCHANGE_FORMATS["h5ad"].write(both, path, dataset="light")
    assert anndata.read_h5ad(path).shape == (4, 3)
