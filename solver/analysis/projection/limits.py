"""Limits that 99% of new samples stay within, from what each training sample would show if it were held out.

Nothing is refitted, so a stored model needs neither its data nor more time.
"""

import numpy as np

from solver.analysis.projection.alignment import new_modes
from solver.common.algebra import leverages
from solver.common.arrays import Floats
from solver.data.preprocessing import is_per_sample
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import entries_of, matrix_of

_FALSE_ALARMS = 0.01
_CHANCE_OF_A_GAP = 0.01
_MOST_LEVERAGE = 0.99


def held_out_ratios(training: DatasetFactors, mode: int) -> Floats | None:
    """Each sample's mean squared residual in a model fitted without it, over that in this model.

    None if the model has as many parameters as the data has entries. The other factors can follow a sample
    in only a part of its dimensions. There, as in any regression, a leverage of h makes the residual's
    variance 1 − h, where it would be 1 / (1 − h) without the sample. For a matrix this is PRESS.
    """
    scores, sizes = matrix_of(training.factors[mode]), [matrix_of(own).size for own in training.factors]
    (count, rank), entries = scores.shape, entries_of(training)
    own = sum(sizes[other] for other in new_modes(training, mode))
    frozen, freedom = sum(sizes) - own, entries - own
    if freedom <= frozen or count < 2:
        return None
    part, steering = min(frozen * count / (rank * freedom), 1.0), leverages(scores).clip(0, _MOST_LEVERAGE)
    learnt = sum(
        matrix_of(numbers).size
        for step in training.preprocessing
        for numbers in (step.offset, step.divisor)
        if numbers is not None and not is_per_sample(step.stated, mode)
    )
    # Means and spreads that are taken across the samples follow each with a leverage of 1 / count.
    of_preprocessing = (count / (count - 1)) ** (2 * learnt * count / entries)
    return of_preprocessing * (1 - part + part / (1 - steering)) / (1 - part * steering)


def upper_limit(squares: Floats) -> float | None:
    """What one more of these sums of squares exceeds with a chance of 1%. None if too few are above zero.

    Only the largest count, so that the shape of the bulk does not matter. Their excesses over the next one
    are taken as exponential, as a χ² tail is, and the limit allows exactly for their mean being estimated.
    """
    ordered = np.sort(squares[squares > 0])[::-1]
    if len(ordered) < 4:
        return None
    ordered = ordered[_strays(ordered) :]
    tail = _tail_length(len(ordered))
    beyond = (tail + 1) / (len(ordered) + 1)
    excess = (ordered[:tail] - ordered[tail]).sum()
    return float(ordered[tail] + excess * ((beyond / _FALSE_ALARMS) ** (1 / tail) - 1))


def _strays(ordered: Floats) -> int:
    """How many of the largest lie beyond a gap that even a tail with a power law would hardly leave.

    In such a tail, the gaps between logarithms, each times its place, are independent and exponential.
    """
    tail = _tail_length(len(ordered))
    gaps = -np.diff(np.log(ordered[: tail + 1])) * np.arange(1, tail + 1)
    places = np.arange(1, tail // 2 + 1)
    below = np.cumsum(gaps[::-1])[::-1][places]
    chances = (below / np.maximum(below + gaps[places - 1], 1e-300)) ** (tail - places)
    return int(places[(below > 0) & (chances * len(places) < _CHANCE_OF_A_GAP)].max(initial=0))


def _tail_length(count: int) -> int:
    """An ever smaller part, but always one that holds the limit."""
    return min(count // 2, int(2 * np.sqrt(count) + 2 * _FALSE_ALARMS * count))
