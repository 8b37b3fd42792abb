"""ANDI, also called AIA: ASTM E2077 for mass spectra, and E1947 for a detector with one channel."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from scipy.io import netcdf_file

from app.readers.chromatography.spectra import TIME, binned
from app.readers.errors import ReadError, decoding
from app.readers.hdf5 import member, open_hdf5, read_whole
from app.readers.labels import label, labels_from
from app.readers.netcdf import Attributes, unpacked
from app.readers.reading import Context, Reading
from solver.common import Floats
from solver.data import Dense

MARKS = ("mass_values", "ordinate_values")
"""The variables by which the two kinds of file are known."""


class _Run(NamedTuple):
    attributes: Attributes
    find: Callable[[str], tuple[Any, Attributes] | None]
    """A variable's values and attributes."""

    def numbers(self, name: str, default: Any = None) -> Floats:
        if (found := self.find(name)) is None and default is None:
            raise ReadError(f"the ANDI file lacks `{name}`; to read it as plain NetCDF, set `variable`")
        return np.asarray(default) if found is None else unpacked(np.ravel(found[0]), found[1])


def read_andi(path: Path, context: Context) -> Reading:
    """Scans × m/z, or times × one channel."""
    with _opened(path, context) as run:
        return _spectra(run, context) if run.find("mass_values") else _trace(run, context)


@contextmanager
def _opened(path: Path, context: Context) -> Iterator[_Run]:
    if h5py.is_hdf5(path):
        with open_hdf5(path, "ANDI") as file:

            def find(name: str) -> tuple[Any, Attributes] | None:
                node = member(file, name)
                return None if node is None else (read_whole(node, context.budget), node.attrs)

            yield _Run(file.attrs, find)
    else:
        with decoding("ANDI"), netcdf_file(path, mmap=False) as classic:
            found = {name: (own.data, own._attributes) for name, own in classic.variables.items()}
            yield _Run(classic._attributes, found.get)


def _spectra(run: _Run, context: Context) -> Reading:
    masses, intensities = run.numbers("mass_values"), run.numbers("intensity_values")
    times, starts = run.numbers("scan_acquisition_time"), run.numbers("scan_index").astype(np.int64)
    counts = run.numbers("point_count", np.diff(starts, append=len(masses))).astype(np.int64)
    if not len(times) == len(starts) == len(counts) or len(masses) != len(intensities):
        raise ReadError("the ANDI file is damaged: its lists of scans or of peaks differ in length")
    # A scan without peaks may have any index.
    outside = (counts < 0) | ((counts > 0) & ((starts < 0) | (starts + counts > len(masses))))
    if outside.any() or counts.sum() > len(masses):
        raise ReadError(
            f"the ANDI file is damaged or cut short: it lacks peaks of scan {outside.argmax() + 1}"
        )
    shifts = starts - (np.cumsum(counts) - counts)
    peaks = (
        np.repeat(shifts, counts) + np.arange(counts.sum())
        if shifts[counts > 0].any()
        else slice(counts.sum())
    )
    return binned(times.round(6), counts, masses[peaks], intensities[peaks], "andi", context)


def _trace(run: _Run, context: Context) -> Reading:
    context.refuse(["mz_step"], "a run without mass spectra")
    signal = run.numbers("ordinate_values")
    context.budget.allocate([len(signal)])
    if run.find("raw_data_retention"):
        times = run.numbers("raw_data_retention")
    else:
        # Through their labels, so that 0.4 in 32 bits stays 0.4.
        start, step = (
            float(label(np.float32(value[0])))
            for value in (run.numbers("actual_delay_time", [0]), run.numbers("actual_sampling_interval"))
        )
        times = start + step * np.arange(len(signal))
    if not signal.size or len(times) != len(signal):
        raise ReadError(f"the ANDI file has {len(signal)} values for {len(times)} times")
    in_minutes = label(run.attributes.get("retention_unit", "")).lower().startswith("min")
    channel = label(run.attributes.get("detector_name", "")) or "Intensity"
    labels: list[Any] = [labels_from((times * (60 if in_minutes else 1)).round(6)), [channel]]
    return Reading(Dense(signal[:, None], labels, mode_names=[TIME, "Channel"]), "andi")
