"""What every constraint promises, alone and together with others."""

from itertools import combinations

import numpy as np
import pytest
from pydantic import TypeAdapter

from solver.common.arrays import offsets_of
from solver.spec import Constraint
from solver.spec.base import kinds_of
from solver.spec.constraints import BaseConstraint, Penalty
from tests.support import definitions
from tests.support.operators import combined, name_of, objective, stated, unpacked

RANK, LENGTH = 3, 6
RNG = np.random.default_rng(0)
ROOT, TRANSITION = RNG.normal(size=(2, LENGTH, LENGTH))
ON_ANY_SLICES = [
    stated("nonnegative"),
    stated("nonpositive"),
    stated("box", lower=-0.2, upper=0.8),
    *(stated("simplex", total=1.2, along=along) for along in ("columns", "rows")),
    *(stated("l1_ball", radius=1.5, along=along) for along in ("columns", "rows")),
    *(stated("l2_ball", radius=1.1, along=along) for along in ("columns", "rows")),
    *(stated("l2_sphere", along=along) for along in ("columns", "rows")),
    *(stated("monotone", direction=direction) for direction in ("increasing", "decreasing")),
    stated("unimodal"),
    stated("orthonormal"),
    *(stated(kind, strength=0.3) for kind in ("l1", "l0", "l2", "smooth", "total_variation")),
]
ON_EQUAL_SLICES = [
    stated("fixed", values=np.c_[[0, 0.1, 0.2, 0.5, 0.4, 0]].tolist(), components=[1]),
    stated("quadratic", strength=0.3, matrix=(ROOT[:, :4] @ ROOT[:, :4].T).tolist()),
    stated("temporal", strength=0.3),
    stated("temporal", strength=0.3, transition=TRANSITION.tolist()),
]
CASES = [
    *((constraint, [3, 9, 4, 9, 17]) for constraint in ON_ANY_SLICES),
    *((c, lengths) for c in ON_ANY_SLICES + ON_EQUAL_SLICES for lengths in ([LENGTH], [LENGTH] * 4)),
]
each_case = pytest.mark.parametrize(
    ("constraint", "lengths"), CASES, ids=[f"{name_of([c])}-{len(lengths)}" for c, lengths in CASES]
)


def problem(constraint, lengths):
    rng, offsets = np.random.default_rng(1), offsets_of(lengths)
    mode = combined([constraint], RANK, sum(lengths))
    (operator,) = mode.operators
    shape = (1 if operator.ties_components else RANK, 1 if operator.ties_slices else len(lengths))
    steps = rng.uniform(0.2, 2, shape) * np.ones((RANK, len(lengths)))
    return mode, operator, rng.normal(size=(RANK, sum(lengths))), offsets, steps


def test_every_type_of_the_spec_is_covered():
    assert kinds_of(BaseConstraint).keys() == {constraint["type"] for constraint, _ in CASES} | {"ridge"}


@each_case
def test_prox_gives_a_new_feasible_array_with_the_stated_penalty(constraint, lengths):
    mode, operator, values, offsets, steps = problem(constraint, lengths)
    before = values.copy()
    x = operator.prox(values, offsets, steps)
    assert np.array_equal(values, before)
    assert x.shape == values.shape and x.flags.c_contiguous and not np.shares_memory(x, values)
    assert definitions.holds(constraint, unpacked(x, offsets))
    assert mode.penalty(x, offsets) == pytest.approx(definitions.penalty(constraint, unpacked(x, offsets)))
    assert mode.violation(x, offsets) < 1e-14
    assert (mode.violation(values, offsets) > 0.01) == ("strength" not in constraint)
    assert mode.convex == (constraint["type"] not in ("unimodal", "orthonormal", "l2_sphere", "l0"))


