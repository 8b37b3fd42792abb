"""Labels that are points on an axis, and one axis for several measurements whose points differ a little."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from app.readers.errors import Choice, ReadError
from app.readers.limits import Budget
from app.readers.sequences import is_monotonic
from solver.common import Floats
from solver.data import Dense, annotations_of, labels_of

_SAME_POINT = 1 / 3
"""Points that are closer than this part of a step are one."""
_OPTICAL = 180, 1200
"""The wavelengths, in nm, that fluorescence and absorbance are measured at."""
_WAVELENGTH = re.compile(
    r"wave ?(length|number)|wellenlänge|emission|excitation|λ|\b(nm|em|ex)\b", re.IGNORECASE
)


class CommonAxis(NamedTuple):
    """What several axes become together."""

    labels: list[str]
    own: list[list[str]]
    """Each axis in those labels."""
    shift: float
    """The furthest that a point was moved."""
    interleaved: int | None
    """The first axis whose points fall between those of the earlier ones."""


def points_of(labels: Any) -> Floats | None:
    """The numbers of labels that only rise or only fall."""
    try:
        points = np.array(labels or ["nan"], np.float64)
    except ValueError:
        return None
    return points if is_monotonic(points) else None


def are_optical(labels: Any) -> bool:
    """Whether labels could be the wavelengths of a spectrum."""
    points = points_of(labels)
    return (
        points is not None and len(points) > 1 and _OPTICAL[0] <= points.min() < points.max() <= _OPTICAL[1]
    )


def common_axis(axes: Sequence[list[str]]) -> CommonAxis:
    """For labels that `points_of` takes. A point keeps the label that it first came with."""
    known: dict[float, str] = {}
    own, shift, interleaved = [], 0.0, None
    for number, labels in enumerate(axes):
        points = np.array(labels, np.float64)
        earlier = np.array(sorted(known)) if known else np.sort(points)
        nearest = np.searchsorted((earlier[1:] + earlier[:-1]) / 2, points)
        gaps = np.abs(earlier[nearest] - points)
        steps = np.abs([*np.diff(earlier), *np.diff(points)])
        same = gaps <= _SAME_POINT * (steps.min() if steps.size else 0)
        shift = max(shift, gaps[same].max(initial=0))
        if (
            interleaved is None
            and _within(points[~same], earlier)
            and _within(np.delete(earlier, nearest[same]), points)
        ):
            interleaved = number
        moved = np.where(same, earlier[nearest], points).tolist()
        own.append([known.setdefault(point, name) for point, name in zip(moved, labels, strict=True)])
    falling = float(axes[0][0]) > float(axes[0][-1])
    return CommonAxis([known[point] for point in sorted(known, reverse=falling)], own, shift, interleaved)


def side_by_side(
    axes: Sequence[list[str]], signals: Sequence[Floats], budget: Budget
) -> tuple[CommonAxis, Floats]:
    """A column for each signal, which is missing where its own axis has no point."""
    common = common_axis(axes)
    budget.foresee([len(common.labels), len(signals)])
    rows = {name: row for row, name in enumerate(common.labels)}
    values = np.full((len(rows), len(signals)), np.nan)
    for column, (labels, signal) in enumerate(zip(common.own, signals, strict=True)):
        values[[rows[name] for name in labels], column] = signal
    return common, values


def differences(common: CommonAxis, what: str) -> list[str]:
    """Warnings about what it took to bring axes together."""
    moved = f"the {what} differ by up to {common.shift:.3g}; each value was put at the nearest of the first's"
    lacking = f"not all have the same {what}; where one lacks some, it has missing values"
    return [moved] * bool(common.shift) + [lacking] * any(len(own) < len(common.labels) for own in common.own)


def on_common_wavelengths(
    spectra: list[Dense], mode: int, places: Sequence[str], budget: Budget
) -> tuple[list[Dense], list[str]]:
    """The matrices with one set of wavelengths along a mode, if that is what it has; and warnings."""
    axes: list[Any] = [labels_of(matrix)[mode] for matrix in spectra]
    if all(axis == axes[0] for axis in axes) or not all(_has_wavelengths(matrix, mode) for matrix in spectra):
        return spectra, []
    common = common_axis(axes)
    if (other := common.interleaved) is not None:
        grids = [f"{places[at]} has {', '.join(axes[at][:3])}, ... {axes[at][-1]}" for at in (0, other)]
        raise ReadError(
            f"the wavelengths of mode {mode} are too far apart to be lined up: {' while '.join(grids)}. "
            f"Export them on one grid, or set ragged_mode={mode} to let each slice keep its own",
            [Choice("Each slice keeps its own wavelengths", {"ragged_mode": mode})],
        )
    budget.foresee([len(common.labels), sum(matrix.values.shape[1 - mode] for matrix in spectra)])
    aligned = [
        arranged(relabelled(matrix, mode, own), mode, common.labels)
        for matrix, own in zip(spectra, common.own, strict=True)
    ]
    return aligned, differences(common, f"wavelengths in mode {mode}")


def relabelled(matrix: Dense, mode: int, names: list[str]) -> Dense:
    """With other labels for one mode."""
    return replace(
        matrix, labels=[names if own == mode else old for own, old in enumerate(labels_of(matrix))]
    )


def arranged(matrix: Dense, mode: int, order: list[str], absent: float = np.nan) -> Dense:
    """Put a mode in the given order; names that the matrix lacks get the value `absent`."""
    names: Any = labels_of(matrix)[mode]
    if names == order:
        return matrix
    positions = {name: index for index, name in enumerate(names)}
    sources = [positions.get(name, -1) for name in order]
    values = np.take(matrix.values, sources, axis=mode)
    np.moveaxis(values, mode, 0)[np.less(sources, 0)] = absent
    metadata = annotations_of(matrix)["metadata"]
    if columns := metadata[mode]:
        metadata[mode] = {
            name: [own[at] if at >= 0 else None for at in sources] for name, own in columns.items()
        }
    return replace(relabelled(matrix, mode, order), values=values, metadata=metadata)


def _within(points: Floats, axis: Floats) -> bool:
    return bool(((points > axis.min()) & (points < axis.max())).any())


def _has_wavelengths(matrix: Dense, mode: int) -> bool:
    """By the mode's name; or, in a matrix that names no other kind of axis, by the range of both."""
    labels, names = labels_of(matrix), annotations_of(matrix)["mode_names"]
    spectral = [bool(name and _WAVELENGTH.search(name)) for name in names]
    if spectral[mode] or any(name and not fits for name, fits in zip(names, spectral, strict=True)):
        return spectral[mode] and points_of(labels[mode]) is not None
    return are_optical(labels[mode]) and (labels[1 - mode] is None or are_optical(labels[1 - mode]))
