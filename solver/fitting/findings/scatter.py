"""Whether fluorescence still has its scatter, in the data or as a component."""

from collections.abc import Iterator

import numpy as np

from solver.common.arrays import Floats
from solver.common.text import first_few
from solver.data.axes import axes_of
from solver.data.tensors import Dense
from solver.data.totals import Cells
from solver.data.wavelengths import BANDS, band_centres, fluorescence_modes, optical_modes
from solver.fitting.problem import Problem
from solver.results.factorization import DatasetFactors
from solver.results.findings import Finding, finding, setting
from solver.results.reconstruction import matrix_of
from solver.spec.edits import Scatter

_USUAL = Scatter(type="scatter")
_CORE, _FLANK = 8.0, 16.0
"""In nm from a band's centre: how far its crest may lie, and where it has ended."""
_LEAST_EXCITATIONS, _LEAST_SPAN = 3, 20.0
_LEAST_SHARE = 1e-5
"""Of the mean matrix's sum of squares. Fainter ridges leave the components as they are."""
_NARROW = 0.85
"""The share of a loading's squares within 10 nm of its peak. A fluorophore's band is wider than that."""


def about_scatter(problem: Problem, name: str, fitted: DatasetFactors) -> Iterator[Finding]:
    """For dense data with two modes of wavelengths."""
    tensor = problem.tensor_of(name)
    if not isinstance(tensor, Dense) or len(optical := optical_modes(axes := axes_of(tensor))) < 2:
        return
    em, ex = fluorescence_modes(axes)
    if em not in optical or ex not in optical:
        return
    emission, excitation = optical[em], optical[ex]
    codes = {em: len(excitation) * np.arange(len(emission)), ex: np.arange(len(excitation))}
    plane = Cells(tensor, codes, emission.size * excitation.size).means.reshape(len(emission), -1)
    centres = band_centres(excitation, _USUAL.raman_shift)
    # A faint ridge on the slope of a fluorophore shows only in what the model leaves.
    planes = [plane] if fitted.roles or fitted.preprocessing else [plane, plane - _mean_model(fitted, em, ex)]
    least = _LEAST_SHARE * np.nansum(plane**2)
    ridges = [
        band
        for band, own in zip(BANDS, centres, strict=True)
        if any(_ridge_squares(each, emission, excitation, own) > least for each in planes)
    ]
    components = list(_scatter_components(fitted, em, ex, emission, excitation, plane))
    if not ridges and not components:
        return
    signs = [f"the data has a narrow crest along these lines: {', '.join(ridges)}"] * bool(ridges)
    signs += [f"these components are narrow peaks on such a line: {first_few(components)}"] * bool(components)
    message = (
        f"These look like scatter ridges in '{name}': {', and '.join(signs)}. Scatter is no fluorescence, "
        "and it takes up components or bends them. Take it out with a 'scatter' edit."
    )
    edit = {"type": "scatter", "emission": em, "excitation": ex}
    yield finding("scatter", "warning", name, message, setting("datasets", name, "edits", "-", to=edit))


def _mean_model(fitted: DatasetFactors, em: int, ex: int) -> Floats:
    factors = list(map(matrix_of, fitted.factors))
    means = [factor.mean(axis=0) for mode, factor in enumerate(factors) if mode not in (em, ex)]
    return fitted.scale * factors[em] * np.prod(means, axis=0) @ factors[ex].T


def _ridge_squares(plane: Floats, emission: Floats, excitation: Floats, centres: Floats) -> float:
    """0 unless at most excitations the emission peaks on the line. A fluorophore does so at only a few."""
    tested, crests = 0, {}
    for spectrum, wavelength, centre in zip(plane.T, excitation, centres, strict=True):
        offsets = np.where(np.isnan(spectrum), np.nan, emission - centre)
        core = np.abs(offsets) <= _CORE
        sides = [np.where(sign * offsets >= _FLANK, sign * offsets, np.inf) for sign in (-1, 1)]
        flanks = [spectrum[side.argmin()] for side in sides if side.min() <= 3 * _FLANK]
        if core.any() and flanks:
            tested += 1
            crest, base = spectrum[core].max(), np.mean(flanks)
            if crest >= np.nanmax(spectrum[np.abs(offsets) < _FLANK]) and crest > 1.5 * np.abs(flanks).max():
                crests[wavelength] = crest - base
    if len(crests) < max(_LEAST_EXCITATIONS, tested / 2) or np.ptp(list(crests)) < _LEAST_SPAN:
        return 0.0
    heights = np.array(list(crests.values()))
    roughness = np.abs(np.diff(plane, axis=0))
    # Noise has crests too, but they do not tower above the steps between neighbours.
    is_clear = np.median(heights) > 5 * np.median(roughness[~np.isnan(roughness)].tolist() or [0])
    return float(heights @ heights) if is_clear else 0.0


def _scatter_components(
    fitted: DatasetFactors, em: int, ex: int, emission: Floats, excitation: Floats, plane: Floats
) -> Iterator[int]:
    if fitted.roles and fitted.roles.varying in (em, ex):
        return
    for component in np.flatnonzero(~fitted.collapsed).tolist():
        row, column = (
            _narrow_peak(matrix_of(fitted.factors[mode])[:, component], points)
            for mode, points in ((em, emission), (ex, excitation))
        )
        if row is not None and column is not None and not np.isnan(plane[row, column]):
            centres = np.array(band_centres(excitation[column], _USUAL.raman_shift))
            if np.abs(centres - emission[row]).min() <= _CORE:
                yield component


def _narrow_peak(loading: Floats, points: Floats) -> int | None:
    """On a coarse grid every peak would be narrow, so it must have neighbours nearby."""
    peak = int(np.abs(loading).argmax())
    distances = np.abs(points - points[peak])
    is_narrow = (loading[distances < 10] ** 2).sum() > _NARROW * loading @ loading
    return peak if is_narrow and np.partition(distances, 1)[1] <= 10 else None
