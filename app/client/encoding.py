"""Arrays, DataFrames and files as the body of an upload. pandas is recognised, never imported."""

import io
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.client import bodies
from app.client.bodies import Body
from app.client.errors import BadInput

_Labels = list[Any] | None


def encode(data: Any, labels: Sequence[Any] | None = None, has_reader_options: bool = False) -> Body:
    """`labels` has a list or None for each mode, and takes precedence over a DataFrame's own."""
    if _is_path(data) or (isinstance(data, list | tuple) and data and all(map(_is_path, data))):
        if labels:
            raise BadInput("a file's labels come from the file; `labels` is for arrays")
        return bodies.of_file(Path(data)) if _is_path(data) else bodies.of_files(list(map(Path, data)))
    if _is_frame(data) and has_reader_options:
        table = data.to_csv(index=_names(data.index) is not None)
        return bodies.of_bytes(table.encode(), ".csv")
    if hasattr(data, "tocoo"):
        return _sparse(data, labels)
    if isinstance(data, Mapping):
        return _slices(list(data.values()), [str(name) for name in data], labels)
    if isinstance(data, list | tuple) and data and getattr(data[0], "ndim", 0) == 2:
        return _slices(data, None, labels)
    values = _numbers(data)
    names = _overlaid(_own_labels(data, values.ndim), labels)
    return _archive({"values": values}, names) if any(names) else bodies.of_array(values)


def _is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def _is_frame(data: Any) -> bool:
    return all(hasattr(data, name) for name in ("columns", "dtypes", "reindex"))


def _numbers(data: Any) -> NDArray[Any]:
    if _is_frame(data):
        for name, dtype in data.dtypes.items():
            if dtype.kind not in "biuf":
                raise BadInput(
                    f"column {name!r} holds {dtype}, not numbers; drop it, convert it or make it the index"
                )
        return data.to_numpy(dtype=np.float64, na_value=np.nan)
    try:
        values = np.asanyarray(data)
        if values.dtype.kind not in "biufO":
            raise TypeError(f"it holds {values.dtype.name}")
        if values.dtype.kind in "bO" or np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise BadInput(f"the data is not a rectangular array of real numbers: {error}") from None
    if values.ndim < 2 or values.size == 0:
        raise BadInput(f"the data has shape {values.shape}, but a non-empty matrix or tensor is needed")
    return np.asarray(values)


def _own_labels(data: Any, order: int) -> list[_Labels]:
    if _is_frame(data):
        return [_names(data.index), _names(data.columns)]
    if hasattr(data, "dims") and hasattr(data, "indexes"):  # An xarray.DataArray.
        return [_names(data.indexes[name]) if name in data.indexes else None for name in data.dims]
    return [None] * order


def _names(index: Any) -> list[str] | None:
    """None for the unnamed 0, 1, 2, ... that pandas makes up."""
    if type(index).__name__ == "RangeIndex" and index.name is None and (index.start, index.step) == (0, 1):
        return None
    entries = index.astype(str) if index.dtype.kind in "Mm" else index
    return [_name(entry) for entry in entries]


def _name(entry: Any) -> str:
    if isinstance(entry, tuple):
        return "/".join(map(_name, entry))
    # 7.0 and 7 must match as labels, since pandas turns integer ids into floats at the first gap.
    return f"{entry:.15g}" if isinstance(entry, float) else str(entry)


def _overlaid(own: list[_Labels], given: Sequence[Any] | None) -> list[_Labels]:
    if given is None:
        return own
    if len(given) != len(own):
        raise BadInput(f"labels has {len(given)} entries but the data has {len(own)} modes")
    return [
        default if names is None else [_given_name(name) for name in names]
        for default, names in zip(own, given, strict=True)
    ]


def _given_name(name: Any) -> str | list[str]:
    return [_name(entry) for entry in name] if np.ndim(name) else _name(name)


