"""PARAFAC2 slices with fewer rows than the rank."""

import jsonpatch
import numpy as np
import pytest
from scipy import sparse

import solver
from app.examples.planting import noisy
from app.examples.scoring import factor_match
from tests.support.fits import NONNEGATIVE, exact, factors_of, fit_one, generic_minimum, polar

POSITIVE_SCORES = [NONNEGATIVE | {"modes": [2]}]


def planted(lengths, rng, noise=0.05, columns=8):
    shared, scores = rng.normal(size=(columns, 3)), rng.uniform(0.2, 1.5, (len(lengths), 3))
    common = np.eye(3) + 0.2 * rng.normal(size=(3, 3))
    profiles = [basis @ common for basis in polar([rng.normal(size=(rows, 3)) for rows in lengths])]
    return (
        shared,
        scores,
        noisy([own * row @ shared.T for own, row in zip(profiles, scores, strict=True)], noise, rng),
    )


def test_absent_rows_are_as_missing_ones():
    slices = planted([6, 1, 5, 2, 7, 1, 4, 6], np.random.default_rng(0))[2]
    padded = [np.vstack([own, np.full((max(3 - len(own), 0), 8), np.nan)]) for own in slices]
    short, twin = (
        fit_one(own, 4, model="parafac2", rank=3, constraints=POSITIVE_SCORES) for own in (slices, padded)
    )
    assert short.metrics.objective == pytest.approx(twin.metrics.objective, rel=1e-4)
    assert [len(own) for own in factors_of(short)[0]] == [6, 1, 5, 2, 7, 1, 4, 6]
    assert short.metrics.stop_reason == "converged" and short.metrics.feasibility.largest < 1e-9


@pytest.mark.parametrize("loss", [{"type": "frobenius"}, {"type": "huber", "threshold": 1e3}], ids=str)
@pytest.mark.parametrize("lengths", [[4, 1, 3, 2, 1, 5, 4, 3], [2, 2, 1, 2, 2, 2]], ids=["some", "all"])
def test_a_generic_optimiser_does_no_better(lengths, loss):
    slices = planted(lengths, np.random.default_rng(1), 0.2, columns=5)[2]
    ridge = [{"type": "ridge", "strength": 0.005}]
    result = fit_one(slices, 4, model="parafac2", rank=3, constraints=ridge, normalize=False, loss=loss)
    profiles, shared, scores = factors_of(result)

    def cost(profiles, shared, scores):
        parts = zip(slices, profiles, scores, strict=True)
        total = sum(
            np.sum((data - own * row @ shared.T) ** 2) + 0.005 * np.sum(own**2) for data, own, row in parts
        )
        return total + 0.005 * (np.sum(shared**2) + np.sum(scores**2))

    # Every slice has S Q S = S, for its own cross-product S and Q = (MᵀM)⁻¹.
    grams = [own.T @ own for own in profiles]
    equations = np.vstack([np.kron(gram, gram) for gram in grams])
    inverse = np.linalg.lstsq(equations, np.ravel(grams))[0]
    np.testing.assert_allclose(equations @ inverse, np.ravel(grams), atol=1e-4)
    common = np.linalg.cholesky(np.linalg.inv(inverse.reshape(3, 3))).T
    start = [shared, scores, common, *(own @ np.linalg.inv(common) for own in profiles)]
    generic = generic_minimum(lambda a, c, m, *bases: cost([own @ m for own in polar(bases)], a, c), start)
    assert result.metrics.objective == pytest.approx(cost(profiles, shared, scores))
    assert result.metrics.objective <= generic * (1 + 1e-3) and result.metrics.feasibility.largest <= 1e-5


def test_sparse_slices_are_their_dense_twin():
    slices = [own * (abs(own) > 0.3) for own in planted([6, 1, 5, 2, 7, 1], np.random.default_rng(2))[2]]
    # Without a ridge this fit has no minimum, and rounding decides where it stops.
    constraints = [*POSITIVE_SCORES, {"type": "ridge", "strength": 1e-3}]
    dense, kept = (
        fit_one(own, model="parafac2", rank=3, constraints=constraints, options={"tolerance": 1e-11})
        for own in (slices, list(map(sparse.csr_array, slices)))
    )
    assert kept.metrics.objective == pytest.approx(dense.metrics.objective, rel=1e-6)


def test_a_coupling_supplies_the_scores_of_single_visits():
    rng = np.random.default_rng(3)
    shared, scores, slices = planted([1, 6] * 15, rng)
    datasets = {
        "x": {"data": slices, "model": "parafac2", "rank": 3, "constraints": POSITIVE_SCORES},
        "y": {"data": noisy(scores @ rng.normal(size=(3, 10)), 0.02, rng), "model": "matrix", "rank": 3},
    }
    result = solver.fit(
        {"datasets": datasets, "couplings": [exact(("x", 2), ("y", 0))], "options": {"starts": 3}}
    )
    assert min(factor_match([shared, scores], factors_of(result)[1:])) > 0.99


def test_short_slices_are_named_and_the_remedy_drops_them():
    slices = dict(zip("abcde", planted([6, 1, 5, 2, 7], np.random.default_rng(4))[2], strict=True))
    spec = {"datasets": {"x": {"model": "parafac2", "rank": 3, "edits": []}}, "options": {"starts": 1}}
    (found,) = (own for own in solver.fit(spec, {"x": slices}).metrics.findings if own.code == "short_slices")
    assert "2 of the 5 slices" in found.message and "'b', 'd'" in found.message
    after = solver.fit(jsonpatch.apply_patch(spec, found.remedy), {"x": slices})
    assert after.factors.datasets["x"].labels[2] == ["a", "c", "e"]


def test_a_column_that_no_slice_has_is_as_if_it_were_not_there():
    slices = planted([6, 2, 5, 4, 7, 3], np.random.default_rng(3))[2]
    widened = [np.insert(own, 2, np.nan, axis=1) for own in slices]
    constraints = [*POSITIVE_SCORES, {"type": "ridge", "strength": 1e-3}]
    with_it, without = (
        fit_one(own, 4, model="parafac2", rank=3, constraints=constraints) for own in (widened, slices)
    )
    assert with_it.metrics.objective == pytest.approx(without.metrics.objective, rel=1e-5)
