"""Versions 4 to 7, through SciPy."""

import struct
import warnings
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse
from scipy.io import loadmat, matlab

from app.readers.errors import ReadError
from app.readers.limits import Budget
from app.readers.matlab.values import Cell, Opaque, Record, Text
from app.readers.reading import Context

_COMPRESSED = 15
_SPARSE, _OPAQUE = 5, 17
_HEAD = 256
"""Enough bytes of a variable to hold its size, class and shape."""


def load(path: Path, context: Context) -> dict[str, Any]:
    """A file's variables by name."""
    if matlab.matfile_version(str(path), appendmat=False)[0] == 1:
        with path.open("rb") as file:
            _charge_variables(file, path.stat().st_size, context.budget)
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(str(path), appendmat=False, spmatrix=False)
    return {name: _value(value) for name, value in variables.items() if not name.startswith("__")}


def _charge_variables(file: IO[bytes], end: int, budget: Budget) -> None:
    """SciPy loads whatever is there, so what each variable declares is checked first."""
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    while (start := file.tell()) + 8 <= end:
        head = file.read(8 * _HEAD)
        kind, size = struct.unpack_from(f"{order}2I", head)
        if start + size >= end:
            raise ReadError("the MATLAB file is cut short")
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head[8:], _HEAD)
        _check_shape(head, order, budget)
        if kind == _COMPRESSED:
            declared = struct.unpack_from(f"{order}2I", head)[1]
            budget.unpack(declared)
            file.seek(start + 8)
            _check_inflated_size(file, size, declared)
        file.seek(start + 8 + size)


def _check_shape(head: bytes, order: str, budget: Budget) -> None:
    flags, _, kind, size = struct.unpack_from(f"{order}4I", head, 16)
    if flags & 0xFF not in (_SPARSE, _OPAQUE) and kind >> 16 == 0:
        budget.foresee(struct.unpack_from(f"{order}{size // 4}i", head, 32))


def _check_inflated_size(file: IO[bytes], size: int, declared: int) -> None:
    inflater, inflated = zlib.decompressobj(), 0
    for start in range(0, size, 1 << 13):
        inflated += len(inflater.decompress(file.read(min(1 << 13, size - start))))
        if inflated > declared + _HEAD:
            raise ReadError("the MATLAB file is damaged: a variable is larger than it declares")


def _value(value: Any) -> Any:
    if scipy.sparse.issparse(value):
        return value
    if isinstance(value, matlab.MatlabOpaque):
        return Opaque.instance(_class_of(value))
    if isinstance(value, matlab.MatlabFunction) or not isinstance(value, np.ndarray):
        return Opaque("no array", "it is not an array")
    if value.dtype.names:
        return _record(value)
    if value.dtype.kind == "O":
        return Cell.of(value, _value)
    return Text(value.ravel().tolist()) if value.dtype.kind in "US" else value


def _record(value: Any) -> Record:
    fields = {
        name: _value(value[name].flat[0]) if value.size == 1 else Cell.of(np.asarray(value[name]), _value)
        for name in value.dtype.names
    }
    return Record(getattr(value, "classname", None) or "struct", fields)


def _class_of(opaque: Any) -> str:
    names = [field for field in opaque.flat[0] if isinstance(field, bytes | str)]
    return names[-1].decode("latin-1") if isinstance(names[-1], bytes) else names[-1]
