"""Centring, scaling and normalising, in place: learnt from data, repeated on new data, and undone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.common.arrays import Floats, Slices
from solver.common.errors import DataError
from solver.data.groups import Groups, groups_of, means, scaled_squares
from solver.data.tensors import Sparse, Tensor
from solver.spec.base import kinds_of
from solver.spec.datasets import Dataset
from solver.spec.steps import BaseStep, EntryStep, ModeStep, Step

_ROUNDING = 4 * np.finfo(np.float64).eps
_SMALLEST_EXACT_SUM = 1e-250


@dataclass(frozen=True, eq=False)
class AppliedStep:
    """A preprocessing step with what it learnt: x became (x − offset) / divisor, or log(1 + x).

    With a `shift`, x first became log(x + shift).

    `offset` and `divisor` broadcast against the data in its own axes. Only an offset that follows a
    ragged mode cannot; it has one column for each slice.
    """

    type: str
    mode: int | None = None
    offset: Floats | Slices | None = None
    divisor: Floats | None = None
    shift: float | None = None

    @property
    def stated(self) -> Step:
        """The step as a spec gives it."""
        fields = {"type": self.type, "mode": self.mode, "offset": self.shift}
        return kinds_of(BaseStep)[self.type](**{name: own for name, own in fields.items() if own is not None})


def preprocess(tensor: Tensor, dataset: Dataset) -> tuple[list[AppliedStep], float]:
    """Run the dataset's steps, then normalise. Returns what the steps learnt, and the scale."""
    steps = [learn(tensor, step) for step in dataset.preprocess]
    scale = scale_for(_norm(tensor), dataset.normalize, bool(steps))
    if dataset.normalize:
        np.divide(tensor.values, scale, out=tensor.values)
    return steps, scale


def scale_for(norm: float, normalize: bool, was_treated: bool) -> float:
    """What data with this `norm` is divided by, if there is anything to fit."""
    if norm == 0:
        cause = (
            "nothing but zeros remains after preprocessing"
            if was_treated
            else "every entry is zero or missing"
        )
        raise DataError(f"there is nothing to fit: {cause}")
    if not np.isfinite(norm):
        raise DataError("the data's norm is beyond the range of floating point; give it in larger units")
    return norm if normalize else 1.0


def repeat(
    tensor: Tensor, learnt: Sequence[AppliedStep], scale: float, new_mode: int | None = None
) -> list[AppliedStep]:
    """Treat data as the fitted data was treated, scale included.

    If `new_mode` holds new samples, a step that learnt something about each, such as its own mean, learns
    it afresh.
    """
    steps = []
    for step in learnt:
        if new_mode is not None and is_per_sample(step.stated, new_mode):
            steps.append(learn(tensor, step.stated))
        else:
            _apply(tensor, step)
            steps.append(step)
    np.divide(tensor.values, scale, out=tensor.values)
    return steps


def is_per_sample(step: Step, sample_mode: int) -> bool:
    """Whether the step treats each sample by itself, so that what it learnt says nothing of new ones."""
    return isinstance(step, ModeStep) and step.groups_by(sample_mode)


def undo(tensor: Tensor, steps: Sequence[AppliedStep]) -> None:
    """Take preprocessed values back to the data's own units."""
    for step in reversed(steps):
        if isinstance(stated := step.stated, ModeStep):
            groups = _groups_for(tensor, stated)
            if step.divisor is not None:
                _combine(groups, np.multiply, groups.adopt(step.divisor))
            if step.offset is not None:
                _combine(groups, np.add, groups.adopt(step.offset))
        if stated.entrywise:
            stated.entrywise.undo(tensor.values)


