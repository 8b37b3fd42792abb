"""Writes a small fit and a projection in today's .cmtf format, for later versions to open.

    python -m tests.cmtf.saved.make tests/cmtf/saved/<version>

Add a pair for each released version of the format, and never change it afterwards.
"""

import sys

import numpy as np
import pandas as pd

import cmtf


def table():
    """Four batches of their own lengths, of rank 1 and size 1 to 4, over a blank of 0.5."""
    tables = []
    for number, rows in enumerate((3, 4, 5, 4), 1):
        profile = np.arange(1, rows + 1) / np.linalg.norm(np.arange(1, rows + 1))
        values = np.outer(number * profile, [1, 2, 3]) + 0.5
        tables.append(pd.DataFrame(values, columns=["pH", "flow", "heat"]).assign(batch=f"b{number}"))
    return pd.concat(tables, ignore_index=True)


if __name__ == "__main__":
    edits = [
        {"type": "subtract", "by": np.full((1, 3), 0.5)},
        {"type": "annotate", "mode": "batch", "columns": {"site": list("ppqq")}},
    ]
    fit = cmtf.fit(table(), slice_by="batch", edits=edits, model="parafac2", rank=1, starts=1)
    fit.save(f"{sys.argv[1]}-fit.cmtf")
    fit.project(table()[:7]).save(f"{sys.argv[1]}-projection.cmtf")
