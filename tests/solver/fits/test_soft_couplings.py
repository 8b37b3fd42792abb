"""Soft couplings of every form, against their definition and their limits."""

import numpy as np
import pytest

import solver
from app.examples.planting import noisy
from tests.support.couplings import COUPLINGS, coupling_of
from tests.support.fits import codes, factors_of, generic_minimum, model_of

RIDGE = {"type": "ridge", "strength": 1e-3}
_rng = np.random.default_rng(0)
_scores = _rng.normal(size=(5, 2))
DATA = {
    name: noisy(model_of([_scores + 0.2 * _rng.normal(size=(5, 2)), *_rng.normal(size=(2, 4, 2))]), 0.1, _rng)
    for name in "xy"
}


def fitted(couplings, constraints=(RIDGE,)):
    datasets = {name: {"model": "cp", "rank": 2, "constraints": list(constraints)} for name in "xy"}
    options = {"starts": 4, "stabilize": False}
    return solver.fit({"datasets": datasets, "couplings": couplings, "options": options}, DATA)


def difference(member, factor, shared):
    """Between the two sides of a member's equation."""
    if member.keys() & {"transform", "shared_transform"}:
        factor, shared = factor.ravel(order="F"), shared.ravel(order="F")
        return (
            member.get("transform", np.eye(10)) @ factor
            - member.get("shared_transform", np.eye(len(shared))) @ shared
        )
    own = member.get("left", np.eye(5)) @ factor @ member.get("right", np.eye(2))
    return own - shared[:, member.get("components", [0, 1])] @ member.get("shared_right", np.eye(2))


@pytest.mark.parametrize("case", COUPLINGS)
def test_a_generic_optimiser_does_no_better(case):
    coupling = coupling_of(case) | {"strength": 0.05}
    result = fitted([coupling])

    def objective(shared, *factors):
        total = RIDGE["strength"] * sum(np.sum(factor**2) for factor in factors)
        for member, own in zip(coupling["members"], (factors[:3], factors[3:]), strict=True):
            data = DATA[member["dataset"]]
            total += 0.5 * np.sum((data / np.linalg.norm(data) - model_of(own)) ** 2)
            total += 0.05 * np.sum(difference(member, own[0], shared) ** 2)
        return total

    start = [result.factors.couplings[0].shared, *factors_of(result), *factors_of(result, "y")]
    assert result.metrics.objective == pytest.approx(objective(*start))
    assert result.metrics.objective <= generic_minimum(objective, start) * (1 + 1e-4)
    assert result.metrics.stop_reason == "converged" and result.metrics.feasibility.couplings == 0
    assert result.metrics.couplings[0].penalty > 0 and result.metrics.couplings[0].gap > 1e-4


@pytest.mark.parametrize("case", COUPLINGS)
def test_the_limits_are_the_hard_coupling_and_none(case):
    hard, apart = fitted([coupling_of(case)]), fitted([])
    strong, idle = (fitted([coupling_of(case) | {"strength": strength}]) for strength in (1e7, 0))
    assert strong.metrics.objective == pytest.approx(hard.metrics.objective, rel=1e-3)
    assert idle.metrics.objective == pytest.approx(apart.metrics.objective, rel=1e-4)


def test_shrinking_cannot_escape_a_soft_coupling():
    results = [fitted([coupling_of("exact") | {"strength": own}], ()) for own in (0, 0.1, 10, None)]
    apart, weak, strong, hard = (result.metrics.objective for result in results)
    assert 1.1 * apart < weak < strong < hard < 1.05 * strong
    assert results[1].metrics.stop_reason == "converged" and codes(results[1]).count("scale_anchored") == 2
    assert "scale_anchored" not in codes(fitted([coupling_of("exact") | {"strength": 0.1}]))
