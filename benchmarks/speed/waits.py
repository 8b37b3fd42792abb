"""Studies and reports through HTTP, on one worker process, beside another checkout's service."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

from app.client import Client
from app.examples import paper
from benchmarks.speed.cases import NONNEGATIVE, reference
from benchmarks.speed.jobs import HERE, JOBS
from tests.support.service import Cmtf


def _timed(work: Callable[[], object]) -> float:
    began = perf_counter()
    work()
    return perf_counter() - began


def _study(client: Client, spec: dict[str, Any], data: dict[str, Any]) -> float:
    return _timed(
        lambda: client.submit_study({"spec": spec, "grid": {"rank": [1, 2, 3, 4, 5, 6]}}, data).wait()
    )


def _waits(server: Cmtf) -> dict[str, float]:
    with Client(server.url) as client:
        example = paper.exact_coupling(0)
        waits = {"A study of ranks 1 to 6, experiment 1": _study(client, example.spec, example.files)}
        landscapes = client.upload(reference("dorrit.mat"), variable="EEM")["id"]
        spec = {"datasets": {"x": {"data": landscapes, "model": "cp", "constraints": [NONNEGATIVE]}}}
        waits["The same, `dorrit.mat`"] = _study(client, spec, {})
        spec, data = JOBS["Non-negative PARAFAC2, 200 × 300 × 200"](0)
        report = f"/v1/jobs/{client.fit(spec | {'options': {'starts': 2}}, data).id}/report"
        for title in ("The report of a 200 × 300 × 200 fit", "The same again"):
            waits[title] = _timed(lambda: server.api.get(report).raise_for_status())
    return waits


def table(other: Path | None) -> Iterator[list[str]]:
    sides = []
    for checkout in filter(None, (HERE, other)):
        with tempfile.TemporaryDirectory() as folder:
            server = Cmtf("serve", Path(folder), workers=1)
            server.options["env"]["PYTHONPATH"] = str(checkout)
            with server:
                sides.append(_waits(server))
    yield ["Through HTTP", "Time", *["The other's", "Ratio"] * bool(other)]
    yield ["---"] * (4 if other else 2)
    for title, ours in sides[0].items():
        theirs = [cell for own in sides[1:] for cell in (f"{own[title]:.3g} s", f"{own[title] / ours:.1f}×")]
        yield [title, f"{ours:.3g} s", *theirs]
