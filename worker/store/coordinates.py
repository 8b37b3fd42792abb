"""A sparse tensor's coordinates on disk: one number for each entry, its place among all entries.

That is four bytes where the tensor has up to 2³² entries, zeros included, and otherwise eight. Coordinates
that would gain nothing by it are stored as they are, with a row for each mode.
"""

from math import prod
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.data import Description
from worker.store.errors import reporting_full_disk

_CHUNK = 1 << 18


def packed(coordinates: NDArray[Any], description: Description) -> NDArray[Any]:
    """As they are stored."""
    sizes = _sizes(description)
    dtype = np.dtype(np.uint32 if prod(sizes) <= 2**32 else np.uint64)
    if not coordinates.size or prod(sizes) >= 2**63 or dtype.itemsize >= coordinates[:, 0].nbytes:
        return coordinates
    places = np.empty(coordinates.shape[1], dtype)
    for start in range(0, len(places), _CHUNK):
        places[start : start + _CHUNK] = np.ravel_multi_index(
            tuple(coordinates[:, start : start + _CHUNK]), sizes
        )
    return places


def unpacked(stored: NDArray[Any], description: Description, scratch: Path) -> NDArray[Any]:
    """Order × entries, in a file without a name, so that the system can drop what a fit no longer reads."""
    if stored.ndim == 2:
        return stored
    sizes = _sizes(description)
    dtype = np.int32 if max(sizes) < 2**31 else np.int64
    with reporting_full_disk(), TemporaryFile(dir=scratch) as file:
        for mode, size in enumerate(sizes):
            stride = prod(sizes[mode + 1 :])
            for start in range(0, len(stored), _CHUNK):
                indices = stored[start : start + _CHUNK].astype(np.int64) // stride % size
                file.write(indices.astype(dtype).data)
        file.flush()
        return np.asarray(np.memmap(file, dtype, "r", shape=(len(sizes), len(stored))))


def _sizes(description: Description) -> list[int]:
    """A ragged mode counts as long as its longest slice."""
    return [max(description.slice_lengths or [0]) if size is None else size for size in description.shape]