class Behaviour:
    """What a constraint's operator does on equal slices, to hold its declared traits against."""

    def __init__(self, constraint):
        self.mode, self.offsets = combined([constraint], RANK, 2 * LENGTH), offsets_of([LENGTH] * 2)
        self.rng = np.random.default_rng(4)

    def points(self):
        """Feasible ones, with zeros among their entries."""
        for _ in range(20):
            values = self.rng.normal(size=(RANK, 2 * LENGTH)) * (self.rng.random((RANK, 2 * LENGTH)) < 0.8)
            yield self.mode.enforce(values, self.offsets)

    def cost(self, x):
        return np.inf if self.mode.violation(x, self.offsets) > 1e-9 else self.mode.penalty(x, self.offsets)

    def is_blind_to(self, change):
        return all(self.cost(change(x)) == pytest.approx(self.cost(x)) for x in self.points())

    def is_convex(self):
        pairs = zip(self.points(), self.points(), strict=True)
        return all(self.cost((x + y) / 2) <= (self.cost(x) + self.cost(y)) / 2 + 1e-9 for x, y in pairs)

    def acts_on(self):
        def within_slices(order):
            return lambda x: x.reshape(RANK, 2, LENGTH)[:, :, order].reshape(RANK, -1)

        def across_slices(x):
            return x[:, self.rng.permutation(2 * LENGTH)]

        def one_slice_turned(x):
            return np.hstack([x[:, :LENGTH], x[:, LENGTH:][::-1]])

        if self.is_blind_to(lambda x: self.rng.permutation(x.ravel()).reshape(x.shape)):
            return "entries"
        if self.is_blind_to(across_slices):
            return "rows"
        if self.is_blind_to(lambda x: x[::-1]) and not self.is_blind_to(one_slice_turned):
            return "slices"
        if self.is_blind_to(within_slices(self.rng.permutation(LENGTH))):
            return "columns"
        return "neighbours or positions"


BOXES = [stated("box", lower=-1, upper=1), stated("box", lower=0), stated("box", upper=0)]
DECLARING = [*ON_ANY_SLICES, *ON_EQUAL_SLICES, *BOXES, stated("ridge", strength=0.3)]


@pytest.mark.parametrize("constraint", DECLARING, ids=lambda constraint: name_of([constraint]))
def test_declared_traits_are_those_of_the_operator(constraint):
    declared, seen = TypeAdapter(Constraint).validate_python(constraint), Behaviour(constraint)
    traits, first = declared.traits, np.arange(RANK)[:, None] == 1
    assert isinstance(declared, Penalty) == any(seen.cost(x) > 0 for x in seen.points())
    assert traits.convex == seen.is_convex() == seen.mode.convex
    assert traits.sign_symmetric == seen.is_blind_to(lambda x: np.where(first, -x, x))
    assert traits.scale_free == seen.is_blind_to(lambda x: np.where(first, 50 * x, x))
    assert traits.row_sign_symmetric == seen.is_blind_to(lambda x: x * (-1) ** (np.arange(2 * LENGTH) == 2))
    assert traits.acts_on in seen.acts_on().split(" or ")
    assert traits.needs_one_length == (constraint in ON_EQUAL_SLICES)


@each_case
def test_no_feasible_point_nearby_is_better(constraint, lengths):
    mode, operator, values, offsets, steps = problem(constraint, lengths)
    x, rng = operator.prox(values, offsets, steps), np.random.default_rng(2)
    best = objective([constraint], x, values, offsets, steps)
    for size in np.geomspace(1e-5, 1, 20):
        moved = x + size * rng.normal(size=x.shape) * (rng.random(x.shape) < 0.2)
        assert objective([constraint], mode.enforce(moved, offsets), values, offsets, steps) >= best - 1e-11


@each_case
def test_earlier_calls_leave_no_trace(constraint, lengths):
    _, used, values, offsets, steps = problem(constraint, lengths)
    used.prox(values + 1, offsets, 3 * steps)
    fresh = problem(constraint, lengths)[1]
    assert np.array_equal(used.prox(values, offsets, steps), fresh.prox(values, offsets, steps))


@each_case
def test_extreme_values_and_steps_give_feasible_numbers(constraint, lengths):
    mode, operator, values, offsets, steps = problem(constraint, lengths)
    for extreme in (0 * values, np.ones_like(values), -np.abs(values), 1e-40 * values, 1e40 * values):
        for ratio in (1e-30, 1, 1e30):
            x = mode.enforce(operator.prox(extreme, offsets, ratio * steps), offsets)
            assert np.isfinite(x).all() and definitions.holds(constraint, unpacked(x, offsets))


