"""Data from known factors that breaks one assumption of the plain models, and the specs to fit it with."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from app.examples.planting import cp, noisy, parafac2, peaks
from solver import Dense
from tests.support.fits import NONNEGATIVE, polar
from tests.support.planted import exact_coupling

POSITIVE_SCORES = NONNEGATIVE | {"modes": [2]}


class Flawed(NamedTuple):
    specs: dict[str, dict[str, Any]]
    """By title, with their data: first the model that is made for the flaw, then its rivals."""
    truth: dict[str, dict[int, Any]]
    """By dataset and mode, the planted factors that every one of them estimates."""


def _variants(dataset: dict[str, Any], truth: dict[int, Any], changes: dict[str, dict[str, Any]]) -> Flawed:
    specs = {title: {"datasets": {"x": {"rank": 3} | dataset | own}} for title, own in changes.items()}
    return Flawed(specs, {"x": truth})


def _trilinear(rng: Generator) -> list[np.ndarray]:
    return [rng.random((size, 3)) ** 2 for size in (30, 25, 20)]


def _profiles(lengths: Any, rng: Generator) -> list[np.ndarray]:
    common = np.linalg.cholesky(0.7 * np.eye(3) + 0.3).T
    return [basis @ common for basis in polar([rng.normal(size=(rows, 3)) for rows in lengths])]


def spikes(rng: Generator) -> Flawed:
    """A tenth of the entries are off by about five times the data's spread."""
    data = noisy(cp(*(factors := _trilinear(rng))), 0.1, rng)
    data += (rng.random(data.shape) < 0.1) * rng.normal(0, 5 * data.std(), data.shape)
    dataset = {"data": data, "model": "cp", "constraints": [NONNEGATIVE]}
    return _variants(
        dataset, dict(enumerate(factors)), {"huber": {"loss": {"type": "huber"}}, "frobenius": {}}
    )


def faulty_samples(rng: Generator) -> Flawed:
    """Four samples of 30 hold another compound each, three times as strong as the rest."""
    data = noisy(cp(*(factors := _trilinear(rng))), 0.1, rng)
    data[:4] += 9 * cp(np.eye(4), rng.random((25, 4)) ** 4, rng.random((20, 4)) ** 4)
    dataset = {"data": data, "model": "cp", "constraints": [NONNEGATIVE]}
    return _variants(
        dataset, {1: factors[1], 2: factors[2]}, {"robust": {"robust": {"mode": 0}}, "plain": {}}
    )


def uneven_noise(rng: Generator) -> Flawed:
    """Each entry has a known noise level of its own; their logarithms have a deviation of 1."""
    clean = cp(*(factors := _trilinear(rng)))
    levels = clean.std() * rng.lognormal(0, 1, clean.shape)
    dataset = {"data": rng.normal(clean, levels), "model": "cp", "constraints": [NONNEGATIVE]}
    return _variants(dataset, dict(enumerate(factors)), {"weights": {"weights": levels**-2}, "plain": {}})


def single_visits(rng: Generator) -> Flawed:
    """Of 60 patients, half have one visit and the others three to five. Each has 30 features."""
    features, scores = rng.normal(size=(30, 3)), rng.uniform(0.1, 1.5, (60, 3))
    profiles = _profiles(np.where(np.arange(60) % 2, 1, rng.integers(3, 6, 60)), rng)
    data = noisy([own * row @ features.T for own, row in zip(profiles, scores, strict=True)], 0.8, rng)
    dataset = {"data": data, "model": "parafac2", "constraints": [POSITIVE_SCORES]}
    return _variants(dataset, {1: features}, {"all slices": {}, "short ones dropped": {"data": data[::2]}})


def broadening_peaks(rng: Generator) -> Flawed:
    """Three overlapping peaks that each shift, and broaden by up to a factor of two, over 15 runs."""
    spectra, amounts = rng.random((40, 3)) ** 3, rng.uniform(0.2, 1.2, (15, 3))
    profiles = [peaks(60, rng.normal([22, 30, 38], 2), 3 * rng.uniform(1, 2, 3)) for _ in amounts]
    profiles = [own / np.linalg.norm(own, axis=0) for own in profiles]
    dataset = {
        "data": noisy(parafac2(spectra, profiles, amounts), 0.1, rng),
        "model": "parafac2",
        "constraints": [NONNEGATIVE],
    }
    changes = {"soft, 0.001": {"cross_product": {"strength": 1e-3}}, "equal": {}}
    return _variants(dataset, {0: spectra, 1: profiles, 2: amounts}, changes)


