"""Small fits, and their validations in this process."""

import numpy as np

import solver
from app.examples.planting import cp, noisy
from solver.analysis import ValidationPlan, ValidationRequest


def planted(shape=(16, 7, 6), rank=2, noise=0.1, seed=0):
    """A noisy tensor and its factors."""
    rng = np.random.default_rng(seed)
    factors = [rng.normal(size=(size, rank)) for size in shape]
    return noisy(cp(*factors), noise, rng), factors


def alone(data, **fields):
    return {"datasets": {"x": {"data": data, "model": "cp", "rank": 2} | fields}, "options": {"starts": 2}}


def validated(spec, method, **settings):
    return solver.validate(spec, None, solver.fit(spec), method, **settings)


def plan_for(spec, method="jackknife", **settings):
    """From a fit of one iteration, as a plan does not depend on the factors' values."""
    model = solver.fit(spec | {"options": {"starts": 1, "max_iterations": 1}}).factors
    datasets = {name: own | {"data": name} for name, own in spec["datasets"].items()}
    request = ValidationRequest.parse({"method": method, **settings})
    return ValidationPlan(solver.Spec.parse(spec | {"datasets": datasets}), model, request)


def reach_of(result, mode, name="x"):
    """Half the width of each interval."""
    fitted = result.factors.datasets[name]
    return (fitted.upper[mode] - fitted.lower[mode]) / 2