def obstacle(step: ModeStep, shape: Sequence[int | None]) -> str | None:
    """Why the step cannot be applied to data of this shape, if it cannot."""
    if step.mode >= len(shape):
        return f"the data has modes 0 to {len(shape) - 1}, so '{step.type}' cannot act on mode {step.mode}"
    if step.across and None in shape and step.mode == 2:
        return "slices of different lengths have no mean across mode 2; 'standardize' the variables instead"
    if not step.across and shape[step.mode] is None:
        return f"mode {step.mode} is ragged, so '{step.type}' has no common indices to act on"
    return None


def _groups_for(tensor: Tensor, step: ModeStep) -> Groups:
    assert not (isinstance(tensor, Sparse) and step.traits.centres)
    if reason := obstacle(step, tensor.shape):
        raise DataError(reason)
    return groups_of(tensor, list(filter(step.groups_by, range(len(tensor.shape)))))


def learn(tensor: Tensor, step: Step) -> AppliedStep:
    """Run one step. On sparse data it must leave the zeros as they are."""
    _transform(tensor, step)
    shift = getattr(step, "offset", None)
    if isinstance(step, EntryStep):
        return AppliedStep(step.type, shift=shift)
    groups = _groups_for(tensor, step)
    offset: Floats | Slices | None = None
    divisor: Floats | None = None
    if step.traits.centres:
        centres = means(groups)
        _subtract(groups, centres)
        offset = groups.publish(centres)
    if step.traits.scales:
        spreads = _root_mean_squares(groups)
        _combine(groups, np.divide, spreads)
        divisor = np.asarray(groups.publish(spreads))
    return AppliedStep(step.type, step.mode, offset, divisor, shift)


def _apply(tensor: Tensor, step: AppliedStep) -> None:
    _transform(tensor, stated := step.stated)
    if isinstance(stated, EntryStep):
        return
    groups = _groups_for(tensor, stated)
    if step.offset is not None:
        _subtract(groups, _stored(groups, step.offset, step))
    if step.divisor is not None:
        _combine(groups, np.divide, _stored(groups, step.divisor, step))


def _stored(groups: Groups, published: Floats | Slices, step: AppliedStep) -> Floats:
    numbers = groups.adopt(published)
    if numbers.shape != groups.shape:
        raise DataError(
            f"the model's '{step.type}' step on mode {step.mode} learnt a value for each position in a "
            "slice, so new slices must be as long as the fitted ones"
        )
    return numbers


def _transform(tensor: Tensor, step: Step) -> None:
    if (function := step.entrywise) is None:
        return
    assert function.keeps_zeros or not isinstance(tensor, Sparse)
    lowest = np.fmin.reduce(tensor.values, axis=None, initial=np.inf)
    if lowest <= function.above:
        needs = f"'{step.type}' needs values above {function.above:g}"
        raise DataError(f"{needs} but meets {lowest:g}; apply it before any centring")
    function.apply(tensor.values)


def _subtract(groups: Groups, centres: Floats) -> None:
    """What differs from its centre by rounding alone becomes zero, lest later scaling blow it up."""
    for values, where in groups.chunks():
        centre = centres[where]
        values -= centre
        values[np.abs(values) <= _ROUNDING * np.abs(centre)] = 0.0


def _combine(groups: Groups, operation: np.ufunc, numbers: Floats) -> None:
    for values, where in groups.chunks():
        operation(values, numbers[where], out=values)


def _root_mean_squares(groups: Groups) -> Floats:
    """1 for a group of zeros or of missing entries, which is then left as it is."""
    peaks, squares = scaled_squares(groups)
    spreads = peaks * np.sqrt(squares / np.maximum(groups.counts(), 1))
    return np.where(spreads > 0, spreads, 1.0)


def _norm(tensor: Tensor) -> float:
    """One BLAS pass, unless missing entries, overflow or underflow spoil it."""
    flat = tensor.values.ravel(order="K")
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        total = flat @ flat
        if _SMALLEST_EXACT_SUM < total < np.inf:
            return float(np.sqrt(total))
        peak, squares = scaled_squares(groups_of(tensor, []))
        return (peak * np.sqrt(squares)).item()
