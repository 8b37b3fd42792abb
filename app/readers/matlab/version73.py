"""Version 7.3: HDF5 with the axes reversed, and references in place of nesting."""

from typing import Any

import h5py
import numpy as np
import scipy.sparse

from app.readers.hdf5 import OUTSIDE, lies_outside, members, read_whole
from app.readers.labels import label
from app.readers.limits import Budget
from app.readers.matlab.values import Cell, Opaque, Record, Stored, Text

_CLASSDEF = 3
_COMPLEX = Opaque("complex", "it holds complex numbers; save the real part or the magnitude")
_COST_OF_A_VALUE = 1024
"""Bytes charged for each value, as cells may refer to the same ones over and over."""


def load(file: h5py.File, budget: Budget) -> dict[str, Any]:
    """A file's variables by name. Arrays stay in the file until they are chosen."""
    return {name: _value(node, budget) for name, node in members(file) if not name.startswith("#")}


def _value(node: Any, budget: Budget) -> Any:
    budget.unpack(_COST_OF_A_VALUE)
    if lies_outside(node):
        return Opaque("in another file", OUTSIDE)
    kind = label(node.attrs.get("MATLAB_class", ""))
    if node.attrs.get("MATLAB_object_decode") == _CLASSDEF:
        return Opaque.instance(kind)
    if isinstance(node, h5py.Group):
        if "MATLAB_sparse" in node.attrs:
            return _sparse(node, budget)
        return Record(kind, {name: _value(member, budget) for name, member in members(node)})
    if node.attrs.get("MATLAB_empty"):
        return Text([]) if kind == "char" else np.empty((0, 0))
    if kind == "char":
        codes = np.atleast_2d(read_whole(node, budget)).T.astype("<u2")
        return Text([row.tobytes().decode("utf-16-le", "replace") for row in codes])
    if h5py.check_ref_dtype(node.dtype):
        budget.unpack(node.size * _COST_OF_A_VALUE)
        return Cell.of(read_whole(node, budget).T, lambda reference: _value(node.file[reference], budget))
    if node.dtype.names:
        return _COMPLEX
    return Stored(node)


def _sparse(group: h5py.Group, budget: Budget) -> Any:
    parts = dict(members(group))
    if any(map(lies_outside, parts.values())):
        return Opaque("in another file", OUTSIDE)
    starts = read_whole(parts["jc"], budget).ravel()
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    if "data" not in parts:
        return scipy.sparse.csc_array(shape)
    if parts["data"].dtype.names:
        return _COMPLEX
    rows, data = (read_whole(parts[name], budget).ravel() for name in ("ir", "data"))
    return scipy.sparse.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)
