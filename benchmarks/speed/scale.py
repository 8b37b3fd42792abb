"""How an iteration's time and the peak memory grow with the slices. Each case has a process to itself."""

import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import solver
from benchmarks.speed.cases import NONNEGATIVE
from benchmarks.speed.iterations import floor_seconds, iteration_seconds
from solver.common.arrays import Floats, Indices, offsets_of
from solver.warmup import compile_kernels

Job = tuple[dict[str, Any], dict[str, Any], Any]
"""A spec, its data, and the largest dataset as a matrix."""


def dense(lengths: list[int], folder: Path) -> Job:
    """Ragged slices of 200 columns in a memory-mapped file, as a worker has them."""
    rng, offsets = np.random.default_rng(0), offsets_of(lengths)
    loadings = rng.random((5, 200))
    values = np.lib.format.open_memmap(folder / "x.npy", "w+", shape=(int(offsets[-1]), 200))
    for start in range(0, len(values), 1000):
        rows = values[start : start + 1000]
        rows[:] = rng.random((len(rows), 5)) @ loadings + 0.2 * rng.standard_normal(rows.shape)
    spec = {"datasets": {"x": {"model": "parafac2", "rank": 5, "constraints": [NONNEGATIVE]}}}
    return spec, {"x": solver.Ragged(solver.Slices(values, offsets))}, values


def health_records(patients: int, folder: Path | None = None) -> Job:
    """10 to 40 visits a patient and 100 non-zeros in all, among 1,000 features, with 30 static traits."""
    rng = np.random.default_rng(0)
    lengths, mixtures = rng.integers(10, 41, patients), rng.dirichlet(np.full(10, 0.3), patients)
    offsets = offsets_of(lengths)
    matrix = _visits(mixtures, offsets, rng)
    entries = matrix.tocoo()
    owners = np.repeat(np.arange(patients, dtype=np.int32), lengths)[entries.row]
    places = np.array([entries.row - offsets[owners], entries.col, owners], dtype=np.int32)
    data = {
        "visits": solver.Sparse(places, entries.data, (None, 1000, patients), lengths),
        "traits": mixtures @ rng.random((10, 30)) + 0.05 * rng.random((patients, 30)),
    }
    common = {"rank": 10, "constraints": [NONNEGATIVE]}
    members = [{"dataset": "visits", "mode": 2}, {"dataset": "traits", "mode": 0}]
    spec = {
        "datasets": {"visits": {"model": "parafac2", **common}, "traits": {"model": "matrix", **common}},
        "couplings": [{"type": "exact", "members": members}],
    }
    return spec, data, matrix


def _visits(mixtures: Floats, offsets: Indices, rng: np.random.Generator) -> Any:
    """Each of a patient's 100 distinct entries belongs to one of their conditions, which has 100 features."""
    draws = rng.random((len(mixtures), 100))
    conditions = sum(draws > bound[:, None] for bound in mixtures.cumsum(axis=1).T[:-1])
    columns = 100 * conditions + np.arange(100)
    rows = (
        offsets[:-1, None] + (conditions + 10 * rng.integers(4, size=draws.shape)) % np.diff(offsets)[:, None]
    )
    counts = 1.0 + rng.poisson(np.linspace(0, 3, 100), draws.shape)
    return sparse.csr_array((counts.ravel(), (rows.ravel(), columns.ravel())), shape=(offsets[-1], 1000))


_CASES: dict[str, Callable[[Path], Job]] = {
    "Dense, 200 slices of 300 × 200, rank 5": partial(dense, [300] * 200),
    "Dense, 2,000 such slices": partial(dense, [300] * 2000),
    "Dense, one slice of 50,000 rows among 100 of 20": partial(dense, [20] * 50 + [50_000] + [20] * 50),
    "Sparse, 10,000 slices, 1 million non-zeros, rank 10, coupled": partial(health_records, 10_000),
    "Sparse, 100,000 slices, 10 million non-zeros": partial(health_records, 100_000),
}


def table() -> Iterator[list[str]]:
    yield ["Case", "Data", "Peak memory", "Of which the fit", "An iteration", "Two products", "Ratio"]
    yield ["---"] * 7
    for name in _CASES:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            yield pool.submit(_measure, name).result()


def _measure(name: str) -> list[str]:
    compile_kernels()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        spec, data, matrix = _CASES[name](Path(folder))
        before = memory_now("VmRSS")
        Path("/proc/self/clear_refs").write_text("5")  # Linux then counts the peak afresh.
        solver.fit({**spec, "options": {"starts": 1, "max_iterations": 20, "stabilize": False}}, data)
        peak = memory_now("VmHWM")
        ours = iteration_seconds(spec, data, iterations=10)
        floor = floor_seconds(matrix, max(dataset["rank"] for dataset in spec["datasets"].values()))
    size = 12 * matrix.nnz if sparse.issparse(matrix) else matrix.nbytes
    megabytes = [f"{count / 1e6:,.0f} MB" for count in (size, peak, peak - before)]
    return [name, *megabytes, f"{1e3 * ours:,.1f} ms", f"{1e3 * floor:,.1f} ms", f"{ours / floor:.1f}×"]


def memory_now(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))
