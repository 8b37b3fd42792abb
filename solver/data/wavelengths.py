"""The emission and excitation modes of fluorescence, and where its scatter lies."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from solver.common.arrays import Floats
from solver.data.axes import Axis

BANDS = ("Rayleigh", "Raman", "second-order Rayleigh", "second-order Raman")
_OPTICAL = 150, 2600
"""What spectrometers for ultraviolet, visible and near-infrared light reach, in nm."""
_EMISSION = re.compile(r"emission|(?<![a-z])em(?![a-z])", re.IGNORECASE)
_EXCITATION = re.compile(r"excitation|(?<![a-z])exc?(?![a-z])", re.IGNORECASE)


def are_optical(numbers: Floats | None) -> bool:
    """Whether these could be several wavelengths of light."""
    return numbers is not None and bool(_OPTICAL[0] <= numbers.min() < numbers.max() <= _OPTICAL[1])


def optical_modes(axes: Sequence[Axis]) -> dict[int, Floats]:
    """The modes whose labels could be, with those numbers."""
    numbers = {mode: axis.numbers() for mode, axis in enumerate(axes)}
    return {mode: own for mode, own in numbers.items() if own is not None and are_optical(own)}


def fluorescence_modes(
    axes: Sequence[Axis], emission: int | None = None, excitation: int | None = None
) -> tuple[int, int]:
    """The emission and the excitation mode: as given, or by their names, or by their wavelengths.

    Of two modes of wavelengths, the emission reaches further. Failing all that, they are 0 and 1.
    """
    if emission is None:
        emission = _named(axes, _EMISSION, _EXCITATION, excitation)
    if excitation is None:
        excitation = _named(axes, _EXCITATION, _EMISSION, emission)
    optical = optical_modes(axes)
    if len(optical) > 2:  # Samples may be numbered like wavelengths, but seldom reach the others' ends.
        optical = {
            mode: optical[mode] for mode in sorted(sorted(optical, key=lambda m: -np.ptp(optical[m]))[:2])
        }
    free = [mode for mode in optical if mode not in (emission, excitation)]
    if len(free) == 2 and optical[free[1]].max() > optical[free[0]].max():
        free.reverse()
    if emission is None:
        emission = free.pop(0) if len(free) > (excitation is None) else int(excitation == 0)
    if excitation is None:
        excitation = next((mode for mode in free if mode != emission), int(emission != 1))
    return emission, excitation


def are_stacked_landscapes(labels: Sequence[Any], names: Sequence[str | None] | None) -> bool:
    """Whether data is fluorescence as files give it, with a matrix for each sample along mode 2."""
    if len(labels) != 3 or not all(own and isinstance(own[0], str) for own in labels[:2]):
        return False
    axes = [
        Axis(len(own), own, name=name) for own, name in zip(labels[:2], names or [None] * 2, strict=False)
    ]
    if len(optical := optical_modes(axes)) < 2:
        return False
    em, ex = fluorescence_modes(axes)
    # Samples may be numbered like wavelengths, so unless a name says so, the two must look the part.
    is_usual = em == 0 and optical[ex].min() <= optical[em].min() <= optical[ex].max() + 50
    return is_usual or _named(axes, _EMISSION, _EXCITATION, None) is not None


def band_centres(excitation: Floats, raman_shift: float) -> list[Floats]:
    """The emission wavelength of each of the `BANDS`, for a shift in 1/cm."""
    with np.errstate(divide="ignore"):
        raman = 1 / np.maximum(1 / excitation - raman_shift * 1e-7, 0)
    return [excitation, raman, 2 * excitation, 2 * raman]


def _named(
    axes: Sequence[Axis], word: re.Pattern[str], other: re.Pattern[str], taken: int | None
) -> int | None:
    names = {mode: axis.name or "" for mode, axis in enumerate(axes) if mode != taken}
    return next((mode for mode, name in names.items() if word.search(name) and not other.search(name)), None)
