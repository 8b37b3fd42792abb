"""Rows of totals and means. "Total" may be a measured quantity, so a name alone is seldom believed."""

import warnings
from collections.abc import Sequence

import numpy as np

from app.readers.tables import vocabulary
from app.readers.tables.table import Column, Flags, Table
from solver.common import Floats, Indices, quoted

_Key = tuple[Column, list[str], Indices]
_MOST_CHECKED = 200


def leave_out_summaries(
    table: Table, labeller: Column, data: Sequence[Column], groups: Sequence[Indices]
) -> list[int]:
    """Drop the rows that are named like summaries, if they sum up their group or the rows just above."""
    if not labeller.texts:
        return []
    names, codes = table.coded(labeller)
    named = np.array([vocabulary.is_summary(name) for name in names])[codes]
    found = np.zeros_like(named)
    for rows in (rows for rows in groups if named[rows].any()):
        ordinary, run = table.numbers_in(data, rows[~named[rows]]), np.cumsum(named[rows])
        for at in np.flatnonzero(named[rows])[:_MOST_CHECKED]:
            above = rows[~named[rows] & (run == run[at] - 1)]
            (own,) = table.numbers_in(data, rows[at : at + 1])
            found[rows[at]] = _summarises(own, ordinary) or _summarises(own, table.numbers_in(data, above))
            if not found[rows[at]]:
                _warn_of(table, names[codes[rows[at]]])
    return table.leave_out(found)


def summary_rows(table: Table, keys: Sequence[_Key], splitter: Column | None, unplaced: Flags) -> Flags:
    """The rows that would make a subject, a batch or a variable of a summary.

    `unplaced` are the rows that lack a key; there, such a name in any column is enough.
    """
    found = np.zeros_like(unplaced)
    for cells in (
        column.cells for column in table.columns if column.cells and column.texts and unplaced.any()
    ):
        found |= (
            unplaced & np.array([vocabulary.is_summary(str(cell)) for cell in cells.distinct])[cells.codes]
        )
    for column, names, codes in keys:
        others = [key[2] for key in keys if key[0] is not column]
        known = set(names)
        summaries = [at for at, name in enumerate(names) if vocabulary.is_summary(name, known)]
        if not 0 < len(summaries) < len(names):
            continue
        ordinary = ~np.isin(codes, summaries)
        of_samples = column is splitter or vocabulary.names_samples(column.name or "")
        believed = of_samples and not all(vocabulary.could_be_a_standard(names[at]) for at in summaries)
        for code in summaries:
            rows = (codes == code) & ~found
            if believed or _agree(table, rows, ordinary, others, [key[0] for key in keys]):
                found |= rows
            else:
                _warn_of(table, names[code])
    return found


def _agree(table: Table, rows: Flags, ordinary: Flags, others: list[Indices], keys: list[Column]) -> bool:
    """Whether each of these rows sums up the ordinary ones that share its other keys."""
    data = [column for column in table.columns if column not in keys and column.numbers]
    for row in np.flatnonzero(rows)[:_MOST_CHECKED]:
        above = np.flatnonzero(np.all([ordinary, *(codes == codes[row] for codes in others)], axis=0))
        values = table.numbers_in(data, np.append(above, row))
        if not data or not _summarises(values[-1], values[:-1]):
            return False
    return True


def _warn_of(table: Table, name: str) -> None:
    warning = f"the row {quoted(name)} is named like a summary, but was read as data"
    table.warnings += [warning] * (warning not in table.warnings)


def _summarises(row: Floats, above: Floats) -> bool:
    if len(above) < 2:
        return False
    given = np.isfinite(row)
    with warnings.catch_warnings(action="ignore"):
        statistics = [
            statistic(above, axis=0) for statistic in (np.nansum, np.nanmean, np.nanmedian, np.nanstd)
        ]
        statistics.append(np.nanstd(above, axis=0, ddof=1))
    return any(np.allclose(row[given], each[given], rtol=0.01, atol=0.0051) for each in statistics)
