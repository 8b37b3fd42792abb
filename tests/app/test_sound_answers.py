"""With default options and through the service, fits come back sound, and say what was done."""

import jsonpatch
import numpy as np
import pytest

from app.client import Client
from app.examples.scoring import factor_match
from benchmarks import families
from tests.support.planted import without_best_fit

STANDARDIZE = {"type": "standardize", "mode": 1}
BATCHES = {
    "model": "parafac2",
    "preprocess": [STANDARDIZE],
    "constraints": [{"type": "nonnegative", "modes": [2]}],
}
WAFERS = {"file": "MACHINE_Data.mat", "variable": "LAMDATA.calibration"}


@pytest.fixture
def client(server):
    with Client(server.url) as connected:
        yield connected


def coupled(datasets):
    members = [{"dataset": name, "mode": 0} for name in datasets]
    return {"datasets": datasets, "couplings": [{"type": "exact", "members": members}]}


def test_a_remedy_patches_the_jobs_own_spec(client):
    data = without_best_fit((12, 10, 8), np.random.default_rng(1))
    spec = {"datasets": {"x": {"model": "cp", "rank": 2}}, "options": {"stabilize": False, "starts": 2}}
    plain = client.submit(spec, {"x": data}).wait()
    gravest = plain.result()["findings"][0]
    assert (gravest["code"], gravest["severity"], gravest["dataset"]) == ("components_cancel", "unsound", "x")
    result = client.submit(jsonpatch.apply_patch(plain.state["spec"], gravest["remedy"])).wait().result()
    assert result["stabilized"].keys() == {"reason", "strength", "fit_before"}
    assert all(finding["severity"] != "unsound" for finding in result["findings"])


def test_a_pinned_scale_is_not_normalized_in_a_fit_or_a_study_and_the_result_says_so(client):
    planted = families.closure(np.random.default_rng(0))
    job = client.submit(planted.spec, planted.data).wait()
    assert job.state["spec"]["datasets"]["x"]["normalize"] is False
    assert [finding["code"] for finding in job.result()["findings"]] == ["not_normalized"]
    request = {
        "spec": planted.spec | {"options": {"starts": 1}},
        "grid": {"rank": [3, 4]},
        "validation": {"repeats": 3},
    }
    study = client.submit_study(request, planted.data).wait().state
    assert study["points"][0]["evidence"]["heldout_error"] < 0.1
    assert "not_normalized" in [finding["code"] for finding in study["findings"]]
    assert study["warnings"] == [finding["message"] for finding in study["findings"]]


MEASURED = {
    "dryer": {
        "datasets": {
            "x": BATCHES
            | {"rank": 3, "data": {"file": "dryer.csv", "slice_by": "batch_id", "exclude": "ClockTime"}}
        }
    },
    "wafers at rank 2": {"datasets": {"x": BATCHES | {"rank": 2, "data": WAFERS}}},
    "wafers at rank 3": {"datasets": {"x": BATCHES | {"rank": 3, "data": WAFERS}}},
    "serology": coupled(
        {
            name: {"data": {"file": "serology.npz", "variable": name}, "model": model, "rank": 2}
            for name, model in (("binding", "cp"), ("glycans", "matrix"))
        }
    ),
    "mrsa": coupled(
        {
            name: {
                "data": {"file": f"mrsa/{name}.txt"},
                "model": "matrix",
                "rank": 2,
                "preprocess": [STANDARDIZE],
            }
            for name in ("plasma_cytokines", "serum_cytokines", "tpm_modules")
        }
    ),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::app.client.ServiceWarning")
@pytest.mark.parametrize("case", MEASURED)
def test_measured_data_gives_the_same_sound_components_from_any_seed(client, reference_data, case):
    jobs = [
        client.submit(MEASURED[case] | {"options": {"seed": seed}}, folder=reference_data)
        for seed in range(3)
    ]
    first = jobs[0].wait().factors()
    for job in jobs:
        result = job.wait().result()
        fits = {name: dataset["fit"] for name, dataset in result["datasets"].items()}
        before = result["stabilized"]["fit_before"] if result["stabilized"] else fits
        assert np.mean([*before.values()]) - np.mean([*fits.values()]) < 0.2
        for name, found in result["diagnostics"]["datasets"].items():
            # No model within 0.2 points has the glycans' two components less opposed than about −0.8.
            assert found["degeneracy"]["congruence"] >= (-0.85 if name == "glycans" else -0.5)
            assert min(factor_match(first[name].factors, job.factors()[name].factors)) >= 0.99
