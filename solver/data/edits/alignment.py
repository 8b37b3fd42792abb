"""Which mode of the data each mode of another tensor goes with, and which of its indices with which."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from solver.common.arrays import Floats, Indices
from solver.common.errors import SpecError
from solver.common.text import first_few, nearest, quoted, shape_text
from solver.data.axes import Axis, Coordinates
from solver.data.edits.context import Context, refusal
from solver.data.edits.lookup import repeats, spellings_in, without_affixes
from solver.spec.selectors import label_text

# How much each kind of evidence counts.
_SIZE, _METADATA, _SOME_LABELS, _ALL_LABELS, _NAME = 1, 2, 3, 4, 5
_MOST_WAYS = 10_000


class Pairing(NamedTuple):
    """One mode of the other tensor, laid along one of the data."""

    mode: int
    sources: Indices
    """For each of the data's indices, the other's."""
    evidence: int = 0
    column: str | None = None
    """The metadata that named them, if the labels did not."""


@dataclass(frozen=True, eq=False)
class Aligned:
    """Numbers with a pairing for each of their modes. They are the same along the data's other modes."""

    values: Floats
    pairings: list[Pairing]

    @property
    def modes(self) -> list[int]:
        """The data's modes along which they vary."""
        return [pairing.mode for pairing in self.pairings]

    def at(self, coordinates: Coordinates) -> Floats:
        """The numbers for some of the data's entries."""
        return self.values[tuple(own.sources[coordinates[own.mode]] for own in self.pairings)]


def pairings_text(pairings: Sequence[Pairing], context: Context) -> str:
    """The end of a sentence that says how they were found."""
    means = [own.column or ("position" if own.evidence % _NAME == _SIZE else "label") for own in pairings]
    ways = [f"{context.title(own.mode)} by {how}" for own, how in zip(pairings, means, strict=True)]
    return f", matched in {', '.join(ways)}" if ways else ""


