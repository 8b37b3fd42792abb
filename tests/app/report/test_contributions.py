import numpy as np
import pytest
from scipy.io import loadmat

from tests.support.front import cp_spec, planted
from tests.support.service import checked


def projected(api, fit, name, tensor):
    response = api.post(f"/v1/jobs/{fit}/projections", json={"datasets": {name: {"data": tensor}}})
    return api.wait(checked(response, 202)["id"])["id"]


def test_a_faulty_sample_is_explained_for_as_long_as_its_data_and_its_fit_are_stored(api):
    cube = planted((30, 7, 5))
    cube[1, 3, 2] += 0.5  # A much larger spike would get a component of its own.
    tensor = api.upload(cube)
    fit = api.fit(cp_spec(tensor))
    projection = projected(api, fit, "cube", api.upload(cube[:2]))
    for job in (fit, projection):
        found = checked(api.get(f"/v1/jobs/{job}/contributions/cube?index=1"))
        assert [own["leading"][0]["index"] for own in found["modes"]] == [3, 2]
        assert found["picture"]["data"] == cube[1].tolist()
        assert found["summary"] in api.get(f"/v1/jobs/{job}/report").text

    path = f"/v1/jobs/{fit}/contributions"
    assert "did you mean 'cube'" in checked(api.get(f"{path}/cub?index=1"), 404)["detail"]
    assert checked(api.get(f"{path}/cube?index=30"), 422)["errors"][0]["pointer"] == "/index"
    checked(api.delete(f"/v1/tensors/{tensor}"), 204)
    assert "has been deleted" in checked(api.get(f"{path}/cube?index=1"), 409)["detail"]
    assert "Most of the excess" not in api.get(f"/v1/jobs/{fit}/report").text
    checked(api.delete(f"/v1/jobs/{fit}"), 204)
    assert fit in checked(api.get(f"/v1/jobs/{projection}/contributions/cube?index=1"), 409)["detail"]
    assert api.get(f"/v1/jobs/{projection}/report").is_success


@pytest.mark.slow
def test_faults_of_wafers_are_traced_to_their_sensors(api, reference_data):
    path = reference_data / "MACHINE_Data.mat"
    normal, faulty = (api.upload(path, variable=f"LAMDATA.{part}") for part in ("calibration", "test"))
    dataset = {
        "data": normal,
        "model": "parafac2",
        "rank": 3,
        "preprocess": [{"type": "standardize", "mode": 1}],
        "constraints": [{"type": "nonnegative", "modes": [2]}],
    }
    fit = api.fit({"datasets": {"wafers": dataset}, "options": {"starts": 2}})
    job, file = projected(api, fit, "wafers", faulty), loadmat(path, simplify_cells=True)["LAMDATA"]
    faults, sensors = (np.char.strip(file[names]).tolist() for names in ("fault_names", "variables"))
    # The throttle valve is what controls the pressure.
    expected = {"BCl3 -5": "BCl3 Flow", "He Chuck": "He Press", "Pr +3": "Vat Valve", "Pr -2": "Vat Valve"}
    for fault, sensor in expected.items():
        found = checked(api.get(f"/v1/jobs/{job}/contributions/wafers?index={faults.index(fault)}"))
        assert sensors[found["modes"][1]["leading"][0]["index"]] == sensor
    flagged = api.result(projected(api, fit, "wafers", normal))["projection"]["datasets"]["wafers"][
        "outliers"
    ]
    assert len(flagged) <= 4
