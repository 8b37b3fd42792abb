"""Groups a factor's demands into as few operators as have an exact joint proximal operator.

What composes, in this order: total variation; monotonicity; a threshold that is the same for all entries
(bounds, l1, simplex, l1 ball); and a rescaling (l2 penalty, ball, sphere), if all before it is homogeneous.
Each step keeps the ties, order and signs that the earlier ones' optimality rests on.
"""

from collections.abc import Iterator

import numpy as np

from solver.aoadmm.prox.base import Operator
from solver.aoadmm.prox.compose import AlongRows, Chain, Pin
from solver.aoadmm.prox.entries import Budget, Shrink
from solver.aoadmm.prox.isotonic import Ordered
from solver.aoadmm.prox.orthonormal import Disjoint, Orthonormal
from solver.aoadmm.prox.quadratic import quadratic_operator, transition_operator
from solver.aoadmm.prox.radial import Radial
from solver.aoadmm.prox.smoothness import Smooth, SteadySlices
from solver.aoadmm.prox.variation import TotalVariation
from solver.spec.demands import ANY, CONES, Demands, Interval


def split(demands: Demands, length: int) -> list[Operator]:
    """Operators for all but the ridge; the hard and sparsifying ones first."""
    operators = [*_Pending(demands).operators(), *_quadratic_operators(demands, length)]
    if not demands.fixed:
        return operators
    if operators and not operators[0].ties_components:
        return [Chain(operators[0], pin_of(demands)), *operators[1:]]
    return [pin_of(demands), *operators]


def pin_of(demands: Demands) -> Pin:
    """The operator that sets the fixed columns."""
    return Pin(np.array(list(demands.fixed)), np.array(list(demands.fixed.values())))


def _quadratic_operators(demands: Demands, length: int) -> Iterator[Operator]:
    for kind, operator in (("smooth", Smooth), ("temporal", SteadySlices)):
        if kind in demands.strengths:
            yield operator(demands.links.get(kind, demands.strengths[kind]))
    if demands.quadratics:
        yield quadratic_operator(demands.quadratics)
    if demands.transitions:
        yield transition_operator(demands.transitions, length)


class _Pending:
    """The demands that no operator has taken yet. A penalty is taken once; bounds by all who can."""

    def __init__(self, demands: Demands) -> None:
        self.bounds, self.unplaced_bounds = demands.bounds, demands.bounds != ANY
        self.sign = demands.sign
        self.norms, self.strengths = dict(demands.norms), dict(demands.strengths)
        self.directions = sorted(demands.shapes & {"increasing", "decreasing"})
        self.unimodal = "unimodal" in demands.shapes and not self.directions
        self.orthonormal = "orthonormal" in demands.shapes

    def operators(self) -> Iterator[Operator]:
        if "l0" in self.strengths:
            yield Shrink(*self._take_entrywise(), self._take("l0"))
        if self.orthonormal:
            self.unplaced_bounds &= not self.bounds.is_cone
            yield Disjoint(self.sign) if 0 in self.bounds else Orthonormal()
        yield from self._column_operators()
        if ("rows", 1) in self.norms:
            yield AlongRows(Budget(self.norms.pop(("rows", 1)), *self._take_entrywise()))
        if ("rows", 2) in self.norms:
            yield AlongRows(self._radial(self.norms.pop(("rows", 2)), 0.0))
        if self.unplaced_bounds or "l1" in self.strengths:
            yield Shrink(*self._take_entrywise())

    def _column_operators(self) -> Iterator[Operator]:
        if self.unimodal:
            # A spike is unimodal only if it points up.
            yield self._rescaled(Ordered("unimodal", *self._take_entrywise()), ordered=self.bounds.lower < 0)
        stages: list[Operator] = [Ordered(direction) for direction in self.directions]
        if "total_variation" in self.strengths:
            stages.insert(0, TotalVariation(self._take("total_variation")))
        if ("columns", 1) in self.norms:
            yield Chain(*stages, Budget(self.norms.pop(("columns", 1)), *self._take_entrywise()))
        elif stages:
            yield self._rescaled(Chain(*stages, Shrink(*self._take_entrywise())), ordered=True)
        if self._wants_rescaling():
            yield self._radial(self.norms.pop(("columns", 2), ANY), self._take("l2"))

    def _wants_rescaling(self) -> bool:
        return ("columns", 2) in self.norms or "l2" in self.strengths

    def _rescaled(self, inner: Operator, ordered: bool) -> Operator:
        if not (self._wants_rescaling() and self.bounds.is_cone):
            return inner
        return Radial(self.norms.pop(("columns", 2), ANY), self._take("l2"), inner, self.bounds, ordered)

    def _radial(self, sizes: Interval, l2: float) -> Operator:
        if self.bounds.is_cone:
            return Radial(sizes, l2, Shrink(*self._take_entrywise()), self.bounds)
        return Radial(sizes, l2, Shrink(CONES[self.sign]), CONES[self.sign])

    def _take(self, penalty: str) -> float:
        return self.strengths.pop(penalty, 0.0)

    def _take_entrywise(self) -> tuple[Interval, float]:
        self.unplaced_bounds = False
        return self.bounds, self._take("l1")
