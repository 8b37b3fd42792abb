"""Small simulations of what coupled factorizations are used for."""

import numpy as np
from numpy.random import Generator

from app.examples.generated import Array, Generated, read_spec
from app.examples.planting import cp, networks, noisy, parafac2, peaks
from solver.common import Floats, unit_columns


def patient_visits(seed: int) -> Generated:
    """Visits × features for each patient, and patients × traits."""
    rng = np.random.default_rng(seed)
    visits, courses, phenotypes, patients = _visits(rng)
    traits = rng.random((12, 3)) ** 2
    return Generated(
        read_spec("patient-visits"),
        {"visits.csv": visits, "demographics.npy": noisy(patients @ traits.T, 0.1, rng)},
        {"visits": [courses, phenotypes, patients], "demographics": [patients, traits]},
    )


def patient_assays(seed: int) -> Generated:
    """Visits × features for each patient, and patients × antigens × receptors."""
    rng = np.random.default_rng(seed)
    visits, courses, phenotypes, patients = _visits(rng)
    antigens, receptors = rng.random((12, 3)) ** 2, rng.random((8, 3)) ** 2
    return Generated(
        read_spec("patient-assays"),
        {"visits.csv": visits, "assays.npy": noisy(cp(patients, antigens, receptors), 0.1, rng)},
        {"visits": [courses, phenotypes, patients], "assays": [patients, antigens, receptors]},
    )


def _visits(rng: Generator) -> tuple[Array, Array, Floats, Floats]:
    """Each patient passes through three stages of their own lengths, and a stage blends the phenotypes."""
    phenotypes, patients = rng.random((25, 3)) ** 3, rng.random((60, 3)) + 0.1
    blend = np.eye(3) + 0.2 * rng.random((3, 3))
    stages = [np.eye(3)[rng.permutation(3).repeat(rng.integers(2, 10, 3))] for _ in patients]
    courses = [unit_columns(stage * rng.uniform(0.5, 1, stage.shape)) @ blend for stage in stages]
    visits = [
        noisy(course * weights @ phenotypes.T, 0.1, rng)
        for course, weights in zip(courses, patients, strict=True)
    ]
    return visits, courses, phenotypes, patients


def chromatography(seed: int) -> Generated:
    """Mass channels × elution times × runs. Three overlapping peaks drift, mostly together."""
    rng = np.random.default_rng(seed)
    spectra, amounts = rng.random((40, 3)) ** 4, rng.random((20, 3)) + 0.2
    centres = np.array([30, 40, 49]) + rng.uniform(-8, 8, (20, 1)) + rng.normal(0, 0.3, (20, 3))
    profiles = [peaks(80, run, np.array([4.0, 5.0, 4.5])) for run in centres]
    return Generated(
        read_spec("chromatography"),
        {"runs.npy": noisy(parafac2(spectra, profiles, amounts), 0.2, rng)},
        {"runs": [spectra, profiles, amounts]},
    )


def evolving_networks(seed: int) -> Generated:
    """Subjects × nodes × time windows, with more noise than signal."""
    rng = np.random.default_rng(seed)
    subjects, strengths = rng.standard_normal((20, 3)), rng.random((25, 3)) + 0.2
    members = [unit_columns(networks(time)) for time in np.linspace(0, 1, 25)]
    return Generated(
        read_spec("evolving-networks"),
        {"activity.npy": noisy(parafac2(subjects, members, strengths), 1.5, rng)},
        {"activity": [subjects, members, strengths]},
    )


def eeg_fmri(seed: int) -> Generated:
    """Seconds × frequencies × electrodes, and scans × voxels. A scan comes every other second."""
    rng = np.random.default_rng(seed)
    sources, electrodes, voxels = (rng.standard_normal((rows, 3)) for rows in (120, 16, 200))
    rhythms = peaks(20, np.array([4.0, 9.0, 14.0]), 2.0)
    delays = np.maximum(np.arange(1, 120, 2)[:, None] - np.arange(120), 0.0)
    response = (delays**5 / 120 - delays**15 / 7.85e12) * np.exp(-delays)  # peaks at 5 s, undershoots at 15
    blood = response @ sources
    return Generated(
        read_spec("eeg-fmri"),
        {
            "eeg.npy": noisy(cp(sources, rhythms, electrodes), 0.3, rng),
            "fmri.npy": noisy(blood @ voxels.T, 0.3, rng),
            "convolution.npy": response,
        },
        {"eeg": [sources, rhythms, electrodes], "fmri": [blood, voxels]},
    )


def image_fusion(seed: int) -> Generated:
    """One scene of 48 × 40 pixels × 60 bands, seen with a quarter of the resolution, and with 6 bands."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.random((48, 4)) ** 3, rng.random((40, 4)) ** 3
    spectra = peaks(60, np.array([8, 22, 37, 52]) + rng.uniform(-3, 3, 4), rng.uniform(5, 10, 4)) + 0.05
    blur_rows, blur_columns, bands = _downsampling(48, 4), _downsampling(40, 4), _downsampling(60, 10)
    hyper, multi = [blur_rows @ rows, blur_columns @ columns, spectra], [rows, columns, bands @ spectra]
    return Generated(
        read_spec("image-fusion"),
        {
            "hyper.npy": noisy(cp(*hyper), 0.05, rng),
            "multi.npy": noisy(cp(*multi), 0.05, rng),
            "blur-rows.npy": blur_rows,
            "blur-columns.npy": blur_columns,
            "bands.npy": bands,
        },
        {"hyper": [*hyper], "multi": [*multi]},
    )


def shared_components(seed: int) -> Generated:
    """Four compounds in 40 samples. Both instruments see the first two, and each sees one more."""
    rng = np.random.default_rng(seed)
    amounts, emission, excitation, masses = (
        unit_columns(rng.standard_normal((rows, 4))) for rows in (40, 30, 20, 50)
    )
    glowing, ionised = [0, 1, 2], [0, 1, 3]
    fluorescence = [amounts[:, glowing], emission[:, glowing], excitation[:, glowing]]
    spectra = [amounts[:, ionised], masses[:, ionised]]
    return Generated(
        read_spec("shared-components"),
        {"fluorescence.npy": noisy(cp(*fluorescence), 0.1, rng), "masses.npy": noisy(cp(*spectra), 0.1, rng)},
        {"fluorescence": [*fluorescence]},
    )


def _downsampling(length: int, ratio: int) -> Floats:
    """Each row is a Gaussian average around one of every `ratio` places."""
    weights = peaks(length, np.arange((ratio - 1) / 2, length, ratio), ratio / 2)
    return (weights / weights.sum(axis=0)).T
