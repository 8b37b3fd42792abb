"""Slices that are hardly longer than the rank, under a sign constraint."""

import numpy as np

import solver
from benchmarks.speed.scale import health_records
from solver.aoadmm.couplings.base import Key
from solver.aoadmm.models.parafac2 import Targets
from solver.aoadmm.updates import varying
from solver.aoadmm.updates.admm import Split
from solver.aoadmm.updates.stragglers import restart_stragglers
from solver.common.arrays import offsets_of
from tests.support.fits import factors_of


def test_a_straggler_gets_feasible_profiles_in_the_order_of_its_data():
    rng = np.random.default_rng(0)
    profiles, lengths = rng.random((3, 4)), [4] * 999 + [6]
    wanted = np.zeros((3, 6))
    wanted[:, [5, 0, 3, 1]] = profiles
    values = np.hstack([np.tile(profiles, 999), -wanted])
    split, product = Split(Key("x", 0), values, offsets_of(lengths)), np.abs(values)
    split.bounds[0] = 0.0
    restart_stragglers(split, Targets(product, np.ones((3, 1000)), np.empty((3, 0))))
    np.testing.assert_array_equal(split.point, product)


def test_rows_without_data_take_up_what_the_others_cannot(monkeypatch):
    spec, data, matrix = health_records(100)

    def fitted():
        result = solver.fit(spec | {"options": {"starts": 1, "stabilize": False}}, data)
        assert result.metrics.stop_reason == "converged"
        return result.metrics.objective, factors_of(result, "visits")[0].packed

    stirred, profiles = fitted()
    monkeypatch.setattr(varying, "stir_empty_rows", lambda split: None)
    assert stirred < (1 - 3e-4) * fitted()[0]
    assert profiles[np.diff(matrix.indptr) == 0].max() > 0.01 * profiles.max()
