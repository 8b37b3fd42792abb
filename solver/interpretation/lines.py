"""Straight lines of amounts on concentrations, and concentrations read off them.

The errors are those of classical calibration, as in Miller and Miller's Statistics and Chemometrics for
Analytical Chemistry.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.common.arrays import Floats
from solver.common.errors import DataError

_FEWEST_TO_CHOOSE_AGAIN = 5
"""Nearly any component lies on a line through two or three points."""


@dataclass(frozen=True, eq=False)
class _Lines:
    """Least-squares lines of amounts on concentrations. The last axis counts the components."""

    concentration: Floats
    amount: Floats
    """The means."""
    sxx: Floats
    sxy: Floats
    syy: Floats

    @classmethod
    def through(cls, x: Floats, y: Floats) -> "_Lines":
        dx, dy = x - x.mean(), y - y.mean(axis=0)
        return cls(x.mean(), y.mean(axis=0), dx @ dx, dx @ dy, (dy**2).sum(axis=0))

    def without_each(self, x: Floats, y: Floats) -> "_Lines":
        """A row for each standard that is left out. NaN where the others are all of one concentration."""
        dx, dy, rest = (x - self.concentration)[:, None], y - self.amount, len(x) - 1
        sxx, sxy, syy = (
            total - part * len(x) / rest
            for total, part in ((self.sxx, dx**2), (self.sxy, dx * dy), (self.syy, dy**2))
        )
        sxx[sxx < 1e-12 * self.sxx] = np.nan
        return _Lines(self.concentration - dx / rest, self.amount - dy / rest, sxx, sxy, syy)

    @property
    def slope(self) -> Floats:
        return self.sxy / self.sxx

    @property
    def correlation(self) -> Floats:
        return np.clip(
            np.nan_to_num(self.sxy / np.sqrt(self.sxx) / np.sqrt(self.syy), posinf=0, neginf=0), -1, 1
        )

    @property
    def straightest(self) -> Any:
        """A falling line must be clearly better, since in a mixture one part falls as another rises."""
        return np.maximum(self.correlation, -0.9 * self.correlation).argmax(axis=-1)

    def concentrations(self, y: Floats) -> Floats:
        return self.concentration + (y - self.amount) / self.slope


class Line:
    """Through concentrations `x` and one column of amounts `y`: the `component`, or else the straightest."""

    def __init__(self, x: Floats, y: Floats, component: int | None) -> None:
        self._x, self._lines = x, _Lines.through(x, y)
        self.component = int(self._lines.straightest if component is None else component)
        self.slope = float(self._lines.slope[self.component])
        if not (self.slope and np.ptp(y[:, self.component])):
            raise DataError(
                f"the amount of component {self.component} does not change with the concentration"
            )
        self.intercept = float(self._lines.amount[self.component] - self.slope * x.mean())
        self.correlation = float(self._lines.correlation[self.component])
        self.errors = self.concentrations(y) - x
        self.deviation = float(np.sqrt(self.errors @ self.errors / (len(x) - 2)))
        # Each round chooses its own component, so that the choice is paid for in the error.
        others, may_choose = (
            self._lines.without_each(x, y),
            component is None and len(x) >= _FEWEST_TO_CHOOSE_AGAIN,
        )
        chosen = others.straightest if may_choose else self.component
        self.cross_validated: Floats = others.concentrations(y)[np.arange(len(x)), chosen]

    def concentrations(self, y: Floats) -> Floats:
        """For amounts of samples × components."""
        return self._lines.concentrations(y)[:, self.component]

    def standard_errors(self, predicted: Floats) -> Floats:
        """Of concentrations that were each read off one amount."""
        x = self._x
        return self.deviation * np.sqrt(1 + 1 / len(x) + (predicted - x.mean()) ** 2 / self._lines.sxx)

    def extrapolates(self, predicted: Floats) -> Any:
        """Whether each lies outside the range of the standards."""
        return (predicted < self._x.min()) | (predicted > self._x.max())
