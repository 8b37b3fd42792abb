"""Fluorescence matrices: which axis is the emission, where an instrument's export shows it."""

import re
from dataclasses import replace
from itertools import islice, takewhile

from app.readers.axes import are_optical, points_of
from app.readers.labels import label
from app.readers.reading import Reading
from app.readers.tables.grid import SAMPLE_ROWS, Grid
from solver.data import annotations_of, labels_of

_CORNER = re.compile(r"(ex|em)[a-z ]*(?:\(nm\))? ?[/\\] ?(?!\1)(?:ex|em)[a-z ]*(?:\(nm\))?", re.IGNORECASE)
_HITACHI = re.compile(r"em +start wl:")
_WIDEST_ABOVE = 200
_USUAL: list[str | None] = ["Emission", "Excitation"]


def rows_above_hitachi_data(grid: Grid) -> int:
    """The rows of settings and peaks in a Hitachi's 3-D scan; 0 for any other file."""
    rows = takewhile(lambda row: len(row.cells) < _WIDEST_ABOVE, islice(grid.rows(), SAMPLE_ROWS))
    firsts = {label(row.cells[0]).casefold(): row.number for row in rows if row.cells}
    return firsts.get("data points", 0) if any(map(_HITACHI.match, firsts)) else 0


def with_fluorescence_modes(reading: Reading, is_hitachi: bool) -> Reading:
    """The reading with its modes named, if it is a matrix of emission and excitation wavelengths."""
    labels = labels_of(reading.tensor)
    if len(labels) != 2 or not all(map(are_optical, labels)):
        return reading
    rows, columns = points_of(labels[0]), points_of(labels[1])
    assert rows is not None and columns is not None
    corner = _CORNER.fullmatch(annotations_of(reading.tensor)["mode_names"][0] or "")
    # An Aqualog steps the excitation downward, and reads the emission at its detector's pixels.
    is_aqualog = (
        columns[0] > columns[-1] and rows[0] < rows[-1] and not (columns % 1).any() and (rows % 1).any()
    )
    if corner:
        # "EX/EM" is written above either layout, so the longer wavelengths must be the emission's too.
        rows_excite = corner[1].lower() == "ex"
        if rows_excite != (rows.max() < columns.max()) and rows.max() != columns.max():
            return replace(reading, tensor=replace(reading.tensor, mode_names=None))
        names = _USUAL[::-1] if rows_excite else _USUAL
    elif is_aqualog or is_hitachi:
        names = _USUAL
    else:
        return reading
    return replace(reading, tensor=replace(reading.tensor, mode_names=list(names)))
