import re

import pytest

from app.cli.spec_files import read_spec
from app.client import Client
from app.examples import EXAMPLES, write
from tests.support.front import cp_spec, endless_spec, planted
from tests.support.service import checked


def report(api, path):
    response = api.get(f"{path}/report")
    assert (response.status_code, response.headers["content-type"]) == (200, "text/html; charset=utf-8")
    return response.text


def test_a_fit_and_its_projection_have_reports(api):
    cube = planted((30, 7, 5))
    tensor = api.upload(cube)
    id = api.fit(cp_spec(tensor))
    html = report(api, f"/v1/jobs/{id}")
    parts = [
        "<h1>Fit of cube",
        "Converged",
        f"{api.result(id)['datasets']['cube']['fit']:.2f}%",
        "From 0.npy",
        "Mode 0",
        "Mode 2",
    ]
    places = [html.index(part) for part in [*parts, "<h3>Residuals", "Where each start ended", tensor]]
    assert places == sorted(places)

    cube[1, 3] += 5
    request = {"datasets": {"cube": {"data": api.upload(cube[:2])}}}
    projection = api.wait(checked(api.post(f"/v1/jobs/{id}/projections", json=request), 202)["id"])["id"]
    api.delete(f"/v1/tensors/{request['datasets']['cube']['data']}")
    assert "1 of 2 new samples are beyond a limit" in report(api, f"/v1/jobs/{projection}")


def test_there_is_no_report_without_a_result(api):
    spec = endless_spec(api.upload(planted((12, 9, 8))))
    for path, request in {"/v1/jobs": spec, "/v1/studies": {"spec": spec, "grid": {"rank": [1]}}}.items():
        own = checked(api.post(path, json=request), 202)["links"]
        checked(api.post(own["cancel"]))
        assert "canceled" in checked(api.get(f"{own['self']}/report"), 409)["detail"]


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_has_a_report_with_every_mode(api, server, tmp_path, name):
    spec = read_spec(write(name, tmp_path)) | {"options": {"starts": 1, "max_iterations": 30}}
    with Client(server.url) as client:
        job = client.submit(spec, folder=tmp_path).wait()
    names = [own["mode_names"] for own in api.factors(job.id)["datasets"].values()]
    titles = [name or f"Mode {mode}" for own in names for mode, name in enumerate(own)]
    headings = re.findall(r"<h3>([^,<]+)", report(api, f"/v1/jobs/{job.id}"))
    assert [heading for heading in headings if heading in titles] == titles


def test_a_report_is_drawn_once_but_follows_its_upload_and_goes_with_its_job(api):
    tensor = api.upload(planted((30, 7, 5)))
    path = f"/v1/jobs/{api.fit(cp_spec(tensor))}"
    # Matplotlib gives each drawing ids of its own.
    first, second = report(api, path), report(api, path)
    assert first == second
    assert "From 0.npy" in first
    checked(api.delete(f"/v1/tensors/{tensor}"), 204)
    assert "From 0.npy" not in report(api, path)
    checked(api.delete(path), 204)
    checked(api.get(f"{path}/report"), 404)
