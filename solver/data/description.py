"""What is known about a tensor without its values: enough to check a spec against it."""

from typing import Any, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from solver.common.errors import DataError
from solver.data.history import AppliedEdit
from solver.data.tensors import Dense, ModeLabels, ModeMetadata, Ragged, Sparse, Tensor, labels_of

_CHUNK = 1 << 18


class Description(BaseModel):
    """A tensor's shape, range, labels, mode names and metadata."""

    shape: list[int | None] = Field(description="Size of each mode; null for a ragged mode.")
    slice_lengths: list[int] | None = Field(None, description="Size of the ragged mode in each slice.")
    missing: int = Field(0, description="Number of missing entries.")
    nonzeros: int | None = Field(None, description="Stored entries of a sparse tensor; null for a dense one.")
    minimum: float | None = Field(None, description="Smallest observed entry; null if there is none.")
    maximum: float | None = Field(None, description="Largest observed entry; null if there is none.")
    binary: bool | None = Field(None, description="Whether it has only 0 and 1; null if that is not known.")
    labels: list[ModeLabels] = Field(description="For each mode, a name for each index, or null.")
    mode_names: list[str | None] = Field([], description="For each mode, its name or null.")
    metadata: list[ModeMetadata] = Field(
        [], description="For each mode, null or columns that have a value for each index."
    )
    history: SkipJsonSchema[list[AppliedEdit]] = []

    @model_validator(mode="after")
    def _cover_every_mode(self) -> Self:
        self.mode_names = self.mode_names or [None] * len(self.shape)
        self.metadata = self.metadata or [None] * len(self.shape)
        return self

    @property
    def ragged_mode(self) -> int | None:
        """The mode whose size differs from slice to slice, if any."""
        return self.shape.index(None) if None in self.shape else None

    @property
    def entries(self) -> int:
        """The number of entries, zeros and missing ones included."""
        if self.slice_lengths is not None:
            return sum(self.slice_lengths) * (self.shape[0] or self.shape[1] or 0)
        return int(np.prod([size or 0 for size in self.shape], dtype=object))


def describe(tensor: Tensor) -> Description:
    """Scan a tensor once, in chunks. Infinities, and labels that miss their mode's size, are refused."""
    missing, minimum, maximum = _scan(tensor)
    lengths = None if isinstance(tensor, Dense) else tensor.slice_lengths
    description = Description(
        shape=list(tensor.shape),
        slice_lengths=None if lengths is None else lengths.tolist(),
        missing=missing,
        labels=labels_of(tensor),
        mode_names=tensor.mode_names or [],
        metadata=tensor.metadata or [],
        history=tensor.history,
    )
    if isinstance(tensor, Sparse):
        if missing:
            raise DataError("sparse data cannot have missing entries; upload it in a dense format")
        _check_coordinates(tensor)
        description.nonzeros = tensor.values.size
        if tensor.values.size < description.entries:
            minimum, maximum = min(minimum, 0.0), max(maximum, 0.0)
    if minimum <= maximum:
        description.minimum, description.maximum = minimum, maximum
    description.binary = {minimum, maximum} <= {0, 1} and not _has_fractions(tensor)
    check_labels(description)
    return description


def check_labels(description: Description) -> None:
    """Refuse labels, mode names and metadata that do not fit the shape."""
    order = len(description.shape)
    for field in ("labels", "mode_names", "metadata"):
        if (count := len(getattr(description, field))) != order:
            raise DataError(f"{field} has {count} entries but the data has {order} modes")
    for mode, (names, columns) in enumerate(zip(description.labels, description.metadata, strict=True)):
        if names is not None:
            _check_length(description, mode, names, "labels")
        for column, values in (columns or {}).items():
            _check_length(description, mode, values, f"values of '{column}'")


def _check_length(description: Description, mode: int, items: list[Any], what: str) -> None:
    size = description.shape[mode]
    lengths = [len(item) if isinstance(item, list) else None for item in items]
    if size is None and lengths != description.slice_lengths:
        raise DataError(f"mode {mode} is ragged, so its {what} are one list for each slice, as long as it")
    if size is not None and lengths != [None] * size:
        raise DataError(f"mode {mode} has {size} indices but {lengths.count(None)} {what}")


def _check_coordinates(tensor: Sparse) -> None:
    """The solver's kernels trust them."""
    places, lengths = tensor.coordinates, tensor.slice_lengths
    if places.shape != (len(tensor.shape), len(tensor.values)) or places.dtype.kind not in "iu":
        raise DataError(
            "sparse data needs whole numbers as coordinates: a row for each mode, a column for each value"
        )
    for start in range(0, places.shape[1], _CHUNK):
        chunk = places[:, start : start + _CHUNK]
        # Slices come first, as they say how long a ragged mode is.
        for mode, size in reversed(list(enumerate(tensor.shape))):
            limits = size if size is not None or lengths is None else lengths.take(chunk[2])
            if (wrong := (chunk[mode] < 0) | (chunk[mode] >= limits)).any():
                raise DataError(f"the entry at {chunk[:, wrong.argmax()].tolist()} lies outside mode {mode}")


def _scan(tensor: Tensor) -> tuple[int, float, float]:
    flat = tensor.values.ravel(order="K")
    missing, minimum, maximum = 0, np.inf, -np.inf
    for start in range(0, flat.size, _CHUNK):
        chunk = flat[start : start + _CHUNK]
        lowest = chunk.min()
        if np.isnan(lowest):
            missing += int(np.isnan(chunk).sum())
            minimum, maximum = (
                np.fmin(minimum, np.fmin.reduce(chunk)),
                np.fmax(maximum, np.fmax.reduce(chunk)),
            )
        else:
            minimum, maximum = min(minimum, lowest), max(maximum, chunk.max())
    if minimum == -np.inf or maximum == np.inf:
        raise DataError(
            f"the entry at {_first_infinity(tensor)} is infinite; correct it or mark it as missing"
        )
    return missing, float(minimum), float(maximum)


def _has_fractions(tensor: Tensor) -> bool:
    flat = tensor.values.ravel(order="K")
    chunks = (flat[start : start + _CHUNK] for start in range(0, flat.size, _CHUNK))
    return any(((chunk > 0) & (chunk < 1)).any() for chunk in chunks)


def _first_infinity(tensor: Tensor) -> list[int]:
    place = np.unravel_index(np.isinf(tensor.values).argmax(), tensor.values.shape)
    if isinstance(tensor, Sparse):
        return [int(index) for index in tensor.coordinates[:, place[0]]]
    if isinstance(tensor, Ragged):
        index = int(np.searchsorted(tensor.slices.offsets, place[0], side="right")) - 1
        along, across = int(place[0] - tensor.slices.offsets[index]), int(place[1])
        return [along, across, index] if tensor.ragged_mode == 0 else [across, along, index]
    return [int(index) for index in place]
