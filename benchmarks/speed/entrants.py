"""One side of a race on large data, in a process of its own. It prints its course and peak memory as JSON.

    python entrants.py SIDE FILE RANK PATIENCE GOAL

A peer needs nothing of this project, so it can run under another Python. Errors are residual² / data².
"""

import json
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse

Course = list[tuple[float, float]]
"""Seconds from the raw data, and the error by then."""
_FOR_EVER = 10**6
_MOST_STARTS = 3


def _matrix(data: dict[str, Any]) -> Any:
    return sparse.csr_array((data["values"], data["columns"], data["starts"]), shape=tuple(data["shape"]))


def cmtf(data: dict[str, Any], rank: int, patience: float, goal: float) -> Course:
    """Start after start until it is at the `goal`; without one, a few starts to their end."""
    import solver
    from solver.fitting import Problem, Run
    from solver.warmup import compile_kernels

    compile_kernels()
    dataset, tensor = json.loads(str(data["dataset"])) | {"rank": rank}, data["values"]
    if "slices" in data:
        lengths, counts = np.diff(data["slices"]), np.diff(data["starts"])
        owners = np.repeat(np.arange(len(lengths), dtype=np.int16), lengths)
        rows = (np.arange(len(owners)) - data["slices"][owners]).astype(np.int16)
        places = np.array([rows.repeat(counts), data.pop("columns"), owners.repeat(counts)], np.int16)
        tensor = solver.Sparse(places, tensor, (None, int(data["shape"][1]), len(lengths)), lengths)
    elif "coordinates" in data:
        tensor = solver.Sparse(data["coordinates"], tensor, tuple(data["shape"].tolist()))
    _count_peak_afresh()
    spec = solver.Spec.parse({"datasets": {"x": dataset}, "options": {"stabilize": False}})
    began, course = perf_counter(), []
    problem = Problem(spec, {"x": tensor})
    for index in range(_MOST_STARTS):
        run = Run(problem, index)
        while run.stop_reason is None and perf_counter() - began < patience:
            run.step()
            if run.stop_reason or (run.objective or np.inf) <= goal:
                # On a sketch the objective is an estimate, so the factors are judged, off the clock.
                seconds = perf_counter() - began
                course.append((seconds, run.finish().metrics.objective))
                began = perf_counter() - seconds
                if course[-1][1] <= goal:
                    return course
    return course


def parafac2(compress: str | None, data: dict[str, Any], rank: int, patience: float, goal: float) -> Course:
    import anndata
    from parafac2.parafac2 import parafac2_nd

    cells = anndata.AnnData(_matrix(data))
    cells.obs["condition_unique_idxs"] = np.repeat(
        np.arange(len(data["slices"]) - 1), np.diff(data["slices"])
    )
    if "preprocess" in str(data["dataset"]):
        means = cells.X.mean(axis=0)
        spreads = np.sqrt(cells.X.power(2).mean(axis=0) - means**2)
        spreads[spreads == 0] = 1.0
        cells.X.data /= spreads[cells.X.indices]
        cells.var["means"] = means / spreads
    _count_peak_afresh()
    began, course = perf_counter(), []

    def note(_: int, error: float, __: object) -> None:
        course.append((perf_counter() - began, float(error)))
        if course[-1][0] > patience or error <= goal:
            raise TimeoutError

    with suppress(TimeoutError):
        parafac2_nd(cells, rank, _FOR_EVER, 1e-9, random_state=0, callback=note, compress=compress)
    return course


def nmf(data: dict[str, Any], rank: int, patience: float, goal: float) -> Course:
    """It has no callback, so it goes on from its own factors ten iterations at a time."""
    from sklearn.decomposition import non_negative_factorization

    values, course, seconds = data["values"], [], 0.0
    left, right, init = None, None, "nndsvda"
    while seconds < patience and not (course and course[-1][1] <= goal):
        began = perf_counter()
        left, right, _ = non_negative_factorization(
            values, left, right, rank, init=init, tol=0, max_iter=10, random_state=0
        )
        seconds, init = seconds + perf_counter() - began, "custom"
        course.append((seconds, float(((values - left @ right) ** 2).sum() / (values**2).sum())))
    return course


def genten(tolerance: float, data: dict[str, Any], rank: int, patience: float, goal: float) -> Course:
    """Random start after random start. A loose tolerance leaves a poor one sooner, but may stop short."""
    import pygenten
    import pyttb

    values = data["values"]
    if "coordinates" in data:
        tensor = pyttb.sptensor(data["coordinates"].T, values[:, None], tuple(data["shape"].tolist()))
        tensor.subs = np.ascontiguousarray(tensor.subs, int)  # pygenten fails on any other order.
    else:
        tensor = pyttb.tensor(values)
    _count_peak_afresh()
    course, spent = [], 0.0
    while spent < patience and not any(error <= goal for _, error in course):
        limits = {"maxiters": _FOR_EVER, "maxsecs": patience - spent, "tol": tolerance}
        history = pygenten.cp_als(tensor, rank=rank, seed=1 + len(course), printitn=0, **limits)[2]
        course += [(spent + history[i].cum_time, (1 - history[i].fit) ** 2) for i in range(history.size())]
        spent = course[-1][0]
    return course


SIDES: dict[str, Callable[[dict[str, Any], int, float, float], Course]] = {
    "cmtf": cmtf,
    "parafac2, compressed": partial(parafac2, "auto"),
    "parafac2, exact": partial(parafac2, None),
    "scikit-learn": nmf,
    "pygenten, loose": partial(genten, 1e-5),
    "pygenten, tight": partial(genten, 1e-9),
}


def _count_peak_afresh() -> None:
    Path("/proc/self/clear_refs").write_text("5")


def main() -> None:
    side, file, rank, patience, goal = sys.argv[1:]
    with warnings.catch_warnings(action="ignore"), np.load(file) as arrays:
        course = SIDES[side](dict(arrays), int(rank), float(patience), float(goal))
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    print(json.dumps({"course": course, "peak": 1024 * int(status["VmHWM"].split()[0])}), flush=True)
    os._exit(0)  # pygenten aborts in an orderly exit.


if __name__ == "__main__":
    main()
