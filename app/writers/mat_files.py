"""MATLAB files: structs for objects, and cell arrays for lists."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from app.writers.document import factors_document, tensor_document
from app.writers.errors import ExportError
from app.writers.names import unique_names
from solver.data import Tensor
from solver.results import Factorization

_MOST_BYTES = 2**31
"""Of one variable. The format could describe twice as much, but MATLAB does not read it."""
_HEADER_BYTES = 128
"""At most this much stands in front of an array, a cell or a field."""


def write_factors(factorization: Factorization, path: Path) -> None:
    """Write the factors of every dataset and coupling."""
    _write(factors_document(factorization, _field_names), path)


def write_tensor(tensor: Tensor, path: Path) -> None:
    """Write a tensor with its labels."""
    _write(tensor_document(tensor, _field_names), path)


def _field_names(names: Iterable[str]) -> list[str]:
    lettered = (name if re.match("[A-Za-z]", name) else f"x{name}" for name in names)
    return unique_names(lettered, r"[^A-Za-z0-9_]", 63)


def _write(document: dict[str, Any], path: Path) -> None:
    for name, value in document.items():
        if (size := _size(value)) >= _MOST_BYTES:
            raise ExportError(
                f"'{name}' takes {size:,} bytes, but MATLAB reads less than {_MOST_BYTES:,} in a variable of "
                "such a .mat file; ask for npz"
            )
    savemat(str(path), _matlab(document), appendmat=False, long_field_names=True)


def _size(value: Any) -> int:
    if isinstance(value, dict | list):
        return _HEADER_BYTES + sum(map(_size, value.values() if isinstance(value, dict) else value))
    return _HEADER_BYTES + (2 * len(value) if isinstance(value, str) else np.asarray(value).nbytes)


def _matlab(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _matlab(item) for key, item in value.items()}
    if isinstance(value, list):
        cells = np.empty((len(value), 1), object)
        for index, item in enumerate(value):
            cells[index, 0] = _matlab(item)
        return cells
    if isinstance(value, int):
        return float(value)  # MATLAB's integers would round whatever they are multiplied with.
    return np.empty((0, 0)) if value is None else value
