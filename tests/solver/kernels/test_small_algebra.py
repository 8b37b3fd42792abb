"""The stacked kernels against NumPy and SciPy, one problem at a time."""

import numpy as np
import pytest
from scipy.linalg import polar
from scipy.optimize import lsq_linear

from solver.aoadmm.couplings.base import Key
from solver.aoadmm.kernels.rows import descend_rows, solve_rows, sum_over_rows
from solver.aoadmm.loop.anderson import Accelerator
from solver.aoadmm.models.profiles import Procrustes
from solver.aoadmm.prox.entries import Shrink
from solver.aoadmm.updates.admm import ConstraintSplitting, Split
from solver.common.arrays import offsets_of
from solver.spec.demands import Interval


def row_problems(rank, rows, grams):
    rng = np.random.default_rng(rank)
    designs = rng.standard_normal((grams, 4 * rank, rank))
    targets = rng.standard_normal((rows, 4 * rank))
    gram = np.ascontiguousarray(np.einsum("knr,kns->rsk", designs, designs))
    designs = np.broadcast_to(designs, (rows, 4 * rank, rank))
    return designs, targets, gram, np.ascontiguousarray(np.einsum("knr,kn->rk", designs, targets))


@pytest.mark.parametrize("rank", [1, 3, 9])
@pytest.mark.parametrize(("rows", "grams"), [(1, 1), (70, 1), (70, 70)])
def test_rows_reach_the_least_squares_solution(rank, rows, grams):
    designs, targets, gram, rhs = row_problems(rank, rows, grams)
    values = np.ones((rank, rows))
    solve_rows(gram, rhs, values)
    expected = [np.linalg.lstsq(design, target)[0] for design, target in zip(designs, targets, strict=True)]
    np.testing.assert_allclose(values.T, expected, atol=1e-8)


@pytest.mark.parametrize("grams", [1, 70])
def test_descent_reaches_the_bounded_solution(grams):
    designs, targets, gram, rhs = row_problems(4, 70, grams)
    values, limits = np.zeros((4, 70)), np.zeros((3, 4, 70))
    limits[0], limits[1] = -0.1, 0.2
    for _ in range(4):
        descend_rows(gram, rhs, limits, values)
    expected = [lsq_linear(*problem, (-0.1, 0.2), "bvls").x for problem in zip(designs, targets, strict=True)]
    np.testing.assert_allclose(values.T, expected, atol=1e-7)


def test_a_variable_without_curvature_keeps_its_value():
    values = np.array([[5.0], [7.0]])
    solve_rows(np.diag([2.0, 0.0])[:, :, None].copy(), np.array([[6.0], [0.0]]), values)
    np.testing.assert_allclose(values, [[3], [7]])


@pytest.mark.parametrize("rank", [1, 2, 5, 12])
@pytest.mark.parametrize("weakest", [1, 1e-3, 1e-7])
def test_procrustes_gives_the_polar_factor_however_weak_a_component(rank, weakest):
    rng = np.random.default_rng(rank)
    offsets = offsets_of(rng.integers(rank + 1, rank + 20, size=45))
    targets, common = rng.standard_normal((rank, offsets[-1])), np.eye(rank) + 0.2 * rng.random((rank, rank))
    targets[0, : offsets[20]] *= weakest
    slices = np.split(targets.T, offsets[1:-1])
    orthonormal = [polar(target @ common)[0] for target in slices]
    procrustes, product = Procrustes(targets.copy(), offsets, common), np.empty_like(targets)
    procrustes.multiply(common, product)
    np.testing.assert_allclose(product.T, np.concatenate(orthonormal) @ common.T, atol=1e-6)
    np.testing.assert_allclose(procrustes.cross, np.concatenate(orthonormal).T @ targets.T, atol=1e-5)


