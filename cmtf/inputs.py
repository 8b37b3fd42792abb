"""What Python users hold, as plain arrays with labels. The client and the solver both begin here.

pandas, xarray and SciPy are recognised, never imported.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cmtf.errors import BadInput

SWAPPED = "the spec comes first and the data second, as in fit(spec, data); they are swapped"

_Labels = list[Any] | None


@dataclass(frozen=True, eq=False)
class Data:
    """A matrix or a tensor. `values` is an array, in which NaN is missing, or a list of slices along mode 2.

    For each mode, `labels` has its indices' names, `mode_names` its own, and `metadata` a dictionary of
    columns; or None. Sparse data has `coordinates` (order × entries) for its `values`, and a `shape`. If that
    has None for a ragged mode, `slice_lengths` has the sizes.
    """

    values: Any
    labels: list[_Labels]
    mode_names: list[str | None] | None = None
    metadata: list[dict[str, list[Any]] | None] | None = None
    coordinates: NDArray[Any] | None = None
    shape: tuple[int | None, ...] | None = None
    slice_lengths: NDArray[Any] | None = None


def unpack(data: Any, labels: Sequence[Any] | None = None, as_doubles: bool = True) -> Data:
    """From an array, DataFrame, DataArray, sparse array or `groupby`, or a list or dictionary of slices.

    `labels` has a list or None for each mode, and takes precedence over the `data`'s own. With `as_doubles`
    all is converted that can be, also text that spells a number. Without, numbers keep their type.
    """
    if is_tensor(data):
        found = data if isinstance(data, Data) else _of_solver(data)
    elif hasattr(data, "tocoo"):
        found = _sparse(data)
    elif is_grouped(data):
        found = _groups(data, as_doubles)
    elif isinstance(data, Mapping):
        found = _slices(list(data.values()), list(map(str, data)), as_doubles)
    elif isinstance(data, list | tuple) and len(data) > 0 and getattr(data[0], "ndim", 0) == 2:
        found = _slices(data, None, as_doubles)
    else:
        values = _numbers(data, as_doubles)
        found = Data(values, _own_labels(data, values.ndim), _mode_names(data))
    return found if labels is None else replace(found, labels=overlaid(found.labels, labels))


def is_spec(given: Any) -> bool:
    """Whether it is a spec or a study, as a dictionary or as the solver's model of one."""
    if isinstance(given, Mapping):
        return any(isinstance(given.get(name), Mapping | list) for name in ("datasets", "spec"))
    return hasattr(type(given), "model_dump")


def is_tensor(data: Any) -> bool:
    """Whether `data` is a `Data`, or the solver's `Dense`, `Ragged` or `Sparse`."""
    return all(hasattr(type(data), name) for name in ("mode_names", "metadata"))


def is_grouped(data: Any) -> bool:
    """Whether `data` is a DataFrame's `groupby`, or a list of its pairs of a key and a group."""
    if isinstance(data, list):
        return bool(data) and all(
            isinstance(own, tuple) and len(own) == 2 and is_frame(own[1]) for own in data
        )
    return hasattr(type(data), "get_group")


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


def columns_of(table: Any) -> dict[str, list[Any]]:
    """Of a DataFrame or a dictionary of columns. An index that is a label becomes the first."""
    if isinstance(table, Mapping):
        return {str(name): list(values) for name, values in table.items()}
    index = index_labels(table.index)
    columns = {str(name): own.astype(object).where(own.notna(), None).tolist() for name, own in table.items()}
    return ({str(table.index.name or "id"): index} if index else {}) | columns


def plain_value(value: Any) -> Any:
    """NumPy's and pandas' values as Python's own; a date as its text."""
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    value = value.tolist() if hasattr(value, "tolist") else value
    return None if isinstance(value, float) and value != value else value


def plain_values(value: Any) -> Any:
    """A list of such values, also from a single one."""
    value = plain_value(value)
    return list(map(plain_value, value)) if isinstance(value, list | tuple | range) else [value]


def sizes_of(shapes: Sequence[Sequence[Any]]) -> tuple[tuple[int | None, ...], NDArray[Any] | None]:
    """The shape of slices with these `shapes`, with None for a ragged mode; and that mode's sizes."""
    sizes = [[shape[mode] for shape in shapes] for mode in (0, 1)]
    ragged = [lengths for lengths in sizes if len(set(lengths)) > 1]
    if len(ragged) == 2:
        other = next(index for index, shape in enumerate(shapes) if shape != shapes[0])
        raise BadInput(
            "slices must agree in rows or in columns, but they differ in both; "
            f"slice 0 has shape {shapes[0]} and slice {other} has {shapes[other]}"
        )
    shape = (*(None if lengths in ragged else lengths[0] for lengths in sizes), len(shapes))
    return shape, np.array(ragged[0], dtype=np.int64) if ragged else None


