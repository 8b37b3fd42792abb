"""JSON, with null for a missing value."""

from pathlib import Path
from typing import Any

import numpy as np
import orjson

from app.writers.document import factors_document, tensor_document
from solver.data import Tensor
from solver.results import Factorization


def write_factors(factorization: Factorization, path: Path) -> None:
    """Write the factors of every dataset and coupling."""
    _write(factors_document(factorization), path)


def write_tensor(tensor: Tensor, path: Path) -> None:
    """Write a tensor with its labels."""
    _write(tensor_document(tensor), path)


def _write(document: dict[str, Any], path: Path) -> None:
    path.write_bytes(orjson.dumps(document, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY))


def _plain(array: Any) -> Any:
    """orjson itself takes only plain arrays in C order."""
    return (
        np.array(array, np.int64 if array.dtype.kind in "iu" else np.float64, order="C")
        if np.ndim(array)
        else float(array)
    )
