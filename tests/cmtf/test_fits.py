"""Local and remote fits take the same arguments and give the same object."""

import inspect
import pickle
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import tensorly
import xarray as xr

import cmtf
import solver
from app.local import Local
from app.writers import FACTOR_FORMATS
from cmtf import keywords
from cmtf.files import FORMAT_OF
from solver.spec import Dataset, Options, ReaderOptions
from tests.support.front import batches, cp_spec, planted

pytestmark = pytest.mark.filterwarnings("ignore::cmtf.ServiceWarning")

SAMPLES = [f"{number:03}" for number in range(16)]
AMOUNTS = np.random.default_rng(0).random((16, 2)) + 0.2
EMISSION, EXCITATION = np.arange(300, 500, 20), np.arange(240, 300, 10)
SPECTRA = [
    np.exp(-(((axis[:, None] - centres) / width) ** 2))
    for axis, centres, width in [(EMISSION, [340, 430], 40), (EXCITATION, [250, 280], 20)]
]
CUBE = xr.DataArray(
    np.einsum("ir,jr,kr->ijk", AMOUNTS, *SPECTRA) + np.random.default_rng(1).normal(0, 0.003, (16, 10, 6)),
    {"sample": SAMPLES, "emission": EMISSION, "excitation": EXCITATION},
)
SHEET = pd.DataFrame({"dose": 5 * AMOUNTS[:, 0], "<site>": list("ab") * 8}, pd.Index(SAMPLES, name="id"))
MODEL = {
    "model": "cp",
    "rank": 2,
    "constraints": "nonnegative",
    "starts": 2,
    "edits": [
        {"type": "subtract", "by": np.full((1, 10, 6), 0.001)},
        {"type": "annotate", "mode": "sample", "file": SHEET},
    ],
}


@pytest.fixture(scope="module")
def fitted(fit):
    return fit(CUBE, **MODEL)


@pytest.fixture(scope="module")
def of_batches(fit):
    return fit(batches(), model="parafac2", rank=2, slice_by="batch", starts=2)


def test_both_take_the_same_arguments_and_find_the_same(client):
    assert inspect.signature(cmtf.fit) == inspect.signature(client.fit)
    here, there = cmtf.fit(CUBE, **MODEL), client.fit(CUBE, **MODEL)
    xr.testing.assert_allclose(here.to_xarray(), there.to_xarray(), atol=1e-6)
    assert (repr(here), here.metrics.keys()) == (repr(there), there.metrics.keys())
    assert here.spec["datasets"]["data"] | {"data": None} == there.spec["datasets"]["data"] | {"data": None}
    assert client.load(there.id).metrics == there.metrics


def test_the_factors_are_the_planted_ones_under_the_datas_labels(fitted):
    tables = fitted.to_pandas()
    assert list(tables) == ["sample", "emission", "excitation"]
    assert tables["sample"].index.tolist() == SAMPLES
    assert sorted(tables["emission"].idxmax()) in ([340, 420], [340, 440])
    np.testing.assert_array_equal(tables[2], fitted.factors()[2])
    assert fitted.metrics.datasets["data"].fit == fitted.metrics["datasets"]["data"]["fit"] > 99.9

    found = fitted.to_xarray()
    model = found.scale * (found.sample_factor * found.emission_factor * found.excitation_factor).sum(
        "component"
    )
    np.testing.assert_allclose(model.transpose(*CUBE.dims), CUBE, atol=0.02)
    assert found["<site>"].sel(sample="001") == "b"
    np.testing.assert_allclose(tensorly.cp_to_tensor(fitted.to_tensorly()), fitted.reconstruction())


def test_ragged_slices_keep_their_labels_in_every_form(of_batches):
    table, slices = batches(), of_batches.reconstruction()
    profiles = of_batches.to_pandas()[0]
    assert profiles.index.get_level_values(0).tolist() == table["batch"].tolist()
    padded = next(iter(of_batches.to_xarray().values()))
    assert padded.notnull().all("component").sum() == len(table)
    for ours, theirs in zip(
        slices, tensorly.parafac2_tensor.parafac2_to_slices(of_batches.to_tensorly()), strict=True
    ):
        np.testing.assert_allclose(theirs, ours, atol=1e-4)
    np.testing.assert_allclose(np.vstack(slices), table.drop(columns="batch"), atol=0.1)


@pytest.mark.filterwarnings("error:.*names its rows")
def test_the_rows_of_equally_long_batches_vary_and_are_not_numbered_on():
    table = batches().groupby("batch").head(10)
    for data, reading in ((table, {"slice_by": "batch"}), (table.groupby("batch"), {})):
        found = cmtf.fit(data, model="parafac2", rank=2, starts=1, **reading).datasets["data"]
        assert (found.roles["varying"], found.labels[0]) == (0, None)


