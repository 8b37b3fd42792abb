"""Agilent's Cary spectrometers: a pair of columns for each scan, or in a 3D export one, and a log below."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np

from app.readers import axes
from app.readers.errors import ReadError
from app.readers.labels import label, labels_from
from app.readers.reading import Context, Reading
from app.readers.stacking import Samples, join
from app.readers.tables import vocabulary
from app.readers.tables.grid import Grid, Row
from app.readers.tables.numbers import EitherMark
from app.readers.tables.parsing import parse_table
from app.readers.tables.roles import check_numeric
from app.readers.tables.table import Column, Table
from solver.common import Floats, quoted
from solver.data import Dense, likeness

_SCAN = re.compile(r"(?P<sample>.*)[_ ](?P<kind>EX|EM|SYN)[_ ](?P<step>\d+(?:[.,]\d+)?)", re.IGNORECASE)
_MOST_ROWS_ABOVE = 50
_NUMBERS = EitherMark(None, ())
_MODES: dict[str, list[str | None]] = {
    "EX": ["Emission", "Excitation"],
    "EM": ["Excitation", "Emission"],
    "SYN": ["Excitation", "Offset"],
}
"""A scan is named after the wavelength that is held, and runs along the other."""

_Scan = tuple[list[str], Floats]


def read_cary(grid: Grid, context: Context) -> Reading | None:
    """None for any other layout."""
    rows = takewhile(
        lambda row: not _NUMBERS.is_number(row.cells[0]), (row for row in grid.rows() if not row.is_blank)
    )
    top = list(islice(rows, _MOST_ROWS_ABOVE))
    cells = [labels_from(row.cells[: row.extent]) for row in top]
    if len(top) > 1 and cells[0][2:] == ["Z Axis"] and len(cells[1]) > 1:
        names, axis, pairs = cells[1][1:], cells[0][0], [(0, at) for at in range(1, len(cells[1]))]
        head = top[1:3]
    elif (at := next((at for at in range(1, len(top)) if _are_pairs(*cells[at - 1 : at + 1])), 0)) > 0:
        names, axis, head = cells[at - 1][::2], cells[at][0], top[at - 1 : at + 1]
        pairs = [(position, position + 1) for position in range(0, len(cells[at]), 2)]
    else:
        return None
    table = _numbers(grid, head[-1].number, pairs[-1][1] + 1, context)
    scans = [
        _scan(name, table.columns[x], table.columns[y]) for name, (x, y) in zip(names, pairs, strict=True)
    ]
    reading = _assembled(names, scans, axis, context)
    used = {row.number for row in head} | set(table.row_numbers.tolist())
    skipped = list(islice((row for row in grid.rows() if row.number not in used), 1000))
    if rest := [row.number for row in skipped if row.number > head[-1].number and not row.is_blank]:
        reading.warnings.append(f"skipped the instrument's log, from row {rest[0]} on")
    return replace(
        reading, skipped_rows=[row.number for row in skipped], understood={"decimal": table.numbers.decimal}
    )


def _are_pairs(names: list[str], header: list[str]) -> bool:
    """Whether there is a name above every second column, and the same axis in each of those."""
    if len(header) < 4 or len(names) != len(header) - 1 or len(header) % 2 or any(names[1::2]):
        return False
    return all(names[::2]) and len(set(map(likeness, header[::2]))) == 1 and vocabulary.names_axis(header[0])


def _numbers(grid: Grid, last_of_head: int, width: int, context: Context) -> Table:
    """The rows down to the log. Those in which the shorter scans have ended may be short."""

    def is_data(row: Row) -> bool:
        return any(map(_NUMBERS.is_number, row.cells[::2])) and (
            len(row.cells) > 3 or _NUMBERS.is_number(row.cells[0])
        )

    def rows() -> Iterator[Row]:
        below = (row for row in grid.rows() if row.number > last_of_head and not row.is_blank)
        for row in takewhile(lambda row: is_data(row) or row.extent == width, below):
            yield row if row.extent > width else Row(row.number, (row.cells + [""] * width)[:width])

    table = parse_table(Grid(rows, grid.delimiter), context.with_options(header=False))
    check_numeric(table, table.columns)
    return table


def _scan(name: str, axis: Column, signal: Column) -> _Scan:
    measured = ~np.isnan(axis.values)
    points = labels_from(axis.values[measured])
    if axes.points_of(points) is None:
        raise ReadError(f"the axis of the scan {quoted(name)}, in {axis}, does not only rise or only fall")
    return points, signal.values[measured]


def _assembled(names: list[str], scans: list[_Scan], axis: str, context: Context) -> Reading:
    """Scans named like pond_EX_240.00 make a matrix for each sample; any others make one matrix."""
    matches = [match for name in names if (match := _SCAN.fullmatch(name))]
    if len(matches) < len(names) or len({match["kind"].upper() for match in matches}) > 1:
        return _matrix(names, scans, [axis, None], context)
    samples: dict[str, dict[str, _Scan]] = {}
    times = Counter[tuple[str, str]]()
    for match, scan in zip(matches, scans, strict=True):
        sample, step = match["sample"], label(float(match["step"].replace(",", ".")))
        # A sample that was measured again has the same name.
        times[sample, step] += 1
        samples.setdefault(sample + f" ({times[sample, step]})" * (times[sample, step] > 1), {})[step] = scan
    modes = _MODES[matches[0]["kind"].upper()]
    readings = [_matrix(list(own), list(own.values()), modes, context) for own in samples.values()]
    if len(readings) == 1:
        return readings[0]
    reading = join(readings, list(samples), context)
    return Samples(replace(reading.tensor, mode_names=[*modes, "Sample"]), reading.format, reading.warnings)


def _matrix(names: list[str], scans: list[_Scan], modes: list[str | None], context: Context) -> Reading:
    common, values = axes.side_by_side(
        [scan[0] for scan in scans], [scan[1] for scan in scans], context.budget
    )
    return Reading(
        Dense(values, [common.labels, names], mode_names=modes),
        "cary",
        axes.differences(common, "wavelengths" if axes.are_optical(common.labels) else "points"),
    )
