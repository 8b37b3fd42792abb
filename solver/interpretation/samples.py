"""Which mode of a fitted dataset holds its samples, and which of those have scores."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from solver.common.arrays import Slices
from solver.common.errors import Fault, SpecError
from solver.data.axes import Axis
from solver.interpretation.modes import axes_of_factors, landscape_modes, names_measurement
from solver.results.factorization import DatasetFactors
from solver.spec import Spec, mode_number

_SAMPLES = re.compile(
    r"(sample|subject|patient|participant|individual|donor|specimen|infant|animal|batch|run|wafer|injection)"
    r"(e?s)?[ _.-]?(id|name|no|number)?",
    re.IGNORECASE,
)


def sample_mode(
    name: str, fitted: DatasetFactors, spec: Spec | None = None, given: int | str | None = None
) -> int:
    """The mode that holds the samples of dataset `name`. It is never a varying one.

    It is the first of: the `given` one (`SpecError` if that cannot be); the one that a projection scored; the
    robust one; one named like "sample"; the one beside emission and excitation; the `spec`'s coupled mode,
    the slice mode or 0. Except for PARAFAC2, one named like a measurement, such as "time", is passed over.
    """
    axes = axes_of_factors(fitted)
    regular = [mode for mode, factor in enumerate(fitted.factors) if not isinstance(factor, Slices)]
    names = [axis.name for axis in axes]
    if given is not None:
        if (mode := mode_number(given, names, "/mode")) not in regular:
            choices = " or ".join(axes[mode].title(mode) for mode in regular)
            raise SpecError([Fault("/mode", f"the samples of '{name}' can lie along {choices} only")])
        return mode
    if len(fitted.residuals) == 1:
        return min(fitted.residuals)
    usual = fitted.roles.slice if fitted.roles else 0
    if spec and name in spec.datasets:
        usual = mode_number(spec.sample_mode(name, fitted.roles), names, "/mode")
        if spec.datasets[name].robust and usual in regular:
            return usual
    return likeliest_sample_mode(axes, usual, is_parafac2=bool(fitted.roles))


def likeliest_sample_mode(axes: Sequence[Axis], usual: int, is_parafac2: bool) -> int:
    """By the names and labels of the modes, or else the `usual` one."""
    optical = landscape_modes(axes) or ()
    return min(
        (mode for mode, axis in enumerate(axes) if axis.lengths is None),
        key=lambda mode: (
            not _SAMPLES.fullmatch(axes[mode].name or ""),
            mode in optical,
            not is_parafac2 and names_measurement(axes[mode]),
            mode != usual,
        ),
    )


def has_scores(fitted: DatasetFactors, mode: int) -> NDArray[np.bool_]:
    """False for an index that has no entries, and has not got scores from a coupling either."""
    scores = np.asarray(fitted.factors[mode])
    return scores.any(axis=1) | ~np.isnan(fitted.residuals.get(mode, np.zeros(len(scores))))
