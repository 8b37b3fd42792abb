"""Edits, values and previews of stored tensors, over HTTP."""

import csv
import io
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from tests.support.edits import post_form, values_of
from tests.support.service import Cmtf, checked, npy
from tests.support.specs import cube

COUNTS = "taxon\tS1\tS2\tS3\tS4\nt1\t0\t4\t8\t5\nt2\t10\t6\t2\t9\n"
SHEET = pd.DataFrame({"SampleID": ["S4", "S3", "S2", "S1"], "subject": list("BBAA"), "day": [1, 0, 1, 0]})
DOCUMENTS = {
    "dense": {"values": [[1, None], [3, 4]], "labels": [["=a", "b"], None], "mode_names": ["sample", None]},
    "ragged": {"slices": [[[1, 2]], [[3, 4], [5, None]]], "labels": [[["0"], ["0", "5"]], None, ["p", "q"]]},
    "sparse": {
        "coordinates": [[0, 1, 0], [2, 0, 1]],
        "values": [1.5, 2],
        "shape": [None, 2, 2],
        "slice_lengths": [1, 3],
        "labels": [None, ["u", "v"], ["p", "q"]],
        "metadata": [None, None, {"site": ["x", "y"]}],
    },
}


def edit(api, tensor, *edits, status=201):
    return checked(api.post(f"/v1/tensors/{tensor}/edits", json={"edits": edits}), status)


def store(api, document):
    return checked(api.post("/v1/tensors", json=document), 201)["id"]


def store_text(api, text):
    return checked(api.post("/v1/tensors", files={"file": ("table.txt", text)}), 201)["id"]


def stored_ids(api):
    return {own["id"] for own in checked(api.get("/v1/tensors?brief=true&limit=1000"))["items"]}


def test_an_edited_tensor_is_stored_once_knows_its_source_and_outlives_it(api):
    source, edits = api.upload(cube()), [{"type": "drop", "mode": 0, "indices": [0]}]
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: edit(api, source, *edits), range(3))
    assert others == [first, first]
    assert (first["source"]["tensor"], first["source"]["edits"]) == (source, edits)
    second = edit(api, first["id"], doubling := {"type": "multiply", "by": 2})
    assert (second["source"]["tensor"], second["source"]["edits"]) == (first["id"], [doubling])
    assert checked(api.get(f"/v1/tensors/{source}"))["source"] is None
    assert_array_equal(values_of(api, source), cube())

    for id in (source, first["id"]):
        checked(api.delete(f"/v1/tensors/{id}"), 204)
    assert checked(api.get(f"/v1/tensors/{second['id']}")) == second
    assert_array_equal(values_of(api, second["id"]), 2 * cube()[1:])
    edit(api, source, *edits, status=404)


def test_a_blank_that_is_sent_again_is_not_stored_again(api, tensor):
    def subtract(blank):
        request = {"edits": [{"type": "subtract", "by": {"file": "blank.npy"}}]}
        return checked(
            post_form(api, f"/v1/tensors/{tensor}/edits", request, {"blank.npy": npy(blank)}), 201
        )["id"]

    first, before = subtract(cube()[..., 0]), stored_ids(api)
    assert (subtract(cube()[..., 0]), stored_ids(api)) == (first, before)
    assert_array_equal(values_of(api, subtract(cube()[..., 1])), cube() - cube()[..., 1:2])


def workbook():
    with pd.ExcelWriter(content := io.BytesIO()) as writer:
        pd.DataFrame({"term": ["day"], "meaning": ["since birth"]}).to_excel(writer, sheet_name="notes")
        SHEET.to_excel(writer, sheet_name="samples", index=False, startrow=2)
    return content.getvalue()


SHEETS = {
    "tabs": SHEET.to_csv(sep="\t", index=False),
    "semicolons": ("Study 7\n\n" + SHEET.to_csv(sep=";", index=False)).encode("utf-16"),
    "with an index": SHEET.to_csv(),
    "qiime": SHEET.to_csv(sep="\t", index=False).replace("day\n", "day\n#q2:types\tcategorical\tnumeric\n"),
    "workbook": workbook(),
    "parquet": SHEET.set_index("SampleID").to_parquet(),
}