@each_case
def test_input_that_has_overflowed_neither_hangs_nor_raises(constraint, lengths):
    mode, operator, values, offsets, steps = problem(constraint, lengths)
    with np.errstate(all="ignore"):
        for bad in (np.nan, np.inf, -np.inf, 1e308):
            spoilt = np.where(values > 0, bad * values, values)
            assert operator.prox(spoilt, offsets, steps).shape == values.shape
            assert operator.prox(values, offsets, abs(bad) * steps).shape == values.shape
            assert mode.enforce(spoilt, offsets).shape == values.shape


def _can_hold_together(pair):
    names = {name_of([constraint]) for constraint in pair}
    impossible = [
        *({"nonpositive", positive} for positive in ("simplex", "simplex_rows", "fixed", "nonnegative")),
        {"simplex", "simplex_rows"},
        {"simplex", "l2_sphere_rows"},
        {"l2_sphere", "l2_sphere_rows"},
        {"orthonormal", "l2_sphere_rows"},
        {"l1_ball", "simplex_rows"},
        {"l1_ball", "l2_sphere_rows"},
        {"l2_ball", "l2_sphere_rows"},
    ]
    # Alternating projections need not find the few points that these have in common.
    scarce = names & {"orthonormal", "fixed"} and names & {"l2_sphere", "monotone", "simplex", "simplex_rows"}
    return names not in impossible and not scarce and names != {"orthonormal", "fixed"}


PAIRS = list(filter(_can_hold_together, combinations(ON_ANY_SLICES + ON_EQUAL_SLICES, 2)))


@pytest.mark.parametrize("pair", PAIRS, ids=name_of)
def test_any_two_hold_together_and_their_penalties_add(pair):
    offsets = offsets_of([LENGTH] * 2)
    mode = combined(pair, RANK, 2 * LENGTH)
    x = mode.enforce(np.random.default_rng(3).normal(size=(RANK, 2 * LENGTH)), offsets)
    assert all(definitions.holds(constraint, unpacked(x, offsets)) for constraint in pair)
    assert mode.violation(x, offsets) < 1e-9
    assert mode.penalty(x, offsets) == pytest.approx(
        sum(definitions.penalty(c, unpacked(x, offsets)) for c in pair)
    )


def test_repeats_merge():
    twice = [stated(kind, strength=strength) for kind in ("ridge", "l1") for strength in (0.5, 0.25)]
    mode = combined([*twice, stated("box", lower=-1, upper=2), stated("nonnegative")], 1, 2)
    assert (mode.ridge, mode.entrywise.lower, mode.entrywise.upper, mode.entrywise.l1) == (0.75, 0, 2, 0.75)
    assert len(mode.operators) == 1
    assert mode.penalty(np.array([[1.0, 2.0]]), offsets_of([2])) == 0.75 * 5 + 0.75 * 3


def test_a_ridge_and_zero_strengths_need_no_operator():
    mode = combined([stated("ridge", strength=1), stated("smooth", strength=0)], 2, 3)
    assert mode.operators == [] and mode.entrywise.upper == np.inf


def test_entrywise_form_holds_fixed_columns_as_bounds():
    mode = combined([stated("nonnegative"), stated("fixed", values=[[1], [2]], components=[1])], 2, 4)
    assert mode.entrywise.lower.tolist() == [[0] * 4, [1, 2, 1, 2]]
    assert mode.entrywise.upper.tolist() == [[np.inf] * 4, [1, 2, 1, 2]]
    assert combined([stated("nonnegative"), stated("unimodal")], 2, 4).entrywise is None


def test_enforcing_a_simplex_keeps_the_zeros_that_l0_made():
    mode = combined([stated("simplex"), stated("l0", strength=1)], 1, 4)
    x = mode.enforce(np.array([[0.4, 0.0, 0.5, 0.0]]), offsets_of([4]))
    np.testing.assert_allclose(x, [[0.45, 0, 0.55, 0]], rtol=1e-9)