def _slices(slices: Sequence[Any], names: list[str] | None, labels: Sequence[Any] | None) -> Body:
    own: list[_Labels] = [None, None, names]
    if slices and all(hasattr(matrix, "tocoo") for matrix in slices):
        return _sparse_slices(slices, _overlaid(own, labels))
    if slices and all(map(_is_frame, slices)):
        slices, own[:2] = _aligned(slices)
    matrices = []
    for index, matrix in enumerate(slices):
        try:
            matrices.append(_numbers(matrix.toarray() if hasattr(matrix, "tocoo") else matrix))
        except BadInput as error:
            raise BadInput(f"slice {names[index] if names else index}: {error}") from None
    merged = _overlaid(own, labels)
    if not any(merged) and len({matrix.shape for matrix in matrices}) == 1 and matrices[0].ndim == 2:
        return bodies.of_array(np.stack(matrices, axis=2))
    return _archive({f"slices/{index}": matrix for index, matrix in enumerate(matrices)}, merged)


def _aligned(frames: Sequence[Any]) -> tuple[Sequence[Any], list[_Labels]]:
    """DataFrames with rows and columns in the first one's order where they have the same names."""
    labels: list[_Labels] = []
    for mode in (0, 1):
        first = frames[0].axes[mode]
        names = [_names(frame.axes[mode]) for frame in frames]
        if len({frame.shape[mode] for frame in frames}) > 1:
            labels.append(None if None in names else names)
        elif all(own == names[0] for own in names):
            labels.append(names[0])
        elif first.is_unique and all(set(frame.axes[mode]) == set(first) for frame in frames):
            frames = [frame.reindex(first, axis=mode) for frame in frames]
            labels.append(_names(first))
        elif mode == 0:
            labels.append(None)  # Times of each slice's own, which a regular tensor cannot keep.
        else:
            other = next(index for index, own in enumerate(names) if own != names[0])
            odd = sorted(set(names[0] or []) ^ set(names[other] or []))[:5]
            raise BadInput(f"slices 0 and {other} differ in the columns {odd}; rename them or pass arrays")
    return frames, labels


def _sparse(data: Any, labels: Sequence[Any] | None) -> Body:
    from scipy import sparse

    entries = sparse.coo_array(data, copy=True)
    entries.sum_duplicates()
    if labels:
        document = {"shape": entries.shape, "labels": _overlaid([None] * entries.ndim, labels)}
        return _json(document | _coordinates(entries.coords, entries.data))
    content = io.BytesIO()
    sparse.save_npz(content, entries, compressed=False)
    return bodies.of_bytes(content.getvalue(), ".npz")


def _sparse_slices(slices: Sequence[Any], labels: list[_Labels]) -> Body:
    matrices = [matrix.tocsr().tocoo() for matrix in slices]  # The detour adds up repeated entries.
    sizes = [[matrix.shape[mode] for matrix in matrices] for mode in (0, 1)]
    ragged = [lengths for lengths in sizes if len(set(lengths)) > 1]
    if len(ragged) == 2:
        raise BadInput("slices must agree in their number of rows, or of columns")
    places = [np.concatenate([matrix.coords[mode] for matrix in matrices]) for mode in (0, 1)]
    places.append(np.repeat(np.arange(len(matrices)), [matrix.nnz for matrix in matrices]))
    document = {
        "shape": [None if lengths in ragged else lengths[0] for lengths in sizes] + [len(matrices)],
        "slice_lengths": ragged[0] if ragged else None,
        "labels": labels,
    }
    return _json(document | _coordinates(places, np.concatenate([matrix.data for matrix in matrices])))


def _coordinates(places: Sequence[NDArray[Any]], values: NDArray[Any]) -> dict[str, Any]:
    if not np.isfinite(_numbers(values[None])).all():
        raise BadInput("sparse data cannot have missing or infinite entries")
    return {"coordinates": np.column_stack(places).tolist(), "values": values.tolist()}


def _archive(arrays: dict[str, Any], labels: list[_Labels]) -> Body:
    """The layout in which the service exports a tensor as .npz."""
    for mode, names in enumerate(labels):
        if names and isinstance(names[0], list):
            arrays |= {f"labels/{mode}/{index}": own for index, own in enumerate(names)}
        elif names:
            arrays[f"labels/{mode}"] = names
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, **arrays)
    return bodies.of_bytes(content.getvalue(), ".npz")


def _json(document: dict[str, Any]) -> Body:
    return bodies.of_bytes(json.dumps(document, separators=(",", ":")).encode(), ".json")