@pytest.mark.parametrize("kind", SHEETS)
def test_counts_are_joined_to_their_sample_sheet_and_regrouped(api, kind):
    edits = [
        {"type": "annotate", "mode": 1, "file": "sheet", "key": "SampleID"},
        {"type": "regroup", "mode": 1, "by": ["subject", "day"]},
    ]
    path = f"/v1/tensors/{store_text(api, COUNTS)}/edits"
    tensor = checked(post_form(api, path, {"edits": edits}, {"sheet": SHEETS[kind]}), 201)
    assert tensor["labels"] == [["t1", "t2"], ["A", "B"], ["0", "1"]]
    assert (tensor["mode_names"], tensor["warnings"]) == (["taxon", "subject", "day"], [])
    assert_array_equal(values_of(api, tensor["id"])[0], [[0, 4], [8, 5]])


def test_a_sheet_needs_no_numbers_keeps_its_codes_and_may_be_a_stored_table(api):
    counts, request = (
        store_text(api, COUNTS),
        {"edits": [{"type": "annotate", "mode": 0, "file": "taxa.csv"}]},
    )
    for sheet, columns in (
        ('genus,name\n"Blautia, sp",t2\nNA,t1\n', {"genus": [None, "Blautia, sp"]}),
        ("name;code;share\nt1;007;0,5\nt2;12;NA\n", {"code": ["007", "12"], "share": [0.5, None]}),
        (",genus\nt1,Blautia\nt2,Dorea\n", {"genus": ["Blautia", "Dorea"]}),
        ('"genus"\n"t1" "Blautia"\n"t2" "Dorea"\n', {"genus": ["Blautia", "Dorea"]}),
    ):
        answer = post_form(api, f"/v1/tensors/{counts}/edits", request, {"taxa.csv": sheet})
        assert checked(answer, 201)["metadata"][0] == columns
    stored = store_text(api, SHEET.to_csv(index=False))
    tensor = edit(api, counts, {"type": "annotate", "mode": 1, "file": stored})
    assert tensor["metadata"][1] == {"subject": list("AABB"), "day": [0, 1, 0, 1]}


def test_an_unfolded_table_is_folded(api):
    table = store_text(api, "0.5,3.35,3.61,1.24,1.5,4.35\n1.621,1.881,4.731,2.361,2.621,2.881\n")
    tensor = edit(api, table, {"type": "fold", "mode": 1, "shape": [3, 2], "order": "first_fastest"})
    assert (tensor["shape"], values_of(api, tensor["id"])[0, 0, 1]) == ([2, 3, 2], 1.24)


@pytest.mark.parametrize(
    ("fault", "files", "status", "place", "text"),
    [
        ({"type": "drop", "mode": 1, "labels": ["S22"]}, {}, 422, "/labels/0", "did you mean 'S2'?"),
        ({"type": "dorp"}, {}, 422, "/type", "did you mean 'drop'?"),
        ({"type": "subtract", "by": "ten_" + 24 * "0"}, {}, 404, "/by", "no tensor"),
        ({"type": "subtract", "by": {"file": "b.csv"}}, {}, 422, "/by/file", "no file 'b.csv'"),
        ({"type": "annotate", "mode": 1, "file": "s.csv"}, {"s.csv": ""}, 422, "/file", "empty"),
        ({"type": "annotate", "mode": 1, "file": "s.csv"}, {"s.csv": "id,a\nX1,2"}, 422, "/file", "'S1'"),
        (
            {"type": "annotate", "mode": 1, "file": "s", "key": "Id1"},
            {"s": "id,a\nS1,2"},
            422,
            "/key",
            "'id'?",
        ),
    ],
)
def test_a_fault_has_its_place_in_any_request_and_nothing_is_stored(api, fault, files, status, place, text):
    table = store_text(api, COUNTS)
    edits, before = [{"type": "multiply", "by": 2}, fault], stored_ids(api)
    spec = {"datasets": {"x": {"data": table, "edits": edits, "model": "matrix", "rank": 1}}}
    for path, request, prefix in (
        (f"/v1/tensors/{table}/edits", {"edits": edits}, ""),
        ("/v1/jobs", spec, "/datasets/x"),
        ("/v1/studies", {"spec": spec, "grid": {"rank": [1, 2]}}, "/spec/datasets/x"),
    ):
        (error,) = checked(post_form(api, path, request, files), status)["errors"]
        assert error["pointer"] == f"{prefix}/edits/1{place}"
        assert text in error["detail"]
    assert stored_ids(api) == before


