"""The indices that a selector means."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.common.text import first_few, nearest, quoted
from solver.data.chronology import Moment, readings_in_time
from solver.data.edits.context import Context, refusal
from solver.data.edits.lookup import spellings_in
from solver.spec.selectors import Selector, label_text

Flags = NDArray[np.bool_]
_Path = tuple[str | int, ...]


def selected(
    selector: Selector, context: Context, *path: str | int, lenient: bool = False
) -> tuple[int, Flags]:
    """The mode, and a flag for each index. Unless it is `lenient`, all that the selector names must exist."""
    mode = context.mode(selector.mode, *path, "mode")
    axis, title, place = context.axes[mode], context.title(mode), (*path, selector.ways[0])
    if selector.indices is not None:
        size = axis.size if axis.lengths is None else axis.lengths.max()
        if (largest := max(selector.indices)) >= size and not lenient:
            detail = f"{title} has no index {largest}: they run from 0 to {size - 1}"
            raise refusal(detail, *place, selector.indices.index(largest))
        return mode, np.isin(axis.positions, selector.indices)
    if selector.where is not None:
        flags = np.ones(axis.size, bool)
        for name, values in selector.where.items():
            column = list(map(_text, context.column(mode, name, *place, name)))
            subject = f"{quoted(name)} of {title} has no value"
            flags &= _among(column, list(map(_text, values)), subject, lenient, (*place, name))
        lack = "none has all of these values together"
    elif axis.labels is None:
        raise refusal(f"{title} has no labels; use 'indices', or give it labels with 'annotate'", *place)
    elif selector.labels is not None:
        return mode, _among(
            axis.labels, selector.labels, f"{title} has no label", lenient, place, listed=True
        )
    else:
        flags, lack = _in_range(selector, context, mode, place)
    if not flags.any() and not lenient:
        raise refusal(f"this selects nothing of {title}: {lack}", *place)
    return mode, flags


def selection_text(selector: Selector) -> str:
    """What a selector asks for, in words."""
    if selector.range is not None:
        low, high = (None if end is None else label_text(end) for end in selector.range)
        return (
            f"from {low} to {high}" if low and high else f"from {low} on" if low else f"up to {high or 'any'}"
        )
    if selector.where is not None:
        return " and ".join(
            f"{name} is {first_few([_text(value) or 'missing' for value in values])}"
            for name, values in selector.where.items()
        )
    return first_few(selector.labels) if selector.labels else f"indices {first_few(selector.indices or [])}"


def _text(value: Any) -> str:
    """A value of metadata; empty for a missing one."""
    return "" if value is None else label_text(value)


def _among(
    known: Sequence[str],
    wanted: Sequence[str],
    subject: str,
    lenient: bool,
    place: _Path,
    listed: bool = False,
) -> Flags:
    found = spellings_in(known, wanted)
    if None in found and not lenient:
        number = found.index(None)
        hint = nearest(wanted[number], filter(None, known)) if any(known) else "all of its values are missing"
        raise refusal(f"{subject} {quoted(wanted[number])}; {hint}", *place, *[number] * listed)
    chosen = set(found)
    return np.array([label in chosen for label in known])


def _in_range(selector: Selector, context: Context, mode: int, place: _Path) -> tuple[Flags, str]:
    """The flags, and what to say if none is set."""
    axis, ends = context.axes[mode], selector.range or []
    labels = axis.labels or []
    if (numbers := axis.numbers()) is not None:
        try:
            low, high = (
                float(open_end if end is None else end)
                for end, open_end in zip(ends, (-inf, inf), strict=True)
            )
        except ValueError:
            raise refusal(
                f"the labels of {context.title(mode)} are numbers, so the ends must be", *place
            ) from None
        lack = (
            "the low end comes first"
            if low > high
            else f"it runs from {numbers.min():g} to {numbers.max():g}"
        )
        if numbers.min() < low <= high < numbers.max():
            lack = f"the nearest is {numbers[np.abs(numbers - low / 2 - high / 2).argmin()]:g}"
        return (low <= numbers) & (numbers <= high), lack
    distinct = list(dict.fromkeys(labels))
    given = [label_text(end) for end in ends if end is not None]
    readings = readings_in_time(distinct + given, selector.date_order)
    if not readings:
        dated = readings_in_time(distinct, selector.date_order)
        cause = (
            "are dates, so the ends must be, as in 2024-03-01" if dated else "are neither numbers nor dates"
        )
        raise refusal(f"the labels of {context.title(mode)} ({first_few(distinct, 3)}) {cause}", *place)
    choices = [_dates_between(distinct, moments, ends) for moments in readings]
    if choices[0] != choices[-1]:
        doubtful = quoted(min(choices[0] ^ choices[-1]))
        raise refusal(f"{doubtful} could begin with the day or the month; set 'date_order'", *place)
    first, last = (distinct[pick(range(len(distinct)), key=readings[0].__getitem__)] for pick in (min, max))
    return np.array([label in choices[0] for label in labels]), f"it runs from {first} to {last}"


def _dates_between(labels: list[str], moments: list[Moment], ends: list[Any]) -> set[str]:
    """`moments` are those of the labels, and then of the ends that are given."""
    low = () if ends[0] is None else moments[len(labels)]
    high = (inf,) if ends[1] is None else moments[-1]
    if ":" not in str(ends[1]) and not high[-1]:
        high = (*high[:3], inf)  # A day is included to its end.
    return {label for label, moment in zip(labels, moments, strict=False) if low <= moment <= high}
