"""The edit that replaces a mode by the groups that its metadata names."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from solver.common.arrays import Indices
from solver.common.text import first_few, quoted, shape_text
from solver.data.axes import Axis, annotations_from, axes_of
from solver.data.chronology import AmbiguousDates, names_occasion, order_in_time, order_of_occasions
from solver.data.edits.building import dense_with, gathered, moved, places_of, ragged_mode_of, split, taken
from solver.data.edits.context import Context, Outcome, refusal
from solver.data.edits.lookup import spellings_in
from solver.data.spelling import lookalikes, spellings_text
from solver.data.tensors import Sparse, Tensor
from solver.spec.edits import Regroup
from solver.spec.selectors import label_text

MOST_MODES = 32


def regroup(edit: Regroup, context: Context) -> Outcome:
    """Metadata goes to the new mode that settles it, as a subject's sex does to the subjects."""
    mode = context.mode(edit.mode)
    if edit.slice_by is not None:
        return _into_slices(edit, context, mode, edit.slice_by)
    names, old = edit.by or [], context.axes[mode]
    groups = [_groups(edit, context, mode, name, "by", number) for number, name in enumerate(names)]
    new, codes = [axis for axis, _ in groups], [own for _, own in groups]
    origins = origins_after(context, mode, len(new))
    absent = _absent_cells(context, mode, new, codes)
    if absent and edit.absent == "missing" and isinstance(context.tensor, Sparse):
        detail = f"the data is sparse, so the {absent:,} combinations that do not occur cannot be missing"
        raise refusal(f"{detail}; set 'absent' to 'zero', or upload it in a dense format", "absent")
    columns = {name: own for name, own in old.columns.items() if name not in names}
    new, unsettled = with_settled(new, codes, columns)
    if ragged_mode_of(context.axes) in (None, mode):
        tensor = split(context, mode, new, codes, np.nan if edit.absent == "missing" else 0.0)
    else:
        tensor = _relabelled(context, mode, new, codes[0], absent)
    summary = (
        f"Regrouped {context.title(mode)} into {' × '.join(names)} ({shape_text([own.size for own in new])})"
    )
    summary += f"; {absent:,} absent combinations are {edit.absent}" * bool(absent)
    summary += f"; {first_few(unsettled)} fitted no new mode and went" * bool(unsettled)
    return Outcome(tensor, f"{summary}.", [mode], origins, labels=[own.labels or [] for own in new])


def origins_after(context: Context, mode: int, count: int) -> list[int]:
    """For each mode, the one that it came from, once one has become `count` of them."""
    origins = [*range(mode), *[mode] * count, *range(mode + 1, len(context.axes))]
    if len(origins) > MOST_MODES:
        raise refusal(f"this would give {len(origins)} modes, but at most {MOST_MODES} are supported")
    return origins


def settled(values: list[Any], codes: Indices, size: int) -> list[Any] | None:
    """A value for each of `size` groups, if the members of each agree. A missing value agrees with any."""
    found: list[Any] = [None] * size
    for code, value in zip(codes.tolist(), values, strict=True):
        if code >= 0 and value is not None:
            if found[code] not in (None, value):
                return None
            found[code] = value
    return found


def with_settled(
    axes: list[Axis], codes: list[Indices], columns: dict[str, list[Any]]
) -> tuple[list[Axis], list[str]]:
    """Each column goes to the first axis that settles it. Also gives the names of those that none does."""
    axes, unsettled = list(axes), []
    for name, values in columns.items():
        for number, (axis, own) in enumerate(zip(axes, codes, strict=True)):
            if (found := settled(values, own, axis.size)) is not None:
                axes[number] = replace(axis, columns=axis.columns | {name: found})
                break
        else:
            unsettled.append(name)
    return axes, unsettled


