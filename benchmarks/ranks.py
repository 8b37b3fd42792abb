"""How often a study finds the true rank of generated data, through HTTP.

python -m benchmarks.ranks [--family NAME] [--sets 20] [--seed 0]
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from app.client import Client
from app.examples.planting import noisy
from solver.common.algebra import unit_columns
from tests.support.planted import cp_tensor, exact_coupling, parafac2_slices
from tests.support.service import Cmtf

NOISE = 0.3
TRUE_RANKS = (2, 3, 4, 5)
GRID = [1, 2, 3, 4, 5, 6]

Case = tuple[dict[str, Any], dict[str, Any]]
"""A spec without ranks, and its data."""


def shifted(rank: int, rng: np.random.Generator) -> Case:
    """The paper's first experiment. Uniform factors make the components much alike, and the last faint."""
    shared, profiles, loadings = (rng.random((size, rank)) for size in (40, 120, 60))
    weights = rng.random((50, rank)) + 0.1
    slices = [(shared * row) @ np.roll(profiles, k, axis=0).T for k, row in enumerate(weights)]
    return _nonnegative("parafac2"), _noisy({"x": slices, "y": shared @ loadings.T}, rng)


def ragged(rank: int, rng: np.random.Generator) -> Case:
    """Ragged PARAFAC2 and a matrix that shares its C."""
    weights = rng.random((30, rank)) + 0.1
    slices = parafac2_slices(rng.normal(size=(15, rank)), weights, rng.integers(15, 30, 30), rng)
    tensor = {"model": "parafac2", "constraints": [{"type": "nonnegative", "modes": [2]}]}
    spec = {"datasets": {"x": tensor, "y": {"model": "matrix"}}, "couplings": [exact_coupling(x=2, y=0)]}
    return spec, _noisy({"x": slices, "y": weights @ rng.normal(size=(rank, 20))}, rng)


def trilinear(rank: int, rng: np.random.Generator) -> Case:
    """Unconstrained CP and a matrix, from normal factors."""
    *factors, loadings = (rng.normal(size=(size, rank)) for size in (30, 15, 12, 20))
    spec = {
        "datasets": {"x": {"model": "cp"}, "y": {"model": "matrix"}},
        "couplings": [exact_coupling(x=0, y=0)],
    }
    return spec, _noisy({"x": cp_tensor(factors), "y": factors[0] @ loadings.T}, rng)


def overlapping(rank: int, rng: np.random.Generator) -> Case:
    """Non-negative CP and a matrix, from uniform factors."""
    *factors, loadings = (rng.random((size, rank)) for size in (30, 25, 20, 30))
    return _nonnegative("cp"), _noisy({"x": cp_tensor(factors), "y": factors[0] @ loadings.T}, rng)


def sparse_counts(rank: int, rng: np.random.Generator) -> Case:
    """Poisson counts sent as a sparse array. The last component is a tenth to a third of the first."""
    factors = [
        rng.uniform(0.5, 1.5, (size, rank)) * (rng.random((size, rank)) < 0.3) for size in (40, 30, 25)
    ]
    first, *others = map(unit_columns, factors)
    rates = 2000 * cp_tensor([first * np.geomspace(1, rng.uniform(0.1, 0.33), rank), *others])
    return _alone(), {"x": coo_array(rng.poisson(rates).astype(float))}


def very_clean(rank: int, rng: np.random.Generator) -> Case:
    """Non-negative CP of order 4 with noise 0.005, and a faint last component."""
    first, *others = (rng.random((size, rank)) for size in (10, 9, 8, 7))
    first[:, -1] *= 0.15
    return _alone(), {"x": noisy(cp_tensor([first, *others]), 0.005, rng)}


def small(rank: int, rng: np.random.Generator) -> Case:
    """Non-negative CP of ten samples, 10 × 9 × 8, with noise 0.1."""
    factors = [rng.exponential(size=(size, rank)) for size in (10, 9, 8)]
    return _alone(), {"x": noisy(cp_tensor(list(map(unit_columns, factors))), 0.1, rng)}


def _noisy(clean: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    return {name: noisy(values, NOISE, rng) for name, values in clean.items()}


def _alone() -> dict[str, Any]:
    return {"datasets": {"x": {"model": "cp", "constraints": [{"type": "nonnegative"}]}}}


def _nonnegative(model: str) -> dict[str, Any]:
    constraints = [{"type": "nonnegative"}]
    datasets = {
        name: {"model": own, "constraints": constraints} for name, own in (("x", model), ("y", "matrix"))
    }
    return {"datasets": datasets, "couplings": [exact_coupling(x=0, y=0)]}


FAMILIES: dict[str, Callable[[int, np.random.Generator], Case]] = {
    family.__name__: family
    for family in (trilinear, overlapping, ragged, shifted, sparse_counts, very_clean, small)
}


def recommend(client: Client, family: str, rank: int, seed: int) -> dict[str, Any]:
    """The recommendation of a study with default options."""
    spec, data = FAMILIES[family](rank, np.random.default_rng(seed))
    return client.submit_study({"spec": spec, "grid": {"rank": GRID}}, data).wait().recommendation


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--family", choices=FAMILIES, action="append", help="default: all")
    parser.add_argument("--sets", type=int, default=20, help="data sets of each family")
    parser.add_argument("--seed", type=int, default=0, help="of the first data set")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        Cmtf("serve", Path(folder)) as server,
        Client(server.url) as client,
    ):
        for family in arguments.family or FAMILIES:
            _run_family(client, family, range(arguments.seed, arguments.seed + arguments.sets))


def _run_family(client: Client, family: str, seeds: range) -> None:
    began, right, strong, strong_and_wrong = time.monotonic(), 0, 0, 0
    for seed in seeds:
        rank = TRUE_RANKS[seed % len(TRUE_RANKS)]
        found = recommend(client, family, rank, seed)
        is_right, is_strong = found["values"]["rank"] == rank, found["confidence"] == "strong"
        right, strong = right + is_right, strong + is_strong
        strong_and_wrong += is_strong and not is_right
        print(
            f"{family} {seed}: true rank {rank}, picked {found['values']['rank']}",
            *found["caveats"],
            flush=True,
        )
    print(
        f"{family}: true rank picked in {right} of {len(seeds)}; evidence strong in {strong}, of which "
        f"{strong_and_wrong} wrong; {(time.monotonic() - began) / len(seeds):.1f} s a study\n"
    )


if __name__ == "__main__":
    main()
