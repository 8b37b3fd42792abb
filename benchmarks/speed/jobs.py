"""The whole call of a default job, with its eight starts and its diagnostics, beside another checkout's."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import numpy as np

from app.examples import Generated, paper
from benchmarks.speed.cases import (
    NONNEGATIVE,
    SLICES_FIRST,
    batches,
    incomplete_cube,
    planted_slices,
    reference,
)
from benchmarks.speed.races import CLOSE

HERE = Path(__file__).parents[2]
Job = tuple[dict[str, Any], dict[str, Any]]
"""A spec and its data."""


def _of_the_paper(generate: Callable[[int], Generated]) -> Callable[[int], Job]:
    def job(seed: int) -> Job:
        generated = generate(seed)
        return generated.library_spec().model_dump(exclude_unset=True), generated.files

    return job


def alone(data: Any, **dataset: Any) -> Job:
    return {"datasets": {"x": dataset}}, {"x": data}


def _serology(seed: int) -> Job:
    datasets = {"binding": {"model": "cp", "rank": 6}, "glycans": {"model": "matrix", "rank": 6}}
    coupling = {"type": "exact", "members": [{"dataset": name, "mode": 0} for name in datasets]}
    with np.load(reference("serology.npz")) as arrays:
        return {"datasets": datasets, "couplings": [coupling]}, {name: arrays[name] for name in datasets}


JOBS: dict[str, Callable[[int], Job]] = {
    "Experiment 1": _of_the_paper(paper.exact_coupling),
    "Experiment 2": _of_the_paper(paper.fusion),
    "Experiment 3": _of_the_paper(paper.partial_coupling),
    "`dryer.csv`, rank 5": lambda seed: alone(
        batches(seed), model="parafac2", rank=5, constraints=[{**NONNEGATIVE, "modes": [2]}]
    ),
    "`serology.npz`, rank 6": _serology,
    "Non-negative PARAFAC2, 200 × 300 × 200": lambda seed: alone(
        planted_slices(200, 300, 200, 5, seed), **SLICES_FIRST, rank=5, constraints=[NONNEGATIVE]
    ),
    "Non-negative CP, 60 × 70 × 80, 20% missing": lambda seed: alone(
        incomplete_cube(seed, 0.2), model="cp", rank=4, constraints=[NONNEGATIVE]
    ),
}


class Checkout:
    """A process that fits jobs with the solver in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("timed_fits.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": str(folder)},
        )

    def fit(self, job: Job, seed: int) -> tuple[float, float]:
        """The seconds of the call, and the best optimum before any stabilizing."""
        assert self._process.stdin and self._process.stdout
        pickle.dump((job[0] | {"options": {"seed": seed}}, job[1]), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def close(self) -> None:
        self._process.communicate()


def table(other: Path | None, seeds: int) -> Iterator[list[str]]:
    sides = [Checkout(folder) for folder in (HERE, other) if folder]
    yield ["Default job", "Time", *["The other's", "Ratio", "Best optimum found"] * bool(other)]
    yield ["---"] * (5 if other else 2)
    ratios = []
    for title, job in JOBS.items():
        try:
            runs = np.array([[side.fit(job(seed), seed) for side in sides] for seed in range(seeds)])
        except FileNotFoundError as error:
            yield [title, f"skipped: {error}"]
            continue
        seconds, optima = runs.transpose(2, 1, 0)
        cells = [title, *(f"{median(own):.2f} s" for own in seconds)]
        if other:
            ratios.append(geometric_mean(seconds[1] / seconds[0]))
            ours, theirs = (optima <= CLOSE * optima.min(axis=0)).sum(axis=1)
            cells += [f"{ratios[-1]:.1f}×", f"{ours} and {theirs} of {seeds}"]
        yield cells
    if ratios:
        yield ["Geometric mean", "", "", f"{geometric_mean(ratios):.1f}×", ""]
    for side in sides:
        side.close()
