"""Array types shared by the whole solver."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
ShortIndices = NDArray[np.uint32]


def offsets_of(lengths: ArrayLike) -> Indices:
    """Where each slice starts when slices of these lengths lie end to end; the last entry is the total."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def with_nulls(values: Floats) -> list[float | None]:
    """As JSON holds them: None for what is not finite."""
    return np.where(np.isfinite(values), values.astype(object), None).tolist()  # type: ignore[call-overload]


@dataclass(frozen=True, eq=False)
class Slices:
    """Matrices of one width. It reads like a list of them.

    `packed` holds them end to end, and `offsets` the row at which each starts, and then the total.
    """

    packed: Floats
    offsets: Indices

    @classmethod
    def of(cls, matrices: Iterable[ArrayLike]) -> "Slices":
        """Pack a list of `matrices`."""
        arrays = [np.asarray(matrix, dtype=np.float64) for matrix in matrices]
        return cls(np.concatenate(arrays), offsets_of([len(array) for array in arrays]))

    @property
    def lengths(self) -> Indices:
        """The number of rows of each matrix."""
        return np.diff(self.offsets)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> Floats:
        index = range(len(self))[index]
        return self.packed[self.offsets[index] : self.offsets[index + 1]]

    def __iter__(self) -> Iterator[Floats]:
        return (self.packed[start:stop] for start, stop in pairwise(self.offsets.tolist()))
