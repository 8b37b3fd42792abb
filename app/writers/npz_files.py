"""NumPy archives that load without pickle. A key is the path to the same value in the JSON."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
from numpy.lib.format import write_array

from app.writers.document import factors_document, tensor_document
from app.writers.names import unique_names
from solver.data import Tensor
from solver.results import Factorization


def write_factors(factorization: Factorization, path: Path) -> None:
    """Write the factors of every dataset and coupling."""
    _write(factors_document(factorization, _keys), path)


def write_tensor(tensor: Tensor, path: Path | IO[bytes]) -> None:
    """Write a tensor with its labels."""
    _write(tensor_document(tensor, _keys), path)


def _keys(names: Iterable[str]) -> list[str]:
    return unique_names(names, r"[/\\\x00-\x1f]|^\.+", 200)


def _write(document: dict[str, Any], path: Path | IO[bytes]) -> None:
    with ZipFile(path, "w") as archive:
        for key, value in _leaves(document, ()):
            with archive.open(f"{key}.npy", "w", force_zip64=True) as file:
                write_array(file, np.asarray(value), allow_pickle=False)


def _leaves(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and not (value and isinstance(value[0], str)):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, (*path, str(key)))
    elif value is not None:
        yield "/".join(path), value
