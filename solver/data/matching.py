"""Which rows of coupled factors are the same row of the shared variable Δ."""

from dataclasses import dataclass
from typing import Literal, cast

import numpy as np

from solver.common.arrays import Indices, offsets_of
from solver.data.spelling import spelled_alike
from solver.data.tensors import ModeLabels
from solver.spec.couplings import Match


@dataclass(frozen=True, eq=False)
class RowMatch:
    """The rows of Δ, and where each member's lie among them."""

    rows: list[Indices]
    """For each member, the row of Δ that each of its rows is."""
    size: int
    labels: list[str] | None
    matched: int
    """Rows of Δ that every member has."""
    by: Literal["label", "position"]


def matches_by_label(matching: Match, labels: list[ModeLabels]) -> bool:
    """Whether the members' rows pair up by their labels, and not by their positions."""
    return matching != "position" and all(names is not None for names in labels)


def labels_to_match(matching: Match, labels: list[ModeLabels]) -> list[list[str]]:
    """The members' labels, spelled so that those of one row of Δ are equal."""
    lists = cast(list[list[str]], labels)
    return lists if matching == "verbatim" else spelled_alike(lists)


def match_rows(matching: Match, labels: list[ModeLabels], sizes: list[int]) -> RowMatch:
    """`labels` and `sizes` have one entry for each member. Δ's rows are in order of first appearance."""
    if not matches_by_label(matching, labels):
        return RowMatch([np.arange(size) for size in sizes], max(sizes), None, min(sizes), "position")
    places: dict[str, int] = {}
    rows = [
        np.array([places.setdefault(name, len(places)) for name in names], dtype=np.int64)
        for names in labels_to_match(matching, labels)
    ]
    matched = np.count_nonzero(np.bincount(np.concatenate(rows)) == len(rows))
    return RowMatch(rows, len(places), list(places), int(matched), "label")


def match_slices(matching: Match, labels: list[ModeLabels], lengths: list[Indices]) -> RowMatch:
    """For varying modes, by the `labels` of their slices. Rows within a slice pair up in order."""
    slices = match_rows(matching, labels, list(map(len, lengths)))
    shared = np.zeros(slices.size, dtype=np.int64)
    for own, places in zip(lengths, slices.rows, strict=True):
        shared[places] = own
    rows = [
        np.repeat(offsets_of(shared)[places] - offsets_of(own)[:-1], own) + np.arange(own.sum())
        for own, places in zip(lengths, slices.rows, strict=True)
    ]
    matched = np.count_nonzero(np.bincount(np.concatenate(rows)) == len(rows))
    return RowMatch(rows, int(shared.sum()), None, int(matched), "position")
