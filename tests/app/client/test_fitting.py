import subprocess
import sys
import zipfile

import numpy as np
import pytest

import app.client
from app.client import BadInput, ClientError, JobCanceled, Refused, ServiceWarning, StillRunning
from solver.spec import Spec
from tests.support.front import cp_spec, endless_spec, planted
from tests.support.service import environment

pytestmark = pytest.mark.filterwarnings("ignore::app.client.ServiceWarning")


@pytest.fixture(scope="module")
def job(client):
    return client.fit(cp_spec(planted()))


def test_the_public_names_are_deliberate():
    assert app.client.__all__ == [
        *("BadInput", "Client", "ClientError", "DatasetFactors", "Factors", "Job", "JobCanceled"),
        *("JobFailed", "Refused", "ServiceWarning", "StillRunning", "Study", "Unreachable"),
    ]
    public = [getattr(app.client, name) for name in app.client.__all__]
    errors = [each for each in public if issubclass(each, Exception) and each is not ServiceWarning]
    assert len(errors) == 7
    assert all(issubclass(error, ClientError) for error in errors)


def test_importing_it_loads_nothing_of_the_service():
    code = "import sys, app.client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], env=environment(), text=True).split()
    assert "httpx" in loaded
    assert not {"fastapi", "celery", "numba", "sqlalchemy", "pandas", "matplotlib", "scipy"} & set(loaded)


def test_the_factors_rebuild_the_array(job):
    fitted = job.factors()["cube"]
    a, b, c = fitted
    model = fitted.scale * np.einsum("ir,jr,kr->ijk", a, b, c)
    fit = 100 * (1 - np.sum((planted() - model) ** 2) / np.sum(planted() ** 2))
    assert fit > 99
    assert job.result()["datasets"]["cube"]["fit"] == pytest.approx(fit)
    np.testing.assert_allclose(job.reconstruction("cube"), model)


def test_ragged_slices_and_a_matrix_given_by_dataset_name(client):
    random = np.random.default_rng(1)
    slices = [random.random((length, 4)) for length in (5, 6, 7)]
    members = [{"dataset": "data", "mode": 2}, {"dataset": "file", "mode": 0}]
    spec = {
        "datasets": {
            "data": {"model": "parafac2", "rank": np.int64(2)},
            "file": {"model": "matrix", "rank": 2},
        },
        "couplings": [{"type": "exact", "members": members}],
        "options": {"starts": 1, "max_iterations": 20},
    }
    job = client.fit(spec, {"data": slices, "file": random.random((3, 5)).tolist()})
    factors = job.factors()
    assert [matrix.shape for matrix in factors["data"][0]] == [(5, 2), (6, 2), (7, 2)]
    assert factors.shared[0].shape == (3, 2)
    assert [matrix.shape for matrix in job.reconstruction("data")] == [(5, 4), (6, 4), (7, 4)]


def test_an_array_may_stand_wherever_a_matrix_does(client):
    known = np.linspace(1, 2, 7)[:, None]
    spec = cp_spec(planted(), max_iterations=20)
    fixed = {"type": "fixed", "modes": np.array([1]), "components": range(1), "values": known}
    spec["datasets"]["cube"]["constraints"] = [fixed]
    np.testing.assert_array_equal(client.fit(spec).factors()["cube"][1][:, :1], known)


def test_files_are_found_in_the_folder_and_sent_once(client, tmp_path):
    for index in range(5):
        np.save(tmp_path / f"run {index}.npy", planted()[:, :, index])
    dataset = {"data": {"file": "run *.npy"}, "model": "cp", "rank": 1}
    spec = Spec.parse({"datasets": {"a": dataset, "b": dataset}, "options": {"starts": 1}})
    job = client.fit(spec, folder=tmp_path)
    assert job.state["spec"]["datasets"]["a"]["data"] == job.state["spec"]["datasets"]["b"]["data"]
    assert [len(factor) for factor in job.factors()["a"]] == [6, 7, 5]


def test_warnings_of_a_fit_reach_the_caller(client):
    with pytest.warns(ServiceWarning, match="max_iterations"):
        client.fit(cp_spec(planted(), max_iterations=1, init="random"))


def test_a_refusal_is_in_the_services_words_and_leaves_no_upload(client):
    spec = cp_spec(None)
    spec["datasets"] = {"refused": {"data": planted(), "model": "cp", "rnak": 2}}
    with pytest.raises(Refused, match=r"/datasets/refused/rnak: .*did you mean 'rank'") as refusal:
        client.submit(spec)
    assert refusal.value.status == 422
    assert "refused.npy" not in [tensor["filename"] for tensor in client.tensors()]


@pytest.mark.parametrize(
    ("spec", "data", "message"),
    [
        (cp_spec({"file": "absent.csv"}), None, "names the file 'absent.csv'"),
        (cp_spec(None), {"cubes": planted()}, "`data` has 'cubes'"),
        (cp_spec(planted()), {"cube": planted()}, "`data` has 'cube'"),
        (cp_spec(planted() * 1j), None, "cube: .*complex"),
        (cp_spec(planted(), tolerance=np.nan), None, "/options/tolerance: .*nan"),
    ],
)
def test_what_cannot_be_sent_is_named(client, spec, data, message):
    with pytest.raises(BadInput, match=message):
        client.submit(spec, data)


def test_waiting_gives_up_without_stopping_the_job(client):
    job = client.submit(endless_spec(planted()))
    seen = []
    try:
        with pytest.raises(StillRunning):
            job.wait(timeout=1, on_progress=lambda each: seen.append(each.done))
        assert seen and not any(seen)
        assert not client.job(job.id).done
    finally:
        job.cancel()
    with pytest.raises(JobCanceled):
        job.wait()
    assert job.id in [each.id for each in client.jobs("canceled")]
    job.delete()
    with pytest.raises(Refused) as refusal:
        job.refresh()
    assert refusal.value.status == 404


def test_saving_follows_the_ending_and_leaves_no_partial_file(job, tmp_path):
    assert np.load(job.save_factors(tmp_path / "f.npz"))["datasets/cube/factors/0"].shape == (6, 2)
    assert zipfile.ZipFile(job.save_factors(tmp_path / "f.zip")).namelist()[0].endswith(".csv")
    with pytest.raises(BadInput, match=r"must end in \.json, \.npz"):
        job.save_factors(tmp_path / "f.txt")
    with pytest.raises(BadInput, match="cannot write"):
        job.save_factors(tmp_path / "absent" / "f.npz")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["f.npz", "f.zip"]


def test_new_samples_are_scored_with_a_model(client, job):
    scores = client.project(job, {"cube": planted()[:3]}).factors()["cube"][0]
    np.testing.assert_allclose(scores, job.factors()["cube"][0][:3], atol=1e-3)


def test_a_study_hands_over_its_recommended_fit(client):
    request = {"spec": cp_spec(None, starts=1), "grid": {"rank": range(1, 3)}, "validation": {"repeats": 3}}
    study = client.submit_study(request, {"cube": planted((12, 9, 8))})
    assert study.recommended_job().factors()["cube"][0].shape == (12, 2)
    assert client.study(study.id).recommendation["values"] == {"rank": 2}
    assert study.id in [each.id for each in client.studies()]
