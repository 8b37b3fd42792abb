"""How well each special model recovers planted factors, beside the plain ones nearest to it, through HTTP.

python -m benchmarks.recovery [--case NAME] [--sets 10] [--seed 100]
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from app.client import Client
from app.examples.scoring import factor_match
from benchmarks.flaws import CASES, Flawed
from tests.support.service import Cmtf


def recovery(case: Flawed, fitted: dict[str, Any]) -> float:
    """The mean over the planted factors of their columns' cosines with the `fitted` ones."""
    return float(
        np.mean(
            np.concatenate(
                [
                    factor_match(list(truth.values()), [fitted[name].factors[mode] for mode in truth])
                    for name, truth in case.truth.items()
                ]
            )
        )
    )


def _measure(client: Client, name: str, seeds: range) -> None:
    scores: dict[str, list[float]] = {}
    seconds: dict[str, float] = {}
    for seed in seeds:
        case = CASES[name](np.random.default_rng(seed))
        for title, spec in case.specs.items():
            began = time.monotonic()
            scores.setdefault(title, []).append(recovery(case, client.submit(spec).wait().factors()))
            seconds[title] = seconds.get(title, 0.0) + (time.monotonic() - began) / len(seeds)
    new, *olds = scores
    for old in olds:
        wins = np.greater(scores[new], scores[old]).sum()
        print(
            f"| {name} | {new} | {np.mean(scores[new]):.3f} | {old} | {np.mean(scores[old]):.3f} | "
            f"{wins} of {len(seeds)} | {seconds[new]:.1f} s, {seconds[old]:.1f} s |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", choices=CASES, action="append", help="default: all")
    parser.add_argument("--sets", type=int, default=10, help="data sets of each case")
    parser.add_argument("--seed", type=int, default=100, help="of the first data set")
    arguments = parser.parse_args()
    print("| Data | Model | Recovery | Beside | Recovery | Better in | A job |\n" + "|---" * 7 + "|")
    with (
        tempfile.TemporaryDirectory() as folder,
        Cmtf("serve", Path(folder)) as server,
        Client(server.url) as client,
    ):
        for name in arguments.case or CASES:
            _measure(client, name, range(arguments.seed, arguments.seed + arguments.sets))


if __name__ == "__main__":
    main()
