"""The edits that correct fluorescence by other measurements: its absorbance, and a blank's Raman peak."""

from dataclasses import replace

import numpy as np

from solver.common.arrays import Floats, Indices
from solver.common.text import first_few, quoted
from solver.data.axes import Axis, axes_of
from solver.data.edits.alignment import Aligned, Aligner, Pairing, pairings_text
from solver.data.edits.arithmetic import combined, other_tensor
from solver.data.edits.building import mapped
from solver.data.edits.context import Context, Outcome, refusal
from solver.data.edits.scatter import wavelengths_for
from solver.data.tensors import Dense, Ragged
from solver.data.wavelengths import are_optical, fluorescence_modes, optical_modes
from solver.spec.edits import InnerFilter, RamanUnits

_MOST_ABSORBANCE = 1.5
"""Beyond this the correction is no longer accurate (Kothawala and others, 2013)."""


def inner_filter(edit: InnerFilter, context: Context) -> Outcome:
    """Absorbance is interpolated along straight lines, and never extrapolated."""
    modes = dict(wavelengths_for(edit, context))
    points, spectra, axes = _spectra(other_tensor(edit.absorbance, context))
    among = [mode for mode in range(len(context.axes)) if mode not in modes]
    numbers = np.arange(spectra.shape[1], dtype=np.float64).reshape([axis.size for axis in axes])
    # The wavelengths keep a mode, so that messages count the others as the user does.
    samples = Aligner(context, "absorbance", edit.match).align(numbers[None], [Axis(1), *axes], among)
    used = np.unique(samples.values[np.ix_(*(np.unique(own.sources) for own in samples.pairings))]).astype(
        int
    )
    if not samples.pairings and any(context.axes[mode].size > 1 for mode in among):
        context.warnings.append("'absorbance' has a single spectrum, which was used for every sample")
    halves = []
    for mode, wavelengths in modes.items():
        distinct, sources = np.unique(wavelengths, return_inverse=True)
        table = context.workspace.zeros([len(distinct), spectra.shape[1]])
        for number in used:
            name = _sample_name(axes, number)
            table[:, number] = _absorbance_at(distinct, points[:, number], spectra[:, number], name)
        table /= 2 * edit.path_length
        halves.append(
            Aligned(table.reshape(-1, *samples.values.shape), [Pairing(mode, sources), *samples.pairings])
        )
    highest = 2 * np.max(halves[0].values.max(axis=0) + halves[1].values.max(axis=0))
    if highest > 100:
        raise refusal(f"A(ex) + A(em) reaches {highest:.3g}, so these are other units", "absorbance")
    if highest > _MOST_ABSORBANCE:
        context.warnings.append(
            f"A(ex) + A(em) reaches {highest:.3g}; above {_MOST_ABSORBANCE} the inner filter correction is "
            "inaccurate, and the sample should be diluted"
        )
    tensor = mapped(context, lambda values, at: values * 10 ** (halves[0].at(at) + halves[1].at(at)))
    summary = (
        f"Corrected the inner filter effect by factors of up to {10 ** (highest / 2):.3g}, from absorbance "
        f"in a cell of {edit.path_length:g} cm{pairings_text(samples.pairings, context)}."
    )
    return Outcome(tensor, summary, samples.modes)


def raman_units(edit: RamanUnits, context: Context) -> Outcome:
    """The area under straight lines between the blank's points, from one end of the range to the other."""
    blank = other_tensor(edit.blank, context)
    areas, axes = _raman_areas(edit, blank)
    of_data = fluorescence_modes(context.axes) if len(optical_modes(context.axes)) > 1 else ()
    among = [mode for mode in range(len(context.axes)) if mode not in of_data]
    operand = Aligner(context, "blank", edit.match).align(areas, axes, among)
    numbers = np.arange(areas.size).reshape(operand.values.shape)
    used = np.ravel(numbers[np.ix_(*(np.unique(own.sources) for own in operand.pairings))])
    for number in used[~(areas.ravel()[used] > 0)]:
        area = areas.ravel()[number]
        state = (
            "has missing values; give the blank with its scatter"
            if area != area
            else f"has the area {area:g}"
        )
        raise refusal(f"the Raman peak of the blank{_sample_name(axes, number)} {state}", "blank")
    found = first_few([f"{area:.6g}" for area in areas.ravel()[used]], 4)
    summary = (
        f"Divided by the area of the blank's Raman peak at excitation {edit.excitation:g} nm and emission "
        f"{edit.emission[0]:g} to {edit.emission[1]:g} nm ({found})"
        f"{pairings_text(operand.pairings, context)}."
    )
    return Outcome(combined(context, np.divide, operand, "blank"), summary, operand.modes)


