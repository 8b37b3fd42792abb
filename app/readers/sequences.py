"""Whether a run of numbers looks like an axis or ids, and not like measurements."""

import numpy as np

from solver.common import Floats, Indices


def is_whole(values: Floats) -> bool:
    """Whether all are whole numbers."""
    return bool(np.all(np.isfinite(values) & (values == np.round(values))))


def is_distinct(values: Floats) -> bool:
    """Whether none is missing or repeated."""
    return bool(np.isfinite(values).all()) and len(np.unique(values)) == len(values)


def is_monotonic(values: Floats) -> bool:
    """Whether they only rise or only fall."""
    earlier, later = values[:-1], values[1:]
    return bool(np.isfinite(values).all() and ((earlier < later).all() or (earlier > later).all()))


def is_even(values: Floats) -> bool:
    """Evenly spaced. A long axis may drift, as a spectrometer's does, or be rounded."""
    if len(values) < 3 or not is_monotonic(values):
        return False
    steps = np.diff(values)
    return bool(np.abs(np.diff(steps)).max() <= (0.25 if len(values) >= 8 else 0.01) * np.abs(steps).mean())


def is_linear(values: Floats) -> bool:
    """Evenly spaced but for missing values."""
    places = np.flatnonzero(np.isfinite(values))
    if len(places) < 3:
        return False
    inside = np.arange(places[0], places[-1] + 1)
    return is_even(np.interp(inside, places, values[places]))


def is_counter(values: Floats) -> bool:
    """0, 1, 2, ... or 1, 2, 3, ...: what pandas and R write when there are no names."""
    return (
        len(values) > 0 and values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))
    )


def could_be_labels(values: Floats) -> bool:
    """Whether they are distinct whole numbers, or run like an axis."""
    if is_whole(values):
        return is_distinct(values)
    return is_even(values) or (len(values) >= 6 and is_monotonic(values))


def is_fractional(values: Floats) -> bool:
    """Whether most of the observed values are not whole numbers."""
    observed = values[np.isfinite(values)]
    return bool(2 * np.count_nonzero(observed != np.round(observed)) > observed.size)


def lies_apart(values: Floats, others: Floats) -> bool:
    """Whether two sets of numbers are further from each other than the second is wide."""
    observed = others[np.isfinite(others)]
    if not observed.size:
        return False
    return bool(max(values.min() - observed.max(), observed.min() - values.max()) > np.ptp(observed))


def scan_starts(values: Floats) -> Indices | None:
    """Where each scan begins, if these are an axis that starts again, for scans of three points or more."""
    if len(values) < 6 or not np.isfinite(values).all() or values[0] == values[1]:
        return None
    onward = np.diff(values) * np.sign(values[1] - values[0]) > 0
    starts = np.concatenate([[0], np.flatnonzero(~onward) + 1])
    if len(starts) < 2 or np.diff(starts, append=len(values)).min() < 3:
        return None
    alike = np.ptp(values[starts + 1] - values[starts]) <= 0.25 * abs(values[1] - values[0])
    return starts if alike and (np.ptp(values[starts]) == 0 or is_even(values[: starts[1]])) else None
