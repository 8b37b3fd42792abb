"""Results as people use them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from app.writers import csv_files, json_files, mat_files, npz_files, xlsx_files
from app.writers.errors import ExportError
from solver.data import Dense, Ragged
from solver.results import Factorization

__all__ = ["FORMATS", "TENSOR_FORMATS", "ExportError", "Writer"]

Content = TypeVar("Content")


@dataclass(frozen=True)
class Writer(Generic[Content]):
    media_type: str
    extension: str
    """Without the dot."""
    write: Callable[[Content, Path], None]


_KINDS = {
    "json": ("application/json", "json", json_files),
    "npz": ("application/octet-stream", "npz", npz_files),
    "mat": ("application/x-matlab-data", "mat", mat_files),
    "csv": ("application/zip", "zip", csv_files),
    "xlsx": ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "xlsx", xlsx_files),
}

FORMATS: dict[str, Writer[Factorization]] = {
    name: Writer(media_type, extension, module.write_factors)
    for name, (media_type, extension, module) in _KINDS.items()
}
TENSOR_FORMATS: dict[str, Writer[Dense | Ragged]] = {
    name: Writer(media_type, extension, module.write_tensor)
    for name, (media_type, extension, module) in _KINDS.items()
}
