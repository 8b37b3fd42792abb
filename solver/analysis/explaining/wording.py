"""A sample's contributions in words."""

import numpy as np

from solver.analysis.explaining.records import ComponentContribution
from solver.common.arrays import Floats
from solver.common.text import quoted
from solver.data.axes import Axis

_MOST_NAMED = 3
_MOST = 50.0
"""Percent of the excess that a place must hold to be named."""
_NARROW = 0.25
"""The part of a mode that such a place may cover."""
_LEAST_RATIO = 1.05
_FAR_OUT = 2.5


def where_in(
    mode: int, name: str | None, labels: list[str] | None, shares: Floats, varies: bool
) -> str | None:
    """The few indices, or the stretch of an ordered mode, with most of the `shares`, if there is any."""

    def text(index: int) -> str:
        return quoted(labels[index]) if labels else str(index)

    title = f"{name[:60]}" if name else f"mode {mode}"
    title += "" if labels else ", index"
    order = np.argsort(-shares, kind="stable")[: min(_MOST_NAMED, max(1, int(_NARROW * len(shares))))]
    order = order[shares[order] > 0.25 * shares[order[0]]]
    if shares[order].sum() >= _MOST:
        return f"{title} {', '.join(f'{text(index)} ({shares[index]:.0f}%)' for index in order)}"
    if varies or not labels or Axis(len(labels), labels).numbers() is not None:
        totals = np.concatenate([[0], np.cumsum(shares)])
        ends = np.searchsorted(totals, totals[:-1] + 1.5 * _MOST)
        first = int(np.where(ends < len(totals), ends - np.arange(len(ends)), len(totals)).argmin())
        if (end := int(ends[first])) < len(totals) and end - first <= _NARROW * len(shares):
            return f"{title} {text(first)} to {text(end - 1)} ({totals[end] - totals[first]:.0f}%)"
    return None


def summary_of(
    residual: float, usual: float, places: list[str | None], components: list[ComponentContribution]
) -> str:
    """`places` has `where_in` for each of the sample's modes."""
    if not np.isfinite(residual):
        return "Nothing of it was observed."
    sentences = ["Its residual is no larger than usual."]
    if residual > _LEAST_RATIO * usual:
        named = "; and at ".join(filter(None, places))
        sentences = [
            f"Its residual is {_times(residual / usual)} the usual." if usual else "It alone has a residual.",
            f"Most of the excess is at {named}." if named else "The excess is spread over the whole sample.",
        ]
    deviations = [(own.score - own.usual) / own.spread if own.spread else 0.0 for own in components]
    farthest = int(np.abs(deviations).argmax())
    if abs(far := deviations[farthest]) >= _FAR_OUT:
        side = "above" if far > 0 else "below"
        sentences.append(
            f"Its score on component {farthest} is {abs(far):,.1f} standard deviations {side} the mean."
        )
    return " ".join(sentences)


def _times(ratio: float) -> str:
    return f"{ratio:.1f} times" if ratio < 100 else f"{ratio:,.0f} times"
