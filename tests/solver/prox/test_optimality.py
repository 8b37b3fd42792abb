"""Each proximal operator, joint ones included, against a generic optimiser or a direct solve."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import isotonic_regression, lsq_linear

from solver.common.arrays import offsets_of
from tests.support import definitions
from tests.support.operators import combined, lowest_objective, name_of, objective, stated

NONNEGATIVE, UNIMODAL, RISING = stated("nonnegative"), stated("unimodal"), stated("monotone")
BOX, POSITIVE_BOX = stated("box", lower=-0.3, upper=0.6), stated("box", lower=0.1, upper=0.4)
SIMPLEX, L1_BALL, BALL, SPHERE = map(stated, ("simplex", "l1_ball", "l2_ball", "l2_sphere"))
L1, L0, L2, SMOOTH, VARIATION = (
    stated(kind, strength=0.3) for kind in ("l1", "l0", "l2", "smooth", "total_variation")
)
FIXED = stated("fixed", values=[[0.1], [0.5], [0.2]], components=[0])

ON_A_COLUMN = [
    *([single] for single in (NONNEGATIVE, BOX, SIMPLEX, L1_BALL, BALL, SPHERE, RISING, UNIMODAL)),
    *([single] for single in (L1, L0, L2, SMOOTH, VARIATION, stated("monotone", direction="decreasing"))),
    *([NONNEGATIVE, other] for other in (L1_BALL, BALL, SPHERE, RISING, UNIMODAL, L1, L0, L2, VARIATION)),
    *([box, other] for box in (BOX, POSITIVE_BOX) for other in (SIMPLEX, L1_BALL, RISING, UNIMODAL, L0)),
    *([L1, other] for other in (SIMPLEX, L1_BALL, BALL, SPHERE, UNIMODAL, L0, L2)),
    *([VARIATION, other] for other in (SIMPLEX, L1_BALL, BALL, RISING)),
    [RISING, stated("monotone", direction="decreasing")],
    [RISING, UNIMODAL],
    [RISING, SIMPLEX],
    [BOX, L1, UNIMODAL],
    [BOX, L1, VARIATION],
    [NONNEGATIVE, UNIMODAL, SPHERE],
    [NONNEGATIVE, UNIMODAL, L1, L2, BALL],
    [NONNEGATIVE, RISING, VARIATION, L1, L2, BALL],
]
ON_A_MATRIX = [
    *([{**norm, "along": "rows"}] for norm in (SIMPLEX, L1_BALL, BALL, SPHERE)),
    *([{**norm, "along": "rows"}, NONNEGATIVE, L1] for norm in (L1_BALL, BALL, SPHERE)),
    [stated("orthonormal")],
    [FIXED, NONNEGATIVE, BALL],
    [FIXED, SMOOTH],
]


def assert_optimal(constraints, values):
    offsets, steps = offsets_of([values.shape[1]]), np.full((len(values), 1), 0.7)
    (operator,) = combined(constraints, *values.shape).operators
    x = operator.prox(values, offsets, steps)
    assert all(definitions.holds(constraint, [x.T]) for constraint in constraints)
    lowest = lowest_objective(constraints, values, 0.7)
    assert objective(constraints, x, values, offsets, steps) == pytest.approx(lowest, abs=2e-6)


@pytest.mark.parametrize("constraints", ON_A_COLUMN, ids=name_of)
def test_one_operator_reaches_the_optimum_for_a_column(constraints):
    length = 4 if L0 in constraints or SPHERE in constraints else 6
    for values in np.random.default_rng(0).normal(0.2, 1, (2, 1, length)):
        assert_optimal(constraints, values)


@pytest.mark.parametrize("constraints", ON_A_MATRIX, ids=name_of)
def test_one_operator_reaches_the_optimum_for_a_matrix(constraints):
    assert_optimal(constraints, np.random.default_rng(1).normal(0.2, 1, (2, 3)))


def test_a_negative_column_goes_to_the_nearest_point_of_a_nonnegative_sphere():
    assert_optimal([NONNEGATIVE, SPHERE], np.array([[-1.0, -0.2, -3.0]]))


def test_nonnegative_orthonormal_is_the_projection_near_the_set():
    values = np.array([[0.9, 0.1, 0.5, -0.1], [0.05, 0.8, -0.1, -0.2]])
    (operator,) = combined([NONNEGATIVE, stated("orthonormal")], 2, 4).operators
    x = operator.prox(values, offsets_of([4]), np.ones((2, 1)))
    kept = [np.maximum(values, 0) * (np.array(owners) == [[0], [1]]) for owners in np.ndindex(2, 2, 2, 2)]
    best = max(kept, key=lambda part: np.linalg.norm(part, axis=1).sum())
    np.testing.assert_allclose(x, best / np.linalg.norm(best, axis=1, keepdims=True))


def long_problem(constraints, lengths, matrix=np.array):
    """Gives the operator's result, its input, the columns' spans, and each entry's step."""
    rng, offsets = np.random.default_rng(2), offsets_of(lengths)
    values = rng.normal(size=(2, offsets[-1])).cumsum(axis=1) / 5 + rng.normal(size=(2, offsets[-1]))
    (operator,) = combined(constraints, *values.shape, matrix).operators
    steps = (
        np.full((2, len(lengths)), 0.7) if operator.ties_slices else rng.uniform(0.1, 9, (2, len(lengths)))
    )
    spans = [(component, slice(*span)) for component in range(2) for span in pairwise(offsets)]
    return operator.prox(values, offsets, steps), values, spans, steps.repeat(lengths, axis=1)


