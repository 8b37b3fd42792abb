"""The column of metadata that colours a mode's scores."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from app.report.canvas import Key, shortened
from app.report.modes import Mode
from solver.common import DataError, Floats
from solver.interpretation import Association, read_column

SIGNIFICANT = 0.05
# Okabe and Ito's colours, which stay apart for most kinds of colour vision.
_KINDS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#f0e442"]
_LEVELS = ["#d9b800", "#5ec962", "#21918c", "#3b528b", "#440154"]
_NEITHER = "#b8c0c8"


class Group(NamedTuple):
    """The rows that have one colour."""

    key: Key
    rows: np.ndarray


class Grouping(NamedTuple):
    """A mode's rows, sorted by one column."""

    column: str
    groups: list[Group]
    numbers: Floats | None
    """Each row's value, if the column holds numbers."""
    associations: dict[int, Association]
    """By component."""


def grouping_of(mode: Mode, associations: Sequence[Association], wanted: str | None) -> Grouping | None:
    """By the `wanted` column; else by the one that the scores follow most surely; else by any few groups.

    `associations` are this mode's, the surest first.
    """
    followed = [
        own.column
        for own in associations
        if own.p_adjusted < SIGNIFICANT and (own.groups or 0) <= len(_KINDS)
    ]
    few = (name for name, values in mode.columns.items() if _has_few_kinds(values))
    name = wanted if wanted in mode.columns else next(iter(followed), None) or next(few, None)
    if name is None:
        return None
    values, of_column = (
        mode.columns[name],
        {own.component: own for own in reversed(associations) if own.column == name},
    )
    try:
        column = read_column(name, values)
    except DataError:
        return Grouping(name, _by_kind(values), None, of_column)
    if column.groups:
        return Grouping(name, _by_kind(values), None, of_column)
    numbers = None if column.is_order_only else column.values
    return Grouping(name, _by_level(column.values, values), numbers, of_column)


def _has_few_kinds(values: list[Any]) -> bool:
    kinds = set(values) - {None}
    is_few = 2 <= len(kinds) <= min(len(_KINDS), len(values) - 1)
    return is_few and all(isinstance(kind, str | bool) for kind in kinds)


def _by_kind(values: list[Any]) -> list[Group]:
    """The most frequent values each have a colour."""
    counts = Counter(value for value in values if value not in (None, ""))
    frequent = {value for value, _ in counts.most_common(len(_KINDS))}
    places = {value: place for place, value in enumerate(own for own in counts if own in frequent)}
    keys = [Key(_text(value), colour) for value, colour in zip(places, _KINDS, strict=False)]
    rest = "other" if len(counts) > len(places) else "no value"
    return _groups(keys, np.array([places.get(value, -1) for value in values]), rest)


def _by_level(order: Floats, values: list[Any]) -> list[Group]:
    """Ranges with about equally many rows, from pale to dark."""
    known = np.flatnonzero(~np.isnan(order))
    edges = np.unique(order[known])
    if len(edges) > len(_LEVELS):
        edges = np.unique(np.quantile(order[known], np.arange(len(_LEVELS)) / len(_LEVELS), method="lower"))
    places = np.where(np.isnan(order), -1, np.searchsorted(edges, order, side="right") - 1)
    keys = []
    for place, shade in enumerate(np.linspace(0, len(_LEVELS) - 1, len(edges)).round().astype(int)):
        rows = np.flatnonzero(places == place)
        ends = dict.fromkeys(_text(values[rows[pick(order[rows])]]) for pick in (np.argmin, np.argmax))
        keys.append(Key(" to ".join(ends), _LEVELS[shade]))
    return _groups(keys, places, "no value")


def _groups(keys: list[Key], places: np.ndarray, rest: str) -> list[Group]:
    groups = [Group(key, np.flatnonzero(places == place)) for place, key in enumerate(keys)]
    return groups + [Group(Key(rest, _NEITHER), np.flatnonzero(places < 0))] * bool((places < 0).any())


def _text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else shortened(str(value))
