"""What Python users hold, as a tensor. `cmtf.inputs` knows the forms, so the client reads them alike."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cmtf.errors import BadInput
from cmtf.inputs import SWAPPED, Data, is_grouped, is_list_of_matrices, is_spec, is_tensor, overlaid, unpack
from solver.common.arrays import Slices
from solver.common.errors import DataError, pointer
from solver.data.tensors import Dense, Sparse, Tensor, from_slices, labels_of


def as_tensor(data: Any, labels: Sequence[Any] | None = None) -> Tensor:
    """From an array, DataFrame, DataArray, sparse array or `groupby`, or a list or dictionary of slices.

    `labels` has a list or None for each mode, and takes precedence over the `data`'s own.
    """
    if isinstance(data, str | os.PathLike):
        raise DataError("the solver reads no files; pass an array, or call `cmtf.fit`")
    try:
        if isinstance(data, Tensor):
            return data if labels is None else replace(data, labels=overlaid(labels_of(data), labels))
        return _tensor(unpack(list(data) if isinstance(data, Slices) else data, labels))
    except BadInput as error:
        raise DataError(str(error)) from None


def without_data(node: Any, data: dict[str, Any], path: tuple[str | int, ...] = ()) -> Any:
    """Plain JSON, in which each array has given way to the key under which it now is in `data`."""
    if not path and isinstance(data.get("datasets"), Mapping) and not is_spec(node):
        raise DataError(SWAPPED)
    if isinstance(node, Mapping) and node.keys() == {"file"} and str(node["file"]) in data:
        return str(node["file"])
    is_slices = isinstance(node, list | tuple) or (isinstance(node, Mapping) and "file" not in node)
    if (
        is_tensor(node)
        or is_grouped(node)
        or getattr(node, "ndim", 0) >= 2
        or (is_slices and len(path) == 3 and path[::2] == ("datasets", "data"))
        or (path[::2] == ("datasets", "weights") and is_list_of_matrices(node))
    ):
        data[key := pointer(*path)] = node
        return key
    if isinstance(node, Mapping):
        return {name: without_data(value, data, (*path, name)) for name, value in node.items()}
    if isinstance(node, np.ndarray | np.generic):
        return node.tolist()
    if isinstance(node, list | tuple | range):
        return [without_data(value, data, (*path, index)) for index, value in enumerate(node)]
    return node


def _tensor(data: Data) -> Tensor:
    known: dict[str, Any] = {"labels": data.labels, "mode_names": data.mode_names, "metadata": data.metadata}
    if data.coordinates is not None and data.shape is not None:
        return Sparse(data.coordinates, data.values, data.shape, data.slice_lengths, **known)
    if isinstance(data.values, list):
        return replace(from_slices(data.values), **known)
    return Dense(data.values, **known)
