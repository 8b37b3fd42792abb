import threading
import time

import numpy as np
import pytest

from tests.support.service import Api, checked, npy
from tests.support.specs import cube, endless


def upload(api, **request):
    return checked(api.post("/v1/tensors", **request), 201)


def test_json_values_keep_their_labels_and_count_their_gaps(api):
    response = api.post(
        "/v1/tensors", json={"values": [[1, None, 3], [4, 5, 6]], "labels": [["a", "<b>é"], None]}
    )
    stored = checked(response, 201)
    assert (stored["shape"], stored["missing"], stored["labels"]) == ([2, 3], 1, [["a", "<b>é"], None])
    assert checked(api.get(response.headers["Location"])) == stored


def test_a_table_whose_line_breaks_curl_dropped_is_refused(api):
    as_curl = {"Content-Type": "application/x-www-form-urlencoded"}
    refusal = checked(api.post("/v1/tensors", content="1,2,34,5,6", headers=as_curl), 422)
    assert "--data-binary" in refusal["detail"]
    assert upload(api, content="1,2,3\n", headers=as_curl)["shape"] == [1, 3]
    assert upload(api, content="1,2,3", headers={"Content-Type": "text/csv"})["shape"] == [1, 3]


def test_several_files_are_the_slices(api):
    files = [("file", (f"{n}.npy", npy(np.ones((n, 3))))) for n in (2, 4)]
    stored = upload(api, files=files)
    assert (stored["shape"], stored["slice_lengths"]) == ([None, 3, 2], [2, 4])


def test_a_form_may_have_more_than_a_thousand_files(api):
    files = [("file", (f"{n}.npy", npy(np.ones((2, 3))))) for n in range(1100)]
    assert upload(api, files=files)["shape"] == [2, 3, 1100]


def test_reader_options_are_query_parameters_and_lists_repeat(api):
    table = b"id,a,b,c,d\nx,1,2,3,4\ny,5,6,7,8\n"
    stored = upload(api, content=table, params={"filename": "t.csv", "exclude": ["b", "c"]})
    assert (stored["labels"], stored["filename"]) == ([["x", "y"], ["a", "d"]], "t.csv")


@pytest.mark.parametrize(
    ("request_", "status", "words"),
    [
        ({"content": b"1,2\n3,4", "params": {"delimeter": ","}}, 422, "did you mean 'delimiter'"),
        ({"json": {"values": [[1, 2], [3]]}}, 422, "values"),
        ({"content": b""}, 422, "empty"),
        ({"content": npy(np.full((2, 2), np.inf))}, 422, "infinite"),
        ({"files": {"data": ("a.csv", b"1,2")}}, 422, "named 'file'"),
        ({"content": b"x", "headers": {"Content-Type": "multipart/form-data"}}, 400, "boundary"),
        (
            {
                "content": b"--b\r\nno header\r\n\r\n",
                "headers": {"Content-Type": "multipart/form-data; boundary=b"},
            },
            400,
            "malformed",
        ),
        (
            {
                "content": b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n1,2\n3,4\n',
                "headers": {"Content-Type": "multipart/form-data; boundary=b"},
            },
            400,
            "ends before",
        ),
    ],
)
def test_a_bad_upload_is_explained_and_leaves_nothing(api, server, request_, status, words):
    response = api.post("/v1/tensors", **request_)
    assert words in checked(response, status)["detail"]
    assert response.headers["Content-Type"] == "application/problem+json"
    assert not list((server.data_dir / "scratch").glob("*/[bf]*"))


def test_pages_run_from_the_newest_and_can_leave_out_labels(api):
    ids = [upload(api, json={"values": [[n]]})["id"] for n in range(3)]
    first = checked(api.get("/v1/tensors", params={"limit": 2}))
    second = checked(api.get("/v1/tensors", params={"limit": 1, "cursor": first["next"], "brief": True}))
    assert [item["id"] for item in first["items"] + second["items"]] == ids[::-1]
    assert "labels" in first["items"][0]
    assert "labels" not in second["items"][0]


def test_a_tensor_can_be_deleted_once_no_unfinished_job_needs_it(api, server):
    id = api.upload(cube())
    job = api.submit(endless(id))
    assert job in checked(api.delete(f"/v1/tensors/{id}"), 409)["detail"]
    api.cancel(job)
    checked(api.delete(f"/v1/tensors/{id}"), 204)
    checked(api.get(f"/v1/tensors/{id}"), 404)
    assert not (server.data_dir / "blobs" / "tensors" / id).exists()


@pytest.mark.slow
@pytest.mark.parametrize("as_form", [False, True])
def test_a_gigabyte_neither_swells_nor_stalls_the_api(api, server, tmp_path, as_form):
    path = tmp_path / "large.npy"
    np.lib.format.open_memmap(path, "w+", np.float64, (1024, 1024, 128)).flush()
    process, stored = server.part("api"), []
    memory, delays = [process.memory_info().rss], []

    def send():
        with Api(server.url) as sender, path.open("rb") as file:
            stored.append(upload(sender, **{"files": {"file": file}} if as_form else {"content": file}))

    sending, began = threading.Thread(target=send), time.monotonic()
    sending.start()
    while sending.is_alive():
        delays.append(api.get("/v1/jobs", params={"limit": 1}).elapsed.total_seconds())
        memory.append(process.memory_info().rss)
        time.sleep(0.01)
    assert stored[0]["shape"] == [1024, 1024, 128]
    assert max(memory) - memory[0] < 200e6
    assert max(delays) < (time.monotonic() - began) / 2
    checked(api.delete(f"/v1/tensors/{stored[0]['id']}"), 204)


def test_an_option_beyond_64_bits_is_refused_by_name(api):
    response = api.post(
        f"/v1/tensors?skip_rows={2**70}", content=b"1,2\n3,4\n", headers={"Idempotency-Key": "huge"}
    )
    assert "skip_rows" in checked(response, 422)["detail"]