def test_a_local_fit_reports_each_start():
    heard = []
    Local().fit(cp_spec(planted(), starts=3), {}, ".", lambda done, total: heard.append((done, total)))
    assert heard == [(0, 3), (1, 3), (2, 3), (3, 3)]


def test_tensorly_is_not_given_a_model_that_it_cannot_hold():
    free = cmtf.fit(planted(), model="parafac2", rank=2, cross_product="free", starts=1, max_iterations=20)
    with pytest.raises(cmtf.BadInput, match="one cross-product"):
        free.to_tensorly()


def test_new_samples_are_read_and_edited_like_the_models(fitted, of_batches, tmp_path):
    scores = fitted.project(CUBE[:3]).to_pandas()["sample"]
    pd.testing.assert_frame_equal(scores, fitted.to_pandas()["sample"][:3], atol=1e-3)

    table = batches()
    table.loc[table["batch"] == "b3", "x2"] += 3
    table.to_csv(tmp_path / "new.csv", index=False)
    for new in (table, tmp_path / "new.csv", table.groupby("batch", sort=False)):
        scored = of_batches.project(new)
        assert 3 in scored.metrics.projection.datasets["data"].outliers
    leading = [mode.leading[0].label for mode in scored.contributions("b3").modes]
    assert "x2" in leading


def test_a_validation_gives_intervals_around_the_factors(fitted):
    with pytest.raises(cmtf.BadInput, match="no intervals"):
        fitted.to_pandas(part="lower")
    validated = fitted.validate("bootstrap", resamples=20)
    assert validated.metrics.validation.validated
    lower, upper = (validated.to_pandas(part=part)["emission"] for part in ("lower", "upper"))
    assert 0 < (upper - lower).max(axis=None) < 0.05
    np.testing.assert_array_equal(validated.to_xarray().emission_upper, upper)


def test_amounts_associations_and_calibrations_follow_the_planted_doses(fitted):
    best = fitted.associations().iloc[0]
    assert (best["column"], best["value"] > 0.99) == ("dose", True)
    heights = fitted.amounts()["height"][best["component"]]
    np.testing.assert_allclose(heights, AMOUNTS[:, 0] * SPECTRA[0][:, 0].max(), atol=0.02)
    for known in ("dose", SHEET["dose"][:8], [*SHEET["dose"][:8], *[np.nan] * 8]):
        np.testing.assert_allclose(fitted.calibration(known).samples["predicted"], SHEET["dose"], atol=0.1)


def test_a_peak_along_named_variables_is_at_a_name(fit):
    table = pd.DataFrame(np.outer([1, 2, 3], [1, 5, 2]), columns=["EGF", "IL-6", "TNF"])
    amounts = fit(table, model="matrix", rank=1, starts=1).amounts()
    assert amounts["position"][0].tolist() == ["IL-6"] * 3
    np.testing.assert_allclose(amounts["height"][0], [5, 10, 15])


def test_a_saved_fit_goes_on_without_a_service(fitted, of_batches, tmp_path):
    loaded = cmtf.load(fitted.save(tmp_path / "model.cmtf"))
    assert loaded.metrics == fitted.metrics
    xr.testing.assert_identical(loaded.to_xarray(), fitted.to_xarray())
    np.testing.assert_allclose(loaded.project(CUBE[:3]).factors()[0], fitted.factors()[0][:3], atol=1e-3)
    assert "<html" in loaded.save(tmp_path / "report.html").read_text()
    with pytest.raises(cmtf.Refused, match="dose"):
        loaded.save(tmp_path / "report.html", group="does")

    scored = pickle.loads(pickle.dumps(of_batches.project(batches()[:40])))
    assert scored.contributions(0).label == "b0"
    assert pickle.loads(pickle.dumps(of_batches)).validate("jackknife").datasets["data"].lower


def test_saving_follows_the_ending_or_the_format(fitted, tmp_path):
    np.testing.assert_array_equal(
        np.load(fitted.save(tmp_path / "f.npz"))["datasets/data/factors/1"], fitted.factors()[1]
    )
    assert "Fluorescence Model" in fitted.save(tmp_path / "f.txt", "openfluor").read_text()
    with pytest.raises(cmtf.Refused, match=r"m/z|mass"):
        fitted.save(tmp_path / "f.msp")
    with pytest.raises(cmtf.BadInput, match=r"must end in .*\.cmtf"):
        fitted.save(tmp_path / "f.doc")
    with pytest.raises(cmtf.BadInput, match="cannot write"):
        fitted.save(tmp_path / "absent" / "f.cmtf")
    with pytest.raises(cmtf.BadInput, match="no saved fit"):
        cmtf.load(tmp_path / "f.npz")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["f.npz", "f.txt"]


