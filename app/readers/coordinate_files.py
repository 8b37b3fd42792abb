"""Sparse tensors as text, one line for each non-zero: FROSTT .tns and Matrix Market."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from numpy.typing import NDArray

from app.readers import dense, sparse
from app.readers.errors import ReadError, decoding
from app.readers.reading import Context, Reading
from app.readers.tables.encodings import find_encoding
from solver.common import Floats, quoted
from solver.data import Dense

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)", re.IGNORECASE | re.ASCII)


def read_tns(path: Path, context: Context) -> Reading:
    """FROSTT's format, with or without the lines that declare its shape."""
    encoding, _ = find_encoding(path, context.options.encoding)
    head = list(islice(_lines(path, encoding), 4))
    shape, first = _declared_shape([fields for _, fields in head])
    if first >= len(head) or len(head[first][1]) < 3:
        raise ReadError(
            "each line of a .tns file holds two or more indices, counted from 1, and then a value"
        )
    start, fields = head[first]
    try:
        coordinates, values = _entries(path, encoding, start, len(fields) - 1)
    except ValueError as error:
        raise _first_fault(path, encoding, start, len(fields)) from error
    warnings = []
    origin = 0 if coordinates.min() == 0 else 1
    if origin == 0:
        warnings.append("the file has an index 0, so its indices were taken to count from 0 and not from 1")
    shape = shape or [max(int(largest) + 1 - origin, 1) for largest in coordinates.max(axis=1)]
    tensor = sparse.from_coordinates(coordinates, values, shape, context.budget, origin)
    if merged := np.count_nonzero(values) - tensor.values.size:
        warnings.append(
            f"values with the same coordinates were added up, which left {merged:,} fewer entries"
        )
    return Reading(tensor, "tns", warnings)


def read_matrix_market(path: Path, context: Context) -> Reading:
    """Sparse or dense, as the file is."""
    with decoding("Matrix Market"):
        rows, columns, entries, layout, *_ = scipy.io.mminfo(path)
        context.budget.foresee([rows, columns] if layout == "array" else [max(entries, rows, columns)])
        matrix = scipy.io.mmread(path, spmatrix=False)
    if isinstance(matrix, np.ndarray):
        return Reading(Dense(dense.from_array(matrix, context)), "mtx")
    return Reading(sparse.from_scipy(matrix, context.budget), "mtx")


def _entries(path: Path, encoding: str, start: int, order: int) -> tuple[NDArray[Any], Floats]:
    """Integers parse three times as fast, but some programs write indices as 1.0e+00."""
    load: Callable[..., Any] = partial(np.loadtxt, path, skiprows=start - 1, encoding=encoding, ndmin=1)
    try:
        table = load(dtype=[("indices", np.int32, order), ("value", np.float64)])
    except ValueError:
        table = load(dtype=[("indices", np.float64, order), ("value", np.float64)])
        if not np.isfinite(table["indices"]).all():
            raise
    return table["indices"].T, table["value"]


def _lines(path: Path, encoding: str) -> Iterator[tuple[int, list[str]]]:
    with path.open(encoding=encoding) as file:
        for number, line in enumerate(file, 1):
            if fields := line.partition("#")[0].split():
                yield number, fields


def _declared_shape(head: list[list[str]]) -> tuple[list[int], int]:
    """Some files start with the order (and the count), then the shape. Also gives the lines that take."""
    if len(head) > 2 and len(head[0]) <= 2 and head[0][0] == str(len(head[1])):
        if all(field.isdecimal() for field in head[1]):
            return [int(field) for field in head[1]], 2
        raise ReadError(f"the .tns file declares the shape {quoted(' '.join(head[1]))}, which is not one")
    return [], 0


def _first_fault(path: Path, encoding: str, start: int, width: int) -> ReadError:
    """NumPy's messages count data rows, not lines, so look for the fault again."""
    for number, fields in _lines(path, encoding):
        if number < start:
            continue
        if len(fields) != width:
            return ReadError(f"line {number} has {len(fields)} fields but line {start} has {width}")
        for position, field in enumerate(fields, 1):
            if not _NUMBER.fullmatch(field) or (position < width and not np.isfinite(float(field))):
                return ReadError(f"line {number}, field {position}: {quoted(field)} is not a number")
    return ReadError("the .tns file holds something other than numbers")
