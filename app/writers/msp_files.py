"""Mass spectra in NIST's MSP text, for a library search."""

from collections.abc import Iterator

import numpy as np

from app.writers.exchange import Exported
from app.writers.names import one_line
from solver.interpretation import amounts, axes_of_factors, mass_spectra, names_time

_BASE_PEAK = 999


def content(exported: Exported) -> bytes:
    """A record for each component that has any peak."""
    spectra = mass_spectra(exported.name, exported.fitted, exported.sample_mode)
    lines = []
    for component, (loadings, facts) in enumerate(zip(spectra.loadings.T, _facts(exported), strict=True)):
        if not loadings.any():
            continue
        intensities = (_BASE_PEAK * loadings / loadings.max()).round(2)
        peaks = np.column_stack([spectra.positions, intensities])[intensities > 0]
        lines += [
            f"Name: {one_line(exported.name)} component_{component}",
            *facts,
            f"Num Peaks: {len(peaks)}",
        ]
        lines += [*(f"{mass:.10g} {intensity:g}" for mass, intensity in peaks), ""]
    return "".join(f"{line}\r\n" for line in lines).encode()  # NIST's own programs run on Windows.


def _facts(exported: Exported) -> Iterator[list[str]]:
    """For each component, the lines between its name and its peaks."""
    fitted = exported.fitted
    found = amounts(exported.name, fitted, exported.spec, exported.given_mode)
    axis = axes_of_factors(fitted)[found.position_mode]
    is_timed = (names_time(axis) or (fitted.roles and not axis.name)) and axis.numbers() is not None
    (peaks,) = (own for own in found.peaks if own.mode == found.position_mode)
    for component, time in enumerate(peaks.positions):
        comment = f"Comments: Resolved by cmtf with a {fitted.model} model of rank {len(peaks.positions)}"
        comment += f", of whose data it makes {fitted.shares[component]:.3g}%" if fitted.shares else ""
        yield [f"RetentionTime: {time:.10g}", comment] if is_timed and time is not None else [comment]
