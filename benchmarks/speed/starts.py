"""How often the first start of `init: auto` is as good as the best of 20 random ones."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

import numpy as np

import solver
from app.examples import Generated, paper
from benchmarks.speed.races import CLOSE
from solver.results.metrics import Metrics
from solver.spec import Options

_DATA_SETS = 10
_EXPERIMENTS: dict[str, Callable[[int], Generated]] = {
    "2, coupled, noise 1": partial(paper.fusion, variant="coupled"),
    "2, coupled with ridge, noise 1": partial(paper.fusion, variant="ridge"),
    "3": paper.partial_coupling,
}


def table() -> Iterator[list[str]]:
    yield ["Experiment", "First start reaches it", "A random start does", "Iterations", "Warm-up iterations"]
    yield ["---"] * 5
    for name, generate in _EXPERIMENTS.items():
        firsts, hits, random_hits = [], 0, []
        for example in map(generate, range(_DATA_SETS)):
            first, randoms = (
                _fit(example, Options(starts=1)),
                _fit(example, Options(starts=20, init="random")),
            )
            firsts.append(first.starts[0])
            hits += first.stop_reason == "converged" and first.objective <= CLOSE * randoms.objective
            goal = CLOSE * min(first.objective, randoms.objective)
            random_hits += [start.objective <= goal for start in randoms.starts]
        yield [
            name,
            f"{hits} of {_DATA_SETS}",
            f"{np.mean(random_hits):.0%}",
            _spread([start.iterations for start in firsts]),
            _spread([start.warmup_iterations for start in firsts]),
        ]


def _fit(example: Generated, options: Options) -> Metrics:
    options = options.model_copy(update={"stabilize": False})
    return solver.fit(example.library_spec().model_copy(update={"options": options}), example.files).metrics


def _spread(counts: list[int]) -> str:
    return f"median {median(counts):.0f}, at most {max(counts)}"
