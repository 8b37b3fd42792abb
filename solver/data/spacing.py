"""How far apart the indices of a mode lie, by labels that are numbers or dates."""

from datetime import date
from itertools import chain
from typing import Any

import numpy as np

from solver.common.arrays import Floats, offsets_of
from solver.common.errors import DataError
from solver.common.text import first_few, quoted
from solver.data.axes import Axis
from solver.data.chronology import Moment, readings_in_time
from solver.data.tensors import ModeLabels
from solver.spec import Roles
from solver.spec.demands import StepReader

_SECONDS_A_DAY = 86_400
_LEAP_YEAR = 2000


def steps_of(labels: list[ModeLabels], mode: int, roles: Roles | None, slices: int) -> StepReader:
    """For the factor of one `mode` of data with these `labels`. It has this many `slices`."""

    def steps(across_slices: bool) -> Floats:
        own: Any = labels[roles.slice if roles and across_slices else mode]
        if not own:
            raise DataError("it has no labels")
        return _steps(own if isinstance(own[0], list) else [own] * (1 if across_slices else slices))

    return steps


def _steps(runs: list[list[str]]) -> Floats:
    """Within each run of labels, which must rise or fall throughout; infinite from one run to the next."""
    labels = list(chain.from_iterable(runs))
    distinct = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    places, offsets = np.array([distinct[label] for label in labels]), offsets_of(list(map(len, runs)))
    readings = [np.diff(times[places]) for times in _times(list(distinct))]
    for steps in readings:
        steps[offsets[1:-1] - 1] = np.inf
    faults = [_first_out_of_order(steps) for steps in readings]
    ordered = [np.abs(steps) for steps, fault in zip(readings, faults, strict=True) if fault is None]
    if (at := faults[0]) is not None and not ordered:
        run = f" in slice {np.searchsorted(offsets, at, side='right') - 1}" if runs[0] is not runs[-1] else ""
        raise DataError(
            f"its labels are out of order or repeat: "
            f"{quoted(labels[at + 1])} follows {quoted(labels[at])}{run}"
        )
    if not np.array_equal(ordered[0], ordered[-1]):
        raise DataError("its dates could begin with the day or the month; write them as in 2024-03-01")
    return ordered[0]


def _times(labels: list[str]) -> list[Floats]:
    """Numbers, or days in each way in which the dates can be read."""
    if (numbers := Axis(len(labels), labels).numbers()) is not None:
        return [numbers]
    if readings := readings_in_time(labels, None):
        return [np.array(list(map(_days, moments))) for moments in readings]
    raise DataError(f"its labels ({first_few(labels, 3)}) are neither numbers nor dates")


def _days(moment: Moment) -> float:
    year, month, day = map(int, moment[:3])
    return date(year or _LEAP_YEAR, month or 1, 1).toordinal() + day + moment[3] / _SECONDS_A_DAY


def _first_out_of_order(steps: Floats) -> int | None:
    is_within = np.isfinite(steps)
    turns = is_within[1:] & is_within[:-1] & (np.sign(steps[1:]) != np.sign(steps[:-1]))
    faulty = np.flatnonzero((steps == 0) | np.r_[False, turns][: len(steps)])
    return int(faulty[0]) if len(faulty) else None