@dataclass(frozen=True, eq=False)
class Aligner:
    """For the tensor in one `field` of an edit. `match` is the metadata to go by instead of labels."""

    context: Context
    field: str
    match: str | None = None

    def align(
        self,
        values: Floats,
        axes: Sequence[Axis],
        among: Collection[int],
        stated: Sequence[int] | None = None,
    ) -> Aligned:
        """With modes `among` these of the data's, or with the `stated` ones. A mode of size 1 needs none."""
        long = [mode for mode, axis in enumerate(axes) if axis.size > 1]
        if stated is not None and len(stated) != len(long):
            detail = f"'{self.field}' is {shape_text(values.shape)}, so {len(long)} modes must be given"
            raise refusal(f"{detail}: one for each that is longer than 1", "modes")
        options = [
            self.pairings(axes[own], own, among if stated is None else [stated[number]])
            for number, own in enumerate(long)
        ]
        # A column of labelled numbers lies along mode 0 only because that is how tables are written.
        is_curve = len(axes) > 1 and axes[1].size == 1 and axes[0].labels is not None
        in_place = long if len(axes) == len(self.context.axes) and not is_curve else None
        chosen = self._best(options, in_place, values.shape)
        if self.match and not any(own.column for own in chosen):
            modes = [mode for mode in among if self.match in self.context.axes[mode].columns]
            self.context.column(modes[0] if modes else max(among, default=0), self.match, "match")
            if long and (used := [own.mode for own in chosen if own.mode in modes]):
                raise refusal(
                    f"'{self.field}' has no labels to match in {self.context.title(used[0])}", "match"
                )
        return Aligned(values.reshape([axes[own].size for own in long]), chosen)

    def pairings(self, other: Axis, number: int, modes: Collection[int]) -> list[Pairing]:
        """Every way in which mode `number` of the other tensor goes with one of these. There must be one."""
        found = [pairing for mode in modes for pairing in self._pairings_with(other, mode)]
        if not found:
            raise self._misfit(other, number, modes)
        return found

    def sources(self, known: Sequence[str], wanted: Sequence[str]) -> Indices:
        """The place of each wanted label among the other tensor's; -1 where it has none."""
        if known == wanted:
            return np.arange(len(known))
        found = spellings_in(known, wanted)
        if None in found and None not in (bare := spellings_in(stripped := without_affixes(known), wanted)):
            known, found = stripped, bare
        if None not in found and (twice := repeats(known).intersection(found)):
            raise refusal(f"'{self.field}' has the label {quoted(min(twice))} twice; keep one", self.field)
        places: dict[str | None, int] = {label: place for place, label in enumerate(known)}
        return np.array([places.get(label, -1) for label in found])

    def _pairings_with(self, other: Axis, mode: int) -> Iterator[Pairing]:
        axis = self.context.axes[mode]
        bonus = _NAME if other.name and other.name.casefold() == (axis.name or "").casefold() else 0
        if other.labels and self.match not in axis.columns and axis.labels:
            sources = self.sources(other.labels, axis.labels)
            if sources.min() >= 0:
                is_all = len(np.unique(sources)) == other.size
                yield Pairing(mode, sources, bonus + (_ALL_LABELS if is_all else _SOME_LABELS))
                return
        by_column = [
            Pairing(mode, sources, bonus + (_ALL_LABELS if self.match else _METADATA), name)
            for name, wanted in self._naming_columns(axis).items()
            if other.labels and (sources := self.sources(other.labels, wanted)).min() >= 0
        ]
        yield from {own.sources.tobytes(): own for own in reversed(by_column)}.values()
        is_unlabelled = not other.labels or (not axis.labels and self.match not in axis.columns)
        if is_unlabelled and np.all(other.size == (axis.size if axis.lengths is None else axis.lengths)):
            yield Pairing(mode, axis.positions, bonus + _SIZE)

    def _naming_columns(self, axis: Axis) -> dict[str, list[str]]:
        """Unless it is asked for, a column of numbers names nothing: it would match by chance."""
        return {
            name: list(map(label_text, values))
            for name, values in axis.columns.items()
            if (name == self.match if self.match else any(isinstance(value, str) for value in values))
        }

    def _best(
        self, options: list[list[Pairing]], in_place: list[int] | None, shape: Sequence[int]
    ) -> list[Pairing]:
        """By the evidence; then with each mode in its own place; then with the modes in order."""

        def merit(way: Sequence[Pairing]) -> tuple[int, bool, bool]:
            modes = [own.mode for own in way]
            return sum(own.evidence for own in way), modes == in_place, modes == sorted(modes)

        placed = [
            [own for own in each if own.mode == mode]
            for each, mode in zip(options, in_place or [], strict=False)
        ]
        ways = [*islice(product(*options), _MOST_WAYS), *(product(*placed) if in_place else [])]
        distinct = {tuple((own.mode, own.column) for own in way): way for way in ways}.values()
        ways = sorted((way for way in distinct if len({own.mode for own in way}) == len(way)), key=merit)
        if not ways:
            data = shape_text(self.context.tensor.shape)
            raise refusal(f"'{self.field}' is {shape_text(shape)}, which does not go with {data}", self.field)
        if len(ways) > 1 and merit(ways[-1]) == merit(ways[-2]):
            one, two = next(pair for pair in zip(ways[-2], ways[-1], strict=True) if pair[0] is not pair[1])
            if one.mode == two.mode:
                doubt = f"by {quoted(one.column)} or by {quoted(two.column)}; say which with 'match'"
            else:
                remedy = "say which with 'modes'" if self.field == "by" else "give both the same labels"
                doubt = (
                    f"with {self.context.title(one.mode)} or with {self.context.title(two.mode)}; {remedy}"
                )
            raise refusal(f"'{self.field}' could be matched {doubt}", self.field)
        return list(ways[-1])

    def _misfit(self, other: Axis, number: int, modes: Collection[int]) -> SpecError:
        """Told of the mode or column that comes nearest."""
        subject, axes = f"{other.title(number)} of '{self.field}'", self.context.axes
        if not other.labels:
            data = shape_text(self.context.tensor.shape)
            hint = (
                "; if its first column holds labels, set row_labels=1"
                if number == 0 or other.size == 2
                else ""
            )
            detail = f"{subject} has {other.size} indices and no labels, but the data is {data}{hint}"
            return refusal(detail, self.field)
        lists = [(mode, own) for mode in modes for own in self._naming_columns(axes[mode]).values()]
        lists += [(mode, axes[mode].labels or []) for mode in modes if self.match not in axes[mode].columns]
        tries = [(mode, own, self.sources(other.labels, own)) for mode, own in lists if own]
        if tries := [each for each in tries if each[2].max() >= 0]:
            mode, wanted, sources = max(tries, key=lambda each: (each[2] >= 0).mean())
            absent = wanted[sources.argmin()]
            lack = f"has no {quoted(absent)}, which {self.context.title(mode)} of the data needs"
            return refusal(f"{subject} {lack}; {nearest(absent, other.labels)}", self.field)
        return refusal(
            f"the labels in {subject} ({first_few(list(map(quoted, other.labels)), 3)}) are those of no mode "
            "of the data; if each sample has one of them, say which in a column of metadata, with 'annotate'",
            self.field,
        )
