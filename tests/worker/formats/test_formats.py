"""Every released format of the store still opens, and answers as it did."""

import json
import zipfile
from pathlib import Path

import pytest

from tests.support.service import ROOT, Api, Cmtf, checked

HERE = Path(__file__).parent


def assert_holds(answer, expected, place):
    """An answer may have gained fields."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(answer[name], value, f"{place}/{name}")
    elif isinstance(expected, list):
        for index, pair in enumerate(zip(answer, expected, strict=True)):
            assert_holds(*pair, f"{place}/{index}")
    else:
        assert answer == (pytest.approx(expected) if isinstance(expected, float) else expected), place


def test_every_migration_has_a_stored_example():
    migrations = (ROOT / "worker/store/migrations/versions").glob("[0-9]*.py")
    assert {path.name.partition("_")[0] for path in migrations} == {path.stem for path in HERE.glob("*.zip")}


@pytest.mark.slow
@pytest.mark.parametrize("stored", sorted(HERE.glob("*.zip")), ids=lambda path: path.stem)
def test_a_stored_example_answers_as_it_did_and_finishes_its_job(stored, tmp_path):
    with zipfile.ZipFile(stored) as archive:
        archive.extractall(tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text())
    with Cmtf("serve", tmp_path) as service, Api(service.url, expected["key"]) as api:
        for path, answer in expected["answers"].items():
            assert_holds(checked(api.get(path)), answer, path)
        id, spec = expected["unfinished"]["id"], expected["unfinished"]["spec"]
        assert checked(api.post("/v1/jobs", json=spec, headers={"Idempotency-Key": "kept"}), 202)["id"] == id
        assert api.wait(id)["status"] == "succeeded"
        assert len(api.result(id)["starts"]) == 2
