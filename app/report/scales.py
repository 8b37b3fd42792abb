"""How the indices of a mode lie along an axis: at their numbers, such as wavelengths, or by name."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from app.report.canvas import Side, shortened
from solver.common import Floats, first_few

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

    def listed(self, indices: Iterable[int]) -> str:
        """The first few of their names."""
        return first_few([self.name(index) for index in indices])

    def extremes(self, values: Floats) -> str:
        """A sentence on where values along it are highest and lowest."""
        if np.isnan(values).all():
            return "No values."
        ends = int(np.nanargmax(values)), int(np.nanargmin(values))
        high, low = (f"{self.name(index)} ({values[index]:.3g})" for index in ends)
        return f"Highest at {high}, lowest at {low}."

    def mark(self, side: Side, most: int | None = None) -> None:
        """Put its title and ticks on a side of a panel: as many names as fit, or at `most` so many."""
        side.title, side.is_whole = self.title, not (self.numeric and self.labels)
        if self.labels and not self.numeric:
            size = len(self.labels)
            widest = max(len(self.name(index)) for index in range(0, size, size // 200 + 1))
            shown = range(0, size, -(-size // (most or side.room(widest))))
            side.named = {index: self.name(index) for index in shown}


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
    # The median, lest one component of noise turn a spectrum into bars.
    return bool(1 - np.median(roughness) > least_autocorrelation)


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
