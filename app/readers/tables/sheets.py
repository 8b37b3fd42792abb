"""Tables that describe samples or variables: columns under a header, and perhaps no numbers at all."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from app.readers.errors import ReadError
from app.readers.labels import label, metadata_value, repeated
from app.readers.reading import Context, Reading
from app.readers.tables.decimals import find_decimal
from app.readers.tables.grid import SAMPLE_ROWS, Grid, Row
from app.readers.tables.numbers import SURELY_MISSING, Cell, Numbers
from app.readers.tables.table import spell
from app.readers.tables.text import text_grid
from solver.common import first_few, quoted
from solver.data import Dense, likeness

_CODE = re.compile(r"0\d.*|\d{16,}|\d+[eE]\d+")
"""What would lose something as a number: 007, a long id, a well such as 1E5."""


def as_metadata(columns: Sequence[tuple[str, list[Any]]]) -> Reading:
    """A matrix without columns of its own, whose rows have these as their metadata."""
    named = [
        (name or ("id" if number == 0 else f"column {number + 1}"), values)
        for number, (name, values) in enumerate(columns)
        if name or any(value is not None for value in values)
    ]
    if twice := repeated(name for name, _ in named):
        raise ReadError(f"the table has two columns named {quoted(twice[0])}; rename one")
    if not named or not named[0][1]:
        raise ReadError("the table needs a row of names, and a row for each label below it")
    return Reading(Dense(np.empty((len(named[0][1]), 0)), metadata=[dict(named), None]), "table")


def sheet_from_text(path: Path, encoding: str, context: Context) -> Reading:
    """The delimiter is the one that cuts most rows into equally many cells."""
    options, grids = context.options, {}
    for mark in [options.delimiter] if options.delimiter else "\t;,|":
        with suppress(ReadError):
            grid = text_grid(path, encoding, options.model_copy(update={"delimiter": mark}))
            widths = Counter(len(row.cells) for row in islice(grid.rows(), SAMPLE_ROWS) if len(row.cells) > 1)
            grids[grid] = max(widths.values(), default=0)
    best = max(grids, key=grids.__getitem__) if any(grids.values()) else text_grid(path, encoding, options)
    return _read(best, context)


def sheet_from_workbook(sheets: Mapping[str, Grid], context: Context) -> Reading:
    """The one sheet that has the column of labels, or else the one that is a table."""
    key, tops = (
        context.options.row_labels,
        {name: list(islice(grid.rows(), SAMPLE_ROWS)) for name, grid in sheets.items()},
    )
    tables = [name for name, rows in tops.items() if sum(len(row.filled) > 1 for row in rows) > 1]
    tables = [name for name in tables if any(_has(row, key) for row in tops[name])] or tables
    if len(tables) > 1:
        raise ReadError(
            f"the sheets {first_few(list(map(quoted, tables)))} are tables; name one with `sheet`"
        )
    if not tables:
        raise ReadError("found no table in the workbook")
    return _read(sheets[tables[0]], context)


def _has(row: Row, key: str | None) -> bool:
    return key is not None and likeness(key) in {likeness(label(cell)) for cell in row.filled}


def _read(grid: Grid, context: Context) -> Reading:
    options, rows = context.options, []
    for row in grid.rows():
        context.budget.hold(len(row.cells))
        # QIIME 2 gives the columns' types in a row below the header.
        if row.number > options.skip_rows and not row.is_blank and row.cells[0] != "#q2:types":
            rows.append(row)
    if not rows:
        raise ReadError("the table is empty")
    top = _header(rows[:SAMPLE_ROWS], grid.delimiter, options.row_labels)
    names, body = rows[top].cells, rows[top + 1 :]
    body = [row for row in body if len(row.filled) > 1 or len(row.cells) >= len(names)]
    if (
        body
        and all(len(row.cells) == len(names) + 1 for row in body)
        and any(row.extent > len(names) for row in body)
    ):
        names = ["", *names]  # R writes no name above its row names.
    if long := [row for row in body if row.extent > len(names)]:
        raise ReadError(f"row {long[0].number} has {long[0].extent} cells, but the header has {len(names)}")
    body = [Row(row.number, (row.cells + [""] * len(names))[: len(names)]) for row in body]
    keys = {at for at, name in enumerate(names) if _has(Row(0, [name]), options.row_labels)}
    voters = sorted(set(range(len(names))) - (keys or {0}))
    numbers = Numbers(options.decimal or find_decimal(body, voters, grid.delimiter)[0], options.missing)
    return as_metadata(
        [
            (label(name), _values([row.cells[at] for row in body], numbers, at in keys, options.missing))
            for at, name in enumerate(names)
        ]
    )


def _header(rows: list[Row], delimiter: str | None, key: str | None) -> int:
    """The row that names the key, or else the first that is no title. The labels may have no name."""
    usual = Counter(row.extent for row in rows).most_common(1)[0][0]

    def could_be(row: Row) -> bool:
        is_from_r = (
            delimiter in ("\t", " ") and len(row.cells) == 1 == usual - 1 and " " not in str(row.cells[0])
        )
        is_comment = str(row.cells[0]).startswith("# ")
        return not is_comment and len(row.filled) >= usual - 1 and (row.extent >= min(usual, 2) or is_from_r)

    places = [at for at, row in enumerate(rows) if could_be(row)]
    return next(
        (at for at, row in enumerate(rows) if _has(row, key) and row.extent > 1), places[0] if places else 0
    )


def _values(cells: list[Cell], numbers: Numbers, is_key: bool, missing: Sequence[str]) -> list[Any]:
    """Numbers if all are, and if nothing is lost by that; else text."""
    absent, texts = {*SURELY_MISSING, *missing}, spell(cells, numbers)
    known = {text: numbers.parse(cell) for text, cell in zip(texts, cells, strict=True) if text not in absent}
    values = [value for value in known.values() if value == value]
    if is_key or not values or None in values or any(map(_CODE.fullmatch, known)):
        return [None if text in absent else text for text in texts]
    return [metadata_value(known.get(text)) for text in texts]
