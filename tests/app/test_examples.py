"""Each example, from its saved files through the service, recovers its planted factors."""

import json

import numpy as np
import pytest

import solver
from app.examples import EXAMPLES, write
from app.examples.generated import spec_file
from app.examples.scoring import factor_match
from tests.support.service import checked

USES = [name for name in EXAMPLES if not name.startswith("experiment")]


def test_every_spec_has_a_generator():
    assert {path.stem for path in spec_file("any").parent.glob("*.json")} == set(EXAMPLES)


@pytest.mark.parametrize("name", USES)
def test_an_example_recovers_its_planted_factors(name, api, tmp_path):
    path = write(name, tmp_path)
    spec = json.loads(path.read_text()) | {"options": {"starts": 2}}
    files = [("file", (file.name, file.read_bytes())) for file in tmp_path.iterdir() if file != path]
    job = checked(api.post("/v1/jobs", data={"spec": json.dumps(spec)}, files=files), 202)["id"]
    assert api.wait(job)["status"] == "succeeded"
    assert api.result(job)["stop_reason"] == "converged"
    fitted = api.factors(job)["datasets"]
    for dataset, planted in EXAMPLES[name].generate(0).truth.items():
        assert min(factor_match(planted, fitted[dataset]["factors"])) > 0.95


def test_the_temporal_penalty_is_what_recovers_the_networks():
    generated = EXAMPLES["evolving-networks"].generate(0)
    scores = []
    for strength in (0, 0.3):
        spec = generated.library_spec().model_dump() | {"options": {"starts": 1}}
        spec["datasets"]["activity"]["constraints"][0]["strength"] = strength
        fitted = solver.fit(spec, generated.files).factors.datasets["activity"]
        scores.append(factor_match(generated.truth["activity"], fitted.factors)[1])
    assert scores[0] + 0.05 < scores[1]


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_tells_which_components_are_shared(seed):
    generated = EXAMPLES["shared-components"].generate(seed)
    metrics = solver.fit(generated.library_spec(), generated.files).metrics
    found = sorted(component.present_in for component in metrics.diagnostics.shared)
    assert found == [["fluorescence"], ["fluorescence", "masses"], ["fluorescence", "masses"], ["masses"]]
    assert [finding.code for finding in metrics.findings] == ["not_shared"] * 2
    assert metrics.stop_reason == "converged"


def test_factor_match_ignores_order_sign_and_scale_but_pairs_all_modes_alike():
    first, second = np.eye(3), [np.eye(3), 2 * np.eye(3)]
    moved = [-3 * first[:, [2, 0, 1]], [matrix[:, [2, 0, 1]].tolist() for matrix in second]]
    assert factor_match([first, second], moved) == pytest.approx([1, 1])
    assert sum(factor_match([first, second], [first, moved[1]])) == pytest.approx(1)
