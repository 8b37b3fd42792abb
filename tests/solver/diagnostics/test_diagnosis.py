import numpy as np
import pytest
from numpy.testing import assert_allclose

from app.examples.planting import noisy
from solver import Sparse, fit
from solver.fitting.diagnostics import influence
from solver.results.reconstruction import model_tensor
from tests.support.planted import cp_tensor, exact_coupling, parafac2_slices


def fitted(data, model, rank, starts=1, max_iterations=200, **fields):
    options = {"starts": starts, "max_iterations": max_iterations}
    return fit({"datasets": {"x": {"model": model, "rank": rank, **fields}}, "options": options}, {"x": data})


def planted(shape, rank=3, noise=0.2, seed=0):
    rng = np.random.default_rng(seed)
    return noisy(cp_tensor([rng.normal(size=(size, rank)) for size in shape]), noise, rng)


def as_sparse(values):
    return Sparse(np.array(values.nonzero()), values[values != 0], values.shape)


def warned(result, words):
    return [warning for warning in result.metrics.warnings if words in warning]


def consistency_of(values, factors):
    """From the Tucker core by plain least squares."""
    design = factors[0]
    for factor in factors[1:]:
        design = np.kron(design, factor)
    rank = factors[0].shape[1]
    core = np.linalg.lstsq(design, values.ravel())[0].reshape([rank] * len(factors))
    core[(np.arange(rank),) * len(factors)] -= 1
    return 100 * (1 - (core**2).sum() / rank)


def variant(values, form):
    """The data in that form, and as a plain array."""
    gaps = np.random.default_rng(1).random(values.shape) < 0.2
    if form == "sparse":
        gaps[2, 1] = True
    values = values if form == "dense" else np.where(gaps, np.nan if form == "missing" else 0.0, values)
    return (as_sparse(values) if form == "sparse" else values), values


@pytest.mark.parametrize("form", ["dense", "missing", "sparse"])
@pytest.mark.parametrize(
    ("model", "shape"),
    [("matrix", (9, 7)), ("cp", (19, 7, 6)), ("cp", (5, 4, 6, 5)), ("parafac2", (9, 7, 6))],
)
def test_residuals_and_leverages_match_their_definitions(model, shape, form):
    data, values = variant(5 * planted(shape), form)
    result = fitted(data, model, 2)
    factors, found = result.factors.datasets["x"], result.metrics.diagnostics.datasets["x"]
    squares = (values - factors.scale * model_tensor(factors).values) ** 2
    assert [mode.mode for mode in found.modes] == ([0, 2] if model == "parafac2" else list(range(len(shape))))
    for mode in found.modes:
        others = tuple(axis for axis in range(len(shape)) if axis != mode.mode)
        factor = factors.factors[mode.mode]
        assert_allclose(mode.residuals, np.sqrt(np.nanmean(squares, others)), rtol=1e-6)
        assert_allclose(mode.leverages, np.diag(factor @ np.linalg.pinv(factor)), atol=1e-10)
    assert (found.core_consistency is None) == (model == "matrix")


@pytest.mark.parametrize("form", ["dense", "missing", "sparse"])
@pytest.mark.parametrize("shape", [(19, 7, 6), (5, 4, 6, 5)])
def test_cp_core_consistency_matches_least_squares(shape, form):
    data, values = variant(planted(shape, rank=2, noise=0.5), form)
    result = fitted(data, "cp", 3)
    factors = result.factors.datasets["x"]
    complete = np.where(np.isnan(values), model_tensor(factors).values, values / factors.scale)
    expected = consistency_of(complete, factors.factors)
    assert expected < 99.9
    assert result.metrics.diagnostics.datasets["x"].core_consistency == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("sparse", [False, True])
