"""What Python users hold, as a tensor. pandas and xarray are recognised, never imported."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.common.arrays import Slices
from solver.common.errors import DataError, pointer
from solver.data.tensors import Dense, Sparse, Tensor, from_slices, labels_of

_Labels = list[Any] | None


def as_tensor(data: Any, labels: Sequence[Any] | None = None, as_doubles: bool = True) -> Tensor:
    """From an array, a DataFrame, a DataArray, a sparse array, or a list or dictionary of slices.

    `labels` has a list or None for each mode, and takes precedence over the `data`'s own. With `as_doubles`
    all is converted that can be, also text that spells a number. Without, numbers keep their type.
    """
    if isinstance(data, str | os.PathLike):
        raise DataError("the solver reads no files; pass an array, or fit through the service")
    if isinstance(data, Tensor):
        tensor = data
    elif hasattr(data, "tocoo"):
        tensor = _sparse(data)
    elif isinstance(data, Mapping):
        tensor = _slices(list(data.values()), [str(name) for name in data], as_doubles)
    elif isinstance(data, list | tuple | Slices) and len(data) > 0 and getattr(data[0], "ndim", 0) == 2:
        tensor = _slices(list(data), None, as_doubles)
    else:
        values = _numbers(data, as_doubles)
        tensor = Dense(values, _own_labels(data, values.ndim), mode_names=_mode_names(data))
    return tensor if labels is None else replace(tensor, labels=_overlaid(labels_of(tensor), labels))


def without_data(node: Any, data: dict[str, Any], path: tuple[str | int, ...] = ()) -> Any:
    """Plain JSON, in which each array has given way to the key under which it now is in `data`."""
    if isinstance(node, Mapping) and node.keys() == {"file"} and str(node["file"]) in data:
        return str(node["file"])
    is_slices = isinstance(node, list | tuple) or (isinstance(node, Mapping) and "file" not in node)
    if (
        isinstance(node, Tensor)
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


def is_list_of_matrices(data: Any) -> bool:
    """Whether `data` is slices that are arrays, and not nested lists."""
    return isinstance(data, list | tuple) and bool(data) and all(getattr(own, "ndim", 0) == 2 for own in data)


def is_frame(data: Any) -> bool:
    """Whether `data` is a pandas DataFrame."""
    return all(hasattr(data, name) for name in ("columns", "dtypes", "reindex"))


def index_labels(index: Any) -> list[str] | None:
    """The labels of a pandas `index`; None for the unnamed 0, 1, 2, ... that pandas makes up."""
    if type(index).__name__ == "RangeIndex" and index.name is None and (index.start, index.step) == (0, 1):
        return None
    entries = index.astype(str) if index.dtype.kind in "Mm" else index
    return [_name(entry) for entry in entries]


def _name(entry: Any) -> str:
    if isinstance(entry, tuple):
        return "/".join(map(_name, entry))
    # 7.0 and 7 must match as labels, since pandas turns integer ids into floats at the first gap.
    return f"{entry:.15g}" if isinstance(entry, float) else str(entry)


def _overlaid(own: list[_Labels], given: Sequence[Any]) -> list[_Labels]:
    if len(given) != len(own):
        raise DataError(f"labels has {len(given)} entries but the data has {len(own)} modes")
    return [
        default if names is None else [_given_name(name) for name in names]
        for default, names in zip(own, given, strict=True)
    ]


def _given_name(name: Any) -> str | list[str]:
    return [_name(entry) for entry in name] if np.ndim(name) else _name(name)


def _numbers(data: Any, as_doubles: bool) -> NDArray[Any]:
    if is_frame(data):
        return _frame_numbers(data, as_doubles)
    try:
        values = np.asanyarray(data)
        if values.dtype.kind not in ("biufOUS" if as_doubles else "biufO"):
            raise TypeError(f"it holds {values.dtype.name}")
        if as_doubles or values.dtype.kind not in "iuf" or np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(np.float64, copy=False), np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"the data is not a rectangular array of real numbers: {error}") from None
    if values.ndim < 2 or values.size == 0:
        raise DataError(f"the data has shape {values.shape}, but a non-empty matrix or tensor is needed")
    return np.asarray(values)


def _frame_numbers(frame: Any, as_doubles: bool) -> NDArray[Any]:
    for name, column in frame.items():
        try:
            if column.dtype.kind not in ("biufO" if as_doubles else "biuf"):
                raise TypeError
            column.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError):
            remedy = "drop it, convert it or make it the index"
            raise DataError(f"column {name!r} holds {column.dtype}, not numbers; {remedy}") from None
    return _numbers(frame.to_numpy(dtype=np.float64, na_value=np.nan), as_doubles)


def _is_data_array(data: Any) -> bool:
    return hasattr(data, "dims") and hasattr(data, "indexes")


def _own_labels(data: Any, order: int) -> list[_Labels]:
    if is_frame(data):
        return [index_labels(axis) for axis in data.axes]
    if _is_data_array(data):
        return [index_labels(data.indexes[name]) if name in data.indexes else None for name in data.dims]
    return [None] * order


def _mode_names(data: Any) -> list[str | None] | None:
    if is_frame(data):
        return [None if axis.name is None else str(axis.name) for axis in data.axes]
    if _is_data_array(data):
        return [None if name == f"dim_{mode}" else str(name) for mode, name in enumerate(data.dims)]
    return None


def _slices(slices: Sequence[Any], names: list[str] | None, as_doubles: bool) -> Tensor:
    labels: list[_Labels] = [None, None, names]
    if slices and all(hasattr(matrix, "tocoo") for matrix in slices):
        return replace(_sparse_slices(slices), labels=labels)
    mode_names = None
    if slices and all(map(is_frame, slices)):
        slices, labels[:2] = _aligned(slices)
        mode_names = [*(_mode_names(slices[0]) or []), None]
    matrices = []
    for index, matrix in enumerate(slices):
        try:
            matrices.append(_numbers(matrix.toarray() if hasattr(matrix, "tocoo") else matrix, as_doubles))
        except DataError as error:
            raise DataError(f"slice {names[index] if names else index}: {error}") from None
    return replace(from_slices(matrices, labels), mode_names=mode_names)


def _aligned(frames: Sequence[Any]) -> tuple[Sequence[Any], list[_Labels]]:
    """DataFrames with rows and columns in the first one's order where they have the same names."""
    labels: list[_Labels] = []
    for mode in (0, 1):
        first = frames[0].axes[mode]
        names = [index_labels(frame.axes[mode]) for frame in frames]
        if len({frame.shape[mode] for frame in frames}) > 1:
            labels.append(None if None in names else names)
        elif all(own == names[0] for own in names):
            labels.append(names[0])
        elif first.is_unique and all(set(frame.axes[mode]) == set(first) for frame in frames):
            frames = [frame.reindex(first, axis=mode) for frame in frames]
            labels.append(index_labels(first))
        elif mode == 0:
            labels.append(None)  # Times of each slice's own, which a regular tensor cannot keep.
        else:
            other = next(index for index, own in enumerate(names) if own != names[0])
            odd = sorted(set(names[0] or []) ^ set(names[other] or []))[:5]
            raise DataError(f"slices 0 and {other} differ in the columns {odd}; rename them or pass arrays")
    return frames, labels


def _sparse(data: Any) -> Sparse:
    entries = data.tocoo(copy=True)
    entries.sum_duplicates()
    if entries.data.dtype.kind not in "biuf":
        raise DataError(f"the data is not an array of real numbers: it holds {entries.data.dtype.name}")
    if not np.isfinite(entries.data).all():
        raise DataError("sparse data cannot have missing or infinite entries")
    return Sparse(np.array(entries.coords), entries.data.astype(np.float64), entries.shape)


def _sparse_slices(slices: Sequence[Any]) -> Sparse:
    parts = [_sparse(matrix) for matrix in slices]
    sizes = [[part.shape[mode] for part in parts] for mode in (0, 1)]
    ragged = [lengths for lengths in sizes if len(set(lengths)) > 1]
    if len(ragged) == 2:
        raise DataError("slices must agree in their number of rows, or of columns")
    places = np.repeat(np.arange(len(parts)), [len(part.values) for part in parts])
    return Sparse(
        np.vstack([np.hstack([part.coordinates for part in parts]), places]),
        np.concatenate([part.values for part in parts]),
        (*(None if lengths in ragged else lengths[0] for lengths in sizes), len(parts)),
        np.array(ragged[0], dtype=np.int64) if ragged else None,
    )
