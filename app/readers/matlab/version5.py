"""Versions 4 to 7, through SciPy."""

import struct
import warnings
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse
from scipy.io import loadmat, matlab, whosmat

from app.readers.errors import ReadError
from app.readers.limits import Budget
from app.readers.matlab.values import Cell, Opaque, Record, Text
from app.readers.reading import Context

_COMPRESSED = 15


def load(path: Path, context: Context) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):
        if matlab.matfile_version(str(path), appendmat=False)[0] == 1:
            with path.open("rb") as file:
                _charge_variables(file, path.stat().st_size, context.budget)
        for shape in _declared_shapes(path):
            context.budget.foresee(shape)
        variables = loadmat(str(path), appendmat=False, spmatrix=False)
    return {name: _value(value) for name, value in variables.items() if not name.startswith("__")}


def _declared_shapes(path: Path) -> list[tuple[int, ...]]:
    try:
        listed = whosmat(str(path), appendmat=False)
    except TypeError:
        return []  # SciPy cannot list a file with classdef objects, though it can load the rest of it.
    return [shape for _, shape, kind in listed if kind not in ("sparse", "logical")]


def _charge_variables(file: IO[bytes], end: int, budget: Budget) -> None:
    """A compressed variable starts by declaring its unpacked size."""
    file.seek(126)
    tag = struct.Struct("<II" if file.read(2) == b"IM" else ">II")
    while file.tell() + tag.size <= end:
        kind, size = tag.unpack(file.read(tag.size))
        following = file.tell() + size
        if following > end + 7:
            raise ReadError("the MATLAB file is cut short")
        if kind == _COMPRESSED:
            _charge_inflated(file, size, tag, budget)
        file.seek(following)


def _charge_inflated(file: IO[bytes], size: int, tag: struct.Struct, budget: Budget) -> None:
    """SciPy inflates whatever is there, so the declared size is checked against the true one."""
    inflater, declared, inflated = zlib.decompressobj(), None, 0
    for start in range(0, size, 1 << 14):
        block = inflater.decompress(file.read(min(1 << 14, size - start)))
        if declared is None:
            declared = tag.unpack_from(block)[1]
            budget.unpack(declared)
        inflated += len(block)
        if inflated > declared + 64:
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
