"""Data from factors."""

import numpy as np
from numpy.random import Generator

from solver.common import Floats


def cp(first: Floats, second: Floats, third: Floats) -> Floats:
    return np.einsum("ir,jr,kr->ijk", first, second, third)


def parafac2(shared: Floats, varying: list[Floats], weights: Floats) -> Floats:
    """Shared × varying × slices."""
    return np.einsum("ir,kjr,kr->ijk", shared, np.array(varying), weights)


def noisy(values: Floats, level: float, rng: Generator) -> Floats:
    """Add Gaussian noise whose norm is `level` times that of the values."""
    noise = rng.standard_normal(values.shape)
    return values + level * np.linalg.norm(values) / np.linalg.norm(noise) * noise


def unit_columns(matrix: Floats) -> Floats:
    return matrix / np.linalg.norm(matrix, axis=0)


def peaks(length: int, centres: Floats, widths: Floats | float) -> Floats:
    """A Gaussian bump in each column."""
    return np.exp(-0.5 * ((np.arange(length)[:, None] - centres) / widths) ** 2)


def networks(time: float) -> Floats:
    """Which of 120 nodes are in a shrinking, a shifting and a growing network, at a time from 0 to 1."""
    starts = np.array([0, 38 + 20 * time, 100 - 15 * time])
    stops = np.array([35 - 15 * time, 60 + 20 * time, 120])
    nodes = np.arange(120)[:, None]
    return ((starts <= nodes) & (nodes < stops)).astype(float)
