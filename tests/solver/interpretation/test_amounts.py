"""Amounts against each component's own reconstruction, and the choice of the sample mode."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solver.common import DataError, Slices, SpecError
from solver.data import AppliedStep
from solver.interpretation import amounts, sample_mode
from solver.results import DatasetFactors, reconstruct
from solver.spec import Roles, Spec
from tests.support.planted import exact_coupling

EMISSION, EXCITATION = ["300", "380", "460"], ["240", "270", "300"]


def model(shape, roles=None, **fields):
    """Factors of both signs, of data that was scaled within every mode."""
    rng = np.random.default_rng(0)
    factors = [rng.normal(size=(size, 2)) for size in shape]
    if roles:
        factors[roles.varying] = Slices.of(rng.normal(size=(shape[roles.slice], shape[roles.varying], 2)))
    sizes = np.where(np.eye(len(shape)), shape, 1)
    steps = [AppliedStep("scale", mode, divisor=rng.uniform(1, 9, own)) for mode, own in enumerate(sizes)]
    kind = "parafac2" if roles else "cp" if len(shape) > 2 else "matrix"
    fitted = DatasetFactors(kind, 3.5, factors, [None] * len(shape), roles, preprocessing=steps)
    return replace(fitted, **fields)


@pytest.mark.parametrize(
    ("shape", "roles", "mode"),
    [
        ((5, 4), None, 0),
        ((5, 4), None, 1),
        ((5, 4, 6), None, 2),
        ((3, 5, 4, 2), None, 1),
        ((5, 4, 6), Roles(0, 1, 2), 2),
        ((5, 4, 6), Roles(2, 1, 0), 0),
        ((5, 4, 6), Roles(1, 0, 2), 1),
    ],
)
def test_amounts_are_those_of_each_component_rebuilt_alone(shape, roles, mode):
    fitted = model(shape, roles)
    found = amounts("x", fitted, mode=mode)
    for component in range(2):
        factors = list(fitted.factors)
        factors[mode] = factors[mode] * np.eye(2)[component]
        alone = reconstruct(replace(fitted, factors=factors)).values
        for sample in range(shape[mode]):
            own = alone.take([sample], mode)
            apex = np.unravel_index(np.abs(own).argmax(), own.shape)
            assert found.height[sample][component] == pytest.approx(own[apex])
            assert found.area[sample][component] == pytest.approx(own.sum())
            assert found.position[sample][component] == apex[found.position_mode]
    assert (found.warnings, found.integral) == ([], None)


def test_the_integral_follows_uneven_times_in_each_slice():
    times = np.sort(np.random.default_rng(1).random((3, 5)))
    labels = [times.astype(str).tolist(), None, None]
    fitted = model((5, 4, 3), Roles(1, 0, 2), labels=labels)
    signals = reconstruct(fitted).values.sum(axis=1).T
    assert_allclose(np.sum(amounts("x", fitted).integral, axis=1), np.trapezoid(signals, times))


def test_a_sample_without_data_has_no_amounts_and_an_absent_component_no_position(scored):
    fitted = replace(scored([[2, 0], [0, 0]]), residuals={0: np.array([1, np.nan])})
    found = amounts("x", fitted)
    assert found.height == found.area == [[2, 0], [None, None]]
    assert found.position == [[0, None], [None, None]]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"preprocessing": [AppliedStep("log1p")]}, "'log1p' step"),
        ({"preprocessing": [AppliedStep("clr", 1, np.zeros((3, 1)), shift=1)]}, "'clr' step"),
        ({"link": "logit"}, "log-odds"),
    ],
)
def test_logarithms_have_no_amounts(fields, cause):
    with pytest.raises(DataError, match=cause):
        amounts("x", model((3, 3), **fields))


def test_a_prediction_that_lacks_its_samples_own_scale_has_no_amounts():
    steps = [{"type": "scale", "mode": 0}]
    spec = Spec.parse({"datasets": {"x": {"model": "matrix", "rank": 2, "preprocess": steps}}})
    with pytest.raises(DataError, match="'scale' step cannot be undone"):
        amounts("x", model((3, 3), preprocessing=[]), spec)


@pytest.mark.parametrize(("mode", "told"), [(0, "difference from the mean sample"), (1, "not amounts")])
def test_centring_is_told(mode, told):
    (warning,) = amounts("x", model((3, 3), preprocessing=[AppliedStep("center", mode, np.ones(1))])).warnings
    assert told in warning


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, 0),
        ({"roles": Roles(0, 1, 2)}, 2),
        ({"labels": [EMISSION, EXCITATION, None]}, 2),
        ({"labels": [EXCITATION, None, EMISSION]}, 1),
        ({"labels": [["301", "302", "303"], EMISSION, EXCITATION]}, 0),
        ({"mode_names": ["Retention time (s)", "m/z", None]}, 2),
        ({"mode_names": [None, "Patient ID", None]}, 1),
        ({"roles": Roles(0, 1, 2), "mode_names": ["subject", "voxel", "time"]}, 0),
        ({"roles": Roles(0, 1, 2), "mode_names": [None, None, "time"]}, 2),
        ({"labels": [EMISSION, EXCITATION, None], "mode_names": [None, None, "time"]}, 2),
        ({"residuals": {1: np.ones(3)}}, 1),
    ],
)
def test_the_sample_mode(fields, expected):
    assert sample_mode("x", model((3, 3, 3), **fields)) == expected


def test_the_sample_mode_of_a_coupled_or_robust_dataset():
    datasets = {"x": {"model": "cp", "rank": 2}, "y": {"model": "cp", "rank": 2, "robust": {"mode": 2}}}
    spec = Spec.parse({"datasets": datasets, "couplings": [exact_coupling(x=1, y=0)]})
    assert [sample_mode(name, model((3, 3, 3)), spec) for name in "xy"] == [1, 2]


@pytest.mark.parametrize("given", [1, 3, "time"])
def test_samples_cannot_lie_along_a_varying_or_absent_mode(given):
    with pytest.raises(SpecError, match="/mode: the samples of 'x' can lie along mode 0 or mode 2"):
        sample_mode("x", model((3, 3, 3), Roles(0, 1, 2), mode_names=[None, "time", None]), given=given)
