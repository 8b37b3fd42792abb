"""Whether a run of numbers looks like an axis or ids, and not like measurements."""

import numpy as np

from solver.common import Floats


def is_whole(values: Floats) -> bool:
    return bool(np.all(np.isfinite(values) & (values == np.round(values))))


def is_distinct(values: Floats) -> bool:
    return bool(np.isfinite(values).all()) and len(np.unique(values)) == len(values)


def is_monotonic(values: Floats) -> bool:
    return is_distinct(values) and len(set(np.sign(np.diff(values)))) <= 1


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
