"""Operators that rescale whole columns: the l2 penalty, ball and sphere."""

from dataclasses import dataclass

import numpy as np

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.prox.base import Operator
from solver.aoadmm.prox.compose import Separable
from solver.common.arrays import Floats, Indices
from solver.spec.demands import Interval


@dataclass(eq=False)
class Radial(Separable):
    """Each column's l2 norm lies in `sizes` and costs `l2`.

    `inner` must be positively homogeneous (a cone, l1, total variation): rescaling its result is then the
    joint proximal operator. A column that `inner` sends to 0 has no direction to rescale to a sphere. It
    gets its best single entry of a sign within `signs`, or equal entries if a spike would break its order.
    """

    sizes: Interval
    l2: float
    inner: Operator
    signs: Interval
    ordered: bool = False

    def __post_init__(self) -> None:
        self.convex = self.inner.convex and self.sizes.lower <= 0

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        result = self.inner.prox(values, offsets, steps)
        _rescale(values, offsets, steps, self.l2, *self.sizes, *self.signs, self.ordered, result)
        return result

    def penalty(self, values: Floats, offsets: Indices) -> float:
        norms = np.sqrt(np.add.reduceat(values * values, offsets[:-1], axis=1)).sum() if self.l2 else 0.0
        return self.inner.penalty(values, offsets) + self.l2 * float(norms)


@kernel(reorder_sums=False)
def _rescale(
    values: Floats,
    offsets: Indices,
    steps: Floats,
    l2: float,
    least: float,
    most: float,
    lower: float,
    upper: float,
    ordered: bool,
    result: Floats,
) -> None:
    for component in range(values.shape[0]):
        for k in range(len(offsets) - 1):
            column = result[component, offsets[k] : offsets[k + 1]]
            squares = 0.0
            for i in range(len(column)):
                squares += column[i] * column[i]
            norm = np.sqrt(squares)
            wanted = min(max(norm - steps[component, k] * l2, least, 0.0), most)
            if norm == 0 and wanted > 0:
                _revive(values[component, offsets[k] : offsets[k + 1]], wanted, lower, upper, ordered, column)
            elif wanted != norm:
                ratio = wanted / norm
                for i in range(len(column)):
                    column[i] = column[i] * ratio + 0.0  # never −0


@inlined
def _revive(original: Floats, norm: float, lower: float, upper: float, ordered: bool, column: Floats) -> None:
    best, place, sign = -np.inf, 0, 1.0
    for i in range(len(column)):
        if upper > 0 and original[i] > best:
            best, place, sign = original[i], i, 1.0
        if lower < 0 and -original[i] > best:
            best, place, sign = -original[i], i, -1.0
    if ordered:
        for i in range(len(column)):
            column[i] = sign * norm / np.sqrt(len(column))
    else:
        column[place] = sign * norm
