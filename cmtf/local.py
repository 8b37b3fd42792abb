"""Fits in this process. Nothing else in this package loads the solver."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cmtf.files import PathLike
from cmtf.fits import Fit, fit_with
from cmtf.siblings import local_engine


def fit(
    spec: Any = None,
    data: Any = None,
    *misplaced: Any,
    labels: Sequence[Any] | None = None,
    folder: PathLike = ".",
    progress: bool = True,
    **keywords: Any,
) -> Fit:
    """Fit a model without a service: `fit(data, model="cp", rank=3)`, or `fit(spec, data)`.

    Data is an array, a DataFrame or its `groupby`, a DataArray, a sparse array, a list or dictionary of
    slices, or a file's name, which is looked for in `folder`. `labels` has a list or None for each mode of an
    array. With a `spec`, `data` has it by dataset name, unless the spec holds it.

    The `keywords` are a dataset's fields (constraints="nonnegative"), options (starts=20) and reader options
    (slice_by="batch"). They take precedence over a spec, in all of its datasets. Any further positional
    argument is `misplaced`. With `progress`, a terminal or a notebook shows a bar.
    """
    return fit_with(local_engine(), (spec, data, *misplaced), keywords, labels, folder, progress)


def load(path: PathLike) -> Fit:
    """The fit that was saved as the .cmtf file at `path`. It needs no service, wherever it was made."""
    engine = local_engine()
    return Fit(engine.load(Path(path)), engine)
