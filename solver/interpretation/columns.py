"""A column of metadata as what it measures: numbers, moments or groups."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from math import nan
from typing import Any

import numpy as np

from solver.common.arrays import Floats
from solver.common.errors import DataError
from solver.data.chronology import order_in_time

_CODE = re.compile(
    r"(?i:(^|[^a-z])(id|code|barcode|index|subject|patient|donor|batch|lot|plate|site|cluster|group))$"
    r"|[a-z](ID|Id)$"
)
"""Names of columns whose numbers only tell things apart."""
_ENOUGH_TO_TELL = 1000


@dataclass(frozen=True, eq=False)
class Column:
    """`values` has NaN for an index that takes no part. For groups, it has each one's place in `groups`."""

    values: Floats
    groups: list[str] | None = None
    is_order_only: bool = False
    """Whether the values say no more than what came first."""


def numbers_in(values: Sequence[Any]) -> Floats:
    """NaN for all that is no number, such as "n.d." or "<0.5"."""
    if set(map(type, values)) <= {int, float, type(None)}:
        numbers = np.array(values, float)
    else:
        parsed = {value: _number(value) for value in set(values)}
        numbers = np.array([parsed[value] for value in values])
    return np.where(np.isfinite(numbers), numbers, nan)


def read_column(name: str, values: Sequence[Any]) -> Column:
    """Raises `DataError`, with the reason, if it cannot be compared with anything."""
    counts = Counter(values)
    for missing in [None, "", *(value for value in counts if value != value)]:
        del counts[missing]
    if len(counts) < 2:
        raise DataError("its values are all the same" if counts else "it has no values")
    if len(counts) > 2 and not _CODE.search(name):
        # A few words among many numbers are remarks on values that are missing.
        if np.isfinite(numbers_in(list(islice(counts, _ENOUGH_TO_TELL)))).mean() > 0.75:
            return Column(numbers_in(values))
        if places := _places_in_time(list(counts)):
            return Column(np.array([places.get(value, nan) for value in values]), is_order_only=True)
    groups = [value for value, count in counts.items() if count > 1]
    if 2 * (len(counts) - len(groups)) > counts.total():
        raise DataError("most of its values occur once, as names and ids do")
    if len(groups) < 2:
        raise DataError("only one of its values occurs more than once")
    places = {value: place for place, value in enumerate(groups)}
    return Column(np.array([places.get(value, nan) for value in values]), list(map(_text, groups)))


def _places_in_time(values: list[Any]) -> dict[Any, int] | None:
    """Months and weekdays without a digit come round again, so they are left to be groups."""
    if not all(isinstance(value, str) and re.search(r"\d", value) for value in values):
        return None
    try:
        order = order_in_time(values, None)
    except DataError:
        raise DataError("its dates may have the day or the month first; write them as 2024-03-01") from None
    return None if order is None else {values[index]: place for place, index in enumerate(order)}


def _number(value: Any) -> float:
    try:
        return nan if isinstance(value, bool) or "_" in str(value) else float(value)
    except (TypeError, ValueError, OverflowError):
        return nan


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
