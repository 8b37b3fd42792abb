"""A quick version of the paper's experiments: fewer data sets and starts, the same bar."""

from functools import partial

import pytest

from app.client import Client
from benchmarks.paper import CASES, fit_here, fit_through, measure, shortfalls

BY_NAME = {f"{case.experiment}: {case.title}": case for case in CASES}


@pytest.mark.parametrize(
    "name",
    ["1: noise 0.2", *(pytest.param(f"1: noise {noise}", marks=pytest.mark.slow) for noise in (0, 0.5))],
)
def test_the_first_experiment_through_http_with_default_options(name, server):
    case = BY_NAME[name]
    with Client(server.url) as client:
        figures = measure(case, 2, partial(fit_through, client))
    assert figures["Converged"] == 1
    for score in "ABCF":
        assert round(figures[score], 2) >= case.published[score]


@pytest.mark.parametrize("name", ["2: coupled, noise 1", "2: ridge, noise 1", "3: noise 0.5"])
def test_the_other_experiments(name):
    figures = measure(BY_NAME[name], 5, partial(fit_here, starts=1))
    assert shortfalls(BY_NAME[name], figures) == []


def test_a_score_below_the_papers_is_a_shortfall():
    case = BY_NAME["2: ridge, noise 1"]
    figures = case.published | {"B": 0.949, "C": 0.991, "Clustering": 98.9, "Fit tensor": 0}
    assert shortfalls(case, figures) == ["B", "Clustering"]