@pytest.mark.parametrize("floor", [-np.inf, 0])
def test_unimodal_beats_every_split_of_ragged_slices(floor):
    x, values, spans, _ = long_problem([UNIMODAL] + [NONNEGATIVE] * (floor == 0), [1, 2, 70, 3, 41, 90])
    for span in spans:
        column = values[span]
        fits = (
            np.r_[isotonic_regression(column[:i]).x, isotonic_regression(column[i:], increasing=False).x]
            for i in range(len(column) + 1)
        )
        best = min(np.sum((np.maximum(fit, floor) - column) ** 2) for fit in fits)
        assert np.sum((x[span] - column) ** 2) == pytest.approx(best)
        assert definitions.holds(UNIMODAL, [np.c_[x[span]]], tolerance=0)


def test_total_variation_solves_its_dual_on_ragged_slices():
    x, values, spans, steps = long_problem([VARIATION], [2, 70, 3, 41])
    for span in spans:
        spread, weight = np.diff(np.eye(len(x[span]))), 0.3 * steps[span][0]
        dual = lsq_linear(spread, values[span], (-weight, weight), method="bvls").x
        np.testing.assert_allclose(x[span], values[span] - spread @ dual, atol=1e-9)


def test_smooth_solves_its_linear_system_on_ragged_slices():
    x, values, spans, steps = long_problem([SMOOTH], [1, 2, 70, 3, 41])
    for span in spans:
        spread = np.diff(np.eye(len(x[span])))
        np.testing.assert_allclose(x[span] + 0.6 * steps[span] * (spread @ spread.T @ x[span]), values[span])


@pytest.mark.parametrize("length", [8, 600])
def test_quadratic_solves_its_linear_system_with_the_symmetric_part(length):
    lopsided = sparse.diags_array([3.0, -2.0], offsets=[0, 1], shape=(length, length)).tocsr()
    x, values, spans, steps = long_problem(
        [stated("quadratic", strength=0.3, matrix="L")], [length] * 2, lambda _: lopsided
    )
    for span in spans:
        np.testing.assert_allclose(
            x[span] + 0.3 * steps[span] * ((lopsided + lopsided.T) @ x[span]), values[span]
        )


@pytest.mark.parametrize("transition", [None, np.random.default_rng(3).normal(size=(5, 5))])
def test_temporal_solves_its_linear_system(transition):
    given = {} if transition is None else {"transition": transition.tolist()}
    x, values, _, steps = long_problem([stated("temporal", strength=0.3, **given)], [5] * 4)
    changes = np.eye(15, 20, 5) - np.kron(np.eye(3, 4), np.eye(5) if transition is None else transition)
    np.testing.assert_allclose(x + 0.6 * steps * (x @ changes.T @ changes), values)