def test_parafac2_core_consistency_is_that_of_the_rotated_slices(sparse):
    rng = np.random.default_rng(2)
    slices = noisy(parafac2_slices(rng.normal(size=(8, 2)), rng.random((6, 2)), [9] * 6, rng), 0.4, rng)
    values = np.stack(slices, axis=2)
    result = fitted(as_sparse(values) if sparse else values, "parafac2", 3)
    factors = result.factors.datasets["x"]
    shared, varying, weights = factors.factors
    common = np.linalg.cholesky(varying[0].T @ varying[0]).T
    rotated = np.stack([x @ b @ np.linalg.inv(common) for x, b in zip(slices, varying, strict=True)], axis=2)
    expected = consistency_of(rotated / factors.scale, [shared, common, weights])
    assert expected < 99.9
    assert result.metrics.diagnostics.datasets["x"].core_consistency == pytest.approx(expected, rel=1e-4)


def test_a_core_that_is_not_determined_has_no_consistency():
    assert fitted(planted((2, 8, 8)), "cp", 3).metrics.diagnostics.datasets["x"].core_consistency is None


def test_a_sound_model_gets_no_warning():
    result = fitted(planted((30, 12, 10)), "cp", 3, starts=4)
    starts = result.metrics.diagnostics.starts
    assert result.metrics.warnings == []
    assert starts.total == 4 and starts.reached_best >= 2 and starts.factor_match > 0.999


def test_a_free_matrix_model_is_reported_as_not_unique():
    result = fitted(planted((30, 12)), "matrix", 3, starts=4)
    assert result.metrics.diagnostics.starts.reached_best == 4
    assert warned(result, "not unique")


def test_components_that_every_start_drops_do_not_make_the_rest_ambiguous():
    result = fitted(planted((30, 12, 10)), "cp", 5, starts=4, constraints=[{"type": "l2", "strength": 0.01}])
    assert warned(result, "collapsed") and not warned(result, "not unique")
    assert result.metrics.diagnostics.starts.factor_match == pytest.approx(1, abs=1e-3)


def test_starts_that_disagree_are_reported():
    result = fitted(planted((12, 12, 12), rank=20), "cp", 6, starts=4, max_iterations=5)
    assert result.metrics.diagnostics.starts.factor_match is None
    assert warned(result, "Only 1 of 4 starts")


def test_a_tensor_without_a_best_approximation_is_reported_as_degenerate():
    a, b = np.eye(2)[:, :, None]
    result = fitted(cp_tensor([a, a, b]) + cp_tensor([a, b, a]) + cp_tensor([b, a, a]), "cp", 2)
    assert result.metrics.diagnostics.datasets["x"].degeneracy.congruence < -0.9
    assert warned(result, "Components 0 and 1 of 'x' largely cancel")


def test_a_faulty_and_a_dominant_sample_are_named(monkeypatch):
    monkeypatch.setattr(influence, "MOST_LISTED", 10)
    values, foreign = planted((40, 12, 10)), planted((1, 12, 10), rank=1, noise=0.05, seed=5)[0]
    values[7] += 2 * np.random.default_rng(3).normal(size=(12, 10))
    values[31] = 3 * foreign / foreign.std()
    result = fitted(values, "cp", 4, starts=2)
    samples = result.metrics.diagnostics.datasets["x"].modes[0]
    assert samples.outliers == [7]
    assert {7, 31} <= set(samples.indices) and len(samples.residuals) == len(samples.indices) <= 10
    assert warned(result, "fits 7 far worse") and warned(result, "rests almost wholly on 31")


def test_shares_show_what_is_really_shared():
    rng = np.random.default_rng(4)
    scores, *others = (np.linalg.qr(rng.normal(size=(size, 2))).Q for size in (30, 8, 7, 9))
    data = {"x": cp_tensor([scores * [2, 1], *others[:2]]), "y": cp_tensor([scores * [1, 0], others[2]])}
    datasets = {"x": {"model": "cp", "rank": 2}, "y": {"model": "matrix", "rank": 2}}
    result = fit({"datasets": datasets, "couplings": [exact_coupling(x=0, y=0)]}, data)
    shares = [
        [part.share for part in column.datasets.values()] for column in result.metrics.diagnostics.shared
    ]
    assert_allclose(shares, [[80, 100], [20, 0]], atol=0.01)
    assert warned(result, "Component 1 of 'x' is coupled but not really shared")
