"""One owner's heavy requests leave room for the others, and for that owner's own submissions."""

import asyncio
import socket
from contextlib import ExitStack

import httpx
import numpy as np
import pytest

from app.api.plumbing.sharing import Places
from tests.support.service import Cmtf, checked, eventually, is_gone
from tests.support.specs import cube, endless_export, quick


def test_places_go_first_to_those_who_hold_fewest():
    async def scenario():
        places, stacks = Places(8), [ExitStack() for _ in range(12)]
        owners = [*"aaaaaa", *"bbb", *"cde"]
        tickets = [
            stack.enter_context(places.ticket(owner)) for stack, owner in zip(stacks, owners, strict=True)
        ]

        def served():
            return "".join(owner for owner, ticket in zip(owners, tickets, strict=True) if ticket.done())

        assert served() == "aaaabbcd"
        stacks[4].close()  # It was only waiting.
        assert served() == "aaaabbcd"
        stacks[0].close()
        assert served() == "aaaabbcde"
        for stack in stacks:
            stack.close()
        with places.ticket("a"), places.ticket("a"), places.ticket("a"), places.ticket("a") as fourth:
            assert fourth.done()

    asyncio.run(scenario())


def helpers_of(service):
    """The processes that read and write files: the children of the API's fork server."""
    return [helper for child in service.part("api").children() for helper in child.children()]


@pytest.mark.slow
def test_exports_leave_room_and_end_when_their_clients_leave(tmp_path):
    with Cmtf("serve", tmp_path) as service, service.owner("hog") as hog, service.owner("other") as other:
        path, url = endless_export(hog), httpx.URL(service.url)
        request = f"GET {path} HTTP/1.1\r\nHost: x\r\nAuthorization: {hog.headers['Authorization']}\r\n\r\n"
        with ExitStack() as clients:
            for _ in range(10):
                clients.enter_context(socket.create_connection((url.host, url.port))).sendall(
                    request.encode()
                )
            eventually(lambda: len(helpers_of(service)) == 4)
            exports = helpers_of(service)
            assert other.factors(other.fit(quick(other.upload(cube()))))
            hog.fit(quick(hog.upload(cube())))
            eventually(lambda: helpers_of(service) == exports)
        eventually(lambda: not helpers_of(service), seconds=30)
        assert all(map(is_gone, exports))
        eventually(lambda: not list((service.data_dir / "scratch").iterdir()))
        assert not service.events("request failed")


@pytest.mark.slow
def test_an_export_has_a_time_limit(tmp_path):
    with Cmtf("serve", tmp_path, max_file_seconds=4) as service:
        assert "CMTF_MAX_FILE_SECONDS" in checked(service.api.get(endless_export(service.api)), 413)["detail"]
        assert not helpers_of(service)


def study_with(tensor, matrix, ranks):
    spec = quick(tensor, starts=1)
    spec["datasets"]["x"]["constraints"] = [
        {"type": "quadratic", "modes": [0], "strength": 1e-3, "matrix": matrix}
    ]
    return {"spec": spec, "grid": {"rank": ranks}, "validation": {"repeats": 3}}


def test_a_large_matrix_in_a_study_is_stored_once_and_gives_the_same_fits(api):
    matrix = np.diag(np.arange(1.0, 101)).tolist()
    request = study_with(api.upload(cube(shape=(100, 4, 3))), matrix, [1, 2])
    study = checked(api.post("/v1/studies", json=request, headers={"Prefer": "wait=100"}), 202)
    assert study["spec"]["datasets"]["x"]["constraints"][0]["matrix"] == matrix
    children = checked(api.get("/v1/jobs?kind=fit&kind=repeat&limit=8"))["items"]
    [id] = {child["spec"]["datasets"]["x"]["constraints"][0]["matrix"] for child in children}
    assert checked(api.get(f"/v1/tensors/{id}"))["shape"] == [100, 100]
    alone = api.fit(request["spec"])
    assert api.factors(study["points"][1]["job"])["datasets"] == api.factors(alone)["datasets"]


def test_a_fault_in_such_a_matrix_is_pointed_at(api):
    request = study_with(api.upload(cube(shape=(100, 4, 3))), (1e200 * np.eye(100)).tolist(), [1, 2])
    [fault] = checked(api.post("/v1/studies", json=request), 422)["errors"]
    assert fault["pointer"] == "/spec/datasets/x/constraints/0/matrix"


def test_a_study_may_not_multiply_a_long_spec_without_limit(api, tensor):
    request = study_with(tensor, np.eye(7).tolist(), list(range(1, 201)))
    request["spec"]["datasets"]["x"]["constraints"] *= 200
    assert "CMTF_MAX_SPEC_BYTES" in checked(api.post("/v1/studies", json=request), 413)["detail"]