def test_a_coupled_fit_goes_by_dataset_name_and_names_stay_text(fit):
    members = [{"dataset": "<b>", "mode": 0}, {"dataset": "..", "mode": 0}]
    datasets = {"<b>": {"model": "cp"}, "..": {"model": "matrix"}}
    spec = {"datasets": datasets, "couplings": [{"type": "exact", "members": members}]}
    table = AMOUNTS @ [[1, 2, 3], [3, 1, 0.5]]
    coupled = fit(spec, {"<b>": CUBE.rename(emission="<i>").to_numpy(), "..": table}, rank=2, starts=1)
    with pytest.raises(cmtf.BadInput, match=r"name one of '<b>', '\.\.'"):
        coupled.factors()
    assert list(coupled.to_pandas())[2:4] == ["<b>_mode_2", ".._mode_0"]
    predicted = coupled.project({"<b>": CUBE.to_numpy()[:4]})
    np.testing.assert_allclose(predicted.reconstruction(".."), table[:4], atol=0.05)
    assert "..: matrix of rank 2, 4 × 3, predicted" in repr(predicted)
    page = ElementTree.fromstring(coupled._repr_html_())
    assert "<b>" in [element.text for element in page.iter("b")]
    assert len(list(page.iter("svg"))) == 5


def test_the_repr_is_short(fitted):
    assert repr(fitted).splitlines()[1].startswith("  data: CP of rank 2, 16 × 10 × 6, fit 99.9")
    assert len(repr(fitted)) < 200


def test_warnings_point_at_the_callers_line(fit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        unfinished = fit(planted(), model="cp", rank=2, max_iterations=1, init="random", starts=1)
    assert (str(caught[0].message), caught[0].filename) == (unfinished.findings[0].message, __file__)


@pytest.mark.parametrize(
    ("arguments", "given", "message"),
    [
        ((planted(), cp_spec(None)), {}, "they are swapped"),
        (({"cube": planted()}, cp_spec(None)), {}, "they are swapped"),
        ((planted(), "cp", 2), {}, "the model and the rank are keywords"),
        ((planted(), 2), {"model": "cp"}, "the model and the rank are keywords"),
        (("cp", planted()), {"rank": 2}, "give data and keywords"),
        ((planted(),), {"rank": 2}, "`model` is needed"),
        ((planted(),), {"model": "cp", "rank": 2, "strats": 2}, "did you mean 'starts'"),
        ((planted(),), {"model": "parafac", "rank": 2}, "/datasets/data/model"),
        ((planted(),), {"model": "matrix", "rank": 2}, "/datasets/data/model"),
        ((planted() * np.inf,), {"model": "cp", "rank": 2}, "infinite"),
        (("absent.csv",), {"model": "cp", "rank": 2}, "absent.csv"),
        ((batches(),), {"model": "parafac2", "rank": 2, "slice_by": "bacth"}, "batch"),
        ((cp_spec(None),), {}, "/datasets/cube/data: 'data' is required"),
    ],
)
def test_a_wrong_call_gets_a_plain_message(fit, arguments, given, message):
    with pytest.raises(cmtf.ClientError, match=message) as error:
        fit(*arguments, **given)
    assert isinstance(error.value, ValueError)


def test_what_is_no_matrix_is_bad_input(fit):
    with pytest.raises(cmtf.BadInput, match=r"shape \(3,\)"):
        fit(np.ones(3), model="matrix", rank=1)


def test_the_older_interfaces_notice_swapped_arguments_too(client):
    for function in (solver.fit, client.submit):
        with pytest.raises(ValueError, match="they are swapped"):
            function({"cube": planted()}, cp_spec(None))


def test_an_ambiguous_file_offers_its_choices(fit, tmp_path):
    np.savez(tmp_path / "two.npz", first=planted(), second=planted())
    with pytest.raises(cmtf.Refused) as refusal:
        fit("two.npz", model="cp", rank=1, folder=tmp_path)
    assert [choice["options"] for choice in refusal.value.choices] == [
        {"variable": "first"},
        {"variable": "second"},
    ]


def test_the_clients_lists_are_those_of_the_spec_and_the_writers():
    assert {*keywords.OF_DATASETS, "data"} == set(Dataset.model_fields)
    assert set(keywords.OF_OPTIONS) == set(Options.model_fields)
    assert set(keywords.OF_READERS) == set(ReaderOptions.model_fields)
    endings = {f".{format.extension}": name for name, format in FACTOR_FORMATS.items()}
    assert endings == FORMAT_OF | {".txt": "openfluor"}
