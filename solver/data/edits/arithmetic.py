"""The edits that subtract, multiply and divide."""

from itertools import pairwise

import numpy as np

from solver.common.arrays import Floats, offsets_of
from solver.common.text import first_few, nearest, quoted, shape_text
from solver.data.axes import Axis, Coordinates, axes_of
from solver.data.edits.alignment import Aligned, Aligner, Pairing, pairings_text
from solver.data.edits.building import mapped, ragged_mode_of
from solver.data.edits.context import Context, Outcome, refusal
from solver.data.tensors import Dense, Ragged, Sparse, Tensor, densified
from solver.spec.edits import Arithmetic
from solver.spec.selectors import MetadataColumn

_OPERATIONS = {
    "subtract": (np.subtract, "Subtracted"),
    "multiply": (np.multiply, "Multiplied by"),
    "divide": (np.divide, "Divided by"),
}


def arithmetic(edit: Arithmetic, context: Context) -> Outcome:
    """Where the other tensor is missing, so is the result."""
    operation, deed = _OPERATIONS[edit.type]
    if operation is np.subtract:
        context.require_dense("subtracting would fill its zeros")
    if isinstance(edit.by, MetadataColumn):
        operand = _from_metadata(edit.by, context)
        subject = f"{edit.by.column} of {context.title(operand.modes[0])}"
    elif isinstance(edit.by, float):
        operand, subject = Aligned(np.array(edit.by), []), f"{edit.by:g}"
    else:
        other = (
            other_tensor(edit.by, context) if isinstance(edit.by, str) else Dense(np.array(edit.by, float))
        )
        operand = _from_tensor(edit, other, context)
        subject = f"a tensor of {shape_text(other.shape)}{pairings_text(operand.pairings, context)}"
    return Outcome(combined(context, operation, operand, "by"), f"{deed} {subject}.", operand.modes)


def other_tensor(id: object, context: Context) -> Dense | Ragged:
    """A tensor that an edit names, with its zeros written out."""
    other = context.others[str(id)]
    if not isinstance(other, Sparse):
        return other
    sizes = [axis.size for axis in axes_of(other)]
    context.workspace.check(sizes[:2] if None in other.shape else sizes)
    return densified(other)


def combined(context: Context, operation: np.ufunc, operand: Aligned, field: str) -> Tensor:
    """The `operation` on each entry and its number. `field` is where the edit gives those."""
    is_sparse = isinstance(context.tensor, Sparse)
    if is_sparse:
        used = operand.values[np.ix_(*(np.unique(own.sources) for own in operand.pairings))]
        if np.isnan(operation(0.0, used, where=used == used, out=np.full(used.shape, np.nan))).any():
            context.require_dense(
                f"so cannot have the missing entries that a gap or a zero in '{field}' gives"
            )

    def combine(values: Floats, coordinates: Coordinates) -> Floats:
        numbers = operand.at(coordinates)
        result = operation(values, numbers)
        undefined = ~np.isfinite(result) & ~np.isnan(values) & ~np.isnan(numbers)
        if undefined.any():
            modes = operand.modes or range(len(coordinates))
            indices = {mode: np.broadcast_to(coordinates[mode], values.shape)[undefined][0] for mode in modes}
            place = ", ".join(
                f"{context.name_of(mode, at)} in {context.title(mode)}" for mode, at in indices.items()
            )
            number = np.broadcast_to(numbers, values.shape)[undefined][0]
            raise refusal(
                f"'{field}' is {number:g} at {place}, which gives no number; drop or mask that first", field
            )
        return result

    return mapped(context, combine)


def _from_metadata(by: MetadataColumn, context: Context) -> Aligned:
    mode = context.mode(by.mode, "by", "mode")
    values, numbers = context.column(mode, by.column, "by", "column"), []
    for index, value in enumerate(values):
        try:
            numbers.append(float(value))
        except (TypeError, ValueError):
            state = "has no value" if value is None else f"is {quoted(value)}, and no number,"
            detail = f"{quoted(by.column)} {state} for {context.name_of(mode, index)}"
            raise refusal(detail, "by", "column") from None
    return Aligned(np.array(numbers), [Pairing(mode, np.arange(len(numbers)))])


def _from_tensor(edit: Arithmetic, other: Dense | Ragged, context: Context) -> Aligned:
    aligner, axes = Aligner(context, "by", edit.match), axes_of(other)
    if isinstance(other, Ragged):
        return _slice_by_slice(aligner, other, axes)
    stated = edit.modes and [context.mode(mode, "modes", at) for at, mode in enumerate(edit.modes)]
    return aligner.align(other.values, axes, range(len(context.axes)), stated)


def _slice_by_slice(aligner: Aligner, other: Ragged, axes: list[Axis]) -> Aligned:
    """Each slice of the data takes the rows of its own slice of the other tensor."""
    context, across = aligner.context, axes[1 - other.ragged_mode]
    mode = ragged_mode_of(context.axes)
    if mode is None or (lengths := context.axes[mode].lengths) is None:
        raise refusal("'by' has slices of different lengths, but the data does not", "by")
    slices = aligner.pairings(axes[2], 2, [2])[0]
    known, wanted, rows = axes[other.ragged_mode].labels, context.axes[mode].labels, []
    for number, (start, stop) in enumerate(pairwise(offsets_of(lengths).tolist())):
        first, last = other.slices.offsets[slices.sources[number] + np.arange(2)]
        subject = f"for slice {context.name_of(2, number)}, 'by' has"
        if known and wanted:
            own = aligner.sources(known[first:last], wanted[start:stop])
            if absent := [wanted[start + at] for at in np.flatnonzero(own < 0)]:
                raise refusal(
                    f"{subject} no {first_few(absent, 3)}; {nearest(absent[0], known[first:last])}", "by"
                )
        elif len(own := np.arange(last - first)) != stop - start:
            raise refusal(f"{subject} {len(own)} rows, but the data has {stop - start}", "by")
        rows.append(first + own)
    pairings = [
        slices._replace(mode=mode, sources=np.concatenate(rows)),
        slices._replace(sources=0 * slices.sources),
    ]
    if across.size == 1:
        return Aligned(other.values, pairings)
    return Aligned(
        other.values[:, None], [*pairings, aligner.pairings(across, 1 - other.ragged_mode, [1 - mode])[0]]
    )
