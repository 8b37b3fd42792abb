"""The edit that takes scatter out of fluorescence."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from solver.common.arrays import Floats
from solver.common.text import first_few, quoted
from solver.data.edits.building import mapped, ragged_mode_of
from solver.data.edits.context import Context, Outcome, refusal
from solver.data.edits.selection import Flags
from solver.data.groups import row_blocks
from solver.data.tensors import Ragged, Tensor
from solver.data.wavelengths import band_centres, fluorescence_modes
from solver.spec.edits import InnerFilter, Scatter

_ROUNDING = 1e-9


def scatter(edit: Scatter, context: Context) -> Outcome:
    """A band includes its edges."""
    context.require_dense("so cannot have missing entries")
    (em, emission), (ex, excitation) = wavelengths_for(edit, context)
    tensor = mapped(
        context,
        lambda values, at: np.where(_in_scatter(edit, emission[at[em]], excitation[at[ex]]), np.nan, values),
    )
    if edit.fill == "interpolate":
        if isinstance(tensor, Ragged) and 2 in (em, ex):
            raise refusal("in ragged data, the emission and the excitation must be modes 0 and 1", "fill")
        for spectra, own, wavelength in _spectra(tensor, context, em, ex, emission, excitation):
            _fill(spectra, own, wavelength, _in_scatter(edit, own, wavelength))
    widths = ", ".join(f"{width:g}" for width in np.ravel(edit.width))
    summary = (
        f"Took out Rayleigh and Raman scatter of first and second order (±{widths} nm, Raman shift "
        f"{edit.raman_shift:g} 1/cm) and emission (mode {em}) below excitation (mode {ex}); the gaps are "
        f"{'interpolated' if edit.fill == 'interpolate' else 'missing'}."
    )
    return Outcome(tensor, summary)


def wavelengths_for(edit: Scatter | InnerFilter, context: Context) -> list[tuple[int, Floats]]:
    """The emission mode with its wavelengths, and the excitation mode with its own."""
    given = {"emission": edit.emission, "excitation": edit.excitation}
    modes = fluorescence_modes(
        context.axes, *(None if mode is None else context.mode(mode, field) for field, mode in given.items())
    )
    if modes[0] == modes[1]:
        raise refusal(f"the emission and the excitation are both mode {modes[0]}", "excitation")
    found = []
    for field, mode in zip(given, modes, strict=True):
        labels, numbers = context.axes[mode].labels, context.axes[mode].numbers()
        if numbers is None or numbers.min() < 100:
            state = f"the labels {first_few(list(map(quoted, labels)), 3)}" if labels else "no labels"
            remedy = f"name the right mode with '{field}'" + (
                "" if labels else ", or add labels with 'annotate'"
            )
            detail = f"the {field} needs wavelengths in nm, but {context.title(mode)} has {state}; {remedy}"
            raise refusal(detail, field)
        found.append((mode, numbers))
    if found[0][1].max() < found[1][1].max() and found[0][1].min() < found[1][1].min():
        context.warnings.append(
            f"'{edit.type}' took {context.title(modes[0])} as the emission, though it ends first"
        )
    return found


def _in_scatter(edit: Scatter, emission: Floats, excitation: Floats) -> Flags:
    bands = zip(band_centres(excitation, edit.raman_shift), np.broadcast_to(edit.width, 4), strict=True)
    inside = (np.abs(emission - centre) <= width + _ROUNDING for centre, width in bands if width)
    return reduce(np.logical_or, inside, emission < excitation)


def _spectra(
    tensor: Tensor, context: Context, em: int, ex: int, emission: Floats, excitation: Floats
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Writable emission spectra along the last axis, with their wavelengths and their one excitation."""
    planes = (
        [(np.moveaxis(tensor.values[..., None], (ex, em), (0, -1)), emission, excitation)]
        if not isinstance(tensor, Ragged)
        else []
    )
    if isinstance(tensor, Ragged):
        is_emission_ragged = ragged_mode_of(context.axes) == em
        own = np.split(emission if is_emission_ragged else excitation, tensor.slices.offsets[1:-1])
        planes = [
            (matrix.T[:, None], points, excitation)
            if is_emission_ragged
            else (matrix[:, None], emission, points)
            for matrix, points in zip(tensor.slices, own, strict=True)
        ]
    for plane, along, across in planes:
        for spectra, wavelength in zip(plane, across, strict=True):
            for rows in row_blocks(np.broadcast_to(0.0, (len(spectra), spectra[0].size))):
                yield spectra[rows], along, wavelength


def _fill(spectra: Floats, emission: Floats, excitation: Floats, gaps: Flags) -> None:
    """By cubic pieces that cannot overshoot, as Bahram, Bro, Stedmon and Afkhami (2006) do.

    Nothing is emitted at or below the excitation, and a gap at the far end keeps the last value before it.
    """
    from scipy.interpolate import PchipInterpolator

    if not gaps.any():
        return
    rows = spectra.reshape(-1, len(emission)).copy()
    patterns, members = np.unique(np.packbits(~np.isnan(rows), axis=1), axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        known = np.flatnonzero(np.unpackbits(pattern))
        points, firsts = np.unique(emission[known], return_index=True)
        if len(points) and points[-1] > excitation:
            own = np.flatnonzero(members == number)
            values = rows[np.ix_(own, known[firsts])]
            if points[0] > excitation:
                points, values = np.insert(points, 0, excitation), np.insert(values, 0, 0.0, axis=1)
            unit = np.abs(values).max() or 1.0  # Lest a slope overflow.
            curve = PchipInterpolator(points, values / unit, axis=1)
            curves = unit * curve(np.clip(emission[gaps], points[0], points[-1]))
            rows[np.ix_(own, np.flatnonzero(gaps))] = np.where(emission[gaps] < excitation, 0.0, curves)
    spectra[...] = rows.reshape(spectra.shape)
