"""Mass spectra as a matrix of scans × bins of m/z, and several runs on one such axis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.readers.axes import arranged
from app.readers.errors import LimitError, ReadError
from app.readers.labels import labels_from
from app.readers.reading import Context, Reading
from solver.common import Floats, Indices
from solver.data import Dense, labels_of

TIME = "Retention time (s)"


class MassRun(Reading):
    """A run of mass spectra. Where it has no peak its intensity is zero, and not missing."""


def binned(
    times: Floats, counts: Indices, masses: Floats, intensities: Floats, format: str, context: Context
) -> MassRun:
    """`counts` are the peaks in each scan. Each peak is added to the nearest multiple of `mz_step`."""
    step, scans = context.options.mz_step, np.repeat(np.arange(len(times)), counts)
    if not (valid := np.isfinite(masses) & ~np.isnan(intensities)).all():
        scans, masses, intensities = scans[valid], masses[valid], intensities[valid]
    if not masses.size:
        raise ReadError("the run has no peaks in any of its scans")
    bins = np.floor(masses / step + 0.5)
    first, width = int(bins.min()), int(bins.max() - bins.min()) + 1
    _allocate(len(times), width, context)
    values: Any = np.bincount(
        scans * width + (bins - first).astype(np.int64), intensities, len(times) * width
    )
    labels: list[Any] = [labels_from(times), _mass_labels(first, width, step)]
    return MassRun(
        Dense(values.reshape(-1, width), labels, mode_names=[TIME, "m/z"]),
        format,
        understood={"mz_step": f"{step:g}"},
    )


def on_one_mass_axis(runs: Sequence[Reading], context: Context) -> list[Reading]:
    """The runs, each with every bin from the lowest mass of any to the highest."""
    step, tensors = context.options.mz_step, [run.tensor for run in runs if isinstance(run.tensor, Dense)]
    axes: list[Any] = [labels_of(tensor)[1] for tensor in tensors]
    ends = [round(float(axis[end]) / step) for axis in axes for end in (0, -1)]
    width = max(ends) - min(ends) + 1
    for tensor in tensors:
        _allocate(len(tensor.values), width - tensor.values.shape[1], context)
    labels = _mass_labels(min(ends), width, step)
    return [
        replace(run, tensor=arranged(tensor, 1, labels, absent=0))
        for run, tensor in zip(runs, tensors, strict=True)
    ]


def _mass_labels(first: int, count: int, step: float) -> list[str]:
    return labels_from(((first + np.arange(count)) * step).round(9))


def _allocate(scans: int, bins: int, context: Context) -> None:
    try:
        context.budget.allocate([scans, bins])
    except LimitError as error:
        raise LimitError(f"{error}; a larger `mz_step` gives fewer bins") from None
