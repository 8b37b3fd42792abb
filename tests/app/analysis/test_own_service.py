"""What needs a service of its own: one with keys, and one that is killed."""

import pytest

from tests.support.service import Api, Cmtf, checked, eventually
from tests.support.specs import cube, quick
from worker.settings import WorkerSettings
from worker.store import Store

pytestmark = pytest.mark.slow


def test_another_owner_can_neither_see_nor_use_a_model_or_a_study(tmp_path):
    with Cmtf("serve", tmp_path, max_queued_jobs=20) as server:
        store = Store(WorkerSettings(data_dir=server.data_dir))
        mine, theirs = (Api(server.url, store.keys.create(owner)[1]) for owner in ("first", "second"))
        store.close()
        with mine, theirs:
            tensor, own_tensor = mine.upload(cube()), theirs.upload(cube())
            job, own_job = mine.fit(quick(tensor)), theirs.fit(quick(own_tensor))
            request = {"spec": quick(tensor), "grid": {"rank": [1, 2]}}
            study = checked(mine.post("/v1/studies", json=request), 202)
            answers = [
                theirs.get(study["links"]["self"]),
                theirs.post(study["links"]["cancel"]),
                theirs.delete(study["links"]["self"]),
                theirs.get(f"/v1/jobs/{study['points'][0]['job']}"),
                theirs.post("/v1/studies", json=request),
                theirs.post("/v1/jobs", json=quick(own_tensor, init={"job": job})),
                theirs.post(f"/v1/jobs/{job}/projections", json={"datasets": {"x": {"data": own_tensor}}}),
                theirs.post(f"/v1/jobs/{own_job}/projections", json={"datasets": {"x": {"data": tensor}}}),
                theirs.get(f"/v1/jobs/{job}/reconstructions/x"),
                theirs.get(f"/v1/jobs/{job}/influence/x"),
            ]
            assert [answer.status_code for answer in answers] == [404] * len(answers)
            assert checked(theirs.get("/v1/studies"))["items"] == []
            too_large = mine.post("/v1/studies", json=request | {"grid": {"rank": [1, 2, 3, 4]}})
            assert "CMTF_MAX_QUEUED_JOBS" in checked(too_large, 422)["detail"]


def test_a_study_outlives_the_whole_service_with_the_same_findings(tmp_path):
    with Cmtf("serve", tmp_path, lease_seconds=2) as server:
        spec = quick(server.api.upload(cube()), tolerance=0, max_iterations=400)

        def submit():
            request = {"spec": spec, "grid": {"rank": [1, 2, 3]}}
            return checked(server.api.post("/v1/studies", json=request), 202)["links"]["self"]

        def once(path, condition):
            return eventually(lambda: condition(study := checked(server.api.get(path))) and study)

        disturbed = submit()
        once(disturbed, lambda study: study["progress"]["jobs_done"])
        server.kill()
        server.start()
        first, second = (once(path, lambda study: study["done"]) for path in (disturbed, submit()))
        assert first["status"] == "succeeded"
        assert [point["evidence"] for point in first["points"]] == [p["evidence"] for p in second["points"]]
