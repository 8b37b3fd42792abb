"""The edits that leave indices out, or make entries missing."""

from functools import reduce

import numpy as np

from solver.common.arrays import Floats
from solver.common.text import counted, first_few
from solver.data.axes import Coordinates
from solver.data.edits.building import mapped, ragged_mode_of, taken
from solver.data.edits.context import Context, Outcome, refusal
from solver.data.edits.lookup import repeats
from solver.data.edits.selection import Flags, selected, selection_text
from solver.data.totals import Cells
from solver.spec.edits import Drop, DropRare, DropShort, Keep, Mask


def keep(edit: Keep, context: Context) -> Outcome:
    """Only what is selected. A repeat may lack some of it in a ragged mode, whose slices all differ."""
    is_ragged = context.axes[context.mode(edit.mode)].lengths is not None
    mode, flags = selected(edit, context, lenient=context.is_repeated and is_ragged)
    return _only(context, mode, flags, f"Kept {flags.sum():,}", selection_text(edit))


def drop(edit: Drop, context: Context) -> Outcome:
    """All but what is selected."""
    mode, flags = selected(edit, context, lenient=context.is_repeated)
    return _only(context, mode, ~flags, f"Left out {flags.sum():,}", selection_text(edit))


def drop_short(edit: DropShort, context: Context) -> Outcome:
    """Slices of one length, which a tensor holds as regular, have the rows of mode 0."""
    axes = context.axes
    if len(axes) != 3:
        raise refusal(f"'drop_short' is for slices, which have 3 modes, but the data has {len(axes)}")
    along = axes[ragged_mode_of(axes) or 0]
    lengths = np.full(axes[2].size, along.size) if along.lengths is None else along.lengths
    if lengths.max() < edit.rows:
        raise refusal(f"this leaves nothing: the longest slice has {counted(lengths.max(), 'row')}", "rows")
    short = np.flatnonzero(lengths < edit.rows).tolist()
    names = f" ({first_few([context.name_of(2, index) for index in short])})" if len(short) else ""
    which = f"the slices with fewer than {counted(edit.rows, 'row')}{names}"
    return _only(context, 2, lengths >= edit.rows, f"Left out {len(short):,}", which)


def drop_rare(edit: DropRare, context: Context) -> Outcome:
    """An index with nothing observed is as rare as can be."""
    mode = context.mode(edit.mode)
    size = context.axes[mode].size
    if context.axes[mode].lengths is not None:
        raise refusal(
            f"{context.title(mode)} is ragged, so it has no common indices that could be rare", "mode"
        )
    cells = Cells(context.tensor, {mode: np.arange(size)}, size)
    shares = cells.total(lambda values, _: np.abs(values) > 0) / np.maximum(cells.observed, 1)
    if shares.max() < edit.fraction:
        detail = f"this leaves nothing: the highest share of non-zeros in {context.title(mode)} is"
        raise refusal(f"{detail} {shares.max():.3g}", "fraction")
    which = f"those that are non-zero in less than {100 * edit.fraction:g}% of their observed entries"
    return _only(
        context, mode, shares >= edit.fraction, f"Left out {(shares < edit.fraction).sum():,}", which
    )


def mask(edit: Mask, context: Context) -> Outcome:
    """Missing entries where all selectors meet."""
    context.require_dense("so cannot have missing entries")
    chosen = [selected(own, context, "at", at, lenient=context.is_repeated) for at, own in enumerate(edit.at)]
    count = 0

    def masked(values: Floats, coordinates: Coordinates) -> Floats:
        nonlocal count
        hit = reduce(np.logical_and, (flags[coordinates[mode]] for mode, flags in chosen))
        count += int(np.broadcast_to(hit, values.shape).sum())
        return np.where(hit, np.nan, values)

    tensor = mapped(context, masked)
    if not count and not context.is_repeated:
        raise refusal("no entry is selected by all of these together; use one 'mask' for each region", "at")
    modes = [mode for mode, _ in chosen]
    places = "; ".join(
        f"{context.title(mode)}: {selection_text(own)}" for mode, own in zip(modes, edit.at, strict=True)
    )
    return Outcome(tensor, f"Made {count:,} of the entries missing, at {places}.", modes)


def _only(context: Context, mode: int, stays: Flags, deed: str, which: str) -> Outcome:
    axis, indices = context.axes[mode], np.flatnonzero(stays)
    if not len(indices):
        raise refusal(f"this leaves nothing of {context.title(mode)}")
    summary = f"{deed} of {axis.size:,} in {context.title(mode)}: {which}."
    if axis.lengths is None:
        labels = [[axis.labels[at] for at in indices]] if axis.labels and not repeats(axis.labels) else None
        tensor = context.tensor if stays.all() else taken(context, mode, indices)
        return Outcome(tensor, summary, [mode], kept=indices.tolist(), labels=labels)
    if len(emptied := np.setdiff1d(np.arange(len(axis.lengths)), axis.slice_numbers[indices])):
        names = first_few([context.name_of(2, index) for index in emptied], 5)
        raise refusal(
            f"this leaves nothing of {counted(len(emptied), 'slice')} ({names}); drop such slices first"
        )
    return Outcome(taken(context, mode, indices), summary, [mode])