def _of_solver(tensor: Any) -> Data:
    known = tensor.labels or [None] * len(tensor.shape), tensor.mode_names, tensor.metadata
    if hasattr(tensor, "coordinates"):
        return Data(tensor.values, *known, tensor.coordinates, tensor.shape, tensor.slice_lengths)
    if hasattr(tensor, "slices"):
        return Data([matrix.T if tensor.ragged_mode else matrix for matrix in tensor.slices], *known)
    return Data(tensor.values, *known)


def _name(entry: Any) -> str:
    if isinstance(entry, tuple):
        return "/".join(map(_name, entry))
    # 7.0 and 7 must match as labels, since pandas turns integer ids into floats at the first gap.
    return f"{entry:.15g}" if isinstance(entry, float) else str(entry)


def overlaid(own: Sequence[_Labels], given: Sequence[Any]) -> list[_Labels]:
    """For each mode the `given` labels, or its `own` where those are None."""
    if len(given) != len(own):
        raise BadInput(f"labels has {len(given)} entries but the data has {len(own)} modes")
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
        raise BadInput(f"the data is not a rectangular array of real numbers: {error}") from None
    if values.ndim < 2 or values.size == 0:
        raise BadInput(f"the data has shape {values.shape}, but a non-empty matrix or tensor is needed")
    return np.asarray(values)


def _frame_numbers(frame: Any, as_doubles: bool) -> NDArray[Any]:
    for name, column in frame.items():
        try:
            if column.dtype.kind not in ("biufO" if as_doubles else "biuf"):
                raise TypeError
            column.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError):
            remedy = "drop it, convert it or make it the index"
            raise BadInput(f"column {name!r} holds {column.dtype}, not numbers; {remedy}") from None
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


def _groups(grouped: Any, as_doubles: bool) -> Data:
    """pandas leaves the columns that it grouped by in each group, but they are no data."""
    pairs = list(iter(grouped))  # The length of a groupby costs a pass of its own.
    if not pairs or not is_frame(pairs[0][1]):
        raise BadInput("a groupby must have groups, each a DataFrame; select its columns with a list")
    by = [name for name in pairs[0][1].columns if all(_holds_key(key, own[name]) for key, own in pairs)]
    found = _slices([own.drop(columns=by) for _, own in pairs], [_name(key) for key, _ in pairs], as_doubles)
    return replace(found, mode_names=[*(found.mode_names or [])[:2], "/".join(map(str, by)) or None])


def _holds_key(key: Any, column: Any) -> bool:
    return any(column.isin([part]).all(axis=None) for part in (key if isinstance(key, tuple) else [key]))


def _slices(slices: Sequence[Any], names: list[str] | None, as_doubles: bool) -> Data:
    labels: list[_Labels] = [None, None, names]
    if not slices:
        raise BadInput("the list of slices is empty")
    if all(hasattr(matrix, "tocoo") for matrix in slices):
        return _sparse_slices(slices, labels)
    mode_names = None
    if all(map(is_frame, slices)):
        if len(slices) > 1 and counts_rows([frame.index for frame in slices]):
            slices = [frame.reset_index(drop=True) for frame in slices]
        slices, labels[:2] = _aligned(slices)
        mode_names = [*(_mode_names(slices[0]) or []), None]
    matrices = []
    for index, matrix in enumerate(slices):
        try:
            matrices.append(_numbers(matrix.toarray() if hasattr(matrix, "tocoo") else matrix, as_doubles))
        except BadInput as error:
            raise BadInput(f"slice {names[index] if names else index}: {error}") from None
        if (shape := matrices[-1].shape)[2:]:
            raise BadInput(f"slice {index} has shape {shape}, but a slice is a non-empty matrix")
    return Data(matrices, labels, mode_names)


def counts_rows(indexes: Sequence[Any]) -> bool:
    """Whether pandas `indexes` are parts of one table's row numbers, as `groupby` or a filter leaves them.

    As labels they would lay slices end to end.
    """
    if any(index.name is not None or index.dtype.kind not in "iu" for index in indexes):
        return False
    return indexes[0].append(indexes[1:]).is_unique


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
            raise BadInput(f"slices 0 and {other} differ in the columns {odd}; rename them or pass arrays")
    return frames, labels


def _sparse(data: Any) -> Data:
    entries = data.tocoo(copy=True)
    entries.sum_duplicates()
    if entries.data.dtype.kind not in "biuf":
        raise BadInput(f"the data is not an array of real numbers: it holds {entries.data.dtype.name}")
    if not np.isfinite(entries.data).all():
        raise BadInput("sparse data cannot have missing or infinite entries")
    values, places = entries.data.astype(np.float64), np.array(entries.coords)
    return Data(values, [None] * len(places), coordinates=places, shape=entries.shape)


def _sparse_slices(slices: Sequence[Any], labels: list[_Labels]) -> Data:
    parts: list[Any] = [_sparse(matrix) for matrix in slices]
    shape, lengths = sizes_of([part.shape for part in parts])
    places = np.repeat(np.arange(len(parts)), [len(part.values) for part in parts])
    return Data(
        np.concatenate([part.values for part in parts]),
        labels,
        coordinates=np.vstack([np.hstack([part.coordinates for part in parts]), places]),
        shape=shape,
        slice_lengths=lengths,
    )
