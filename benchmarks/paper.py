"""Rerun the paper's three experiments with default options, and print our figures beside the paper's.

    python -m benchmarks.paper [--data-sets 20] [--experiments 1 2 3] [--url http://127.0.0.1:8000]

A factor match score more than 0.01 below the paper's, or clustering more than 1 point below, is set in bold.
"""

import argparse
import csv
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.optimize import linear_sum_assignment

import solver
from app.client import Client
from app.examples import Generated, paper
from app.examples.scoring import factor_match, pairing
from solver.common import unit_columns

Figures = dict[str, float]

_GENERATORS: dict[int, Callable[..., Generated]] = {
    1: paper.exact_coupling,
    2: paper.fusion,
    3: paper.partial_coupling,
}
_PUBLISHED = {
    1: """
    noise, Fit tensor, Fit matrix, A,    B,    C,    F
    0,     100,        100,        1,    1,    1,    1
    0.2,   96.17,      96.63,      0.99, 0.98, 0.99, 0.99
    0.5,   80.04,      82.82,      0.91, 0.92, 0.98, 0.92
    """,
    2: """
    variant,   noise, Fit tensor, Fit matrix, A,    Clean A, B,    C,    E,    F,    Clustering
    uncoupled, 0,     99.98,      100,        1,    1,       0.99, 1,    -,    -,    100
    uncoupled, 0.5,   99.98,      100,        1,    0.89,    0.99, 1,    -,    -,    95.63
    uncoupled, 1,     99.98,      100,        1,    0.71,    0.99, 1,    -,    -,    65.88
    coupled,   0,     99.75,      100,        1,    1,       0.99, 0.99, 1,    1,    100
    coupled,   0.5,   84.51,      99.98,      0.90, 0.98,    0.99, 1,    0.98, 0.99, 100
    coupled,   1,     56.67,      99.95,      0.72, 0.96,    0.98, 0.99, 0.96, 0.99, 99.63
    ridge,     0,     99.91,      100,        1,    1,       0.99, 1,    1,    1,    100
    ridge,     0.5,   83.05,      99.97,      0.90, 0.99,    0.98, 1,    0.99, 1,    100
    ridge,     1,     57.53,      99.95,      0.73, 0.99,    0.96, 1,    0.99, 1,    100
    """,
    3: """
    noise, A, B,    C, E, F, G
    0.5,   1, 0.99, 1, 1, 1, 1
    """,
}


class Outcome(NamedTuple):
    metrics: dict[str, Any]
    factors: dict[str, list[Any]]


@dataclass(frozen=True)
class Case:
    experiment: int
    settings: dict[str, Any]
    published: Figures

    @property
    def title(self) -> str:
        return ", ".join(
            f"noise {value:g}" if key == "noise" else value for key, value in self.settings.items()
        )

    def generate(self, seed: int) -> Generated:
        return _GENERATORS[self.experiment](seed, **self.settings)


def _cases(experiment: int) -> Iterator[Case]:
    for row in csv.DictReader(_PUBLISHED[experiment].strip().splitlines(), skipinitialspace=True):
        settings = {"variant": row.pop("variant")} if "variant" in row else {}
        figures = {name: float(text) for name, text in row.items() if text != "-"}
        yield Case(experiment, {**settings, "noise": figures.pop("noise")}, figures)


CASES = [case for experiment in _PUBLISHED for case in _cases(experiment)]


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
        figures["Planted"] = _clustering(unit_columns(np.array(generated.truth["tensor"][0]))[:, :2])
    return figures


def _clustering(points: np.ndarray) -> float:
    """The percentage of rows that k-means, best of 30 starts, puts with their own cluster."""
    with warnings.catch_warnings(action="ignore"):  # a start that leaves a cluster empty merely loses
        tries = [kmeans2(points, 4, iter=30, minit="++", rng=seed) for seed in range(30)]
    _, found = min(tries, key=lambda fit: np.sum((points - fit[0][fit[1]]) ** 2))
    counts = np.zeros((4, 4))
    np.add.at(counts, (found, paper.CLUSTERS), 1)
    return 100 * counts[linear_sum_assignment(counts, maximize=True)].sum() / len(points)


def _report(cases: list[Case], data_sets: int, fit: Callable[[Generated], Outcome]) -> Iterator[str]:
    """Print one experiment's table in Markdown, and describe each shortfall."""
    names = max((list(case.published) for case in cases), key=len)
    print(f"\nExperiment {cases[0].experiment}: ours (the paper's)\n")
    print("| Case |", " | ".join(names), "| Converged | Seconds |")
    print("|---" * (len(names) + 3) + "|")
    for case in cases:
        figures = measure(case, data_sets, fit)
        missed = shortfalls(case, figures)
        cells = [_cell(figures[name], case.published.get(name), name in missed) for name in names]
        cells += [f"{figures['Converged'] * data_sets:.0f}/{data_sets}", f"{figures['Seconds']:.2f}"]
        print(f"| {case.title} |", " | ".join(cells), "|", flush=True)
        for name in missed:
            planted = f" (the planted A scores {figures['Planted']:.2f})" if name == "Clustering" else ""
            yield f"Experiment {case.experiment}, {case.title}: {name} falls short of the paper's{planted}."


def _cell(ours: float, published: float | None, missed: bool) -> str:
    if published is None:
        return ""
    text = f"{ours:.{2 if published > 1 else 3}f} ({published:g})"
    return f"**{text}**" if missed else text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data-sets", type=int, default=20)
    parser.add_argument("--experiments", type=int, nargs="+", choices=[1, 2, 3], default=[1, 2, 3])
    parser.add_argument("--url", help="fit through this server instead of in this process")
    arguments = parser.parse_args()
    fit = partial(fit_through, Client(arguments.url)) if arguments.url else fit_here
    missed = [
        shortfall
        for number in arguments.experiments
        for shortfall in _report(
            [case for case in CASES if case.experiment == number], arguments.data_sets, fit
        )
    ]
    print("", *missed or ["Every score meets the paper's."], sep="\n")


if __name__ == "__main__":
    main()
