"""Rows of totals and means at the foot of a table."""

import warnings

import numpy as np

from app.readers.errors import quoted
from app.readers.tables.table import Table
from app.readers.tables.vocabulary import is_summary
from solver.common import Floats


def count_before_summaries(table: Table, labels: list[str], values: Floats) -> int:
    """ "Total" may be a measured quantity, so such rows are left out only if their numbers agree."""
    end = len(labels)
    while end > 2 and is_summary(labels[end - 1]):
        end -= 1
    if all(_summarises(row, values[:end]) for row in values[end:]):
        table.body.leave_out(table.row_numbers[end:].tolist())
        return end
    table.warnings.append(f"the row {quoted(labels[end])} is named like a summary, but was read as data")
    return len(labels)


def _summarises(row: Floats, above: Floats) -> bool:
    given = np.isfinite(row)
    with warnings.catch_warnings(action="ignore"):
        statistics = [
            statistic(above, axis=0) for statistic in (np.nansum, np.nanmean, np.nanmedian, np.nanstd)
        ]
        statistics.append(np.nanstd(above, axis=0, ddof=1))
    return any(np.allclose(row[given], each[given], rtol=0.01, atol=0.0051) for each in statistics)
