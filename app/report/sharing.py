"""Which factors couplings make one and the same, so that each is drawn once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from app.report.modes import Mode
from app.report.scales import Scale
from solver.common import Floats, connected_components
from solver.results import Factorization, matrix_of
from solver.spec import Spec

Place = tuple[str, int]
"""A dataset and one of its modes."""


class Repeat(NamedTuple):
    """Components of a factor that are already drawn as those of another."""

    first: Place
    columns: dict[int, int]
    """For each, its number there."""


def twins_of(spec: Spec, factors: Factorization) -> list[list[Place]]:
    """The sets of factors that are equal wherever they share a row, each in the order of the report."""
    links = [
        [(member.dataset, member.mode) for member in coupling.members]
        for coupling in spec.couplings
        if coupling.equates and coupling.is_hard
    ]
    places = [(name, mode) for name in spec.datasets for mode in range(len(factors.datasets[name].factors))]
    return [sorted(own, key=places.index) for own in connected_components(places, links) if len(own) > 1]


def partial_repeat(spec: Spec, factors: Factorization, place: Place) -> Repeat | None:
    """The components that a partial coupling takes from an earlier factor that has all of this one's rows."""
    order = list(spec.datasets)
    for coupling in spec.couplings:
        columns = {
            (own.dataset, own.mode): own.shared_columns(spec.datasets[own.dataset].rank) or []
            for own in coupling.members
        }
        if not (coupling.selects and coupling.is_hard and place in columns):
            continue
        for other in sorted(columns, key=lambda own: (order.index(own[0]), own[1])):
            if other == place:
                break
            pairs = {
                own: columns[other].index(shared)
                for own, shared in enumerate(columns[place])
                if shared in columns[other]
            }
            if pairs and _has_rows_of(factors, other, place):
                return Repeat(other, pairs)
    return None


def joined(modes: Sequence[Mode], by_label: bool) -> Mode:
    """One mode with the rows and the metadata of all these twins."""
    first = modes[0]
    if not by_label:
        named = next((mode for mode in modes if mode.scale.labels), first)
        return replace(
            named, columns={name: own for mode in modes[::-1] for name, own in mode.columns.items()}
        )
    labels = list(dict.fromkeys(label for mode in modes for label in mode.scale.labels or []))
    places = {label: place for place, label in enumerate(labels)}
    rows = [[places[label] for label in mode.scale.labels or []] for mode in modes]

    def stacked(parts: Sequence[Floats]) -> Floats:
        whole = np.empty((len(labels), first.factor.shape[1]))
        for own, part in reversed(list(zip(rows, parts, strict=True))):
            whole[own] = part
        return whole

    columns: dict[str, list[Any]] = {}
    for own, mode in zip(rows, modes, strict=True):
        for name, values in mode.columns.items():
            column = columns.setdefault(name, [None] * len(labels))
            for row, value in zip(own, values, strict=True):
                column[row] = value if column[row] is None else column[row]
    is_whole = len(labels) == len(first.factor)
    return Mode(
        first.name,
        stacked([mode.factor for mode in modes]),
        first.scale if is_whole else Scale.of(labels, len(labels), first.scale.title),
        first.continuous and is_whole,
        columns,
        list(map(stacked, zip(*(mode.interval for mode in modes), strict=False))),
        list(map(stacked, zip(*(mode.halves for mode in modes), strict=False))),
    )


def _has_rows_of(factors: Factorization, first: Place, later: Place) -> bool:
    (own, labels), (other, others) = (
        (matrix_of(factors.datasets[name].factors[mode]), factors.datasets[name].labels[mode])
        for name, mode in (first, later)
    )
    if labels and others:
        return set(map(str, others)) <= set(map(str, labels))
    return len(own) == len(other)
