"""Operators made of other operators."""

from dataclasses import dataclass

import numpy as np

from solver.aoadmm.prox.base import Operator
from solver.common.arrays import Floats, Indices


class Separable:
    """The defaults: a convex hard constraint that treats each column of each slice alone."""

    convex = True
    ties_components = False
    ties_slices = False

    def penalty(self, values: Floats, offsets: Indices) -> float:
        return 0.0


class Chain:
    """Operators applied in turn. Built only where that is the proximal operator of their sum."""

    def __init__(self, *stages: Operator) -> None:
        self.stages = stages
        self.convex = all(stage.convex for stage in stages)
        self.ties_components = any(stage.ties_components for stage in stages)
        self.ties_slices = any(stage.ties_slices for stage in stages)

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        for stage in self.stages:
            values = stage.prox(values, offsets, steps)
        return values

    def penalty(self, values: Floats, offsets: Indices) -> float:
        return sum(stage.penalty(values, offsets) for stage in self.stages)


@dataclass(eq=False)
class Pin(Separable):
    """Known components. `columns` is as long as one slice, and stands for every slice."""

    components: Indices
    columns: Floats

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        return self.applied_to(values.copy())

    def applied_to(self, values: Floats) -> Floats:
        values.reshape(len(values), -1, self.columns.shape[1])[self.components] = self.columns[:, None]
        return values


class AlongRows:
    """A column-wise operator, applied to each row of the factor instead."""

    ties_components = True
    ties_slices = False

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.convex = operator.convex

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        row_steps = steps[0].repeat(offsets[1:] - offsets[:-1]).reshape(-1, 1)
        return self.operator.prox(values.T.copy(), np.array([0, len(values)]), row_steps).T.copy()

    def penalty(self, values: Floats, offsets: Indices) -> float:
        return self.operator.penalty(values.T, np.array([0, len(values)]))
