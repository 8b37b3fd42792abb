"""Large fits on one thread and on two, in the library. The factors must be the same to the last bit."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Any

import numpy as np

import solver
from benchmarks.speed.cases import NONNEGATIVE, SLICES_FIRST, planted_slices
from benchmarks.speed.jobs import Job, alone
from benchmarks.speed.large import cells
from benchmarks.speed.scale import health_records
from solver.results.reconstruction import matrix_of


def _slices() -> Job:
    return alone(planted_slices(200, 300, 200, 5, 0), **SLICES_FIRST, rank=5, constraints=[NONNEGATIVE])


def _gaps() -> Job:
    rng = np.random.default_rng(0)
    values = np.einsum("ir,jr,kr->ijk", *rng.random((3, 200, 8))) + 0.2 * rng.normal(size=(200,) * 3)
    return alone(np.where(rng.random(values.shape) < 0.2, np.nan, values), model="cp", rank=8)


def _cells() -> Job:
    data = cells(3000, np.random.default_rng(0))
    rows = np.arange(data["shape"][0], dtype=np.int32).repeat(np.diff(data["starts"]))
    places = np.array([rows % 3000, data["columns"], rows // 3000])
    return alone(
        solver.Sparse(places, data["values"], (None, 2000, 30), np.full(30, 3000)), model="parafac2", rank=20
    )


_CASES: dict[str, tuple[Callable[[], Job], dict[str, Any]]] = {
    "One start: non-negative PARAFAC2, 200 × 300 × 200": (_slices, {"starts": 1}),
    "One start: CP, 200 × 200 × 200, rank 8, 20% missing": (_gaps, {"starts": 1}),
    "One start: single cells, 30 slices of 3,000 × 2,000": (_cells, {"starts": 1}),
    "One start: health records, a million non-zeros, 20 iterations": (
        lambda: health_records(10_000)[:2],
        {"starts": 1, "max_iterations": 20},
    ),
    "Eight starts: non-negative PARAFAC2, 200 × 300 × 200": (_slices, {}),
}


def table() -> Iterator[list[str]]:
    yield ["Whole call", "One thread", "Two", "Ratio", "Same bits"]
    yield ["---"] * 5
    yield [
        "This machine: arithmetic that shares nothing",
        *_figures([_arithmetic(own) for own in (1, 2) * 3]),
        "",
    ]
    for title, (job, options) in _CASES.items():
        spec, data = job()
        runs = [_timed(spec | {"options": options}, data, threads) for threads in (1, 2) * 2]
        are_same = len({bits for _, bits in runs}) == 1
        yield [title, *_figures([seconds for seconds, _ in runs]), "yes" if are_same else "NO"]


def _figures(seconds: list[float]) -> list[str]:
    """From times on one thread and on two, in turn."""
    one, two = min(seconds[::2]), min(seconds[1::2])
    return [f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}×"]


def _arithmetic(threads: int) -> float:
    """Virtual cores may be two threads of one real core."""
    matrix, began = np.ones((400, 400)), perf_counter()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda _: (matrix @ matrix).size, range(200)))
    return perf_counter() - began


def _timed(spec: dict[str, Any], data: dict[str, Any], threads: int) -> tuple[float, bytes]:
    began = perf_counter()
    fitted = solver.fit(spec, data, threads=threads).factors.datasets.values()
    return perf_counter() - began, b"".join(
        matrix_of(factor).tobytes() for own in fitted for factor in own.factors
    )