def test_edits_keep_to_the_limits_and_to_their_owner(tmp_path):
    with Cmtf("serve", tmp_path, workers=1, max_entries=5000, max_stored_bytes=40_000) as service:
        ann, bob = service.owner("ann"), service.owner("bob")
        numbers = list(range(100))
        tensor = store(
            ann, {"values": np.ones((100, 30)).tolist(), "metadata": [{"a": numbers, "b": numbers}, None]}
        )
        large = edit(ann, tensor, {"type": "regroup", "mode": 0, "by": ["a", "b"]}, status=413)
        assert "CMTF_MAX_ENTRIES" in large["detail"]
        assert (
            "CMTF_MAX_STORED_BYTES" in edit(ann, tensor, {"type": "multiply", "by": 2}, status=429)["detail"]
        )
        edit(ann, tensor, {"type": "bin", "mode": 0, "size": 50})
        edit(bob, tensor, {"type": "bin", "mode": 0, "size": 50}, status=404)
        edit(bob, bob.upload(np.ones((100, 30))), {"type": "subtract", "by": tensor}, status=404)
        assert {bob.get(f"/v1/tensors/{tensor}/{part}").status_code for part in ("values", "preview")} == {
            404
        }


@pytest.mark.parametrize("form", DOCUMENTS)
def test_values_come_as_they_were_sent_and_upload_again(api, form):
    path = f"/v1/tensors/{store(api, DOCUMENTS[form])}/values"
    assert checked(api.get(path)) == DOCUMENTS[form]
    files = {
        format: api.get(path, params={"format": format}).content for format in ("npz", "mat", "csv", "xlsx")
    }
    again = checked(api.post("/v1/tensors", content=files["npz"]), 201)["id"]
    assert checked(api.get(f"/v1/tensors/{again}/values")) == DOCUMENTS[form]
    assert loadmat(io.BytesIO(files["mat"])).keys() >= DOCUMENTS[form].keys()
    text = zipfile.ZipFile(io.BytesIO(files["csv"])).read("values.csv").decode("utf-8-sig")
    first = {"dense": ["=a", 1, None], "ragged": ["p", "0", 1, 2], "sparse": [0, "v", "p", 1.5]}[form]
    assert list(list(openpyxl.load_workbook(io.BytesIO(files["xlsx"])).active.values)[1]) == first
    assert list(csv.reader(text.splitlines()))[1][0] == {"dense": "'=a", "ragged": "p", "sparse": "0"}[form]


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@pytest.mark.parametrize("form", ["dense", "ragged", "sparse"])
def test_a_preview_has_a_thinned_slice_or_mean_and_each_modes_figures(api, form):
    rng, lengths = np.random.default_rng(0), np.array([9, 4, 6])
    full = rng.poisson(0.7, (9, 5, 3)).astype(float)
    present = np.broadcast_to((np.arange(9)[:, None, None] < lengths) | (form == "dense"), full.shape)
    full[~present | ((rng.random(full.shape) < 0.2) & (form != "sparse"))] = np.nan
    listed, places = np.where(np.isnan(full), None, full), np.argwhere(full > 0)
    document = {
        "dense": {"values": listed.tolist()},
        "ragged": {"slices": [listed[:length, :, at].tolist() for at, length in enumerate(lengths)]},
        "sparse": {"coordinates": places.tolist(), "values": full[full > 0].tolist()}
        | {"shape": [None, 5, 3], "slice_lengths": lengths.tolist()},
    }[form]
    path = f"/v1/tensors/{store(api, document | {'labels': [None, None, ['a', 'b', 'c']]})}/preview"
    mean = checked(api.get(path, params={"size": 5}))
    assert_allclose(np.array(mean["values"], float), np.nanmean(full, 2)[::2])
    for mode, profile in enumerate(mean["modes"]):
        others = tuple({0, 1, 2} - {mode})
        assert_allclose(profile["mean"], np.nanmean(full, others))
        assert_allclose(profile["spread"], np.nanstd(full, others))
        assert_allclose(profile["missing"], (np.isnan(full) & present).sum(others) / present.sum(others))
    one = checked(api.get(path, params={"label": "b", "rows": 1}))
    assert_array_equal(np.array(one["values"], float), full[: 9 if form == "dense" else 4, :, 1].T)
    assert checked(api.get(path, params={"index": 3}), 422)["errors"][0]["pointer"] == "/index"


def test_a_preview_of_a_long_mode_stays_small(api):
    tensor = store(api, {"coordinates": [[0, 0], [1_999_999, 1]], "values": [1, 2]})
    answer = api.get(f"/v1/tensors/{tensor}/preview")
    assert len(answer.content) < 50_000
    assert checked(answer)["values"][-1] == [0, 2]
