"""Whether a first row of numbers is data, or names the columns with wavelengths, times or ids."""

import numpy as np

from app.readers import sequences
from app.readers.errors import Choice, ReadError
from app.readers.tables.grid import is_empty
from app.readers.tables.sample import Sample
from solver.common import Floats


def is_numeric_header(sample: Sample, index: int) -> bool:
    """Judged by the row's corner and by how unlike the other rows it is. Doubt is an error."""
    verdict = _verdict(sample, index) if index + 1 < len(sample.rows) else False
    if verdict is None:
        raise ReadError(
            f"{sample.shown(index)} could be a header or data; "
            "set header=true if it names the columns, or header=false if it is data",
            [Choice("It names the columns", {"header": True}), Choice("It is data", {"header": False})],
        )
    return verdict


def _verdict(sample: Sample, index: int) -> bool | None:
    values = sample.values[index:, sample.left : sample.right]
    top, side, body = values[0, 1:], values[1:, 0], values[1:, 1:]
    has_text_labels = not sample.measured[sample.left]
    if has_text_labels and len(sample.rows[index].cells) == sample.right - 1 and not np.isnan(values[0, 0]):
        return True  # R leaves the corner out.
    if not top.size or np.isnan(top).any() or sample.is_like_labels_below(index):
        return False
    if is_empty(sample.corner(index)):
        return has_text_labels or _are_both_edges_labels(top, side, body)
    if sample.text[index, sample.left]:
        return _is_header_after_a_word(top, body, has_text_labels)
    if sequences.is_even(values[0]):
        return _is_axis(values[0], values[1:], short=False)
    if _towers(values[0], values[1:]):
        return None
    # A matrix with both its axes often has 0 or NaN in the corner.
    framed = np.nan_to_num(values[0, 0]) == 0 and sequences.is_even(side)
    return _is_axis(top, body, short=framed) if framed or len(top) >= 5 else False


def _is_header_after_a_word(top: Floats, body: Floats, has_text_labels: bool) -> bool | None:
    """The word is the name of the label column, or the first label, or else stray text among numbers."""
    axis = _is_axis(top, body, short=True)
    if axis is not False or len(top) < 2 or len(body) < 2 or not sequences.could_be_labels(top):
        return axis
    if not (sequences.is_whole(top) and sequences.is_fractional(body)):
        return False
    if not has_text_labels:
        return sequences.lies_apart(top, body)
    return None if len(top) > 3 or sequences.lies_apart(top, body) else False


def _is_axis(top: Floats, body: Floats, short: bool) -> bool | None:
    """An axis must differ from the rows below in more than its spacing. `short` accepts a few values."""
    even = sequences.is_even(top)
    if (even or short) and _towers(top, body):
        return True
    if not even and not (len(top) >= 8 and sequences.is_monotonic(top)):
        return False
    rows_like_it = sum(map(sequences.is_linear if even else sequences.is_monotonic, body))
    apart = sequences.lies_apart(top, body)
    unlike = apart or (sequences.is_whole(top) and sequences.is_fractional(body))
    if 2 * rows_like_it >= len(body) and not (unlike and len(body) > 2):
        return False
    if not unlike:
        return None if len(top) >= 5 and not rows_like_it else False
    counter = top[0] == 0 and sequences.is_counter(top)
    if len(top) >= 5 or (len(body) > 1 and (short or counter or (apart and top.min() >= 100))):
        return True
    return None if len(body) > 2 else False


def _towers(top: Floats, body: Floats) -> bool:
    """Whether a row rises or falls like wavelengths, far above anything below it."""
    observed = np.abs(body[np.isfinite(body)])
    if len(top) < 2 or len(body) < 2 or not observed.size or not sequences.is_monotonic(top):
        return False
    return bool(top.min() >= max(100, 20 * observed.max()))


def _are_both_edges_labels(top: Floats, side: Floats, body: Floats) -> bool | None:
    """An empty corner is either a missing value, or where the two kinds of label meet."""
    named_top, named_side = sequences.could_be_labels(top), sequences.could_be_labels(side)
    apart = len(body) > 1 and sequences.lies_apart(top, body)
    unlike = apart or (sequences.is_fractional(body) and sequences.is_whole(top))
    regular = sequences.is_even(top) and not any(map(sequences.is_linear, body))
    counters = sequences.is_counter(top), sequences.is_counter(side)
    counted = (all(counters) and top[0] == side[0]) or (counters[0] and top[0] == 0 and len(top) > 1)
    ramps = sum(map(sequences.is_linear, np.column_stack([side, body]))) if len(top) > 2 else 0
    if 2 * ramps > len(body) and not (unlike or counted):
        return False
    if named_top and named_side:
        return True if unlike or counted or (regular and len(top) > 3) else None
    ids = named_side and len(side) > 2 and sequences.is_whole(side) and sequences.is_fractional(body)
    doubt = regular or ids or (unlike and named_top and len(top) > 1)
    return None if doubt else False