def rough_agreement(rng: Generator) -> Flawed:
    """Two instruments whose scores differ by 20%. Their noise is 0.2 and 1, and their weights 1 and 0.1."""
    scores = rng.normal(size=(30, 3))
    truth = {
        name: [own, *rng.normal(size=(2, 8, 3))]
        for name, own in (("x", scores), ("y", noisy(scores, 0.2, rng)))
    }
    datasets = {
        name: {"data": noisy(cp(*truth[name]), noise, rng), "model": "cp", "rank": 3, "weight": weight}
        for name, noise, weight in (("x", 0.2, 1), ("y", 1, 0.1))
    }
    exact = exact_coupling(x=0, y=0)
    couplings = {"soft, 0.1": [exact | {"strength": 0.1}], "exact": [exact], "uncoupled": []}
    specs = {title: {"datasets": datasets, "couplings": own} for title, own in couplings.items()}
    return Flawed(specs, {name: {0: own[0]} for name, own in truth.items()})


def binary_visits(rng: Generator) -> Flawed:
    """Whether each of 40 features was present at each of 6 to 12 visits of 40 patients."""
    features, scores = rng.normal(size=(40, 3)), rng.uniform(1, 8, (40, 3))
    profiles = _profiles(rng.integers(6, 13, 40), rng)
    odds = [own * row @ features.T for own, row in zip(profiles, scores, strict=True)]
    data = [1.0 * (rng.random(own.shape) < expit(own)) for own in odds]
    bernoulli = {
        "loss": {"type": "bernoulli"},
        "constraints": [POSITIVE_SCORES, {"type": "ridge", "strength": 0.1}],
    }
    changes = {
        "bernoulli": bernoulli,
        "frobenius": {},
        "frobenius, of ±1": {"data": [2 * own - 1 for own in data]},
    }
    dataset = {"data": data, "model": "parafac2", "constraints": [POSITIVE_SCORES]}
    return _variants(dataset, {0: profiles, 1: features, 2: scores}, changes)


def counted_visits(rng: Generator) -> Flawed:
    """Counts of 30 features, some common and some rare, at 10 visits of 20 patients."""
    features, scores = rng.lognormal(0, 1.5, (30, 3)), rng.uniform(0.2, 1.5, (20, 3))
    course = rng.random((10, 3)) ** 3
    profiles = [rng.permutation(course) for _ in scores]
    dataset = {
        "data": 1.0 * rng.poisson(parafac2(features, profiles, scores)),
        "model": "parafac2",
        "constraints": [NONNEGATIVE],
    }
    return _variants(
        dataset, {0: features, 1: profiles, 2: scores}, {"kl": {"loss": {"type": "kl"}}, "frobenius": {}}
    )


def uneven_visits(rng: Generator) -> Flawed:
    """Courses that wander like Brownian motion, seen in bursts of daily visits with months between them."""
    days = np.cumsum(np.where(np.arange(40) % 5, 1, 60))
    courses = np.cumsum(rng.normal(size=(40, 3)) * np.sqrt(np.diff(days, prepend=0))[:, None], axis=0)
    factors = [courses - courses.mean(axis=0), *rng.normal(size=(2, 8, 3))]
    dataset = {"data": Dense(noisy(cp(*factors), 1, rng), [list(map(str, days)), None, None]), "model": "cp"}
    smooth, ball = {"type": "smooth", "modes": [0]}, {"type": "l2_ball", "modes": [1, 2]}
    changes = {
        "spaced, 3": {"constraints": [smooth | {"strength": 3, "spacing": "labels"}, ball]},
        "even, 1": {"constraints": [smooth | {"strength": 1}, ball]},
    }
    return _variants(dataset, {0: factors[0]}, changes)


CASES: dict[str, Callable[[Generator], Flawed]] = {
    case.__name__: case
    for case in (
        *(spikes, faulty_samples, uneven_noise, single_visits, broadening_peaks),
        *(rough_agreement, binary_visits, counted_visits, uneven_visits),
    )
}
