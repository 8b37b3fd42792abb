"""The time of an outer iteration, against its floor: two matrix products over the data."""

from collections.abc import Callable, Iterator
from time import perf_counter
from timeit import repeat
from typing import Any

import numpy as np

import solver
from benchmarks.speed.cases import NONNEGATIVE, SLICES_FIRST, planted_slices
from solver.fitting.problem import Problem
from solver.fitting.run import Run

_TARGETS = {
    (40, 120, 50, 3): "",
    (30, 25, 5000, 4): "",
    (200, 300, 200, 5): "1.5×",
    (500, 200, 100, 15): "2×",
}


def table() -> Iterator[list[str]]:
    yield ["Non-negative PARAFAC2", "An iteration", "Two products", "Ratio", "Target"]
    yield ["---"] * 5
    for (shared, length, slices, rank), target in _TARGETS.items():
        data = planted_slices(shared, length, slices, rank, seed=0)
        spec = {"datasets": {"x": {**SLICES_FIRST, "rank": rank, "constraints": [NONNEGATIVE]}}}
        ours, floor = iteration_seconds(spec, {"x": data}), floor_seconds(data.reshape(-1, shared), rank)
        title = f"{shared} × {length} × {slices:,}, rank {rank}"
        yield [title, f"{1e3 * ours:.3g} ms", f"{1e3 * floor:.3g} ms", f"{ours / floor:.2f}×", target]


def iteration_seconds(spec: dict[str, Any], data: dict[str, Any], iterations: int = 30) -> float:
    """The mean over a random start's iterations on the full data, extrapolation and retuning included."""
    options = {"init": "random", "tolerance": 0, "max_iterations": 10 + iterations, "stabilize": False}
    run = Run(Problem(solver.Spec.parse({**spec, "options": options}), data), 0)
    run.step()
    run.step()
    began, before = perf_counter(), run.iterations
    while run.iterations < before + iterations:  # Short of the last step, which also evaluates the fit.
        run.step()
    return (perf_counter() - began) / (run.iterations - before)


def floor_seconds(matrix: Any, rank: int) -> float:
    """X A and Xᵀ B in NumPy or SciPy, each in whichever layout is faster."""
    rng = np.random.default_rng(0)
    rows, columns = (rng.random((size, rank)) for size in matrix.shape)
    rows_across, columns_across = rows.T.copy(), columns.T.copy()

    def fastest(*products: Callable[[], object]) -> float:
        return min(float(np.median(repeat(product, number=1, repeat=7))) for product in products)

    forward = fastest(lambda: matrix @ columns, lambda: columns_across @ matrix.T)
    return forward + fastest(lambda: matrix.T @ rows, lambda: rows_across @ matrix)