def _groups(edit: Regroup, context: Context, mode: int, name: str, *path: str | int) -> tuple[Axis, Indices]:
    """The mode that a column makes, and each old index's place in it."""
    values = context.column(mode, name, *path)
    if None in values:
        lacking = [context.name_of(mode, index) for index, value in enumerate(values) if value is None]
        raise refusal(
            f"{quoted(name)} has no value for {first_few(lacking, 5)}; give one, or drop them first", *path
        )
    labels: list[Any] = list(map(label_text, values))
    if levels := (edit.levels or {}).get(name):
        found = spellings_in(levels, labels)
        if not any(found):
            raise refusal(f"{quoted(name)} has none of these values, but {quoted(labels[0])}", "levels", name)
        if others := list(dict.fromkeys(own for own, match in zip(labels, found, strict=True) if not match)):
            context.warnings.append(f"'regroup' left out what has {name} {first_few(others, 5)}")
        labels = found
    else:
        levels = _in_order(list(dict.fromkeys(labels)), name, edit.date_order)
        if alike := lookalikes(levels):
            context.warnings.append(
                f"'regroup' kept values of {name} apart that look alike: {spellings_text(alike)}"
            )
    places = {label: place for place, label in enumerate(levels)}
    return Axis(len(levels), levels, name=name), np.array([places.get(label, -1) for label in labels])


def _in_order(labels: list[str], name: str, date_order: str | None) -> list[str]:
    """Numbers by size, times and visits by time, and all else as it first appears."""
    numbers = Axis(len(labels), labels).numbers()
    try:
        order = None if numbers is None else np.argsort(numbers, kind="stable").tolist()
        order = order or order_in_time(labels, date_order) or order_of_occasions(labels, names_occasion(name))
    except AmbiguousDates as error:
        raise refusal(str(error), "date_order") from None
    return [labels[at] for at in order] if order else labels


def _absent_cells(context: Context, mode: int, new: list[Axis], codes: list[Indices]) -> int:
    """How many combinations have no index. Refuses one that has two."""
    old, seen = context.axes[mode], dict[tuple[int, ...], int]()
    slices = [] if old.lengths is None else [old.slice_numbers]
    for index, cell in enumerate(zip(*(own.tolist() for own in codes + slices), strict=True)):
        if min(cell) >= 0 and (first := seen.setdefault(cell, index)) != index:
            both = " and ".join(context.name_of(mode, at) for at in (first, index))
            values = " and ".join(
                f"{own.name} {quoted((own.labels or [])[at])}" for own, at in zip(new, cell, strict=False)
            )
            raise refusal(f"{both} both have {values}; drop one, or add a column that tells them apart", "by")
    return prod(axis.size for axis in new) * (len(old.lengths) if old.lengths is not None else 1) - len(seen)


def _relabelled(context: Context, mode: int, new: list[Axis], codes: Indices, absent: int) -> Tensor:
    """Beside a ragged mode, another can only be put in order and named anew."""
    if len(new) > 1 or absent:
        raise refusal("ragged slices have three modes and no gaps; regroup their ragged mode first", "by")
    tensor = taken(context, mode, np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :])
    axes = axes_of(tensor)
    return replace(tensor, **annotations_from([*axes[:mode], *new, *axes[mode + 1 :]]))


def _into_slices(edit: Regroup, context: Context, mode: int, name: str) -> Outcome:
    tensor, old = context.tensor, context.axes[mode]
    if len(context.axes) != 2:
        raise refusal(f"'slice_by' cuts up a matrix, but the data is {shape_text(tensor.shape)}", "slice_by")
    groups, codes = _groups(edit, context, mode, name, "slice_by")
    lengths = np.bincount(codes[codes >= 0], minlength=groups.size)
    if not lengths.all():
        raise refusal(
            f"{quoted(name)} is never {quoted((groups.labels or [])[lengths.argmin()])}", "levels", name
        )
    columns = {column: own for column, own in old.columns.items() if column != name}
    (groups,), unsettled = with_settled([groups], [codes], columns)
    order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
    rows = replace(old, columns={column: columns[column] for column in unsettled}).at(order)
    axes = [replace(rows, lengths=lengths), context.axes[1 - mode], groups]
    if isinstance(tensor, Sparse):
        places = places_of(order, old.size)
        tensor = moved(
            tensor, axes, lambda at: [places[at[mode]], at[1 - mode], codes[at[mode]]], context.workspace
        )
    else:
        tensor = dense_with(
            axes, gathered(tensor.values.T if mode else tensor.values, 0, order, context.workspace)
        )
    summary = f"Cut {context.title(mode)} into {groups.size:,} slices by {name}."
    return Outcome(tensor, summary, [mode], [mode, 1 - mode, mode])
