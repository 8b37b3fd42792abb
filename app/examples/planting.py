"""Data from factors."""

from typing import TypeVar

import numpy as np
from numpy.random import Generator

from solver.common import Floats

Values = TypeVar("Values", Floats, list[Floats])


def cp(*factors: Floats) -> Floats:
    """A matrix, or a tensor of any order."""
    modes = "ijklmnopq"[: len(factors)]
    return np.einsum(f"{','.join(mode + 'r' for mode in modes)}->{modes}", *factors)


def parafac2(shared: Floats, varying: list[Floats], weights: Floats) -> Floats:
    """Shared × varying × slices."""
    return np.einsum("ir,kjr,kr->ijk", shared, np.array(varying), weights)


def noisy(values: Values, level: float, rng: Generator) -> Values:
    """Add Gaussian noise whose norm is `level` times that of the array, or of all the slices together."""
    arrays = values if isinstance(values, list) else [values]
    noises = [rng.standard_normal(array.shape) for array in arrays]
    signal, noise = (np.linalg.norm([np.linalg.norm(part) for part in own]) for own in (arrays, noises))
    found = [array + level * signal / noise * own for array, own in zip(arrays, noises, strict=True)]
    return found if isinstance(values, list) else found[0]


def peaks(length: int, centres: Floats, widths: Floats | float) -> Floats:
    """A Gaussian bump in each column."""
    return np.exp(-0.5 * ((np.arange(length)[:, None] - centres) / widths) ** 2)


def networks(time: float) -> Floats:
    """Which of 120 nodes are in a shrinking, a shifting and a growing network, at a time from 0 to 1."""
    starts = np.array([0, 38 + 20 * time, 100 - 15 * time])
    stops = np.array([35 - 15 * time, 60 + 20 * time, 120])
    nodes = np.arange(120)[:, None]
    return ((starts <= nodes) & (nodes < stops)).astype(float)
