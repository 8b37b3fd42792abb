"""MATLAB's values, apart from the version of the file. Plain arrays are NumPy's or SciPy's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Text:
    """A character array."""

    rows: list[str]


@dataclass(frozen=True)
class Cell:
    """A cell array."""

    items: NDArray[np.object_]

    @classmethod
    def of(cls, source: NDArray[Any], convert: Callable[[Any], Any]) -> "Cell":
        """With each item converted."""
        items = np.empty(source.shape, object)
        for index, item in np.ndenumerate(source):
            items[index] = convert(item)
        return cls(items)

    @property
    def listed(self) -> list[Any]:
        """The items in MATLAB's linear order."""
        return list(self.items.ravel(order="F"))


@dataclass(frozen=True)
class Record:
    """A struct or an object. Each field of a struct array is a cell array over its elements."""

    kind: str
    fields: dict[str, Any]


@dataclass(frozen=True)
class Stored:
    """An array that is still in the file, as an HDF5 dataset with its axes reversed."""

    dataset: Any

    @property
    def shape(self) -> tuple[int, ...]:
        """As MATLAB has it."""
        return tuple(self.dataset.shape[::-1])


@dataclass(frozen=True)
class Opaque:
    """A value that cannot be read, and why not."""

    kind: str
    reason: str

    @classmethod
    def instance(cls, kind: str) -> "Opaque":
        """An object of a `classdef` class."""
        return cls(
            kind,
            f"it is a MATLAB {kind} object, in a form that only MATLAB reads; save it as an array "
            "(double, table2array), a struct (struct) or a CSV file (writetable)",
        )


def names_in(value: Any) -> list[str] | None:
    """The rows of a character array, or the items of a cell array of text."""
    if isinstance(value, Cell) and all(isinstance(item, Text) for item in value.listed):
        return ["".join(item.rows) for item in value.listed]
    return value.rows if isinstance(value, Text) else None
