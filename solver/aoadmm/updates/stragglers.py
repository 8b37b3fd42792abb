"""Ways out for slices that find no profiles which meet the constraints and have the common cross-product.

A slice with hardly more rows than components has few such profiles, and ADMM may wander between them for
ever. Among thousands of slices some always do, and they would keep the whole fit from ending.
"""

from functools import reduce

import numpy as np
from scipy.optimize import linear_sum_assignment

from solver.aoadmm.models.parafac2 import Targets
from solver.aoadmm.updates.admm import Split
from solver.common.arrays import Floats, Slices

_EMPTY, _STIRRED = 1e-9, 0.1
_LEAST_GAP, _TIMES_THE_MEDIAN = 1e-3, 30
_LARGEST_SHARE = 0.002
"""Of the slices. Borrowed profiles fit worse than those that a slice finds by itself."""
_MOST_ROWS_A_COMPONENT = 8
"""Longer slices have room enough, and matching their rows would be dear."""
_DONORS = 8


def stir_empty_rows(split: Split) -> None:
    """Rows without data start at zero and stay there, although they could take up what the others lack."""
    point = split.point
    sizes = np.sqrt(np.einsum("rn,rn->r", point, point) / point.shape[1])
    is_empty = reduce(
        np.logical_and, (np.abs(own) <= _EMPTY * size for own, size in zip(point, sizes, strict=True))
    )
    empty, rng = np.flatnonzero(is_empty), np.random.default_rng(0)
    for own, size in zip(point, sizes, strict=True):
        own[empty] = np.copysign(_STIRRED * size, own.sum()) * rng.random(len(empty))


def restart_stragglers(split: Split, targets: Targets) -> None:
    """Give each the profiles of a settled slice, with the rows in the order that suits its data best.

    Under bounds that allow zero, those of any slice that is no longer will serve.
    """
    rank, lengths, gaps = len(split.values), np.diff(split.offsets), _gaps(split)
    is_tight, usual = (rank <= lengths) & (lengths <= _MOST_ROWS_A_COMPONENT * rank), np.median(gaps)
    stragglers = np.flatnonzero(is_tight & (gaps > max(_TIMES_THE_MEDIAN * usual, _LEAST_GAP)))
    if len(stragglers) > _LARGEST_SHARE * len(lengths):
        return
    settled = np.flatnonzero(is_tight & (gaps <= usual))
    settled = settled[np.argsort(lengths[settled], kind="stable")]
    profiles, points, products = (
        Slices(array.T, split.offsets) for array in (split.values, split.point, targets.product)
    )
    fitting = lengths[settled].searchsorted(lengths[stragglers], "right")
    for k, count in zip(stragglers.tolist(), fitting, strict=True):
        target = products[k] * targets.weights[:, k]
        offers = [_arranged(profiles[donor], target) for donor in settled[:count][-_DONORS:].tolist()]
        if offers:
            points[k][...] = max(offers, key=target.ravel().dot).reshape(target.shape)


def _gaps(split: Split) -> Floats:
    """Each slice's distance from the bounds, in the size of a typical slice."""
    squares = sum((own - own.clip(*split.bounds)) ** 2 for own in split.values)
    size = np.vdot(split.values, split.values) / (len(split.offsets) - 1)
    return np.sqrt(np.add.reduceat(squares, split.offsets[:-1]) / size)


def _arranged(profiles: Floats, target: Floats) -> Floats:
    """The rows of `profiles`, each at the row of the `target` that suits it; flattened."""
    arranged = np.zeros(target.shape)
    arranged[linear_sum_assignment(np.nan_to_num(profiles @ target.T), maximize=True)[1]] = profiles
    return arranged.ravel()
