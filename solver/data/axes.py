"""One mode of any tensor as a plain sequence. The slices of a ragged mode lie end to end."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise
from typing import Any

import numpy as np

from solver.common.arrays import Floats, Indices, offsets_of
from solver.data.chronology import names_occasion
from solver.data.groups import blocks, row_blocks
from solver.data.tensors import Dense, Ragged, Tensor, annotations_of, labels_of

Coordinates = list[Any]
"""For each mode, the index along its `Axis` of each of some entries. They broadcast against those."""

_CHUNK = 1 << 18
_MEASURE = re.compile(r"(\D*?)([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(\D*|\s*cm-1)")
_BEFORE_A_NUMBER = re.compile(r"(x|ex|em|exc|excitation|emission|wl|nm|λ|m/?z)?[ ._=]*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Axis:
    """A mode's indices, and what is known of each."""

    size: int
    labels: list[str] | None = None
    columns: dict[str, list[Any]] = field(default_factory=dict)
    name: str | None = None
    lengths: Indices | None = None
    """Of the slices, if the mode is ragged."""

    @property
    def slice_numbers(self) -> Indices:
        """The slice that each index of a ragged mode lies in."""
        assert self.lengths is not None
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @property
    def positions(self) -> Indices:
        """Each index as users count it: in a ragged mode, within its slice."""
        indices = np.arange(self.size)
        return indices if self.lengths is None else indices - offsets_of(self.lengths)[self.slice_numbers]

    def title(self, mode: int) -> str:
        """What messages call it, as this `mode` of its tensor."""
        return f"mode {mode}" + (f" ({self.name[:60]})" if self.name else "")

    def at(self, indices: Indices) -> "Axis":
        """Only these indices. Of a ragged mode, the caller sets the new `lengths`."""
        listed = indices.tolist() if self.labels or self.columns else []
        return replace(
            self,
            size=len(indices),
            labels=self.labels and [self.labels[index] for index in listed],
            columns={name: [values[index] for index in listed] for name, values in self.columns.items()},
        )

    def numbers(self) -> Floats | None:
        """The labels, if they are numbers: plain, or all written like 250 nm, X250 or day 14."""
        if not self.labels:
            return None
        try:
            numbers = np.array(self.labels, dtype=np.float64)
            return numbers if np.isfinite(numbers).all() else None
        except ValueError:
            matches = [match for label in self.labels if (match := _MEASURE.fullmatch(label[:100]))]
        if len(matches) < self.size or len({(match[1], match[3]) for match in matches}) > 1:
            return None
        word = matches[0][1]  # A letter or two, as in S1, make an id.
        if not _BEFORE_A_NUMBER.fullmatch(word) and not (len(word.strip(" _-")) > 2 and names_occasion(word)):
            return None
        return np.array([match[2].replace(",", ".") for match in matches], dtype=np.float64)


def axes_of(tensor: Tensor) -> list[Axis]:
    """One for each mode."""
    known, axes = annotations_of(tensor), []
    lengths = None if isinstance(tensor, Dense) else tensor.slice_lengths
    modes: Any = zip(tensor.shape, labels_of(tensor), known["metadata"], known["mode_names"], strict=True)
    for size, labels, columns, name in modes:
        if size is not None or lengths is None:
            axes.append(Axis(size, labels, columns or {}, name))
            continue
        columns = {column: list(chain.from_iterable(own)) for column, own in (columns or {}).items()}
        labels = labels and list(chain.from_iterable(labels))
        axes.append(Axis(int(lengths.sum()), labels, columns, name, lengths))
    return axes


def annotations_from(axes: Sequence[Axis]) -> dict[str, Any]:
    """The `labels`, `mode_names` and `metadata` of a tensor with these axes, as keywords."""

    def nested(axis: Axis, items: list[Any] | None) -> Any:
        if items is None or axis.lengths is None:
            return items
        return [items[start:stop] for start, stop in pairwise(offsets_of(axis.lengths).tolist())]

    return {
        "labels": [nested(axis, axis.labels) for axis in axes],
        "mode_names": [axis.name for axis in axes],
        "metadata": [
            {name: nested(axis, own) for name, own in axis.columns.items()} or None for axis in axes
        ],
    }


def chunks(tensor: Tensor) -> Iterator[tuple[Any, Coordinates]]:
    """Small parts of `tensor.values` that make up the whole: the index of each, and its coordinates."""
    if isinstance(tensor, Dense):
        for block in blocks(tensor.values):
            ranges = (
                np.arange(*part.indices(size)) for part, size in zip(block, tensor.values.shape, strict=True)
            )
            yield block, list(np.ix_(*ranges))
    elif isinstance(tensor, Ragged):
        across = np.arange(tensor.values.shape[1])[None, :]
        for rows in row_blocks(tensor.values):
            along = np.arange(rows.start, rows.stop)[:, None]
            slices = np.searchsorted(tensor.slices.offsets, along, side="right") - 1
            yield rows, [across, along, slices] if tensor.ragged_mode else [along, across, slices]
    else:
        offsets = None if tensor.slice_lengths is None else offsets_of(tensor.slice_lengths)
        for start in range(0, tensor.values.size, _CHUNK):
            coordinates = tensor.coordinates[:, start : start + _CHUNK].astype(np.int64)
            if offsets is not None:
                coordinates[tensor.shape.index(None)] += offsets[coordinates[2]]
            yield slice(start, start + _CHUNK), list(coordinates)
