"""Writes a small store in today's format, with the answers that it gave, for later versions to open.

    python -m tests.worker.formats.make tests/worker/formats/<migration>.zip

Add one for each released format, and never change it afterwards.
"""

import json
import sqlite3
import sys
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

from tests.support.service import Api, Cmtf, checked, run_cmtf
from tests.support.specs import cube, endless, quick


def fill(api):
    """The paths of all that has been stored and is finished."""
    labelled = {"values": [[1, None], [3, 4], [5, 7], [2, 2]], "labels": [list("abcd"), ["x", "y"]]}
    labelled["mode_names"] = ["sample", None]
    sparse = {"coordinates": [[0, 0, 0], [2, 1, 1]], "values": [1, 2]}
    table, counts = tensors = [
        checked(api.post("/v1/tensors", json=body), 201)["id"] for body in (labelled, sparse)
    ]
    edits = [
        {"type": "annotate", "mode": "sample", "labels": list("abcd"), "columns": {"site": list("ppqq")}},
        {"type": "drop", "mode": "sample", "labels": ["d"]},
        {"type": "multiply", "by": 2},
    ]
    edited = checked(api.post(f"/v1/tensors/{table}/edits", json={"edits": edits}), 201)["id"]
    logarithms = {"data": edited, "model": "matrix", "rank": 1, "preprocess": [{"type": "log", "offset": 2}]}
    prepared = api.fit(quick(None) | {"datasets": {"x": logarithms}})
    slices, dense = api.upload([cube(n, (4, n)) for n in (3, 4, 5)]), api.upload(cube())
    datasets = {
        "slices": {
            "data": slices,
            "model": "parafac2",
            "rank": 2,
            "preprocess": [{"type": "scale", "mode": 0}],
        },
        "table": {"data": table, "model": "matrix", "rank": 2, "constraints": [{"type": "nonnegative"}]},
    }
    couplings = [{"type": "exact", "members": [{"dataset": name, "mode": 0} for name in datasets]}]
    coupled = api.fit(quick(None) | {"name": "coupled", "datasets": datasets, "couplings": couplings})
    plain = api.fit(quick(dense))
    projection = checked(
        api.post(f"/v1/jobs/{plain}/projections", json={"datasets": {"x": {"data": dense}}}), 202
    )["id"]
    request = {"spec": quick(dense, starts=1), "grid": {"rank": [1, 2]}, "validation": {"repeats": 3}}
    study = checked(api.post("/v1/studies", json=request), 202)["id"]
    validations = [
        checked(api.post(f"/v1/jobs/{plain}/validations", json={"method": method}), 202)["id"]
        for method in ("split_half", "jackknife")
    ]
    assert {api.wait(id)["status"] for id in (projection, study, *validations)} == {"succeeded"}
    canceled = api.cancel(api.submit(endless(dense)))["id"]
    return [
        *(f"/v1/tensors/{id}" for id in (*tensors, edited, slices, dense)),
        *(f"/v1/tensors/{id}/values" for id in (edited, counts)),
        f"/v1/jobs/{prepared}/reconstructions/x",
        *(
            f"/v1/jobs/{id}{part}"
            for id in (coupled, prepared, projection, *validations)
            for part in ("", "/result", "/factors")
        ),
        *(f"/v1/jobs/{id}/reconstructions/{name}" for id, name in ((coupled, "slices"), (coupled, "table"))),
        f"/v1/jobs/{canceled}",
        f"/v1/studies/{study}",
    ]


def main(target):
    with tempfile.TemporaryDirectory() as name:
        data = Path(name) / "data"
        key = run_cmtf("keys", "create", "ann", data_dir=data).stdout.strip()
        with Cmtf("serve", Path(name), workers=1) as service, Api(service.url, key) as api:
            answers = {path: checked(api.get(path)) for path in fill(api)}
            # Stopping the service leaves this one with a finished start and a checkpoint.
            spec = endless(api.upload(cube()), starts=2, max_iterations=5000)
            id = checked(api.post("/v1/jobs", json=spec, headers={"Idempotency-Key": "kept"}), 202)["id"]
            service.await_event("start begun", job=id, start=1)
        assert service.events("start interrupted", job=id)
        with (
            zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive,
            closing(sqlite3.connect(data / "cmtf.db")) as database,
        ):
            database.execute("VACUUM")
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            unfinished = {"id": id, "spec": spec}
            archive.writestr(
                "expected.json", json.dumps({"key": key, "answers": answers, "unfinished": unfinished})
            )
            for path in sorted([data / "cmtf.db", *(data / "blobs").rglob("*")]):
                archive.write(path, path.relative_to(name))


if __name__ == "__main__":
    main(sys.argv[1])
