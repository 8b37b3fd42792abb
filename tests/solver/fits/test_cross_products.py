"""Free and soft cross-products, and varying modes that are coupled."""

import numpy as np
import pytest

import solver
from app.examples.planting import noisy
from tests.support import definitions
from tests.support.fits import (
    NONNEGATIVE,
    codes,
    exact,
    factors_of,
    fit_one,
    generic_minimum,
    model_of,
    planted_model,
    polar,
)

RIDGE = {"type": "ridge", "strength": 1e-3}


def bent(seed=0, shape=(7, 6, 5)):
    rng = np.random.default_rng(seed)
    factors, _ = planted_model("parafac2", rng, shape)
    factors[1] += 0.1 * rng.standard_normal(factors[1].shape)
    data = noisy(model_of(factors), 0.1, rng)
    return data / np.linalg.norm(data)


def test_free_profiles_give_the_svd_of_the_slices_side_by_side():
    result = fit_one(data := bent(), model="parafac2", cross_product="free")
    _, profiles, scores = factors_of(result)
    assert result.metrics.objective == pytest.approx((np.linalg.svdvals(data.reshape(7, -1))[2:] ** 2).sum())
    norms = np.linalg.norm(list(profiles), axis=1)
    assert np.allclose(norms, norms[0]) and (scores >= 0).all() and result.metrics.feasibility.largest == 0


@pytest.mark.parametrize(
    "further", [{"type": "temporal", "strength": 0.01}, NONNEGATIVE], ids=["dCMF", "MCR"]
)
def test_a_generic_optimiser_does_no_better_with_free_profiles(further):
    data, constraints = np.abs(bent(1)), [RIDGE, further]
    result = fit_one(data, model="parafac2", cross_product="free", constraints=constraints)
    shared, profiles, scores = factors_of(result)

    def objective(*factors):
        stated = [RIDGE, further | {"modes": [1]}]
        return definitions.objective(stated, factors, np.moveaxis(data, 2, 0))

    start = [shared, np.array(list(profiles)), scores]
    assert (
        result.metrics.objective == pytest.approx(objective(*start))
        and result.metrics.stop_reason == "converged"
    )
    assert result.metrics.objective <= generic_minimum(
        objective, start, 0 if further == NONNEGATIVE else None
    ) * (1 + 1e-4)


@pytest.mark.parametrize("strength", [0.01, 1])
def test_a_generic_optimiser_does_no_better_with_a_soft_cross_product(strength):
    result = fit_one(
        data := bent(2), model="parafac2", cross_product={"strength": strength}, constraints=[RIDGE]
    )
    shared, profiles, scores = factors_of(result)
    profiles = np.array(list(profiles))

    def objective(shared, profiles, scores, common):
        distance = np.sum((profiles - np.array(polar(profiles @ common.T)) @ common) ** 2)
        return (
            definitions.objective([RIDGE], (shared, profiles, scores), np.moveaxis(data, 2, 0))
            + strength * distance
        )

    common = np.linalg.cholesky(profiles[0].T @ profiles[0]).T
    at_returned = generic_minimum(lambda own: objective(shared, profiles, scores, own), [common])
    assert result.metrics.objective == pytest.approx(at_returned, rel=1e-5)
    assert result.metrics.objective <= generic_minimum(objective, [shared, profiles, scores, common]) * (
        1 + 1e-4
    )


@pytest.mark.parametrize(
    "constraints", [[NONNEGATIVE | {"modes": [2]}], [NONNEGATIVE]], ids=["scores", "all"]
)
def test_a_soft_cross_product_runs_from_the_free_fit_to_the_equal_one(constraints):
    data = np.abs(bent(3)) if constraints == [NONNEGATIVE] else bent(3)
    ties = ["free", *({"strength": strength} for strength in (1e-9, 0.02, 1, 1e6)), "equal"]
    results = [fit_one(data, 3, model="parafac2", cross_product=tie, constraints=constraints) for tie in ties]
    free, weakest, weak, strong, strongest, equal = (result.metrics.objective for result in results)
    assert weakest == pytest.approx(free, rel=1e-3) and strongest == pytest.approx(equal, rel=1e-3)
    assert 1.01 * free < weak < strong < equal
    assert all(result.metrics.stop_reason == "converged" for result in results)
    assert "scale_anchored" in codes(results[2]) and "penalty_escapes" not in codes(results[2])


def blocks(order=range(5), lengths=(4, 6, 5, 7, 3)):
    rng = np.random.default_rng(4)
    bases = polar([rng.normal(size=(rows, 2)) for rows in lengths])
    data = {}
    for name, columns in (("x", 6), ("y", 4)):
        shared, scores = rng.normal(size=(columns, 2)), rng.uniform(0.2, 1.5, (5, 2))
        slices = noisy([own * row @ shared.T for own, row in zip(bases, scores, strict=True)], 0.1, rng)
        data[name] = {f"p{k}": slices[k] for k in (order if name == "y" else range(5))}
    return data


def coupled_blocks(data, couplings, **fields):
    dataset = {"model": "parafac2", "rank": 2, "constraints": [NONNEGATIVE | {"modes": [2]}], **fields}
    spec = {"datasets": dict.fromkeys("xy", dataset), "couplings": couplings, "options": {"starts": 3}}
    return solver.fit(spec, data)


@pytest.mark.parametrize("order", [range(5), [3, 0, 4, 2, 1]], ids=["in order", "by label"])
def test_blocks_that_share_profiles_and_scores_are_one_wider_dataset(order):
    data = blocks(order)
    result = coupled_blocks(
        data, [exact(("x", mode), ("y", mode)) for mode in (0, 2)], normalize=False, weight=1
    )
    joined = [np.hstack([own, data["y"][label]]) for label, own in data["x"].items()]
    wide = fit_one(joined, model="parafac2", normalize=False, constraints=[NONNEGATIVE | {"modes": [2]}])
    assert result.metrics.objective == pytest.approx(wide.metrics.objective, rel=1e-4)


def test_a_generic_optimiser_does_no_better_with_shared_profiles():
    data = blocks()
    result = coupled_blocks(data, [exact(("x", 0), ("y", 0))], normalize=False)
    (profiles, *first), (same, *second) = factors_of(result), factors_of(result, "y")
    np.testing.assert_allclose(profiles.packed, same.packed, atol=1e-14)

    def objective(common, a, c, d, e, *bases):
        pairs = [(data["x"].values(), a, c), (data["y"].values(), d, e)]
        return sum(
            np.sum((own - basis @ common * row @ shared.T) ** 2) / 2
            for slices, shared, scores in pairs
            for own, basis, row in zip(slices, polar(bases), scores, strict=True)
        )

    common = np.linalg.cholesky(profiles[0].T @ profiles[0]).T
    start = [common, *first, *second, *(own @ np.linalg.inv(common) for own in profiles)]
    assert result.metrics.objective == pytest.approx(objective(*start), rel=1e-4)
    assert result.metrics.objective <= generic_minimum(objective, start) * (1 + 1e-4)
    assert result.metrics.stop_reason == "converged" and result.metrics.fits["y"] > 98


def test_slices_of_other_lengths_cannot_share_profiles():
    data = blocks() | {"y": blocks(lengths=(4, 6, 8, 7, 3))["y"]}
    with pytest.raises(
        solver.SpecError, match="slice 'p2' has 5 rows in mode 0 of 'x' but 8 in mode 0 of 'y'"
    ):
        coupled_blocks(data, [exact(("x", 0), ("y", 0))])
