"""Concentrations from amounts, by the straight line through samples whose concentrations are known."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from solver.common.arrays import Floats, with_nulls
from solver.common.errors import DataError, Fault, SpecError, pointer
from solver.common.text import counted, first_few, nearest, quoted
from solver.data.axes import Axis
from solver.interpretation.columns import numbers_in
from solver.interpretation.lines import Line
from solver.interpretation.modes import axes_of_factors
from solver.interpretation.quantifying import amounts
from solver.results.factorization import DatasetFactors
from solver.spec import Spec

Quantity = Literal["height", "area"]
Known = str | Mapping[str, float | None] | Sequence[float | None]
"""A column of the samples' metadata, concentrations by label, or one for each sample."""

_FEWEST_STANDARDS = 3
_GOOD_CORRELATION = 0.95


class CalibratedSample(BaseModel):
    """A sample of the fit, or of a projection. Concentrations are in the units of the known ones."""

    label: str | None
    index: int
    projected: bool
    amount: float | None
    known: float | None
    predicted: float | None
    standard_error: float | None = Field(description="Of `predicted`, from the scatter about the line.")
    cross_validated: float | None = Field(description="A standard's prediction by the line of the others.")
    extrapolated: bool = Field(description="Whether one that is no standard lies outside their range.")


class Calibration(BaseModel):
    """amount = intercept + slope × concentration, for one component."""

    dataset: str
    mode: int
    column: str | None
    component: int
    quantity: Quantity
    slope: float
    intercept: float
    correlation: float
    r_squared: float
    standards: int = Field(description="The fit's samples whose concentration is known.")
    rmsec: float = Field(description="The root mean square error of the standards' predictions.")
    rmsecv: float | None = Field(description="The same, with each standard left out of the line in turn.")
    rmsep: float | None = Field(description="The same, of projected samples that have a known concentration.")
    detection_limit: float = Field(description="3.3 × the standard deviation about the line, over the slope.")
    samples: list[CalibratedSample]
    warnings: list[str]


@np.errstate(divide="ignore", invalid="ignore")
def calibrate(
    name: str,
    fitted: DatasetFactors,
    known: Known,
    spec: Spec | None = None,
    *,
    mode: int | str | None = None,
    component: int | None = None,
    quantity: Quantity | None = None,
    projected: DatasetFactors | None = None,
) -> Calibration:
    """Calibrate dataset `name` on the `known` samples, and predict the others and any `projected` ones.

    By default it takes the `component` that follows the concentrations best, and as the `quantity` the area
    for PARAFAC2 and else the height. `spec` and `mode` are for `sample_mode`.
    """
    quantity = quantity or ("area" if fitted.roles else "height")
    found = amounts(name, fitted, spec, mode)
    axis, table = axes_of_factors(fitted)[found.mode], np.array(getattr(found, quantity), float)
    concentrations = _concentrations(name, known, axis, found.mode)
    is_standard = ~np.isnan(concentrations + table[:, 0])
    x, y = concentrations[is_standard], table[is_standard]
    _check(x, y, component)
    line, column = Line(x, y, component), known if isinstance(known, str) else None
    left_out = np.full(axis.size, np.nan)
    left_out[is_standard] = line.cross_validated
    own, new = _samples(line, axis, table, concentrations, left_out), []
    if projected is not None:
        further = amounts(name, projected, spec, _same_mode(found.mode, fitted, projected))
        new_axis = axes_of_factors(projected)[further.mode]
        values = numbers_in(new_axis.columns.get(column or "", [None] * new_axis.size))
        new = _samples(line, new_axis, np.array(getattr(further, quantity), float), values, None)
    misses = [one.predicted - one.known for one in new if one.predicted is not None and one.known is not None]
    return Calibration(
        dataset=name,
        mode=found.mode,
        column=column,
        component=line.component,
        quantity=quantity,
        slope=line.slope,
        intercept=line.intercept,
        correlation=line.correlation,
        r_squared=line.correlation**2,
        standards=len(x),
        rmsec=np.sqrt(np.mean(line.errors**2)),
        rmsecv=_root_mean_square(line.cross_validated - x),
        rmsep=_root_mean_square(np.array(misses)),
        detection_limit=3.3 * line.deviation,
        samples=own + new,
        warnings=found.warnings + _remarks(axis, column) + _doubts(line),
    )


