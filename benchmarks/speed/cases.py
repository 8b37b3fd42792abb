"""The problems that are raced. All sides get the same normalized data."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from app.examples.planting import cp, noisy, peaks
from benchmarks.speed import peers
from solver.common.arrays import Floats

NONNEGATIVE = {"type": "nonnegative"}
SLICES_FIRST = {"model": "parafac2", "slice_mode": 0, "varying_mode": 1}
SMOOTHNESS = 0.1
Data = Floats | list[Floats]


@dataclass(frozen=True)
class Case:
    title: str
    data: Callable[[int], Data]
    dataset: dict[str, Any]
    peer: peers.Peer
    target: float


def planted_slices(
    shared: int, length: int, slices: int, rank: int, seed: int, peaked: bool = False
) -> Floats:
    """Slices × length × shared, non-negative but for noise 0.2. Profiles shift from slice to slice."""
    rng = np.random.default_rng(seed)
    loadings, weights = rng.random((shared, rank)), rng.random((slices, rank)) + 0.1
    profiles, shifts = rng.random((length, rank)), np.arange(slices)
    if peaked:
        profiles = peaks(length, length * rng.uniform(0.3, 0.5, rank), length * rng.uniform(0.03, 0.08, rank))
        shifts = shifts * length // (4 * slices)
    varying = np.array([np.roll(profiles, shift, axis=0) for shift in shifts])
    return _normalized(noisy(varying * weights[:, None] @ loadings.T, 0.2, rng))


def _normalized(values: Floats) -> Floats:
    return np.ascontiguousarray(values / np.sqrt(np.nansum(values**2)))


def incomplete_cube(seed: int, missing: float = 0.3) -> Floats:
    rng = np.random.default_rng(seed)
    values = noisy(cp(*(rng.random((size, 4)) for size in (60, 70, 80))), 0.2, rng)
    return _normalized(np.where(rng.random(values.shape) < missing, np.nan, values))


def reference(name: str) -> Path:
    if "CMTF_REFERENCE_DATA" not in os.environ:
        raise FileNotFoundError(f"{name} is read from the folder in CMTF_REFERENCE_DATA, which is not set")
    return Path(os.environ["CMTF_REFERENCE_DATA"]) / name


def _standardized(slices: list[Floats]) -> list[Floats]:
    rows = np.concatenate(slices)
    return [(own - rows.mean(axis=0)) / (rows.std(axis=0) * np.sqrt(rows.size)) for own in slices]


def _wafers(seed: int) -> list[Floats]:
    return _standardized(
        list(loadmat(reference("MACHINE_Data.mat"), simplify_cells=True)["LAMDATA"]["calibration"])
    )


def batches(seed: int) -> list[Floats]:
    table = np.loadtxt(reference("dryer.csv"), delimiter=",", skiprows=1)
    return _standardized([table[table[:, 0] == batch, 1:11] for batch in np.unique(table[:, 0])])


def _nonnegative(sizes: tuple[int, int, int], rank: int, target: float) -> Case:
    title = f"Non-negative PARAFAC2, {' × '.join(f'{size:,}' for size in sizes)}, rank {rank}"
    dataset = {**SLICES_FIRST, "rank": rank, "constraints": [NONNEGATIVE]}
    peer = peers.matcouply(non_negative=True)
    return Case(title, partial(planted_slices, *sizes, rank), dataset, peer, target)


def _peaked(title: str, constraints: list[dict[str, Any]], **theirs: Any) -> Case:
    data = partial(planted_slices, 40, 120, 50, 3, peaked=True)
    dataset = {**SLICES_FIRST, "rank": 3, "constraints": constraints}
    return Case(f"{title}, 40 × 120 × 50", data, dataset, peers.matcouply(**theirs), 50)


def _measured(title: str, data: Callable[[int], Data], rank: int) -> Case:
    dataset = {"model": "parafac2", "rank": rank, "constraints": [{**NONNEGATIVE, "modes": [2]}]}
    return Case(title, data, dataset, peers.PARAFAC2, 20)


_DIFFERENCES = np.diff(np.eye(120), axis=0)
CASES = {
    "small": _nonnegative((40, 120, 50), 3, 100),
    "many": _nonnegative((30, 25, 5000), 4, 50),
    "large": _nonnegative((200, 300, 200), 5, 20),
    "smooth": _peaked(
        "Smooth varying mode",
        [
            {"type": "smooth", "strength": SMOOTHNESS, "modes": [1]},
            {**NONNEGATIVE, "modes": [0, 2]},
            {"type": "l2_ball", "modes": [0, 2]},
        ],
        # MatCoupLy halves the loss, so it gets half the penalty.
        generalized_l2_penalty={1: 0.5 * SMOOTHNESS * _DIFFERENCES.T @ _DIFFERENCES},
        non_negative={0: True, 2: True},
        l2_norm_bound={0: 1, 2: 1},
        constant_feasibility_penalty="A",
    ),
    "unimodal": _peaked(
        "Unimodal varying mode",
        [NONNEGATIVE, {"type": "unimodal", "modes": [1]}],
        non_negative=True,
        unimodal={1: True},
    ),
    "wafers": _measured("`MACHINE_Data.mat`, rank 2", _wafers, 2),
    "dryer": _measured("`dryer.csv`, rank 3", batches, 3),
    "claus": Case(
        "Non-negative CP of `claus.mat`, rank 3",
        lambda seed: _normalized(loadmat(reference("claus.mat"))["X"]),
        {"model": "cp", "rank": 3, "constraints": [NONNEGATIVE]},
        peers.NONNEGATIVE_CP,
        3,
    ),
    "missing": Case(
        "CP, 60 × 70 × 80, rank 4, 30% missing",
        incomplete_cube,
        {"model": "cp", "rank": 4},
        peers.MASKED_CP,
        3,
    ),
}
