"""The components as the spectra that libraries hold: of fluorescence, and of masses."""

from typing import NamedTuple

import numpy as np

from solver.common.arrays import Floats, Slices
from solver.common.errors import DataError
from solver.data.axes import Axis
from solver.interpretation.modes import axes_of_factors, landscape_modes, names_mass
from solver.interpretation.units import in_data_units
from solver.results.factorization import DatasetFactors


class Spectra(NamedTuple):
    """One for each component, with any scaling undone and its largest value positive."""

    mode: int
    positions: Floats
    """Wavelengths or masses, ascending."""
    loadings: Floats


def fluorescence_spectra(name: str, fitted: DatasetFactors) -> tuple[Spectra, Spectra]:
    """Of excitation and emission. Raises `DataError` if dataset `name` has none."""
    axes = axes_of_factors(fitted)
    if fitted.model != "cp":
        raise DataError(
            f"'{name}' has a {fitted.model} model, but only CP gives each component one excitation and one "
            "emission spectrum"
        )
    if (modes := landscape_modes(axes)) is None:
        raise DataError(
            f"'{name}' has no two modes that are labelled with emission and excitation wavelengths; upload "
            "it with them, for a .mat or .npz file by naming their variables in `label_variables`"
        )
    emission, excitation = (_spectra(name, fitted, axes[mode], mode) for mode in modes)
    return excitation, emission


def mass_spectra(name: str, fitted: DatasetFactors, sample_mode: int) -> Spectra:
    """Raises `DataError` if dataset `name` has none."""
    axes = axes_of_factors(fitted)
    named = [mode for mode, axis in enumerate(axes) if names_mass(axis)]
    # Masses that no name points out are told from times and wavelengths by being whole numbers.
    likely = [
        mode
        for mode, axis in enumerate(axes)
        if mode != sample_mode and axis.lengths is None and not axis.name and _could_be_masses(axis)
    ]
    modes = named or ([] if landscape_modes(axes) else likely)
    if len(modes) != 1:
        raise DataError(
            f"'{name}' has no one mode of masses; label it with them, and name it m/z with `mode_names`"
        )
    return _spectra(name, fitted, axes[modes[0]], modes[0])


def _could_be_masses(axis: Axis) -> bool:
    numbers = axis.numbers()
    return numbers is not None and numbers.min() >= 10 and not (numbers % 1).any()


def _spectra(name: str, fitted: DatasetFactors, axis: Axis, mode: int) -> Spectra:
    loadings, positions, title = in_data_units(name, fitted).factors[mode], axis.numbers(), axis.title(mode)
    if isinstance(loadings, Slices):
        raise DataError(f"{title} of '{name}' is the varying one, so a component has no one spectrum")
    if positions is None or positions.min() <= 0 or len(set(positions)) < len(positions):
        raise DataError(f"the labels of {title} of '{name}' must be positive numbers that all differ")
    if any((step.type, step.mode) == ("center", mode) for step in fitted.preprocessing):
        raise DataError(f"'{name}' was centred across {title}, so its loadings are no longer spectra")
    order = np.argsort(positions)
    signs = np.where(loadings.max(axis=0) < -loadings.min(axis=0), -1.0, 1.0)
    return Spectra(mode, positions[order], loadings[order] * signs + 0.0)
