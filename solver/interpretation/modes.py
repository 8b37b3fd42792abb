"""What the modes of a fitted dataset measure, as far as their names and labels tell."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

from solver.common.arrays import Slices
from solver.data.axes import Axis
from solver.data.tensors import annotations_of
from solver.data.wavelengths import fluorescence_modes, optical_modes
from solver.results.factorization import DatasetFactors

_TIME = re.compile(r"time|retention|elution|(?<![a-z])(rt|scans?)(?![a-z])", re.IGNORECASE)
_MASS = re.compile(r"(?<![a-z])(m[/_ ]?z|mass(es)?)(?![a-z])", re.IGNORECASE)
_LIGHT = re.compile(r"emission|excitation|wavelength|(?<![a-z])(em|exc?|nm)(?![a-z])", re.IGNORECASE)
_OTHER = re.compile(r"wavenumber|frequency|ppm|variable|feature|sensor|(?<![a-z])(genes?|tax(a|on))\b", re.I)


def axes_of_factors(fitted: DatasetFactors) -> list[Axis]:
    """For each mode, an index for each row of its factor. A varying mode's slices lie end to end."""
    known, axes = annotations_of(fitted), []
    modes: Any = zip(fitted.factors, fitted.labels, known["metadata"], known["mode_names"], strict=True)
    for factor, labels, columns, name in modes:
        if isinstance(factor, Slices):
            joined = {column: _end_to_end(own, factor) for column, own in (columns or {}).items()}
            labels = labels and _end_to_end(labels, factor)
            axes.append(Axis(len(factor.packed), labels, joined, name, factor.lengths))
        else:
            axes.append(Axis(len(factor), labels, columns or {}, name))
    return axes


def _end_to_end(values: list[Any], factor: Slices) -> list[Any]:
    """Slices of one length share one list."""
    return list(chain.from_iterable(values)) if isinstance(values[0], list) else values * len(factor)


def names_time(axis: Axis) -> bool:
    """Whether a mode is named like the time of a chromatogram or a process."""
    return bool(_TIME.search(axis.name or ""))


def names_mass(axis: Axis) -> bool:
    """Whether a mode is named like the masses of a spectrum."""
    return bool(_MASS.search(axis.name or ""))


def names_measurement(axis: Axis) -> bool:
    """Whether a mode is named like something along which each sample is measured."""
    return any(words.search(axis.name or "") for words in (_TIME, _MASS, _LIGHT, _OTHER))


def landscape_modes(axes: Sequence[Axis]) -> tuple[int, int] | None:
    """The emission and the excitation mode, if two modes are labelled and not named unlike wavelengths."""
    possible = [
        axis if not names_measurement(axis) or _LIGHT.search(axis.name or "") else Axis(axis.size)
        for axis in axes
    ]
    optical = optical_modes(possible)
    modes = fluorescence_modes(possible) if len(optical) > 1 else None
    return modes if modes and set(modes) <= set(optical) else None
