"""A planted interval of GC-MS runs, whose peaks overlap and drift."""

from typing import NamedTuple

import numpy as np

from tests.support.edits import bell

MASSES = np.arange(40, 70)


class Interval(NamedTuple):
    document: dict
    """For an upload: ragged scans × masses × runs."""
    spectra: np.ndarray
    areas: np.ndarray
    apexes: np.ndarray


def interval(runs=10, seed=0, noise=0.002):
    """The same three compounds for every seed, scanned twice a second. Areas are summed counts."""
    compounds, rng = np.random.default_rng(1), np.random.default_rng(seed)
    spectra = compounds.random((len(MASSES), 3)) ** 4
    spectra /= spectra.sum(axis=0)
    areas = 1e6 * rng.uniform(0.3, 2, (runs, 3))
    apexes = np.array([610.0, 613.5, 617.0]) + rng.uniform(-1.5, 1.5, (runs, 1))
    times = [600 + 0.5 * np.arange(length) for length in rng.integers(54, 60, runs)]
    slices = []
    for scans, area, apex in zip(times, areas, apexes, strict=True):
        profiles = bell(scans[:, None], apex, 1.5)
        clean = profiles / profiles.sum(axis=0) * area @ spectra.T
        slices.append(clean + noise * clean.max() * rng.normal(size=clean.shape))
    document = {
        "slices": [own.tolist() for own in slices],
        "labels": [[own.tolist() for own in times], MASSES.tolist(), [f"run{seed}-{k}" for k in range(runs)]],
        "mode_names": ["Retention time (s)", "m/z", None],
        "metadata": [None, None, {"first": (areas[:, 0] / 4e5).tolist()}],
    }
    return Interval(document, spectra, areas, apexes)
