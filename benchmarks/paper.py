"""Rerun the paper's three experiments with default options, and print our figures beside the paper's.

    python -m benchmarks.paper [--data-sets 20] [--experiments 1 2 3] [--url http://127.0.0.1:8000]

It exits with 1 if a factor match score is more than 0.01 below the paper's, or clustering more than 1 point.
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans, vq
from scipy.optimize import linear_sum_assignment

import solver
from app.client import Client
from app.examples import Generated, paper
from app.examples.planting import unit_columns
from app.examples.scoring import factor_match, pairing

Figures = dict[str, float]


class Outcome(NamedTuple):
    metrics: dict[str, Any]
    factors: dict[str, list[Any]]


@dataclass(frozen=True)
class Case:
    experiment: int
    title: str
    generate: Callable[[int], Generated]
    published: Figures


def _cases(
    experiment: int, generate: Callable[..., Generated], names: str, rows: dict[Any, str]
) -> list[Case]:
    return [
        Case(
            experiment,
            ", ".join([*variant, f"noise {noise}"]),
            lambda seed, settings=(noise, *variant): generate(seed, *settings),  # type: ignore[misc]
            {
                name: float(text)
                for name, text in zip(names.split("|"), row.split(), strict=True)
                if text != "-"
            },
        )
        for (noise, *variant), row in rows.items()
    ]


CASES = [
    *_cases(
        1,
        paper.exact_coupling,
        "Fit tensor|Fit matrix|A|B|C|F",
        {
            (0,): "100 100 1 1 1 1",
            (0.2,): "96.17 96.63 .99 .98 .99 .99",
            (0.5,): "80.04 82.82 .91 .92 .98 .92",
        },
    ),
    *_cases(
        2,
        paper.fusion,
        "Fit tensor|Fit matrix|A|Clean A|B|C|E|F|Clustering",
        {
            (0, "uncoupled"): "99.98 100 1 1 .99 1 - - 100",
            (0.5, "uncoupled"): "99.98 100 1 .89 .99 1 - - 95.63",
            (1, "uncoupled"): "99.98 100 1 .71 .99 1 - - 65.88",
            (0, "coupled"): "99.75 100 1 1 .99 .99 1 1 100",
            (0.5, "coupled"): "84.51 99.98 .90 .98 .99 1 .98 .99 100",
            (1, "coupled"): "56.67 99.95 .72 .96 .98 .99 .96 .99 99.63",
            (0, "ridge"): "99.91 100 1 1 .99 1 1 1 100",
            (0.5, "ridge"): "83.05 99.97 .90 .99 .98 1 .99 1 100",
            (1, "ridge"): "57.53 99.95 .73 .99 .96 1 .99 1 100",
        },
    ),
    *_cases(3, paper.partial_coupling, "A|B|C|E|F|G", {(0.5,): "1 .99 1 1 1 1"}),
]


def fit_here(generated: Generated, **options: Any) -> Outcome:
    result = solver.fit(generated.library_spec().model_dump() | {"options": options}, generated.files)
    factors = {name: fitted.factors for name, fitted in result.factors.datasets.items()}
    return Outcome(result.metrics.model_dump(), factors)


def fit_through(client: Client, generated: Generated) -> Outcome:
    job = client.fit(generated.spec, generated.files)
    outcome = Outcome(job.result(), {name: list(factors) for name, factors in job.factors().items()})
    job.delete()
    return outcome


def measure(case: Case, data_sets: int, fit: Callable[[Generated], Outcome]) -> Figures:
    """The mean of each figure over data sets with seeds 0, 1, ..."""
    runs = [_figures(case, generated, fit(generated)) for generated in map(case.generate, range(data_sets))]
    return {name: float(np.mean([run[name] for run in runs])) for name in runs[0]}


def shortfalls(case: Case, figures: Figures) -> list[str]:
    """Fits are left out: they follow the noise, and a higher one is not a better recovery."""
    return [
        name
        for name, published in case.published.items()
        if not name.startswith("Fit") and figures[name] < published - (1 if name == "Clustering" else 0.01)
    ]


def _figures(case: Case, generated: Generated, outcome: Outcome) -> Figures:
    figures = {"Converged": float(outcome.metrics["stop_reason"] == "converged")}
    figures["Seconds"] = outcome.metrics["seconds"]
    for (name, planted), letters in zip(generated.truth.items(), ("ABC", "EFG"), strict=True):
        figures[f"Fit {name}"] = outcome.metrics["datasets"][name]["fit"]
        figures |= zip(letters, factor_match(planted, outcome.factors[name]), strict=False)
    if case.experiment == 2:
        fitted = outcome.factors["tensor"]
        a = unit_columns(np.array(fitted[0])[:, pairing(generated.truth["tensor"], fitted)])
        clean = unit_columns(np.array(generated.truth["matrix"][0]))
        figures["Clean A"] = np.abs(np.sum(a * clean, axis=0)).mean()
        figures["Clustering"] = _clustering(a[:, :2])
    return figures


def _clustering(points: np.ndarray) -> float:
    """The percentage of rows that k-means puts with their own cluster."""
    centres, _ = kmeans(points, 4, iter=30, rng=0)
    counts = np.zeros((4, 4))
    np.add.at(counts, (vq(points, centres)[0], paper.CLUSTERS), 1)
    return 100 * counts[linear_sum_assignment(counts, maximize=True)].sum() / len(points)


def _report(cases: list[Case], data_sets: int, fit: Callable[[Generated], Outcome]) -> bool:
    """Print one experiment's table in Markdown, and say whether it meets the paper."""
    names, met = list(max((case.published for case in cases), key=len)), True
    print(f"\nExperiment {cases[0].experiment}: ours (the paper's)\n")
    print("| Case |", " | ".join(names), "| Converged | Seconds |")
    print("|---" * (len(names) + 3) + "|")
    for case in cases:
        figures = measure(case, data_sets, fit)
        missed = shortfalls(case, figures)
        cells = [_cell(figures[name], case.published.get(name), name in missed) for name in names]
        converged = f"{figures['Converged'] * data_sets:.0f}/{data_sets}"
        print(
            f"| {case.title} |", " | ".join(cells), f"| {converged} | {figures['Seconds']:.2f} |", flush=True
        )
        met &= not missed
    return met


def _cell(ours: float, published: float | None, missed: bool) -> str:
    if published is None:
        return ""
    text = f"{ours:.{2 if published > 1 else 3}f} ({published:g})"
    return f"**{text}**" if missed else text


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data-sets", type=int, default=20)
    parser.add_argument("--experiments", type=int, nargs="+", choices=[1, 2, 3], default=[1, 2, 3])
    parser.add_argument("--url", help="fit through this server instead of in this process")
    arguments = parser.parse_args()
    fit = partial(fit_through, Client(arguments.url)) if arguments.url else fit_here
    met = [
        _report([case for case in CASES if case.experiment == experiment], arguments.data_sets, fit)
        for experiment in arguments.experiments
    ]
    print("\nEvery score meets the paper's." if all(met) else "\nScores in bold fall short of the paper's.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