@pytest.mark.parametrize("rank", [2, 3, 10, 40])
@pytest.mark.parametrize(
    "flaw", ["zero column", "equal columns", "one row", "fading", "singular common", "tiny", "huge"]
)
def test_procrustes_reaches_the_nuclear_norm_where_the_polar_factor_is_not_unique(rank, flaw):
    rng = np.random.default_rng(rank)
    offsets = offsets_of(rng.integers(rank, rank + 20, size=21))
    targets, common = rng.standard_normal((rank, offsets[-1])), rng.standard_normal((rank, rank))
    flawed = targets[:, : offsets[13]]
    match flaw:
        case "zero column":
            flawed[0] = 0.0
        case "equal columns":
            flawed[0] = flawed[-1]
        case "one row":
            flawed *= np.isin(np.arange(offsets[13]), offsets)
        case "fading":
            flawed[...] = np.vander(np.linspace(0, 1, rank)) @ flawed
        case "singular common":
            common[-1] = 0.0
        case _:
            targets *= 1e-100 if flaw == "tiny" else 1e100
    bases = np.empty_like(targets)
    Procrustes(targets.copy(), offsets, common).multiply(np.eye(rank), bases)
    for basis, target in zip(*(np.split(own.T, offsets[1:-1]) for own in (bases, targets)), strict=True):
        np.testing.assert_allclose(basis.T @ basis, np.eye(rank), atol=1e-7)
        best = np.linalg.norm(target @ common, "nuc")
        assert np.vdot(basis, target @ common) == pytest.approx(best, rel=1e-9, abs=0)


@pytest.mark.parametrize("bounds", [(0, np.inf), (0.3, 0.8)])
def test_a_split_steps_as_admm_does_without_a_copy_of_its_own(bounds):
    rng, offsets = np.random.default_rng(0), offsets_of([1, 8, 13, 3])
    values, rhs, point = rng.standard_normal((3, 2, offsets[-1]))
    split = Split(Key("x", 0), values, offsets)
    ConstraintSplitting(split, Shrink(Interval(*bounds)))
    split.point[...], split.rho[...] = point, rng.random((2, 4))
    rho, feasible = split.rho.repeat(np.diff(offsets), axis=1), point.clip(*bounds)
    split.add_to_rhs(rhs, pulled := np.empty_like(rhs))
    np.testing.assert_allclose(pulled, rhs + rho * (2 * feasible - point))
    split.set_rho(4 * split.rho)
    dual, gap = (point - feasible) / 4, values - feasible
    sums = [np.sum(4 * rho * own) for own in (values**2, gap**2, gap * dual)]
    assert split.dual_step() == pytest.approx(sums)
    np.testing.assert_allclose(split.point, feasible + dual + gap)


def test_a_slice_of_zeros_still_gets_orthonormal_columns():
    product = np.empty((3, 5))
    Procrustes(np.zeros((3, 5)), offsets_of([5]), np.eye(3)).multiply(np.eye(3), product)
    np.testing.assert_allclose(product @ product.T, np.eye(3), atol=1e-12)


@pytest.mark.parametrize("grams", [1, 70])
def test_the_rows_objective_is_their_squared_error_less_a_constant(grams):
    designs, targets, gram, rhs = row_problems(5, 70, grams)
    values = np.random.default_rng(0).standard_normal(rhs.shape)
    errors = np.einsum("knr,rk->kn", designs, values) - targets
    assert sum_over_rows(gram, rhs, values) == pytest.approx((errors**2).sum() - (targets**2).sum())


def test_extrapolation_solves_a_linear_iteration_in_about_as_many_steps_as_it_has_unknowns():
    rng = np.random.default_rng(0)
    basis, shift = np.linalg.qr(rng.standard_normal((7, 7))).Q, rng.standard_normal(7)
    contraction, point = basis * np.linspace(0.3, 0.99, 7) @ basis.T, np.ones(7)
    accelerator = Accelerator([point[:3], point[3:]])
    for _ in range(14):
        accelerator.extrapolate()
        point[...] = contraction @ point + shift
        accelerator.record()
    assert point == pytest.approx(np.linalg.solve(np.eye(7) - contraction, shift), abs=1e-4)
