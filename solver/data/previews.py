"""What a plot of a tensor needs, in a size that does not grow with the tensor."""

from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from solver.common.arrays import Floats, Indices
from solver.common.errors import Fault, SpecError
from solver.common.text import nearest, quoted
from solver.data.axes import Axis, axes_of
from solver.data.tensors import Tensor
from solver.data.totals import Cells
from solver.spec.base import Mode, Part
from solver.spec.mode_names import mode_number

_MOST_PROFILED = 1000
_LONGEST_LABEL = 60


class PreviewRequest(Part):
    """Which matrix to show. It is the mean over every mode that is neither shown nor chosen from."""

    rows: Mode | None = Field(None, description="Default: the first mode that is not chosen from.")
    columns: Mode | None = Field(None, description="Default: the next one.")
    mode: Mode | None = Field(None, description="The mode to choose a slice from. Default: the last.")
    index: int | None = Field(None, ge=0, lt=2**62, description="That slice, by its number from 0.")
    label: str | None = Field(None, description="That slice, by its label.")
    size: int = Field(100, ge=2, le=500, description="The most rows and columns, evenly spread.")


class Shown(BaseModel):
    """The indices of a mode that are shown. Those of a ragged mode count within each slice."""

    mode: int
    name: str | None
    size: int = Field(description="Of the whole mode; if it is ragged, of its longest slice.")
    indices: list[int]
    labels: list[str] | None = Field(description="In a ragged mode, only if one slice is chosen.")


class Profile(Shown):
    """Figures over all entries at each of those indices; null where none is observed."""

    mean: list[float | None]
    spread: list[float | None] = Field(description="The standard deviation.")
    missing: list[float | None] = Field(description="The share of missing entries, from 0 to 1.")


class Preview(BaseModel):
    """One thinned matrix of a tensor, and a profile of each mode."""

    shape: list[int | None]
    rows: Shown
    columns: Shown
    slice: Shown | None = Field(description="The chosen slice; null for a mean over all.")
    values: list[list[float | None]] = Field(description="Rows × columns; null where nothing is observed.")
    modes: list[Profile]


def preview(tensor: Tensor, request: PreviewRequest) -> Preview:
    """Raises `SpecError` for a mode or a slice that the tensor lacks."""
    axes = axes_of(tensor)
    chosen, rows, columns = _modes(request, axes)
    picked = None if chosen is None else _slice(request, chosen, axes[chosen])
    of_slice = picked.indices[0] if picked and picked.mode == 2 else None
    down, across = (_thinned(mode, axes[mode], request.size, of_slice) for mode in (rows, columns))
    count = len(down.indices) * len(across.indices)
    strides = [(down, len(across.indices)), (across, 1), *([(picked, 0)] if picked else [])]
    codes = {own.mode: _codes(axes[own.mode], own, stride, count) for own, stride in strides}
    values = Cells(tensor, codes, count).means.reshape(len(down.indices), -1)
    profiles = [_profile(tensor, mode, axis) for mode, axis in enumerate(axes)]
    return Preview(
        shape=list(tensor.shape),
        rows=down,
        columns=across,
        slice=picked,
        values=_listed(values),
        modes=profiles,
    )


def _modes(request: PreviewRequest, axes: list[Axis]) -> tuple[int | None, int, int]:
    """The mode to choose from, if any, and those of the rows and the columns."""
    given: dict[str, int] = {}
    for field in ("mode", "rows", "columns"):
        if (mode := getattr(request, field)) is not None:
            number = mode_number(mode, [axis.name for axis in axes], f"/{field}")
            if number >= len(axes) or number in given.values():
                state = (
                    "is given twice" if number < len(axes) else f"does not exist: the last is {len(axes) - 1}"
                )
                raise SpecError([Fault(f"/{field}", f"mode {number} {state}")])
            given[field] = number
    free = [mode for mode in range(len(axes)) if mode not in given.values()]
    if "mode" in given or request.index is not None or request.label is not None:
        if len(axes) < 3:
            raise SpecError([Fault("/mode", "a matrix has no slices to choose from")])
        given["mode"] = given["mode"] if "mode" in given else free.pop()
    rows, columns = (given[field] if field in given else free.pop(0) for field in ("rows", "columns"))
    return given.get("mode"), rows, columns


def _slice(request: PreviewRequest, mode: int, axis: Axis) -> Shown:
    index, labels, size = request.index or 0, axis.labels if axis.lengths is None else None, _length(axis)
    if request.label is not None:
        if request.label not in (labels or []):
            hint = nearest(request.label, labels) if labels else "give an index"
            raise SpecError(
                [Fault("/label", f"{axis.title(mode)} has no label {quoted(request.label)}; {hint}")]
            )
        index = (labels or []).index(request.label)
    if index >= size:
        raise SpecError([Fault("/index", f"the indices of {axis.title(mode)} run from 0 to {size - 1}")])
    return _shown(mode, axis, size, [index], labels)


def _length(axis: Axis) -> int:
    return axis.size if axis.lengths is None else int(axis.lengths.max())


def _thinned(mode: int, axis: Axis, most: int, of_slice: int | None = None) -> Shown:
    size, labels = _length(axis), axis.labels if axis.lengths is None else None
    if axis.lengths is not None and of_slice is not None:
        size, start = int(axis.lengths[of_slice]), int(axis.lengths[:of_slice].sum())
        labels = axis.labels and axis.labels[start : start + size]
    return _shown(
        mode, axis, size, np.linspace(0, size - 1, min(size, most)).round().astype(int).tolist(), labels
    )


def _shown(mode: int, axis: Axis, size: int, indices: list[int], labels: list[str] | None) -> Shown:
    labels = labels and [labels[index][:_LONGEST_LABEL] for index in indices]
    return Shown(mode=mode, name=axis.name, size=size, indices=indices, labels=labels)


def _codes(axis: Axis, shown: Shown, stride: int, none: int) -> Indices:
    codes = np.full(_length(axis), none)
    codes[shown.indices] = stride * np.arange(len(shown.indices))
    return codes if axis.lengths is None else codes[axis.positions]


def _profile(tensor: Tensor, mode: int, axis: Axis) -> Profile:
    shown = _thinned(mode, axis, _MOST_PROFILED)
    cells = Cells(tensor, {mode: _codes(axis, shown, 1, len(shown.indices))}, len(shown.indices))
    figures = {"mean": cells.means, "spread": cells.spreads(), "missing": 1 - cells.observed / cells.entries}
    return Profile(**dict(shown), **{name: _listed(own) for name, own in figures.items()})


def _listed(values: Floats) -> Any:
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
