"""Arrays of any real type, converted to float64 a block at a time."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.readers.errors import ReadError
from app.readers.reading import Context
from solver.common import Floats, shape_text

BLOCK = 1 << 20
"""Entries converted at a time. An array of more than a few blocks goes through a scratch file."""

_NOT_REAL = {
    "c": "complex numbers; save the real part or the magnitude",
    "O": "Python objects, which are never unpickled; save ragged slices with numpy.savez(path, *slices)",
    "V": "records; save one field as a plain array",
    "S": "text",
    "U": "text",
}


def check_real(dtype: np.dtype[Any]) -> None:
    """Refuse a type that holds no real numbers."""
    if dtype.kind not in "biuf":
        raise ReadError(f"real numbers are needed, but the array holds {_NOT_REAL.get(dtype.kind, dtype)}")


def check_shape(shape: Sequence[int]) -> None:
    """Refuse a scalar, a vector or an empty array."""
    if len(shape) < 2 or min(shape) < 1:
        raise ReadError(
            f"the array's shape is {shape_text(shape)}, but a non-empty matrix or tensor is needed"
        )


def sentinels(spellings: Iterable[str]) -> list[float]:
    """The spellings of a missing value that are numbers, such as -999."""
    numbers = []
    for spelling in spellings:
        with suppress(ValueError):
            numbers.append(float(spelling))
    return numbers


def to_floats(block: NDArray[Any], missing: Sequence[Any]) -> Floats:
    """A copy in float64, with NaN for each value in `missing`."""
    check_real(block.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        values = block.astype(np.float64)
        for sentinel in missing:
            # Compared in the block's own type, in which the sentinel was rounded.
            values[block == sentinel] = np.nan
    return values


def from_array(array: NDArray[Any], context: Context) -> Floats:
    """An array that is already in memory, checked and charged for."""
    check_shape(array.shape)
    context.budget.allocate(array.shape)
    missing = sentinels(context.options.missing)
    return array if array.dtype == np.float64 and not missing else to_floats(array, missing)


def from_blocks(blocks: Iterable[NDArray[Any]], shape: Sequence[int], context: Context) -> Floats:
    """Assemble consecutive blocks of an array in C order."""
    check_shape(shape)
    context.budget.allocate(shape)
    missing = sentinels(context.options.missing)
    converted = (to_floats(block, missing).ravel() for block in blocks)
    if prod(shape) <= 4 * BLOCK:
        return np.concatenate(list(converted)).reshape(shape)
    path = context.scratch_file()
    with path.open("wb") as file:
        for block in converted:
            file.write(block.data)
    return np.memmap(path, np.float64, "r", shape=tuple(shape))


def slabs(array: Any) -> Iterator[NDArray[Any]]:
    """Consecutive blocks of an array on disk; whole HDF5 chunks, so that none is inflated twice."""
    unit = (getattr(array, "chunks", None) or [1])[0]
    step = max(1, BLOCK // (unit * prod(array.shape[1:]))) * unit
    return (array[start : start + step] for start in range(0, array.shape[0], step))
