"""Measured files, labels and large uploads, through the running service."""

import io
import json
import threading
from contextlib import suppress

import numpy as np
import openpyxl
import psutil
import pytest

from tests.support.files import saved
from tests.support.instruments import andi_spectra
from tests.support.service import checked, run_cmtf


def upload(api, name, content, status=201, **options):
    return checked(api.post("/v1/tensors", files={"file": (name, content)}, params=options), status)


MEASURED = [
    ("claus.mat", {"variable": "X"}, [5, 201, 61], 0),
    ("claus.mat", {"variable": "y"}, [5, 3], 0),
    ("MACHINE_Data.mat", {"variable": "LAMDATA.calibration"}, [None, 21, 108], 0),
    ("MACHINE_Data.mat", {"variable": "LAMDATA.test"}, [None, 21, 21], 0),
    ("dryer.csv", {}, [9220, 11], 0),
    ("dryer.csv", {"slice_by": "batch_id", "exclude": "ClockTime"}, [None, 10, 71], 0),
    ("serology.npz", {"variable": "binding"}, [181, 22, 41], 69685),
    ("serology.npz", {"variable": "glycans"}, [181, 25], 83 * 25),
    ("mrsa/serum_cytokines.txt", {}, [129, 38], 0),
    ("mrsa/plasma_cytokines.txt", {}, [115, 38], 0),
    ("mrsa/tpm_modules.txt", {}, [111, 67], 0),
    ("dorrit.mat", {"variable": "EEM"}, [23, 432, 18], 0),
    ("dorrit.mat", {"variable": "EEM.data"}, [27, 551, 24], 2848),
    ("dorrit.mat", {"variable": "Y"}, [27, 4], 0),
    ("dorrit.mat", {"variable": "EEM", "include": "all"}, [27, 551, 24], 2848),
    ("water/samples.zip", {}, [104, 46, 7], 0),
]


@pytest.mark.parametrize(("name", "options", "shape", "missing"), MEASURED)
def test_measured_files_upload_unchanged(reference_data, api, name, options, shape, missing):
    tensor = upload(api, name, (reference_data / name).read_bytes(), **options)
    assert (tensor["shape"], tensor["missing"]) == (shape, missing)


def test_a_dataset_object_brings_its_labels_and_reports_its_include_lists(reference_data, api):
    content = (reference_data / "dorrit.mat").read_bytes()
    assert "'EEM' (DataSet, 27 × 551 × 24)" in upload(api, "dorrit.mat", content, 422)["detail"]
    tensor = upload(api, "dorrit.mat", content, variable="EEM")
    assert [labels[0] for labels in tensor["labels"]] == ["PAM", "250", "230"]
    assert sum("include list" in warning for warning in tensor["warnings"]) == 3


def test_measured_r_files_upload_with_their_labels(reference_data, api):
    def uploaded(name, status=201, **options):
        return upload(api, name, (reference_data / name).read_bytes(), status, **options)

    dorrit = uploaded("dorrit.rda")
    assert (dorrit["shape"], [own[0] for own in dorrit["labels"]]) == ([27, 116, 18], ["PAM", "251", "230"])
    infants = uploaded("Shao2019.rda")
    assert (infants["shape"], infants["minimum"]) == ([395, 959, 4], 0)
    assert infants["missing"] / (395 * 959 * 4) == pytest.approx(0.625, abs=5e-4)
    assert (infants["labels"][2][0], len(set(infants["metadata"][0]["Delivery_mode"]))) == ("4", 2)
    tables = [
        uploaded("Georgiou2025.rda", **choice["options"])
        for choice in uploaded("Georgiou2025.rda", 422)["choices"]
    ]
    assert [table["shape"] for table in tables] == [[52, 16, 6], [29, 471]]
    assert len(set(tables[0]["labels"][0]) & set(tables[1]["labels"][0])) == 26


