"""How much of each component each sample has.

The height is the Fmax of fluorescence (Murphy, Stedmon, Graeber and Bro, 2013).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from solver.common.arrays import Floats, Indices, offsets_of, with_nulls
from solver.data.axes import Axis
from solver.interpretation.modes import axes_of_factors, landscape_modes, names_mass, names_time
from solver.interpretation.samples import has_scores, sample_mode
from solver.interpretation.units import about_centring, in_data_units, refuse_lost_steps
from solver.results.factorization import DatasetFactors
from solver.results.reconstruction import outer_factors
from solver.spec import Spec

Position = int | float | str | None


class Peaks(BaseModel):
    """Where the components peak along one mode."""

    mode: int
    name: str | None
    positions: list[Position] = Field(description="For each component, in the sample that has most of it.")


class Amounts(BaseModel):
    """Each table is samples × components. A sample without data has nulls."""

    dataset: str
    mode: int = Field(description="The one that holds the samples.")
    mode_name: str | None
    samples: list[str] | None = Field(description="Their labels.")
    height: list[list[float | None]] = Field(
        description="The component's entry in the sample that is furthest from zero: Fmax."
    )
    area: list[list[float | None]] = Field(description="The sum of all its entries in the sample.")
    integral: list[list[float | None]] | None = Field(
        description="The same, but integrated over the times that label `position_mode`. Null without any."
    )
    position: list[list[Position]] = Field(
        description="Where the height is reached along `position_mode`: a label, or else an index."
    )
    position_mode: int
    peaks: list[Peaks]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class _Profiles:
    """The components along one mode: once for all samples, or each sample's own, end to end."""

    axis: Axis
    matrix: Floats
    offsets: Indices

    def apexes(self) -> Indices:
        bounds = pairwise(self.offsets.tolist())
        return np.array([start + np.abs(self.matrix[start:stop]).argmax(axis=0) for start, stop in bounds])

    def heights(self) -> Floats:
        return np.take_along_axis(self.matrix, self.apexes(), axis=0)

    def sums(self, weights: Floats | None = None) -> Floats:
        weighted = self.matrix if weights is None else self.matrix * weights[:, None]
        return np.add.reduceat(weighted, self.offsets[:-1])

    def positions(self, is_present: NDArray[np.bool_]) -> NDArray[np.object_]:
        """Samples × components, with None where there is no peak."""
        numbers = self.axis.numbers()
        places = np.array((self.axis.labels or self.axis.positions) if numbers is None else numbers, object)
        return np.where(is_present, places[self.apexes()], np.array(None))


def amounts(
    name: str, fitted: DatasetFactors, spec: Spec | None = None, mode: int | str | None = None
) -> Amounts:
    """Of dataset `name`, in its own units. `spec` and `mode` are for `sample_mode`.

    Raises `DataError` if the model is one of logarithms, or its scaling cannot be undone.
    """
    refuse_lost_steps(name, fitted, spec)
    mode, axes = sample_mode(name, fitted, spec, mode), axes_of_factors(fitted)
    scores, profiles = _parts(in_data_units(name, fitted), axes, mode)
    scores[~has_scores(fitted, mode)] = np.nan
    along = fitted.roles.varying if fitted.roles else _position_mode(axes, list(profiles))

    def product(parts: Sequence[Floats]) -> Floats:
        return scores * np.prod(np.broadcast_arrays(*parts), axis=0) + 0.0  # No negative zeros.

    height = product([own.heights() for own in profiles.values()])
    is_present, integral = np.abs(height) > 0, None
    if (fitted.roles or names_time(axes[along])) and (widths := _widths(axes[along])) is not None:
        integral = product([own.sums(widths if each == along else None) for each, own in profiles.items()])
    positions = {each: own.positions(is_present) for each, own in profiles.items()}
    richest = np.nan_to_num(np.abs(height)).argmax(axis=0), np.arange(height.shape[1])
    return Amounts.model_construct(  # Checking millions of cells would take longer than all else.
        dataset=name,
        mode=mode,
        mode_name=axes[mode].name,
        samples=axes[mode].labels,
        height=_table(height),
        area=_table(product([own.sums() for own in profiles.values()])),
        integral=None if integral is None else _table(integral),
        position=positions[along].tolist(),
        position_mode=along,
        peaks=[
            Peaks(mode=each, name=axes[each].name, positions=positions[each][richest].tolist())
            for each in sorted(positions)
        ],
        warnings=about_centring(name, fitted, mode),
    )


def _parts(fitted: DatasetFactors, axes: Sequence[Axis], mode: int) -> tuple[Floats, dict[int, _Profiles]]:
    """What each sample multiplies the components by, and their profiles by mode."""
    roles = fitted.roles
    modes = (roles.varying, roles.shared) if roles else range(len(axes))
    profiles = {
        each: _Profiles(axes[each], matrix, offsets_of([len(matrix)]))
        for each, matrix in zip(modes, outer_factors(fitted), strict=True)
    }
    if mode in profiles:
        return fitted.scale * profiles.pop(mode).matrix, profiles
    assert roles is not None
    own = profiles[roles.varying]  # The slices' weights are in it.
    profiles[roles.varying] = _Profiles(own.axis, own.matrix, offsets_of(np.asarray(own.axis.lengths)))
    return np.full((axes[mode].size, own.matrix.shape[1]), fitted.scale), profiles


def _position_mode(axes: Sequence[Axis], modes: list[int]) -> int:
    """Time; else emission; else the first with numbers for labels that are not masses."""
    emission, *_ = landscape_modes(axes) or [None]
    return max(
        modes,
        key=lambda mode: (
            names_time(axes[mode]),
            mode == emission,
            not names_mass(axes[mode]),
            axes[mode].numbers() is not None,
        ),
    )


def _widths(axis: Axis) -> Floats | None:
    """The weights of the trapezoidal rule, if the labels are numbers that rise within each slice."""
    if (times := axis.numbers()) is None:
        return None
    steps = np.where(axis.positions[1:] > 0, np.diff(times), 0.0)
    return None if (steps < 0).any() else (np.r_[steps, 0] + np.r_[0, steps]) / 2


def _table(values: Floats) -> Any:
    return with_nulls(values)
