"""All the constraints of one factor, in the forms that the solver uses."""

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.prox.base import Entrywise, Operator
from solver.aoadmm.prox.grouping import pin_of, split
from solver.common.algebra import relative_gap
from solver.common.arrays import Floats, Indices
from solver.spec import Constraint
from solver.spec.constraints import demands_of
from solver.spec.demands import NONNEGATIVE, Demands, Interval, MatrixReader, StepReader

_CLOSED = 1e-13
_FEASIBLE = 1e-10
_MOST_ROUNDS = 2000


class ModeConstraints:
    """`operators` holds all but the `ridge`. `entrywise` says the same, where its form allows."""

    def __init__(self, demands: Demands, rank: int, length: int) -> None:
        self.ridge = demands.strengths.get("ridge", 0.0)
        self.operators = split(demands, length)
        self.entrywise = _entrywise(demands, rank, length)
        self.convex = all(operator.convex for operator in self.operators)
        self.demands = demands
        self._hard_operators = split(demands.hard(), length)

    def penalty(self, values: Floats, offsets: Indices) -> float:
        ridge = self.ridge * float(np.vdot(values, values)) if self.ridge else 0.0
        return ridge + sum(operator.penalty(values, offsets) for operator in self.operators)

    def violation(self, values: Floats, offsets: Indices) -> float:
        """The largest relative distance to a hard constraint."""
        demands = self.demands
        if not (demands.norms or demands.shapes or demands.fixed) and self._is_within_bounds(values):
            return 0.0
        return max(
            (
                relative_gap(values, _unit_prox(operator, values, offsets))
                for operator in self._hard_operators
            ),
            default=0.0,
        )

    def enforce(self, values: Floats, offsets: Indices, out: Floats | None = None) -> Floats:
        """A nearby point where the hard constraints hold together; bounds and fixed columns exactly.

        `out` may be used for it.
        """
        if not (self.demands.norms or self.demands.shapes) or not np.isfinite(np.vdot(values, values)):
            return self._bounded(values, out)
        if "l0" in self.demands.strengths:
            # The smallest entry costs as much as any other, so zeros stay if they can.
            sparse = self._alternate(values, offsets, support=values != 0)
            if self.violation(sparse, offsets) <= _FEASIBLE:
                return sparse
        nearby = self._alternate(values, offsets)
        if self.convex or len(self._hard_operators) == 1 or self.violation(nearby, offsets) <= _FEASIBLE:
            return nearby
        further = self._alternate(self._reflect(nearby, offsets), offsets)
        return further if self.violation(further, offsets) <= _FEASIBLE else nearby

    def _reflect(self, values: Floats, offsets: Indices) -> Floats:
        """Douglas-Rachford iterations, which leave the traps that non-convex sets lay for alternation."""
        copies = np.array([values] * len(self._hard_operators))
        for _ in range(_MOST_ROUNDS):
            values = copies.mean(axis=0)
            nearest = np.array(
                [
                    _unit_prox(on, 2 * values - copy, offsets)
                    for on, copy in zip(self._hard_operators, copies, strict=True)
                ]
            )
            if max(relative_gap(values, point) for point in nearest) <= _FEASIBLE:
                break
            copies += nearest - values
        return values

    def _alternate(
        self, values: Floats, offsets: Indices, support: NDArray[np.bool_] | None = None
    ) -> Floats:
        """Move to each set in turn, until a whole round leaves the point where it was."""
        for _ in range(_MOST_ROUNDS):
            before = values
            for operator in reversed(self._hard_operators):
                values = _unit_prox(operator, values, offsets)
            if support is not None:
                values = np.where(support, values, 0.0)
            if relative_gap(before, values) <= _CLOSED:
                break
        return self._bounded(values)

    def _is_within_bounds(self, values: Floats) -> bool:
        lower, upper = self.demands.bounds
        return bool(
            (lower == -np.inf or lower <= values.min()) and (upper == np.inf or values.max() <= upper)
        )

    def _bounded(self, values: Floats, out: Floats | None = None) -> Floats:
        values = np.clip(values, *self.demands.bounds, out=out, order="C")
        return pin_of(self.demands).applied_to(values) if self.demands.fixed else values


def combine(
    constraints: list[Constraint],
    rank: int,
    length: int,
    matrix: MatrixReader,
    steps: StepReader | None = None,
) -> ModeConstraints:
    """`length` counts the rows of all slices. `matrix` reads a matrix that a constraint names."""
    return ModeConstraints(demands_of(constraints, matrix, steps), rank, length)


def compile_kernels() -> None:
    """Compile or load every kernel, by running each operator once."""
    strengths = dict.fromkeys(("l0", "total_variation", "smooth", "temporal"), 1.0)
    norms = {("columns", order): Interval(upper=1.0) for order in (1, 2)}
    for demands in (
        Demands(NONNEGATIVE, norms, {"unimodal", "orthonormal"}, {}, strengths),
        Demands(NONNEGATIVE),
    ):
        for operator in split(demands, 4):
            _unit_prox(operator, np.ones((2, 4)), np.array([0, 2, 4]))


def _entrywise(demands: Demands, rank: int, length: int) -> Entrywise | None:
    others = demands.strengths.keys() - {"l1", "ridge"}
    if others or demands.norms or demands.shapes or demands.quadratics or demands.transitions:
        return None
    l1 = demands.strengths.get("l1", 0.0)
    if not demands.fixed:
        return Entrywise(*demands.bounds, l1)
    lower, upper = (pin_of(demands).applied_to(np.full((rank, length), bound)) for bound in demands.bounds)
    return Entrywise(lower, upper, l1)


def _unit_prox(operator: Operator, values: Floats, offsets: Indices) -> Floats:
    return operator.prox(np.ascontiguousarray(values), offsets, np.ones((len(values), len(offsets) - 1)))