def test_the_choices_for_an_ambiguous_file_work_in_a_query_and_in_a_spec(api):
    content = "id,x,y\na,1,n.d.\nb,3,4\nc,5,7\n"
    choices = upload(api, "a.csv", content, 422)["choices"]
    tensors = [upload(api, "a.csv", content, **choice["options"]) for choice in choices]
    assert [(tensor["shape"], tensor["missing"]) for tensor in tensors] == [([3, 2], 1), ([3, 1], 0)]

    def submitted(status, **options):
        spec = {"datasets": {"x": {"data": {"file": "a.csv", **options}, "model": "matrix", "rank": 1}}}
        return checked(
            api.post("/v1/jobs", data={"spec": json.dumps(spec)}, files={"file": ("a.csv", content)}), status
        )

    assert submitted(422)["choices"] == choices
    assert api.wait(submitted(202, **choices[0]["options"])["id"])["status"] == "succeeded"


def test_the_command_shows_the_choices(server, tmp_path):
    (tmp_path / "a.csv").write_text('x,y\n"1,234",5\n')
    spec = {"datasets": {"x": {"data": {"file": "a.csv"}, "model": "matrix", "rank": 1}}}
    (tmp_path / "spec.json").write_text(json.dumps(spec))
    assert 'It is a comma: {"decimal": ","}' in run_cmtf("fit", tmp_path / "spec.json", url=server.url).stderr


def test_runs_of_a_chromatograph_are_fitted_under_their_mode_names(api):
    random = np.random.default_rng(0)
    files = []
    for number in range(3):
        times = np.arange(20 + number)
        peaks = np.outer(np.exp(-((times - 9 - number) ** 2) / 8), [3, 1, 2]) * (1 + number)
        masses = np.array([50, 51, 53]) + random.uniform(-0.3, 0.3, peaks.shape)
        files.append(("file", (f"run{number}.cdf", andi_spectra(times, masses, peaks))))
    tensor = checked(api.post("/v1/tensors", files=files), 201)
    rule = {"type": "nonnegative", "modes": ["m/z"]}
    dataset = {"data": tensor["id"], "model": "parafac2", "rank": 1, "constraints": [rule]}
    spectrum = np.ravel(api.factors(api.fit({"datasets": {"x": dataset}}))["datasets"]["x"]["factors"][1])
    np.testing.assert_allclose(spectrum / spectrum[1], [3, 1, 0, 2], atol=1e-4)


def test_the_dryer_batches_reach_their_reference_fit(reference_data, api):
    dataset = {
        "data": api.upload(reference_data / "dryer.csv", slice_by="batch_id", exclude="ClockTime"),
        "model": "parafac2",
        "rank": 3,
        "preprocess": [{"type": "standardize", "mode": 1}],
        "constraints": [{"type": "nonnegative", "modes": [2]}],
    }
    result = api.result(api.fit({"datasets": {"dryer": dataset}, "options": {"stabilize": False}}))
    assert round(result["datasets"]["dryer"]["fit"], 3) >= 79.053
    assert result["stop_reason"] == "converged"


def coupled(tensors, **dataset):
    return {
        "datasets": {
            name: {"data": id, "model": "matrix", "rank": 2, **dataset} for name, id in tensors.items()
        },
        "couplings": [{"type": "exact", "members": [{"dataset": name, "mode": 0} for name in tensors]}],
        "options": {"starts": 1, "max_iterations": 50},
    }


def test_the_mrsa_tables_couple_by_patient(reference_data, api):
    tensors = {path.stem: api.upload(path) for path in sorted((reference_data / "mrsa").glob("*.txt"))}
    steps = [{"type": "log1p"}, {"type": "standardize", "mode": 1}]
    (coupling,) = api.result(api.fit(coupled(tensors, preprocess=steps)))["couplings"]
    assert (coupling["match"], coupling["rows"], coupling["matched"]) == ("label", 200, 26)
    del tensors["tpm_modules"]
    assert api.result(api.fit(coupled(tensors, preprocess=steps)))["couplings"][0]["matched"] == 67


