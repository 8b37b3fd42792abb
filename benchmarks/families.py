"""Kinds of data on which a fit is easily misled, each made from known factors."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from app.examples.planting import noisy, peaks
from tests.support.planted import cp_tensor, exact_coupling

NONNEGATIVE = {"type": "nonnegative"}


class Planted(NamedTuple):
    spec: dict[str, Any]
    data: dict[str, Any]
    clean: dict[str, Any]
    """The planted model of each dataset, also where the data is missing."""
    factors: list[np.ndarray] | None = None
    """Of the dataset `x`, where the fit must recover them."""


def _alone(dataset: dict[str, Any], clean: Any, noise: float, rng: Generator) -> Planted:
    return Planted({"datasets": {"x": dataset}}, {"x": noisy(clean, noise, rng)}, {"x": clean})


def _slices(shared: np.ndarray, weights: np.ndarray, lengths: np.ndarray, rng: Generator) -> list[np.ndarray]:
    """With profiles whose cosines are 0.4."""
    rank = shared.shape[1]
    common = np.linalg.cholesky(0.6 * np.eye(rank) + 0.4).T
    bases = [np.linalg.qr(rng.normal(size=(length, rank))).Q for length in lengths]
    return [shared * row @ (basis @ common).T for row, basis in zip(weights, bases, strict=True)]


def scatter_triangle(rng: Generator) -> Planted:
    """Fluorescence landscapes in which emission below excitation + 25 nm is missing."""
    emission, excitation = np.linspace(300, 550, 40)[:, None], np.linspace(240, 450, 25)[:, None]
    factors = [
        rng.lognormal(0, 0.5, (20, 4)),
        np.exp(-0.5 * ((emission - rng.normal([320, 350, 430, 480], 3)) / [15, 22, 35, 40]) ** 2),
        np.exp(-0.5 * ((excitation - rng.normal([272, 282, 330, 370], 3)) / [12, 14, 35, 40]) ** 2),
    ]
    planted = _alone({"model": "cp", "rank": 4, "constraints": [NONNEGATIVE]}, cp_tensor(factors), 0.03, rng)
    planted.data["x"][:, emission < excitation.T + 25] = np.nan
    return planted._replace(factors=factors)


def closure(rng: Generator) -> Planted:
    """Fractions that sum to 1, and one to three known spectra."""
    factors = [rng.dirichlet([1, 1, 1], 30), peaks(50, rng.normal([15, 25, 35], 1), 6)]
    known = int(rng.integers(1, 4))
    constraints = [
        NONNEGATIVE,
        {"type": "simplex", "along": "rows", "modes": [0]},
        {
            "type": "fixed",
            "modes": [1],
            "values": factors[1][:, :known].tolist(),
            "components": [*range(known)],
        },
    ]
    return _alone({"model": "matrix", "rank": 3, "constraints": constraints}, cp_tensor(factors), 0.01, rng)


def few_negative_weights(rng: Generator) -> Planted:
    """PARAFAC2 in which 4 of 45 weights are negative."""
    weights = rng.uniform(0.3, 1.3, (15, 3))
    weights[rng.choice(15, 4, replace=False), 0] *= -1
    clean = _slices(rng.normal(size=(15, 3)), weights, rng.integers(20, 30, 15), rng)
    return _alone({"model": "parafac2", "rank": 3}, clean, 0.1, rng)


def mixed_weights(rng: Generator) -> Planted:
    """The same with half of them negative."""
    weights = rng.uniform(0.3, 1.3, (15, 3)) * rng.choice([-1, 1], (15, 3))
    clean = _slices(rng.normal(size=(15, 3)), weights, rng.integers(20, 30, 15), rng)
    return _alone({"model": "parafac2", "rank": 3}, clean, 0.1, rng)


def mixed_weights_coupled(rng: Generator) -> Planted:
    """The same, with those weights as the scores of a matrix."""
    weights = rng.uniform(0.3, 1.3, (15, 3)) * rng.choice([-1, 1], (15, 3))
    clean = {
        "x": _slices(rng.normal(size=(15, 3)), weights, rng.integers(20, 30, 15), rng),
        "y": weights @ rng.normal(size=(3, 12)),
    }
    datasets = {"x": {"model": "parafac2", "rank": 3}, "y": {"model": "matrix", "rank": 3}}
    spec = {"datasets": datasets, "couplings": [exact_coupling(x=2, y=0)]}
    return Planted(spec, {name: noisy(own, 0.1, rng) for name, own in clean.items()}, clean)


def three_partial(rng: Generator) -> Planted:
    """Three non-negative tensors, each pair of which shares other components."""
    columns, shared = {"x": [0, 1, 2, 3], "y": [0, 1, 4], "z": [0, 2, 4, 5]}, rng.random((25, 6))
    clean = {
        name: cp_tensor([shared[:, own], rng.random((10, len(own))), rng.random((9, len(own)))])
        for name, own in columns.items()
    }
    datasets = {
        name: {"model": "cp", "rank": len(own), "constraints": [NONNEGATIVE]} for name, own in columns.items()
    }
    members = [{"dataset": name, "mode": 0, "components": own} for name, own in columns.items()]
    spec = {"datasets": datasets, "couplings": [{"type": "partial", "members": members}]}
    return Planted(spec, {name: noisy(own, 0.05, rng) for name, own in clean.items()}, clean)


def traces(rng: Generator) -> Planted:
    """One non-negative component a thousand times as large as the other three."""
    factors = [rng.random((12, 4)) * [1, 1e-3, 1e-3, 1e-3], rng.random((12, 4)), rng.random((12, 4))]
    return _alone({"model": "cp", "rank": 4, "constraints": [NONNEGATIVE]}, cp_tensor(factors), 1e-4, rng)


def many_modes(rng: Generator) -> Planted:
    """Non-negative CP of order 4 and rank 6, whose core consistency is low although it is right."""
    factors = [rng.random((size, 6)) for size in (10, 9, 8, 7)]
    dataset = {"model": "cp", "rank": 6, "constraints": [NONNEGATIVE]}
    return _alone(dataset, cp_tensor(factors), 0.02, rng)._replace(factors=factors)


def gc_ms(rng: Generator) -> Planted:
    """An interval of 20 runs: three overlapping peaks that shift together, some absent, on a baseline.

    Spectra and amounts are non-negative, and the elution profiles are free.
    """
    spectra = rng.exponential(size=(60, 4)) * (rng.random((60, 4)) < 0.4)
    amounts = rng.lognormal(0, 0.6, (20, 4)) * (rng.random((20, 4)) < [0.8, 0.8, 0.8, 1]) * [1, 0.6, 0.3, 0.1]
    centres, widths = rng.normal([25, 30, 36], 1), rng.uniform(2.5, 4, 3)
    profiles = [np.c_[peaks(64, centres + shift, widths), np.ones(64)] for shift in rng.uniform(-5, 5, 20)]
    clean = [spectra * row @ own.T for row, own in zip(amounts, profiles, strict=True)]
    dataset = {"model": "parafac2", "rank": 4, "constraints": [NONNEGATIVE | {"modes": [0, 2]}]}
    return _alone(dataset, clean, 0.05, rng)


def gappy_slices(rng: Generator) -> Planted:
    """Ragged PARAFAC2 with half of its entries missing."""
    clean = _slices(rng.normal(size=(15, 3)), rng.uniform(0.2, 1.2, (15, 3)), rng.integers(15, 31, 15), rng)
    dataset = {"model": "parafac2", "rank": 3, "constraints": [NONNEGATIVE | {"modes": [2]}]}
    planted = _alone(dataset, clean, 0.1, rng)
    for matrix in planted.data["x"]:
        matrix[rng.random(matrix.shape) < 0.5] = np.nan
    return planted


FAMILIES: dict[str, Callable[[Generator], Planted]] = {
    family.__name__: family
    for family in (
        *(scatter_triangle, closure, few_negative_weights, mixed_weights, mixed_weights_coupled),
        *(three_partial, traces, many_modes, gc_ms, gappy_slices),
    )
}


def planted_fit(planted: Planted) -> float:
    """The mean fit of the planted model, in percent."""

    def flat(values: Any) -> np.ndarray:
        return np.concatenate([np.ravel(part) for part in values])

    pairs = [(flat(planted.data[name]), flat(clean)) for name, clean in planted.clean.items()]
    return 100 * (
        1 - float(np.mean([np.nansum((data - clean) ** 2) / np.nansum(data**2) for data, clean in pairs]))
    )
