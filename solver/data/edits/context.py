"""What an edit is given besides its tensor, what it hands back, and how it refuses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from solver.common.errors import Fault, SpecError, pointer
from solver.common.text import nearest, quoted
from solver.data.axes import Axis
from solver.data.tensors import Sparse, Tensor
from solver.spec.mode_names import mode_number


class Workspace:
    """Where the arrays of new tensors come from. This one has them in memory, and sets no limit."""

    def check(self, shape: Sequence[int]) -> None:
        """Refuse an array that would be too large."""

    def zeros(self, shape: Sequence[int], dtype: DTypeLike = np.float64) -> NDArray[Any]:
        """A new array in C order."""
        return np.zeros(shape, dtype)


@dataclass(frozen=True, eq=False)
class Context:
    """One edit's view of its tensor and of the world."""

    tensor: Tensor
    axes: list[Axis]
    others: Mapping[str, Tensor]
    """The tensors that edits name, by id."""
    workspace: Workspace
    is_repeated: bool = False
    """Whether the edit was written for other data, so that what it would take out need not be there."""
    warnings: list[str] = field(default_factory=list)

    def mode(self, given: int | str, *path: str | int) -> int:
        """The number of a mode that the edit gives at this `path`, by default as its `mode`."""
        place = pointer(*path or ["mode"])
        number = mode_number(given, [axis.name for axis in self.axes], place)
        if number >= len(self.axes):
            detail = f"there is no mode {number}: at this point the data has modes 0 to {len(self.axes) - 1}"
            raise SpecError([Fault(place, detail)])
        return number

    def title(self, mode: int) -> str:
        """What messages call a mode."""
        return self.axes[mode].title(mode)

    def name_of(self, mode: int, index: int) -> str:
        """What messages call an index."""
        axis = self.axes[mode]
        if axis.lengths is None:
            return quoted(axis.labels[index]) if axis.labels else f"index {index}"
        own = quoted(axis.labels[index]) if axis.labels else f"index {axis.positions[index]}"
        return f"{own} of slice {self.name_of(2, axis.slice_numbers[index])}"

    def column(self, mode: int, name: str, *path: str | int) -> list[Any]:
        """A column of a mode's metadata. The mode's own name stands for its labels."""
        axis = self.axes[mode]
        alike = [column for column in axis.columns if column.casefold() == name.casefold()]
        if name in axis.columns or len(alike) == 1:
            return axis.columns[name if name in axis.columns else alike[0]]
        if axis.labels and name == axis.name:
            return axis.labels
        if elsewhere := [other for other, own in enumerate(self.axes) if name in own.columns]:
            hint = f"{self.title(elsewhere[0])} has"
        else:
            hint = nearest(name, axis.columns) if axis.columns else "add it with an 'annotate' edit"
        raise refusal(f"{self.title(mode)} has no metadata {quoted(name)}; {hint}", *path)

    def require_dense(self, reason: str) -> None:
        """Refuse sparse data, for this `reason`."""
        if isinstance(self.tensor, Sparse):
            raise refusal(f"the data is sparse, and {reason}; upload it in a dense format")


@dataclass(frozen=True, eq=False)
class Outcome:
    """An edit's tensor, and the fields of its `AppliedEdit` that only it knows."""

    tensor: Tensor
    summary: str
    modes: list[int] = field(default_factory=list)
    origins: list[int] | None = None
    kept: list[int] | None = None
    labels: list[list[str]] | None = None


def refusal(detail: str, *path: str | int) -> SpecError:
    """The error for a fault at this `path` within an edit."""
    return SpecError([Fault(pointer(*path), detail)])
