"""How the indices of a mode lie along an axis: at their numbers, such as wavelengths, or by name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axis import Axis, YAxis
from matplotlib.ticker import MaxNLocator

from app.report.canvas import shortened
from solver.common import Floats

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s]\S{0,7})?\s*")
_FEWEST_FOR_A_CURVE = 8
MOST_BARS = 60


@dataclass(frozen=True, eq=False)
class Scale:
    """Where a mode's indices lie along an axis, and what they are called."""

    positions: Floats
    title: str
    labels: Sequence[str] | None = None
    numeric: bool = False
    """Whether `positions` are what the labels say."""

    @classmethod
    def of(cls, labels: Sequence[str] | None, size: int, title: str, continuous: bool = False) -> "Scale":
        """Ids that happen to be numbers stay names, unless they are many and evenly spaced."""
        if labels and (measured := quantities(labels)):
            numbers, unit = measured
            if continuous or (size > MOST_BARS and is_even(numbers)):
                return cls(
                    numbers,
                    f"{title} ({unit})" if unit and unit not in title else title,
                    labels,
                    numeric=True,
                )
        return cls(np.arange(size, dtype=np.float64), title if labels else f"{title} (index)", labels)

    def name(self, index: int) -> str:
        """An index's label, cut short, or its number."""
        return shortened(self.labels[index]) if self.labels else str(index)

    def mark(self, axis: Axis, room: int = 100) -> None:
        """Put ticks on an axis that has room for so many characters, or lines if it is upright."""
        axis.set_label_text(self.title)
        if self.numeric:
            return
        upright = isinstance(axis, YAxis)
        if not self.labels:
            digits = 2 if upright else len(f"{len(self.positions):,}") + 3
            ticks = MaxNLocator(
                min(12, max(2, room // digits)), steps=[1, 2, 5, 10], integer=True, min_n_ticks=1
            )
            places = ticks.tick_values(0, len(self.positions) - 1)
            axis.set_ticks([place for place in np.round(places) if 0 <= place < len(self.positions)])
            axis.set_major_formatter("{x:,.0f}")
            return
        size = len(self.labels)
        widest = max(len(self.name(index)) for index in range(0, size, size // 200 + 1))
        fitting = max(2, room if upright else room // (widest + 2))
        shown = range(0, size, -(-size // fitting))
        axis.set_ticks(list(shown), [self.name(index) for index in shown])


def quantities(labels: Sequence[str]) -> tuple[Floats, str | None] | None:
    """The numbers and unit of labels such as '250' or '250 nm', if they only rise or only fall."""
    numbers, units = [], set()
    for label in labels:
        if not (match := _QUANTITY.fullmatch(label)):
            return None
        numbers.append(float(match[1].replace(",", ".")))
        units.add(match[2])
    values = np.array(numbers)
    if len(units) > 1 or not np.abs(values).max() < 1e300:
        return None
    steps = np.diff(values)
    return (values, units.pop()) if (steps > 0).all() or (steps < 0).all() else None


def is_continuous(factor: Floats, labels: Sequence[str] | None, least_autocorrelation: float = 0.7) -> bool:
    """Whether rows follow one another like a spectrum's, so that a line through them tells no lie."""
    if labels and len(labels) > 2 and (measured := quantities(labels)):
        numbers, unit = measured
        if (unit and " " in labels[0].strip()) or (numbers != np.round(numbers)).any():
            return True
    if len(factor) < _FEWEST_FOR_A_CURVE:
        return False
    spread = np.ptp(factor, axis=0)
    varied = factor[:, spread > 0] / spread[spread > 0]
    if varied.size == 0:
        return False
    roughness = (np.diff(varied, axis=0) ** 2).mean(axis=0) / (2 * varied.var(axis=0))
    return bool(1 - roughness.mean() > least_autocorrelation)


def is_even(positions: Floats) -> bool:
    """Whether positions are evenly spaced, as far as a plot could show."""
    line = np.linspace(positions[0], positions[-1], len(positions))
    return bool(np.abs(positions - line).max() <= 0.005 * np.ptp(positions))


def outline(values: Floats, most: int = 1200) -> np.ndarray:
    """Indices of at most about `most` points that draw the same curve: each stretch's lowest and highest."""
    if len(values) <= most:
        return np.arange(len(values))
    stretch = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % stretch), mode="edge").reshape(-1, stretch)
    starts = np.arange(len(stretches)) * stretch
    ends = [0, len(values) - 1]
    return np.unique([*ends, *(starts + stretches.argmin(axis=1)), *(starts + stretches.argmax(axis=1))])


def evenly(count: int, most: int) -> np.ndarray:
    """At most `most` indices below `count`, evenly spaced, the first and last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