def _spectra(tensor: Dense | Ragged) -> tuple[Floats, Floats, list[Axis]]:
    """Wavelengths and absorbances, each with a column for each spectrum, and the axes that count those."""
    axes, values = axes_of(tensor), tensor.values
    optical = optical_modes(axes)
    mode = max(optical, key=lambda own: np.ptp(optical[own]), default=0)
    points: Floats | None = optical.get(mode)
    if isinstance(tensor, Ragged):
        mode, along = tensor.ragged_mode, axes[tensor.ragged_mode]
        values = np.full((tensor.slice_lengths.max(), values.shape[1] + 1, axes[2].size), np.nan)
        values[along.positions, :, along.slice_numbers] = np.c_[
            optical.get(mode, np.zeros(along.size)), tensor.values
        ]
        points, values = values[:, :1] if mode in optical else None, values[:, 1:]
    else:
        values = np.moveaxis(values, mode, 0)
        points = None if points is None else points.reshape(-1, *[1] * (values.ndim - 1))
    del axes[mode]
    if points is None:  # As in a file of two columns without a header.
        points, values, axes[0] = values[:, :1], values[:, 1:], axes[0].at(np.arange(1, axes[0].size))
        if not values.size or np.isnan(points).all() or not are_optical(points[~np.isnan(points)]):
            raise refusal(
                "'absorbance' needs wavelengths in nm, as labels or in its first column", "absorbance"
            )
    return (
        np.broadcast_to(points, values.shape).reshape(len(values), -1),
        values.reshape(len(values), -1),
        axes,
    )


def _absorbance_at(wanted: Floats, points: Floats, spectrum: Floats, name: str) -> Floats:
    known = np.flatnonzero(~np.isnan(points + spectrum))
    known = known[np.argsort(points[known])]
    if not len(known):
        raise refusal(f"the absorbance{name} has only missing values", "absorbance")
    low, high = points[known[[0, -1]]]
    if wanted[0] < low or wanted[-1] > high:
        detail = f"the absorbance{name} runs from {low:g} to {high:g} nm, but the data needs it at"
        beyond = wanted[0] if wanted[0] < low else wanted[-1]
        raise refusal(f"{detail} {beyond:g} nm; 'keep' a range of wavelengths within it first", "absorbance")
    return np.interp(wanted, points[known], spectrum[known])


def _sample_name(axes: list[Axis], number: int) -> str:
    places = zip(axes, np.unravel_index(number, [axis.size for axis in axes]), strict=True)
    names = [
        quoted(axis.labels[at]) if axis.labels else f"index {at}" for axis, at in places if axis.size > 1
    ]
    return f" of {', '.join(names)}" if names else ""


def _raman_areas(edit: RamanUnits, blank: Dense | Ragged) -> tuple[Floats, list[Axis]]:
    """With size 1 where the blank has wavelengths. A blank with only one such mode is a Raman scan."""
    axes, areas = axes_of(blank), blank.values
    optical = optical_modes(axes)
    modes = fluorescence_modes(axes) if len(optical) > 1 else tuple(optical)
    if isinstance(blank, Ragged) or not modes or not optical.keys() >= set(modes):
        raise refusal(
            "'blank' needs wavelengths in nm as its labels, the same for all of its slices", "blank"
        )
    spans = {"emission": edit.emission, "excitation": [edit.excitation] * 2}
    for mode, (field, (low, high)) in zip(modes, spans.items(), strict=False):
        points = optical[mode]
        if low < points.min() or high > points.max():
            detail = (
                f"the blank's {field} runs from {points.min():g} to {points.max():g} nm, which leaves out"
            )
            raise refusal(f"{detail} {low if low < points.min() else high:g} nm", field)
        indices, weights = _weights(points, low, high)
        areas = np.expand_dims(np.tensordot(areas.take(indices, mode), weights, (mode, 0)), mode)
        axes[mode] = replace(axes[mode], size=1, labels=None, columns={})
    return areas, axes


def _weights(points: Floats, low: float, high: float) -> tuple[Indices, Floats]:
    """The indices and weights that give the area from low to high; if those are equal, the height there."""
    points, indices = np.unique(points, return_index=True)
    knots = np.unique([low, *points[(low < points) & (points < high)], high])
    spans = np.convolve(np.diff(knots), [0.5, 0.5]) if high > low else np.ones(1)
    left = np.minimum(np.searchsorted(points, knots, side="right") - 1, len(points) - 2)
    onward = (knots - points[left]) / (points[left + 1] - points[left])
    weights = np.bincount(np.r_[left, left + 1], np.r_[spans * (1 - onward), spans * onward], len(points))
    return indices[weights > 0], weights[weights > 0].astype(np.float64)
