"""The edits that fold a mode into several, or shorten it by bins."""

import re
from dataclasses import replace
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np

from solver.common.arrays import Floats, Indices
from solver.common.text import first_few, shape_text
from solver.data.axes import Axis
from solver.data.edits.building import dense_with, moved, ragged_mode_of, split
from solver.data.edits.context import Context, Outcome, Workspace, refusal
from solver.data.edits.lookup import repeats
from solver.data.edits.regrouping import origins_after, settled, with_settled
from solver.data.groups import blocks
from solver.data.tensors import Sparse, Tensor
from solver.spec.edits import Bin, Fold
from solver.spec.selectors import label_text

_SEPARATORS = (r"[_/|;: ]+", r"[-_/|;:, ]+", r"[-_/|;:,. ]+")


def fold(edit: Fold, context: Context) -> Outcome:
    """Labels and metadata go to the new mode that settles them."""
    mode = context.mode(edit.mode)
    old, title = context.axes[mode], context.title(mode)
    if ragged_mode_of(context.axes) is not None:
        raise refusal("ragged slices have three modes, so none of them can be folded")
    known = prod(size or 1 for size in edit.shape)
    shape = [size or old.size // known for size in edit.shape]
    if prod(shape) != old.size:
        sizes = " × ".join(str(size or "?") for size in edit.shape)
        raise refusal(f"{title} has {old.size} indices, which is not {sizes}", "shape")
    origins = origins_after(context, mode, len(shape))
    order: Any = "F" if edit.order == "first_fastest" else "C"
    codes = list(np.unravel_index(np.arange(old.size), shape, order))
    names = edit.mode_names or [""] * len(shape)
    new = [
        Axis(size, _labels_along(old.labels, own, size), name=name or None)
        for size, own, name in zip(shape, codes, names, strict=True)
    ]
    new, unsettled = with_settled(new, codes, old.columns)
    summary = f"Folded {title} into {shape_text(shape)}, {edit.order.replace('_', ' ')}"
    summary += f"; {first_few(unsettled)} fitted no new mode and went" * bool(unsettled)
    return Outcome(split(context, mode, new, codes, np.nan), f"{summary}.", [mode], origins)


def bin_means(edit: Bin, context: Context) -> Outcome:
    """Of the observed entries. No bin reaches from one slice into the next."""
    mode, ragged = context.mode(edit.mode), ragged_mode_of(context.axes)
    if ragged is not None and mode == 2:
        raise refusal("slices of different lengths have no mean; bin another mode", "mode")
    tensor, old = context.tensor, context.axes[mode]
    starts = old.positions % edit.size == 0
    bins, edges = np.cumsum(starts) - 1, np.append(np.flatnonzero(starts), old.size)
    axes = [*context.axes[:mode], _binned_axis(old, edges), *context.axes[mode + 1 :]]
    if isinstance(tensor, Sparse):
        tensor = moved(
            tensor, axes, lambda at: [*at[:mode], bins[at[mode]], *at[mode + 1 :]], context.workspace
        )
        result: Tensor = _merged(tensor, mode, axes[mode], np.diff(edges))
    else:
        along = mode if ragged is None else int(mode != ragged)
        result = dense_with(axes, _means(tensor.values, along, bins, context.workspace))
    return Outcome(result, f"Took means of {edit.size} neighbours in {context.title(mode)}.")


def _labels_along(labels: list[str] | None, codes: Indices, size: int) -> list[str] | None:
    """The labels, or a part of each such as 250 in 250_300, that follow one new mode alone."""
    if labels is None:
        return None
    cuts = ([re.split(separator, label) for label in labels] for separator in _SEPARATORS)
    parts = (part for cut in cuts if len(set(map(len, cut))) == 1 for part in zip(*cut, strict=True))
    for candidate in (labels, *parts):
        if (found := settled(list(candidate), codes, size)) and all(found) and not repeats(found):
            return found
    return None


def _binned_axis(old: Axis, edges: Indices) -> Axis:
    """A bin's label is the mean of its numbers, or else its first. Metadata stays where it agrees."""
    new, spans = old.at(edges[:-1]), list(pairwise(edges.tolist())) if old.columns else []
    if (numbers := old.numbers()) is not None:
        means = np.add.reduceat(numbers, edges[:-1]) / np.diff(edges)
        new = replace(new, labels=[label_text(float(f"{mean:.12g}")) for mean in means])
    columns = {
        name: [values[start] if len(set(values[start:stop])) == 1 else None for start, stop in spans]
        for name, values in old.columns.items()
    }
    lengths = None if old.lengths is None else np.bincount(old.slice_numbers[edges[:-1]])
    return replace(new, columns=columns, lengths=lengths)


def _means(values: Floats, along: int, bins: Indices, workspace: Workspace) -> Floats:
    shape = [*values.shape[:along], bins[-1] + 1, *values.shape[along + 1 :]]
    sums, counts = workspace.zeros(shape), workspace.zeros(shape, np.int32)
    for block in blocks(values):
        own, observed = bins[block[along]], ~np.isnan(values[block])
        firsts = np.flatnonzero(np.diff(own, prepend=-1))
        target = (*block[:along], slice(own[0], own[-1] + 1), *block[along + 1 :])
        sums[target] += np.add.reduceat(np.where(observed, values[block], 0.0), firsts, along)
        counts[target] += np.add.reduceat(observed, firsts, along, np.int32)
    with np.errstate(invalid="ignore"):
        return np.divide(sums, counts, out=sums)


def _merged(tensor: Sparse, mode: int, axis: Axis, members: Indices) -> Sparse:
    """Entries that now share their coordinates become their bin's mean, which counts its zeros too."""
    if not tensor.values.size:
        return tensor
    order = np.lexsort(tensor.coordinates[::-1])
    places = tensor.coordinates[:, order]
    firsts = np.flatnonzero(np.diff(places, prepend=-1).any(axis=0))
    places, sums = places[:, firsts], np.add.reduceat(tensor.values[order], firsts)
    bins = places[mode] + (0 if axis.lengths is None else (np.cumsum(axis.lengths) - axis.lengths)[places[2]])
    return replace(tensor, coordinates=places[:, sums != 0], values=(sums / members[bins])[sums != 0])
