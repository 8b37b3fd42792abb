"""Races on large data against the strongest peers: the time until the error is within 1e-4 of the best."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from app.examples.planting import cp, noisy
from benchmarks.speed.cases import NONNEGATIVE
from benchmarks.speed.races import CLOSE
from solver.common import unit_columns

_PATIENCE, _LEAST_PATIENCE = 10, 10.0
"""A peer is stopped after so many times our time, but not before so many seconds."""


class Race(NamedTuple):
    title: str
    data: Callable[[np.random.Generator], dict[str, Any]]
    dataset: dict[str, Any]
    rank: int
    peers: list[str]


def cells(count: int, rng: np.random.Generator) -> dict[str, Any]:
    """Logarithms of counts: 30 conditions of `count` cells, 2,000 genes and 20 programmes; 9% non-zero."""
    programmes = rng.dirichlet(np.full(2000, 0.1), 20)
    slices = []
    for strengths in rng.gamma(4.0, 0.25, (30, 20)):
        activities = rng.gamma(0.3, 1.0, (count, 20)) * strengths
        slices.append(sparse.csr_array(np.log1p(rng.poisson(36 * activities @ programmes))))
    matrix = sparse.vstack(slices, format="csr")
    return {
        "values": matrix.data,
        "columns": matrix.indices,
        "starts": matrix.indptr,
        "shape": matrix.shape,
        "slices": count * np.arange(31),
    }


def _table(rows: int, rng: np.random.Generator) -> dict[str, Any]:
    left, right = (rng.exponential(size=(size, 20)) for size in (rows, 1000))
    return {"values": np.maximum(noisy(left @ right.T, 0.1, rng), 0)}


def _alike(congruence: float, columns: np.ndarray) -> np.ndarray:
    """From nearly orthogonal columns, one fewer that all have this congruence."""
    columns = unit_columns(columns)
    return congruence**0.5 * columns[:, :1] + (1 - congruence) ** 0.5 * columns[:, 1:]


def _cube(size: int, congruence: float, rng: np.random.Generator) -> dict[str, Any]:
    factors = [_alike(congruence, rng.normal(size=(size, 11))) for _ in range(3)]
    return {"values": noisy(cp(*factors), 0.1, rng)}


def _sparse_cube(support: int, congruence: float, rng: np.random.Generator) -> dict[str, Any]:
    """1,000 × 1,000 × 1,000. Each column has about `support` non-zeros."""
    factors, terms = [], []
    for _ in range(3):
        chosen = rng.random((1000, 6)).argsort(axis=0) < (support // 2 if congruence else support)
        factors.append(_alike(congruence, chosen * rng.normal(size=chosen.shape)))
    for a, b, c in zip(*(sparse.coo_array(factor.T).tocsr() for factor in factors), strict=True):
        terms.append(sparse.kron(sparse.kron(a[None], b[None]), c[None], format="coo"))
    total = sparse.coo_array(sum(term.tocsr() for term in terms))
    shape = (1000,) * 3
    coordinates = np.array(np.unravel_index(total.coords[1], shape), np.int32)
    return {"values": noisy(total.data, 0.1, rng), "coordinates": coordinates, "shape": shape}


_FREE, _CP = {"model": "parafac2"}, {"model": "cp"}
_CENTRED = {**_FREE, "preprocess": [{"type": "standardize", "mode": 1}]}
_NMF = {"model": "matrix", "constraints": [NONNEGATIVE]}
_PARAFAC2 = ["parafac2, compressed", "parafac2, exact"]
_GENTEN = ["pygenten, loose", "pygenten, tight"]
RACES = {
    "cells": Race(
        "Single cells, 30 sparse slices of 1,000 × 2,000, rank 20", partial(cells, 1000), _FREE, 20, _PARAFAC2
    ),
    "centred": Race("The same, each gene centred and scaled", partial(cells, 1000), _CENTRED, 20, _PARAFAC2),
    "more-cells": Race("The same with ten times the cells", partial(cells, 10_000), _FREE, 20, _PARAFAC2[:1]),
    "nmf": Race(
        "Non-negative matrix, 4,000 × 1,000, rank 20", partial(_table, 4000), _NMF, 20, ["scikit-learn"]
    ),
    "more-nmf": Race("The same with ten times the rows", partial(_table, 40_000), _NMF, 20, []),
    "cube": Race("CP, 200 × 200 × 200, rank 10", partial(_cube, 200, 0.0), _CP, 10, _GENTEN),
    "collinear": Race("The same, collinear (0.9)", partial(_cube, 200, 0.9), _CP, 10, _GENTEN),
    "more-collinear": Race("The same with ten times the entries", partial(_cube, 431, 0.9), _CP, 10, []),
    "sparse": Race("Sparse CP, a million non-zeros, rank 5", partial(_sparse_cube, 60, 0.0), _CP, 5, _GENTEN),
    "sparse-collinear": Race("The same, collinear (0.9)", partial(_sparse_cube, 60, 0.9), _CP, 5, _GENTEN),
    "more-sparse": Race("The same with ten times the non-zeros", partial(_sparse_cube, 134, 0.9), _CP, 5, []),
}


def table(names: list[str], parafac2_python: str) -> Iterator[list[str]]:
    yield ["Case", "cmtf", "Its memory", "Peer", "Its time", "Its memory", "Ratio"]
    yield ["---"] * 7
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            race, file = RACES[name], Path(folder) / "data.npz"
            np.savez(file, **race.data(np.random.default_rng(0)), dataset=json.dumps(race.dataset))
            yield from _rows(race, file, parafac2_python)


def _rows(race: Race, file: Path, parafac2_python: str) -> Iterator[list[str]]:
    def enter(side: str, patience: float, goal: float) -> dict[str, Any]:
        python = parafac2_python if side in _PARAFAC2 else sys.executable
        script = [
            python,
            "-P",
            Path(__file__).with_name("entrants.py"),
            side,
            file,
            *map(str, (race.rank, patience, goal)),
        ]
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
        ended = subprocess.run(script, env=os.environ | threads, capture_output=True, text=True, check=False)
        if ended.returncode:
            raise RuntimeError(f"{side} failed:\n{ended.stderr}")
        return json.loads(ended.stdout.splitlines()[-1])

    def least(outcome: dict[str, Any]) -> float:
        return min((error for _, error in outcome["course"]), default=np.inf)

    def arrival(outcome: dict[str, Any]) -> float:
        return next((seconds for seconds, error in outcome["course"] if error <= CLOSE * best), np.inf)

    best = least(enter("cmtf", np.inf, 0.0))
    ours = enter("cmtf", np.inf, CLOSE * best)
    patience = max(_PATIENCE * arrival(ours), _LEAST_PATIENCE)
    row = [race.title, f"{arrival(ours):.2f} s", f"{ours['peak'] / 1e9:.2f} GB"]
    if not race.peers:
        yield [*row, *[""] * 4]
    for peer in race.peers:
        theirs = enter(peer, patience, CLOSE * best)
        seconds, ratio = f"{arrival(theirs):.2f} s", f"{arrival(theirs) / arrival(ours):.1f}×"
        if np.isinf(arrival(theirs)):
            last = theirs["course"][-1][0]
            seconds, ratio = f"{least(theirs) / best - 1:.2%} short after {last:.1f} s", "did not arrive"
        yield [*row, peer, seconds, f"{theirs['peak'] / 1e9:.2f} GB", ratio]