def test_one_id_is_one_label_from_any_format_to_any_export(api):
    workbook = openpyxl.Workbook()
    for row in [["patient", "u", "v"], [17, 2, 1], [4233, 1, 3], [8, 5, 1]]:
        workbook.active.append(row)
    files = {
        "text": "id;=1+1;y\n4233.0;1,5;2\n17.0;3;1\n5.0;2;2\n",
        "sheet": saved(workbook.save),
        "json": json.dumps({"values": [[1, 2], [2, 5]], "labels": [[17, 4233.0], None]}),
    }
    job = api.fit(coupled({name: upload(api, name, content)["id"] for name, content in files.items()}))
    (coupling,) = api.result(job)["couplings"]
    assert (coupling["rows"], coupling["matched"]) == (4, 2)
    datasets = api.factors(job)["datasets"]
    assert datasets["text"]["labels"] == [["4233", "17", "5"], ["=1+1", "y"]]
    exported = api.get(f"/v1/jobs/{job}/factors", params={"format": "xlsx"}).content
    cell = openpyxl.load_workbook(io.BytesIO(exported))["text_mode1"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    "other", ["id,x,y\nc,1,2\nd,3,5\n", "id,x,y\na,1,2\na,3,5\n"], ids=["apart", "repeated"]
)
def test_labels_that_cannot_be_matched_point_to_position(api, other):
    files = {"one": "id,x,y\na,1,2\nb,3,5\n", "two": other}
    spec = coupled({name: upload(api, name, text)["id"] for name, text in files.items()})
    assert '"match": "position"' in checked(api.post("/v1/jobs", json=spec), 422)["errors"][0]["detail"]


def test_a_refusal_has_its_status_and_cause(api):
    assert "row 3, column 2" in upload(api, "a.csv", "x,y\n1,2\n3,oops\n5,6\n", 422)["detail"]
    assert "CMTF_MAX_JSON_DEPTH" in upload(api, "a.json", "[" * 100, 413)["detail"]


def gigabyte(dtype, fortran_order):
    """The blocks of a .npy file, and its shape."""
    block = np.arange(2**20 // np.dtype(dtype).itemsize).astype(dtype)
    header = {"descr": dtype, "fortran_order": fortran_order, "shape": (32, 32, len(block))}
    return [saved(np.lib.format.write_array_header_1_0, header), *[block.tobytes()] * 1024], header["shape"]


def private_memory(process):
    """Of a process and the readers that it starts, less the pages of mapped files, which are only cache."""
    total = 0
    for member in [process, *process.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            memory = member.memory_info()
            total += memory.rss - getattr(memory, "shared", 0)
    return total


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "fortran_order"), [("<f8", False), (">f4", True)])
def test_a_gigabyte_adds_under_200_megabytes_to_the_api_process(server, api, dtype, fortran_order):
    blocks, shape = gigabyte(dtype, fortran_order)
    process, finished = server.part("api"), threading.Event()
    resident, healthy = [process.memory_info().rss], []
    private = [private_memory(process)]

    def watch():
        while not finished.wait(0.02):
            resident.append(process.memory_info().rss)
            private.append(private_memory(process))
            healthy.append(api.get("/healthz").is_success)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        tensor = checked(api.post("/v1/tensors", content=iter(blocks)), 201)
    finally:
        finished.set()
        watcher.join()
    checked(api.delete(f"/v1/tensors/{tensor['id']}"), 204)
    assert (tensor["shape"], tensor["maximum"]) == (list(shape), shape[2] - 1)
    assert max(resident) - resident[0] < 200e6
    # A forked reader counts its parent's modules again, so this bound only shows that no copy was made.
    assert max(private) - private[0] < 500e6
    assert len(healthy) > 10 and all(healthy)