def _samples(
    line: Line, axis: Axis, table: Floats, known: Floats, left_out: Floats | None
) -> list[CalibratedSample]:
    """`left_out` has the cross-validated predictions, and is None for a projection's samples."""
    predicted, is_projected = line.concentrations(table), left_out is None
    columns: dict[str, Any] = {
        "label": axis.labels or np.full(axis.size, None),
        "amount": with_nulls(table[:, line.component]),
        "known": with_nulls(known),
        "predicted": with_nulls(predicted),
        "standard_error": with_nulls(line.standard_errors(predicted)),
        "cross_validated": [None] * axis.size if left_out is None else with_nulls(left_out),
        "extrapolated": (line.extrapolates(predicted) & (is_projected | np.isnan(known))).tolist(),
    }
    return [
        CalibratedSample(index=index, projected=is_projected, **dict(zip(columns, row, strict=True)))
        for index, row in enumerate(zip(*columns.values(), strict=True))
    ]


def _concentrations(name: str, known: Known, axis: Axis, mode: int) -> Floats:
    """One for each sample, NaN where it is not known."""
    if isinstance(known, str):
        if known not in axis.columns:
            hint = nearest(known, axis.columns) if axis.columns else "add one with an `annotate` edit"
            detail = f"{axis.title(mode)} of '{name}' has no metadata column {quoted(known)}; {hint}"
            raise SpecError([Fault("/column", detail)])
        return numbers_in(axis.columns[known])
    if isinstance(known, Mapping):
        labels = axis.labels or list(map(str, range(axis.size)))
        if strangers := sorted(set(known) - set(labels)):
            detail = (
                f"{axis.title(mode)} has no sample {quoted(strangers[0])}; {nearest(strangers[0], labels)}"
            )
            raise SpecError([Fault(pointer("known", strangers[0]), detail)])
        return numbers_in([known.get(label) for label in labels])
    if len(known) != axis.size:
        detail = f"{axis.title(mode)} has {counted(axis.size, 'sample')}, not {len(known)}"
        raise SpecError([Fault("/known", f"{detail}; give null for those that are not known")])
    return numbers_in(known)


def _check(x: Floats, y: Floats, component: int | None) -> None:
    if component is not None and not 0 <= component < y.shape[1]:
        raise SpecError([Fault("/component", f"the model has components 0 to {y.shape[1] - 1}")])
    if len(x) < _FEWEST_STANDARDS:
        raise DataError(
            f"a calibration needs a number for at least {_FEWEST_STANDARDS} samples with data, not {len(x)}"
        )
    if not np.ptp(x):
        raise DataError(f"every known concentration is {x[0]:g}, but a line needs two that differ")
    if not 1e-100 < np.ptp(x) < 1e100:
        raise DataError("the concentrations are too large or small to compute with; give them in other units")


def _same_mode(mode: int, fitted: DatasetFactors, projected: DatasetFactors) -> int:
    """A projection of ragged slices may have its modes in another order than its model."""
    if fitted.roles and projected.roles:
        mode = projected.roles[fitted.roles.index(mode)]
    if projected.residuals and mode not in projected.residuals:
        raise SpecError([Fault("/mode", "the projection's new samples lie along another mode")])
    return mode


def _root_mean_square(errors: Floats) -> float | None:
    return float(np.sqrt(np.mean(errors**2))) if len(errors) and np.isfinite(errors).all() else None


def _remarks(axis: Axis, column: str | None) -> list[str]:
    values = [value for value in dict.fromkeys(axis.columns.get(column or "", [])) if value is not None]
    words = [
        quoted(value) for value, number in zip(values, numbers_in(values), strict=True) if np.isnan(number)
    ]
    return [f"Samples whose concentration is {first_few(words)} count as unknown."] if words else []


def _doubts(line: Line) -> list[str]:
    doubts = []
    if abs(line.correlation) < _GOOD_CORRELATION:
        doubts.append(
            f"Component {line.component} follows the concentrations only at r = {line.correlation:.2f}. The "
            "analyte may have no component of its own, or the response may not be a straight line."
        )
    if not np.isfinite(line.cross_validated).all():
        doubts.append("The line rests on one standard, so it cannot be cross-validated; add another level.")
    return doubts
