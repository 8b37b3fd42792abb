"""Awkward input gives a sound result or a plain message, never a traceback or NaN."""

import numpy as np
import pytest

import solver
from solver import DataError, SpecError
from tests.support import definitions

NONNEGATIVE = {"type": "nonnegative"}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
each_model = pytest.mark.parametrize("model", ["matrix", "cp", "parafac2", "ragged"])
with_and_without_signs = pytest.mark.parametrize(
    "constraints", [[], [NONNEGATIVE]], ids=["free", "nonnegative"]
)


def slices_for(model, rank=2, noise=0.0):
    rng = np.random.default_rng(0)
    a, b, c = (rng.random((rows, rank)) ** 2 + 0.05 for rows in (7, 8, 1 if model == "matrix" else 6))
    b = [np.pad(b, [(0, k % 3 if model == "ragged" else 0), (0, 0)]) for k in range(len(c))]
    return [
        each + noise * each.std() * rng.normal(size=each.shape)
        for each in definitions.model_slices([a, b, c])
    ]


def fitted(model, slices, rank=2, constraints=(), options=None, **fields):
    """Fit, and check that the result is finite, feasible and truthfully reported."""
    dataset = {"model": model.replace("ragged", "parafac2"), "rank": rank, "constraints": list(constraints)}
    spec = {
        "datasets": {"x": dataset | fields},
        "options": {"starts": 2, "max_iterations": 500, **(options or {})},
    }
    result = solver.fit(spec, {"x": slices[0] if model == "matrix" else slices})
    x = result.factors.datasets["x"]
    assert all(np.isfinite(matrix).all() for factor in x.factors for matrix in definitions.slices_of(factor))
    for constraint in constraints:
        modes = constraint.get("modes", range(len(x.factors)))
        assert all(definitions.holds(constraint, definitions.slices_of(x.factors[mode])) for mode in modes)
    if "preprocess" not in fields:
        data = np.hstack(slices) / x.scale
        residual = np.nansum((data - np.hstack(definitions.model_slices(x.factors))) ** 2)
        assert fit_of(result) == pytest.approx(100 * (1 - residual / np.nansum(data**2)), abs=1e-6)
    return result


def fit_of(result):
    return result.metrics.datasets["x"].fit


def warns(result, *words):
    return any(word in warning for warning in result.metrics.warnings for word in words)


def test_a_slice_shorter_than_the_rank_is_named():
    slices = slices_for("ragged")
    slices[4] = slices[4][:, :1]
    result = fitted("ragged", slices)
    assert fit_of(result) > 95 and any("slices: 4." in warning for warning in result.metrics.warnings)


@with_and_without_signs
def test_a_slice_as_long_as_the_rank_is_fitted(constraints):
    slices = slices_for("ragged")
    slices[4] = slices[4][:, :2]
    assert fit_of(fitted("ragged", slices, constraints=constraints)) > 97


@each_model
@with_and_without_signs
def test_rank_above_a_modes_size(model, constraints):
    result = fitted(model, [each[:2] for each in slices_for(model)], 3, constraints)
    assert fit_of(result) > 99.9 and warns(result, "above the size of mode 0")


@each_model
@with_and_without_signs
def test_zero_slices_rows_and_columns(model, constraints):
    slices = slices_for(model)
    for k, each in enumerate(slices):
        each[2], each[:, 3] = 0, 0
        each *= k != 1
    assert fit_of(fitted(model, slices, constraints=constraints)) > 99.9


@each_model
def test_an_all_zero_dataset_is_refused(model):
    with pytest.raises(SpecError, match="nothing to fit"):
        fitted(model, [0 * each for each in slices_for(model)])


@each_model
@with_and_without_signs
def test_constant_data(model, constraints):
    slices = [np.full_like(each, 3.0) for each in slices_for(model)]
    assert fit_of(fitted(model, slices, constraints=constraints)) > 99.99


@each_model
@with_and_without_signs
def test_data_of_exactly_lower_rank(model, constraints):
    result = fitted(model, slices_for(model, rank=1), 4, constraints)
    assert fit_of(result) > 99.99 and result.metrics.feasibility.largest <= 1e-5


@each_model
@with_and_without_signs
def test_a_single_nonzero_entry(model, constraints):
    slices = [0 * each for each in slices_for(model)]
    slices[0][1, 2] = 5
    assert fit_of(fitted(model, slices, constraints=constraints)) > 99.99


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (1, 1, 1), (1, 4, 3), (4, 1, 3), (4, 3, 1)])
def test_modes_of_size_one(shape):
    data = np.random.default_rng(0).random(shape) + 0.1
    for model in ["matrix"] if len(shape) == 2 else ["cp", "parafac2"]:
        assert fit_of(fitted(model, list(np.moveaxis(np.atleast_3d(data), 2, 0)), 1)) > 70


@each_model
@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32, bool])
def test_other_number_types_are_fitted_as_doubles(model, dtype):
    slices = [(250 * each / each.max()).astype(np.uint8).astype(dtype) for each in slices_for(model)]
    results = [
        fitted(model, data, options={"max_iterations": 10})
        for data in (slices, [s.astype(float) for s in slices])
    ]
    assert results[0].metrics.objective == results[1].metrics.objective


