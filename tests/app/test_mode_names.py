"""Mode names and metadata, from an upload to the report, and labels that look alike across a coupling."""

import numpy as np
import pytest

import solver
from tests.support.service import checked
from tests.support.specs import cube

NAMES = ["Sample", "Emission", "<b>$Excitation$"]
METADATA = [{"site": ["pond", "creek", None, "pond", "creek", "pond", "creek"]}, None, None]
OPTIONS = {"starts": 1, "max_iterations": 20}


@pytest.fixture(scope="module")
def named(api):
    document = {"values": cube().tolist(), "mode_names": NAMES, "metadata": METADATA}
    return checked(api.post("/v1/tensors", json=document), 201)


def spec_for(data, mode="emission"):
    dataset = {
        "data": data,
        "model": "parafac2",
        "rank": 2,
        "slice_mode": "Sample",
        "preprocess": [{"type": "scale", "mode": mode}],
        "constraints": [{"type": "nonnegative", "modes": ["Sample", 2]}],
    }
    return {"datasets": {"x": dataset}, "options": OPTIONS}


def test_they_are_stored(api, named, tensor):
    assert (named["mode_names"], named["metadata"]) == (NAMES, METADATA)
    assert checked(api.get(f"/v1/tensors/{named['id']}")) == named
    plain = checked(api.get(f"/v1/tensors/{tensor}"))
    assert plain["mode_names"] == plain["metadata"] == [None] * 3


def test_they_reach_the_spec_the_exports_and_the_report(api, named):
    job = api.fit(spec_for(named["id"]))
    accepted = api.job(job)["spec"]["datasets"]["x"]
    assert (accepted["slice_mode"], accepted["preprocess"][0]["mode"]) == (0, 1)
    assert accepted["constraints"][0]["modes"] == [0, 2]
    for document in api.factors(job)["datasets"]["x"], checked(api.get(f"/v1/jobs/{job}/reconstructions/x")):
        assert (document["mode_names"], document["metadata"]) == (NAMES, METADATA)
    assert len(checked(api.get(f"/v1/jobs/{job}/influence/x?mode=Sample"))["values"]) == 7
    html = api.get(f"/v1/jobs/{job}/report").text
    assert all(
        text in html for text in ["<h3>Emission", "<h3>&lt;b&gt;$Excitation$", "scale Emission", "creek"]
    )
    assert "Mode 1" not in html

    new = {"values": cube(1)[:2].tolist(), "metadata": [{"site": ["sea", "bay"]}, None, None]}
    request = {
        "datasets": {"x": {"data": checked(api.post("/v1/tensors", json=new), 201)["id"], "mode": "Sample"}}
    }
    projection = api.wait(checked(api.post(f"/v1/jobs/{job}/projections", json=request), 202)["id"])
    scored = api.factors(projection["id"])["datasets"]["x"]
    assert (scored["mode_names"], scored["metadata"]) == (NAMES, new["metadata"])


def test_a_study_takes_them(api, named):
    validation = {"sample_modes": {"x": "Sample"}, "repeats": 3}
    request = {"spec": spec_for(named["id"]), "grid": {"rank": [1]}, "validation": validation}
    study = checked(api.post("/v1/studies", json=request), 202)
    checked(api.post(study["links"]["cancel"]))
    assert study["validation"]["sample_modes"] == {"x": 0}


def test_an_unknown_name_is_pointed_at(api, named, tensor):
    (fault,) = checked(api.post("/v1/jobs", json=spec_for(named["id"], "Emision")), 422)["errors"]
    assert fault["pointer"] == "/datasets/x/preprocess/0/mode"
    assert "did you mean 'Emission'" in fault["detail"]
    assert "have no names" in checked(api.post("/v1/jobs", json=spec_for(tensor)), 422)["detail"]


def test_the_option_overrides_the_file(api):
    document = {"values": [[1, 2]], "mode_names": ["a", "b"]}
    answer = api.post("/v1/tensors?mode_names=&mode_names=Mass", json=document)
    assert checked(answer, 201)["mode_names"] == ["a", "Mass"]
    assert "has 1 name but" in checked(api.post("/v1/tensors?mode_names=x", json=document), 422)["detail"]
    document["metadata"] = [None, {"unit": ["g"]}]
    assert (
        "2 indices but 1 values of 'unit'" in checked(api.post("/v1/tensors", json=document), 422)["detail"]
    )


def coupled(first, second, match=None):
    data = {
        name: solver.Dense(cube(shape=(len(labels), 4)), [labels, None], mode_names=["who", None])
        for name, labels in {"a": first, "b": second}.items()
    }
    members = [{"dataset": name, "mode": "who"} for name in data]
    datasets = {name: {"model": "matrix", "rank": 1} for name in data}
    couplings = [{"type": "exact", "members": members, "match": match}]
    return solver.fit({"datasets": datasets, "couplings": couplings, "options": OPTIONS}, data)


def test_labels_that_look_alike_are_matched_with_a_warning():
    first, second = ["P 1", "é", "ab", "1 12"], ["AB", "P\u00a01", "e\u0301", "11 2"]
    result = coupled(first, second)
    assert result.factors.couplings[0].labels == [*first, "11 2"]
    factors = [result.factors.datasets[name].factors[0] for name in "ab"]
    np.testing.assert_allclose(factors[0][[2, 0, 1]], factors[1][:3])
    assert any("'ab' and 'AB'" in warning and "'P\\xa01'" in warning for warning in result.metrics.warnings)


def test_names_that_differ_only_in_case_can_stay_apart():
    assert coupled(["x", "b", "B"], ["B", "x"]).factors.couplings[0].labels == ["x", "b", "B"]
    assert coupled(["x", "b"], ["B", "x"], "verbatim").factors.couplings[0].labels == ["x", "b", "B"]
