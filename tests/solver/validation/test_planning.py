"""Which mode holds the samples, and which of them each refit takes."""

from collections import Counter

import numpy as np
import pytest

import solver
from tests.support.fits import exact
from tests.support.specs import cube
from tests.support.validations import alone, plan_for

WAVELENGTHS = [list(map(str, range(300, 370, 10))), list(map(str, range(250, 310, 10))), None]


def pair(x, y, *couplings):
    datasets = {"x": {"data": x, "model": "cp", "rank": 2}, "y": {"data": y, "model": "matrix", "rank": 2}}
    return {"datasets": datasets, "couplings": list(couplings)}


def labelled(names, shape):
    return solver.Dense(cube(shape=(len(names), *shape)), [names, *[None] * len(shape)])


@pytest.mark.parametrize(
    ("spec", "given", "expected"),
    [
        (alone(cube()), {}, [0]),
        (alone(cube(), model="parafac2"), {}, [2]),
        (alone(solver.Dense(cube(), WAVELENGTHS)), {}, [2]),
        (alone(solver.Dense(cube(), mode_names=["gene", "Patients", "day"])), {}, [1]),
        (alone(solver.Dense(cube(), mode_names=["a", "b", "c"])), {"x": "c"}, [2]),
        (pair(cube(), cube(shape=(4, 6)), exact(("x", 1), ("y", 1))), {}, [1, 1]),
        (pair(cube(), cube(shape=(4, 6)), exact(("x", 1), ("y", 1))), {"x": 0, "y": 0}, [0, 0]),
        (
            pair(cube(), cube(shape=(7, 5)), exact(("x", 0), ("y", 0)), exact(("x", 2), ("y", 1))),
            {"y": 1},
            [2, 1],
        ),
    ],
)
def test_the_sample_modes(spec, given, expected):
    assert list(plan_for(spec, sample_modes=given).request.sample_modes.values()) == expected


@pytest.mark.parametrize("method", ["split_half", "bootstrap", "jackknife"])
def test_samples_that_are_matched_by_label_leave_together(method):
    names = {"x": list("abcdefghijkl"), "y": list("zLKjyhxdwbav")}
    plan = plan_for(
        pair(labelled(names["x"], (4, 3)), labelled(names["y"], (5,)), exact(("x", 0), ("y", 0))), method
    )
    for refit in range(plan.refits):
        x, y = (
            Counter(names[name][row].lower() for row in rows) for name, rows in plan.indices(refit).items()
        )
        assert [x[name] for name in "abdhjkl"] == [y[name] for name in "abdhjkl"]
        assert {x.total(), y.total()} <= {"split_half": {5, 6, 7}, "bootstrap": {12}, "jackknife": {11, 12}}[
            method
        ]


def test_each_comparison_is_of_two_halves_that_make_up_the_whole():
    plan = plan_for(alone(cube(shape=(10, 4, 3))), "split_half")
    halves = [plan.indices(half)["x"].tolist() for half in range(6)]
    assert halves[:2] == [[0, 1, 4, 5, 8, 9], [2, 3, 6, 7]]
    assert len(set(map(tuple, halves))) == 6
    assert all(sorted(halves[first] + halves[first + 1]) == list(range(10)) for first in (0, 2, 4))


def test_a_jackknife_of_many_samples_leaves_each_out_once_in_groups():
    plan = plan_for(alone(cube(shape=(25, 4, 3))), resamples=10)
    absent = [np.setdiff1d(range(25), plan.indices(refit)["x"]) for refit in range(plan.refits)]
    assert (len(absent), sorted(np.concatenate(absent))) == (10, list(range(25)))


def test_a_bootstrap_never_takes_too_few_different_samples():
    plan = plan_for(alone(cube(shape=(4, 4, 3))), "bootstrap", resamples=500)
    assert min(len(set(plan.indices(refit)["x"])) for refit in range(500)) == 2


MIXING = {
    "type": "linear",
    "members": [{"dataset": "x", "mode": 0, "left": np.eye(7)[:4].tolist()}, {"dataset": "y", "mode": 1}],
}
SPACED = {"type": "smooth", "strength": 0.1, "spacing": "labels", "modes": [0]}
GRAPH = {"type": "quadratic", "strength": 0.1, "matrix": np.eye(7).tolist(), "modes": [0]}
RIDGE = {"type": "ridge", "strength": 0.1}


@pytest.mark.parametrize(
    ("spec", "method", "words"),
    [
        (alone(cube(shape=(3, 5, 4))), "split_half", "3 samples with data, but 'split_half' needs 4"),
        (alone(cube(shape=(7, 9)), model="matrix", rank=4), "bootstrap", "'bootstrap' needs 8"),
        (pair(cube(), cube(shape=(9, 4)), MIXING), "jackknife", "a 'linear' coupling mixes"),
        (alone(cube(), constraints=[GRAPH, RIDGE]), "jackknife", "'quadratic' penalty"),
        (
            alone(labelled(list("1245789"), (4, 3)), constraints=[SPACED, RIDGE]),
            "bootstrap",
            "use 'jackknife'",
        ),
    ],
)
def test_what_cannot_be_validated_is_refused_with_its_reason(spec, method, words):
    with pytest.raises(solver.SpecError, match=words) as refusal:
        plan_for(spec, method)
    assert refusal.value.faults[0].pointer == "/sample_modes/x"