@each_model
def test_an_infinity_is_refused_with_its_place(model):
    slices = slices_for(model)
    slices[0][3, 5] = -np.inf
    with pytest.raises(DataError, match=r"entry at \[3, 5.* is infinite"):
        fitted(model, slices)


@each_model
@pytest.mark.parametrize("unit", [1e150, 1e-150, 1e-300])
def test_the_fit_does_not_depend_on_extreme_units(model, unit):
    slices = slices_for(model, noise=0.1)
    usual, extreme = (
        fitted(model, [each * u for each in slices], constraints=[NONNEGATIVE]) for u in (1, unit)
    )
    assert fit_of(extreme) == pytest.approx(fit_of(usual), abs=1e-3)


@each_model
@with_and_without_signs
@pytest.mark.parametrize("unit", [1e25, 1e-25])
def test_large_and_small_units_without_normalizing(model, constraints, unit):
    slices = [each * unit for each in slices_for(model)]
    assert fit_of(fitted(model, slices, constraints=constraints, normalize=False)) > 99.99


@each_model
@pytest.mark.parametrize("kind", ["l1", "l0", "l2", "ridge"])
def test_components_that_a_penalty_collapses_are_reported(model, kind):
    result = fitted(model, slices_for(model), constraints=[{"type": kind, "strength": 10}])
    assert abs(fit_of(result)) < 1e-3 and warns(result, "zero")


@pytest.mark.slow
@each_model
@pytest.mark.parametrize("strength", [1e-30, 1e30])
@pytest.mark.parametrize("kind", ["smooth", "total_variation", "l1", "ridge"])
def test_extreme_strengths(model, kind, strength):
    penalty = {"type": kind, "strength": strength, "modes": [1]}
    others = {"type": "l2_ball", "modes": [0] if model == "matrix" else [0, 2]}
    result = fitted(model, slices_for(model), constraints=[penalty, others])
    assert result.metrics.objective <= (1e-4 if strength < 1 else 1 + 1e-6)


@each_model
def test_a_nonnegative_fit_of_negative_data(model):
    result = fitted(model, [-each for each in slices_for(model)], constraints=[NONNEGATIVE])
    assert abs(fit_of(result)) < 1e-3 and warns(result, "no positive entry")


@each_model
def test_a_nonnegative_fit_of_centred_data(model):
    steps = [{"type": "center", "mode": 0}]
    result = fitted(model, slices_for(model), constraints=[NONNEGATIVE], preprocess=steps)
    assert 10 < fit_of(result) < 90 and warns(result, "centring")


def test_contradictory_constraints_are_refused():
    with pytest.raises(SpecError, match="'box' cannot hold together with 'nonnegative'"):
        fitted("cp", slices_for("cp"), constraints=[NONNEGATIVE, {"type": "box", "upper": -1}])


@pytest.mark.slow
def test_a_contradiction_that_the_checks_miss_shows_as_a_gap():
    # Two increasing columns that are all but non-negative cannot be orthogonal.
    constraints = [{"type": "orthonormal"}, {"type": "monotone"}, {"type": "box", "lower": -0.01}]
    dataset = {"model": "matrix", "rank": 2, "constraints": [c | {"modes": [0]} for c in constraints]}
    options = {"starts": 1, "max_iterations": 200}
    metrics = solver.fit(
        {"datasets": {"x": dataset}, "options": options}, {"x": slices_for("matrix")[0]}
    ).metrics
    assert metrics.stop_reason != "converged" and metrics.feasibility.constraints > 1e-3 and metrics.warnings


@each_model
@pytest.mark.parametrize(
    "changes",
    [
        {"options": {"init": "svd"}},
        {"options": {"init": "random"}},
        {"options": {"max_iterations": 1}},
        {"options": {"time_limit": 1e-9}},
        {"options": {"tolerance": 1, "feasibility_tolerance": 1}},
        {"normalize": False, "weight": 1e6},
        {"preprocess": [{"type": "standardize", "mode": 0}]},
    ],
    ids=str,
)
def test_no_option_undoes_nonnegativity(model, changes):
    result = fitted(model, slices_for(model, noise=2), constraints=[NONNEGATIVE], **changes)
    assert min(np.vstack(list(factor)).min() for factor in result.factors.datasets["x"].factors) >= 0


@pytest.mark.slow
@each_model
def test_being_feasible_is_no_reason_to_stop(model):
    slices, loose = slices_for(model, noise=0.1), {"feasibility_tolerance": 1e-2, "max_iterations": 5000}
    stopped = fitted(model, slices, constraints=[NONNEGATIVE], options=loose).metrics
    longer = fitted(
        model, slices, constraints=[NONNEGATIVE], options={"tolerance": 0, "max_iterations": 1000}
    )
    assert stopped.stop_reason == "converged"
    assert stopped.objective <= longer.metrics.objective * (1 + 1e-4)
