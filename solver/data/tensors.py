"""The three forms that data takes: dense, ragged and sparse. Modes are the axes as uploaded."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.common.arrays import Floats, Indices, Slices, offsets_of
from solver.common.errors import DataError
from solver.data.history import AppliedEdit

Shape = tuple[int | None, ...]
"""The size of each mode; None for a ragged one."""

ModeLabels = list[str] | list[list[str]] | None
"""A name for each index of a mode. A ragged mode has one list for each slice."""

ModeMetadata = dict[str, list[Any]] | None
"""Columns with a value for each index of a mode: text, a number, a truth value, or None for a missing one.

In a ragged mode, a column has one list for each slice.
"""


@dataclass(frozen=True, eq=False, kw_only=True)
class Annotations:
    """What is known of the modes besides their labels, with one entry for each; and the edits so far."""

    mode_names: list[str | None] | None = None
    metadata: list[ModeMetadata] | None = None
    history: list[AppliedEdit] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Dense(Annotations):
    """A matrix or a tensor of any order, memory-mapped or not.

    NaN in `values` marks a missing entry. `labels` has, for each mode, a name for each index or None.
    `mode_names` has a name or None for each mode, and `metadata` columns with a value for each index.
    `history` has the edits that made it.
    """

    values: Floats
    labels: list[ModeLabels] | None = None

    @property
    def shape(self) -> Shape:
        """The size of each mode."""
        return self.values.shape


@dataclass(frozen=True, eq=False)
class Ragged(Annotations):
    """Matrices that differ in their number of rows (`ragged_mode` 0) or columns (1); mode 2 counts them.

    `slices` always runs along the ragged mode, so with `ragged_mode` 1 it holds the transposes. `labels`,
    `mode_names`, `metadata` and `history` are as for `Dense`, with one list for each slice in the
    ragged mode.
    """

    slices: Slices
    ragged_mode: int = 0
    labels: list[ModeLabels] | None = None

    @property
    def values(self) -> Floats:
        """All slices, end to end."""
        return self.slices.packed

    @property
    def slice_lengths(self) -> Indices:
        """The size of the ragged mode in each slice."""
        return self.slices.lengths

    @property
    def shape(self) -> Shape:
        """The size of each mode; None for the ragged one."""
        width, count = self.values.shape[1], len(self.slices)
        return (None, width, count) if self.ragged_mode == 0 else (width, None, count)


@dataclass(frozen=True, eq=False)
class Sparse(Annotations):
    """Non-zero `values`; all other entries are observed zeros.

    `coordinates` is order × entries, with no repeats. A ragged one is of order 3, has None for mode 0 or 1
    in `shape`, and gives `slice_lengths` along mode 2. `labels`, `mode_names`, `metadata` and `history`
    are as for `Dense`.
    """

    coordinates: NDArray[np.signedinteger[Any]]
    values: Floats
    shape: Shape
    slice_lengths: Indices | None = None
    labels: list[ModeLabels] | None = None


Tensor = Dense | Ragged | Sparse


def labels_of(tensor: Tensor) -> list[ModeLabels]:
    """One entry for each mode, also where the tensor has no labels."""
    return tensor.labels or [None] * len(tensor.shape)


def annotations_of(source: Any, modes: Sequence[int | None] | None = None) -> dict[str, Any]:
    """The `mode_names` and `metadata` of a tensor, a description or fitted factors, as keywords for another.

    `modes` gives, for each mode of that other, the source's mode, or None for a new one. By default, all.
    """
    modes = range(len(source.labels or source.shape)) if modes is None else modes
    lists = {"mode_names": source.mode_names, "metadata": source.metadata}
    return {
        name: [entries[mode] if entries and mode is not None else None for mode in modes]
        for name, entries in lists.items()
    }


def copy_of(tensor: Tensor) -> Tensor:
    """The same tensor with values of its own."""
    values = np.array(tensor.values, dtype=np.float64)
    if isinstance(tensor, Ragged):
        return replace(tensor, slices=Slices(values, tensor.slices.offsets))
    return replace(tensor, values=values)


def densified(tensor: Sparse) -> Dense | Ragged:
    """The same tensor with its zeros written out."""
    places, known = tensor.coordinates, {"labels": tensor.labels, **annotations_of(tensor)}
    if tensor.slice_lengths is None:
        values = np.zeros([size or 0 for size in tensor.shape])
        values[tuple(places)] = tensor.values
        return Dense(values, **known)
    mode, offsets = tensor.shape.index(None), offsets_of(tensor.slice_lengths)
    packed = np.zeros((offsets[-1], tensor.shape[1 - mode] or 0))
    packed[offsets[places[2]] + places[mode], places[1 - mode]] = tensor.values
    return Ragged(Slices(packed, offsets), mode, **known)


def from_slices(matrices: Sequence[Any], labels: list[ModeLabels] | None = None) -> Dense | Ragged:
    """Join matrices along mode 2. The result is dense when they all have one shape."""
    arrays = [np.asarray(matrix, dtype=np.float64) for matrix in matrices]
    if not arrays:
        raise DataError("the list of slices is empty")
    for index, array in enumerate(arrays):
        if array.ndim != 2 or array.size == 0:
            raise DataError(f"slice {index} has shape {array.shape}, but a slice is a non-empty matrix")
    rows, columns = ([array.shape[mode] for array in arrays] for mode in (0, 1))
    other_rows, other_columns = _first_different(rows), _first_different(columns)
    if other_rows is None and other_columns is None:
        return Dense(np.moveaxis(np.stack(arrays), 0, 2), labels)
    if other_columns is None:
        return Ragged(Slices.of(arrays), 0, labels)
    if other_rows is None:
        return Ragged(Slices.of(array.T for array in arrays), 1, labels)
    raise DataError(
        f"slices must agree in rows or in columns, but slice 0 is {rows[0]} × {columns[0]}, slice "
        f"{other_rows} has {rows[other_rows]} rows and slice {other_columns} has "
        f"{columns[other_columns]} columns"
    )


def _first_different(sizes: list[int]) -> int | None:
    return next((index for index, size in enumerate(sizes) if size != sizes[0]), None)
