"""Data on which most starts end in a local minimum. A job must do as well as the planted factors."""

from statistics import fmean

import numpy as np
import pytest

import solver
from benchmarks import families


@pytest.mark.parametrize(
    ("family", "starts"),
    [
        *((family, 4) for family in ("few_negative_weights", "mixed_weights", "mixed_weights_coupled")),
        *(("three_partial", 1), ("traces", 3), ("gc_ms", 2), ("closure", 1)),
    ],
)
@pytest.mark.parametrize("seed", [1000, 1001])
def test_the_first_few_starts_do_as_well_as_the_planted_factors(family, starts, seed):
    planted = families.FAMILIES[family](np.random.default_rng(seed))
    result = solver.fit(planted.spec | {"options": {"starts": starts, "max_iterations": 300}}, planted.data)
    assert fmean(result.metrics.fits.values()) >= families.planted_fit(planted)


def test_weights_of_both_signs_are_found_under_non_negative_profiles():
    rng = np.random.default_rng(0)
    shared, profiles = rng.normal(size=(12, 3)), rng.random((25, 3)) ** 3
    weights = rng.uniform(0.3, 1.3, (15, 3)) * rng.choice([-1, 1], (15, 3))
    data = [shared * row @ np.roll(profiles, k, axis=0).T for k, row in enumerate(weights)]
    dataset = {"model": "parafac2", "rank": 3, "constraints": [{"type": "nonnegative", "modes": [1]}]}
    result = solver.fit(
        {"datasets": {"x": dataset}, "options": {"starts": 4, "max_iterations": 300}}, {"x": data}
    )
    assert result.metrics.fits["x"] > 99.99


def test_starts_far_apart_do_not_count_as_agreeing_however_close_the_fit():
    planted = families.traces(np.random.default_rng(2))
    metrics = solver.fit(
        planted.spec | {"options": {"starts": 4, "max_iterations": 300}}, planted.data
    ).metrics
    close = sum(start.objective <= 1.2 * metrics.objective for start in metrics.starts)
    assert max(start.objective for start in metrics.starts) < 1e-6
    assert metrics.diagnostics.starts.reached_best <= close < 4
