"""MATLAB files: structs for objects, and cell arrays for lists."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat
from scipy.io.matlab import MatWriteError

from app.writers.document import keyed_document, tensor_document
from app.writers.errors import ExportError
from app.writers.names import unique_names
from solver.data import Dense, Ragged
from solver.results import Factorization


def write_factors(factorization: Factorization, path: Path) -> None:
    lettered = (name if re.match("[A-Za-z]", name) else f"x{name}" for name in factorization.datasets)
    _write(keyed_document(factorization, unique_names(lettered, r"[^A-Za-z0-9_]", 63)), path)


def write_tensor(tensor: Dense | Ragged, path: Path) -> None:
    _write(tensor_document(tensor), path)


def _write(document: dict[str, Any], path: Path) -> None:
    try:
        savemat(str(path), _matlab(document), appendmat=False, long_field_names=True)
    except (MatWriteError, OverflowError) as error:
        raise ExportError("a .mat file holds at most 4 GB in a variable; ask for npz") from error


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
