"""How often a job with default options is as good as the planted factors, through HTTP.

python -m benchmarks.reliability [--family NAME] [--sets 20] [--seed 100]
"""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import fmean

import numpy as np

from app.client import Client
from app.examples.scoring import pairing
from benchmarks.families import FAMILIES, Planted, planted_fit
from solver.common.algebra import unit_columns
from tests.support.service import Cmtf

LEAST_CONGRUENCE = 0.95


def is_as_good(client: Client, planted: Planted) -> bool:
    """It fits at least as well and is sound. Where a good fit can hide wrong factors, those match too."""
    job = client.submit(planted.spec, planted.data).wait()
    result = job.result()
    fits_as_well = fmean(dataset["fit"] for dataset in result["datasets"].values()) >= planted_fit(planted)
    is_sound = all(finding["severity"] != "unsound" for finding in result["findings"])
    return (
        fits_as_well
        and is_sound
        and _worst_congruence(planted, job.factors()["x"].factors) >= LEAST_CONGRUENCE
    )


def _worst_congruence(planted: Planted, fitted: list[np.ndarray]) -> float:
    if planted.factors is None:
        return 1.0
    order = pairing(planted.factors, fitted)
    pairs = zip(planted.factors, fitted, strict=True)
    cosines = [(unit_columns(true) * unit_columns(found[:, order])).sum(axis=0) for true, found in pairs]
    return float(np.prod(cosines, axis=0).min())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--family", choices=FAMILIES, action="append", help="default: all")
    parser.add_argument("--sets", type=int, default=20, help="data sets of each family")
    parser.add_argument("--seed", type=int, default=100, help="of the first data set")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.sets)
    with (
        tempfile.TemporaryDirectory() as folder,
        Cmtf("serve", Path(folder)) as server,
        Client(server.url) as client,
    ):
        for family in arguments.family or FAMILIES:
            began = time.monotonic()
            missed = [
                seed
                for seed in seeds
                if not is_as_good(client, FAMILIES[family](np.random.default_rng(seed)))
            ]
            print(
                f"{family}: {len(seeds) - len(missed)} of {len(seeds)}; missed seeds {missed}; "
                f"{(time.monotonic() - began) / len(seeds):.1f} s a job",
                flush=True,
            )


if __name__ == "__main__":
    main()
