"""How often intervals hold planted loadings, and split-half analysis tells the true rank from one more.

python -m benchmarks.validations [--family NAME] [--method NAME] [--samples 30] [--sets 20] [--seed 0]
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array

import solver
from app.examples.planting import noisy
from solver.common.algebra import unit_columns
from solver.results import DatasetFactors, Factor, matrix_of
from tests.support.planted import cp_tensor, exact_coupling

RANK, SAMPLES, NOISE = 3, 30, 0.2
NONNEGATIVE = {"type": "nonnegative"}


class Planted(NamedTuple):
    """A spec without ranks, its data, and each dataset's true factors, with any profiles end to end."""

    spec: dict[str, Any]
    data: dict[str, Any]
    factors: dict[str, list[np.ndarray]]


def cp(rng: Generator, samples: int = SAMPLES) -> Planted:
    """Unconstrained CP from normal factors, 30 × 15 × 12."""
    factors = [rng.normal(size=(size, RANK)) for size in (samples, 15, 12)]
    return _alone({"model": "cp"}, noisy(cp_tensor(factors), NOISE, rng), factors)


def spectra(rng: Generator, samples: int = SAMPLES) -> Planted:
    """Non-negative CP of overlapping peaks with noise 0.05 and a tenth missing, 20 × 40 × 20."""
    centres = np.linspace(0.25, 0.75, RANK) + rng.uniform(-0.05, 0.05, (2, RANK))
    peaks = [
        0.02 + np.exp(-(((np.linspace(0, 1, size)[:, None] - own) / 0.2) ** 2))
        for size, own in zip((40, 20), centres, strict=True)
    ]
    factors = [rng.uniform(0.1, 1, (2 * samples // 3, RANK)), *peaks]
    data = noisy(cp_tensor(factors), 0.05, rng)
    data[rng.random(data.shape) < 0.1] = np.nan
    return _alone({"model": "cp", "constraints": [NONNEGATIVE]}, data, factors)


def counts(rng: Generator, samples: int = SAMPLES) -> Planted:
    """Poisson counts with a mean of 3 as a sparse array, under the `kl` loss, 30 × 15 × 12."""
    factors = [rng.exponential(size=(size, RANK)) for size in (samples, 15, 12)]
    data = coo_array(rng.poisson(cp_tensor(factors)).astype(float))
    return _alone({"model": "cp", "loss": {"type": "kl"}}, data, factors)


def parafac2(rng: Generator, samples: int = SAMPLES) -> Planted:
    """PARAFAC2 of 30 slices with 15 to 29 rows and 12 columns, and non-negative weights."""
    common = np.eye(RANK) + 0.2 * rng.normal(size=(RANK, RANK))
    profiles = [
        np.linalg.qr(rng.normal(size=(rows, RANK))).Q @ common for rows in rng.integers(15, 30, samples)
    ]
    shared, weights = rng.normal(size=(12, RANK)), rng.uniform(0.2, 1.5, (samples, RANK))
    slices = [own * row @ shared.T for own, row in zip(profiles, weights, strict=True)]
    dataset = {"model": "parafac2", "constraints": [NONNEGATIVE | {"modes": [2]}]}
    return _alone(dataset, noisy(slices, NOISE, rng), [np.concatenate(profiles), shared, weights])


def coupled(rng: Generator, samples: int = SAMPLES) -> Planted:
    """That CP, and a matrix of 20 columns that has 24 of its samples in another order, matched by label."""
    tensor, loadings = cp(rng, samples), rng.normal(size=(20, RANK))
    rows = rng.permutation(samples)[: 4 * samples // 5]
    names = np.array([f"s{index}" for index in range(samples)])
    scores = tensor.factors["x"][0][rows]
    data = {
        "x": solver.Dense(tensor.data["x"], [names.tolist(), None, None]),
        "y": solver.Dense(noisy(scores @ loadings.T, NOISE, rng), [names[rows].tolist(), None]),
    }
    return Planted(_with_matrix(tensor, 0), data, tensor.factors | {"y": [scores, loadings]})


def coupled_parafac2(rng: Generator, samples: int = SAMPLES) -> Planted:
    """That PARAFAC2, and a matrix of 20 columns that shares its weights."""
    tensor, loadings = parafac2(rng, samples), rng.normal(size=(20, RANK))
    scores = tensor.factors["x"][2]
    data = tensor.data | {"y": noisy(scores @ loadings.T, NOISE, rng)}
    return Planted(_with_matrix(tensor, 2), data, tensor.factors | {"y": [scores, loadings]})


def _alone(dataset: dict[str, Any], data: Any, factors: list[np.ndarray]) -> Planted:
    return Planted({"datasets": {"x": dataset}}, {"x": data}, {"x": factors})


def _with_matrix(tensor: Planted, mode: int) -> dict[str, Any]:
    datasets = tensor.spec["datasets"] | {"y": {"model": "matrix"}}
    return {"datasets": datasets, "couplings": [exact_coupling(x=mode, y=0)]}


FAMILIES: dict[str, Callable[[Generator, int], Planted]] = {
    family.__name__: family for family in (cp, spectra, counts, parafac2, coupled, coupled_parafac2)
}


def validated(planted: Planted, method: Any, rank: int = RANK, **settings: Any) -> solver.Result:
    """A fit with default options, and its validation."""
    datasets = {name: own | {"rank": rank} for name, own in planted.spec["datasets"].items()}
    spec = planted.spec | {"datasets": datasets}
    result = solver.fit(spec, planted.data, threads=1)
    return solver.validate(spec, planted.data, result, method, threads=1, **settings)


def coverage(planted: Planted, result: solver.Result) -> dict[str, list[float]]:
    """For loadings, scores and profiles: whether each true entry lies in its interval, as 0 or 1."""
    assert result.metrics.validation
    held: dict[str, list[float]] = defaultdict(list)
    for name, fitted in result.factors.datasets.items():
        assert fitted.lower and fitted.upper
        kinds = {result.metrics.validation.datasets[name].sample_mode: "scores"}
        kinds |= {fitted.roles.varying: "profiles"} if fitted.roles else {}
        for mode, truth in enumerate(_like(fitted, planted.factors[name])):
            is_inside = (matrix_of(fitted.lower[mode]) <= truth) & (truth <= matrix_of(fitted.upper[mode]))
            held[kinds.get(mode, "loadings")] += is_inside.ravel().tolist()
    return held


def _like(fitted: DatasetFactors, truth: list[np.ndarray]) -> list[np.ndarray]:
    """The true factors in the fit's order, with its columns' signs and norms."""
    found: list[Factor] = fitted.factors
    cosines = [
        unit_columns(matrix_of(own)).T @ unit_columns(true) for own, true in zip(found, truth, strict=True)
    ]
    order = linear_sum_assignment(np.abs(np.prod(cosines, axis=0)), maximize=True)[1]
    return [
        unit_columns(true)[:, order]
        * np.sign(cosine[range(RANK), order])
        * np.linalg.norm(matrix_of(own), axis=0)
        for own, true, cosine in zip(found, truth, cosines, strict=True)
    ]


def _intervals(sets: list[Planted], method: str) -> str:
    found = [coverage(planted, validated(planted, method)) for planted in sets]
    means = {kind: [100 * np.mean(own[kind]) for own in found] for kind in found[0]}
    return ", ".join(
        f"{kind} {np.mean(own):.1f}% ({min(own):.0f} to {max(own):.0f})"
        for kind, own in sorted(means.items())
    )


def _ranks(sets: list[Planted], method: str) -> str:
    def passes(rank: int) -> int:
        found = (validated(planted, method, rank).metrics.validation for planted in sets)
        return sum(bool(own and own.validated) for own in found)

    return f"of {len(sets)}, validated at the true rank {passes(RANK)}, and at one more {passes(RANK + 1)}"


METHODS = {"bootstrap": _intervals, "jackknife": _intervals, "split_half": _ranks}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--family", choices=FAMILIES, action="append", help="default: all")
    parser.add_argument("--method", choices=METHODS, action="append", help="default: all")
    parser.add_argument("--samples", type=int, default=SAMPLES, help="the families' sizes are for 30")
    parser.add_argument("--sets", type=int, default=20, help="data sets of each family")
    parser.add_argument("--seed", type=int, default=0, help="of the first data set")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.sets)
    for method in arguments.method or METHODS:
        for family in arguments.family or FAMILIES:
            began = time.process_time()
            figures = METHODS[method](
                [FAMILIES[family](np.random.default_rng(seed), arguments.samples) for seed in seeds], method
            )
            print(
                f"{method}, {family}: {figures}; {(time.process_time() - began) / len(seeds):.1f} s a set",
                flush=True,
            )


if __name__ == "__main__":
    main()
