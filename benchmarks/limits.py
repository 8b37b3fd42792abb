"""How often a projection flags ordinary and faulty samples that its model has not seen.

python -m benchmarks.limits [--seed 100] [--repeats 8]
"""

import argparse
import os
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.io import loadmat

import solver
from benchmarks.speed.cases import NONNEGATIVE, reference
from solver.analysis import Plan, Projection
from solver.analysis.projection.scoring import Scoring
from solver.common import Floats
from solver.data import as_tensor, describe

RANK = 3
ORDINARY, FAULTY = 400, 100
SIZES = (20, 60, 300)
NOISE = 0.3
FOLDS = 9

NOISES: dict[str, Callable[[Generator, tuple[int, ...]], Floats]] = {
    "Gaussian": lambda rng, shape: rng.normal(size=shape),
    "Spiky (Student's t, 4)": lambda rng, shape: rng.standard_t(4, shape) / np.sqrt(2),
    "A level for each sample": lambda rng, shape: rng.lognormal(0, 0.15) * rng.normal(size=shape),
    "Sensors that drift": lambda rng, shape: 0.9 * rng.normal(size=shape) + _drifts(rng, shape),
}
MODELS: dict[str, dict[str, Any]] = {
    "CP": {"model": "cp"},
    "CP, centred, skewed scores": {"model": "cp", "preprocess": [{"type": "center", "mode": 0}]},
    "Matrix": {"model": "matrix"},
    "PARAFAC2": {"model": "parafac2", "constraints": [NONNEGATIVE | {"modes": [2]}]},
}


class Trial(NamedTuple):
    """A dataset's spec, and samples as its data takes them."""

    dataset: dict[str, Any]
    training: Any
    ordinary: Any
    faulty: Any


def _drifts(rng: Generator, shape: tuple[int, ...]) -> Floats:
    """An offset for each variable of one sample."""
    return 0.3 * rng.standard_t(6, (shape[0], *[1] * (len(shape) - 1)))


def planted(model: str, noise: str, count: int, rng: Generator) -> Trial:
    """Half of the faults shift one variable, which doubles the squared noise; half shift a score by 6 SD."""
    dataset = MODELS[model]
    variables = rng.normal(size=(60 if dataset["model"] == "matrix" else 12, RANK))
    times, common = rng.normal(size=(15, RANK)), np.eye(RANK) + 0.2 * rng.normal(size=(RANK, RANK))

    def sample(fault: int) -> Floats:
        scores = rng.lognormal(0, 0.5, RANK) if "skewed" in model else rng.normal(1, 0.25, RANK).clip(0.05)
        scores[rng.integers(RANK)] += (fault == 2) * 6 * (0.6 if "skewed" in model else 0.25)
        if dataset["model"] == "parafac2":
            length = rng.integers(20, 30)
            profiles = np.sqrt(length) * np.linalg.qr(rng.normal(size=(length, RANK))).Q @ common
        else:
            profiles = times if dataset["model"] == "cp" else np.ones(RANK)
        values = (variables * scores) @ profiles.T
        values += NOISE * NOISES[noise](rng, values.shape)
        values[rng.integers(len(values))] += (fault == 1) * NOISE * np.sqrt(len(values))
        return values

    sets = [0] * count, [0] * ORDINARY, [1, 2] * (FAULTY // 2)
    join: Any = list if dataset["model"] == "parafac2" else np.stack
    return Trial(dataset, *(join([sample(fault) for fault in faults]) for faults in sets))


def wafers() -> Iterator[Trial]:
    """Each ninth of the normal wafers is held out in turn."""
    file = loadmat(reference("MACHINE_Data.mat"), simplify_cells=True)["LAMDATA"]
    normal, faulty = list(file["calibration"]), list(file["test"])
    dataset = MODELS["PARAFAC2"] | {"preprocess": [{"type": "standardize", "mode": 1}]}
    for fold in range(FOLDS):
        training = [own for index, own in enumerate(normal) if index % FOLDS != fold]
        yield Trial(dataset, training, normal[fold::FOLDS], faulty)


def projections(trial: Trial) -> tuple[solver.Result, list[solver.Result]]:
    """The fit, and the projections of the ordinary and of the faulty samples."""
    spec = solver.Spec.parse({"datasets": {"x": trial.dataset | {"rank": RANK}}, "options": {"starts": 3}})
    fit, request = solver.fit(spec, {"x": trial.training}, threads=1), {"datasets": {"x": {"data": "x"}}}
    return fit, [
        Scoring(Plan(spec, fit.factors, Projection.parse(request), {"x": describe(new)}), {"x": new}).run()
        for new in map(as_tensor, (trial.ordinary, trial.faulty))
    ]


def flagged(trials: Iterator[Trial]) -> str:
    """The percentages of ordinary and of faulty samples."""
    counts = np.zeros((2, 2))
    for trial in trials:
        for row, result in zip(counts, projections(trial)[1], strict=True):
            assert result.metrics.projection is not None
            scored = result.metrics.projection.datasets["x"]
            row += len(scored.outliers), len(scored.residuals)
    return "{:.1f}%, {:.0f}%".format(*(100 * counts[:, 0] / counts[:, 1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=8)
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.repeats)
    print(f"| Model | Noise | {' | '.join(f'{size} training samples' for size in SIZES)} |")
    print("|---" * (2 + len(SIZES)) + "|")
    for case, (model, noise) in enumerate(product(MODELS, NOISES)):
        cells = [
            flagged(planted(model, noise, size, np.random.default_rng([seed, case, size])) for seed in seeds)
            for size in SIZES
        ]
        print(f"| {model} | {noise} | {' | '.join(cells)} |", flush=True)
    if "CMTF_REFERENCE_DATA" in os.environ:
        print(f"\nWafers, held out and faulty: {flagged(wafers())}")


if __name__ == "__main__":
    main()
