"""Arrays, DataFrames and files as the body of an upload, and stored data as arrays again."""

import io
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cmtf import bodies
from cmtf.bodies import Body
from cmtf.errors import BadInput
from cmtf.inputs import Data, index_labels, is_frame, sizes_of, unpack


def encode(data: Any, labels: Sequence[Any] | None = None, has_reader_options: bool = False) -> Body:
    """`labels` has a list or None for each mode, and takes precedence over a DataFrame's own."""
    if paths := paths_in(data):
        if labels:
            raise BadInput("a file's labels come from the file; `labels` is for arrays")
        return bodies.of_files(paths) if isinstance(data, list | tuple) else bodies.of_file(paths[0])
    if is_frame(data) and has_reader_options:
        table = data.to_csv(index=index_labels(data.index) is not None)
        return bodies.of_bytes(table.encode(), ".csv")
    found = _joined(unpack(data, labels, as_doubles=False))
    is_plain = not any([*found.labels, *(found.mode_names or []), *(found.metadata or [])])
    if is_plain and found.coordinates is None and not isinstance(found.values, list):
        return bodies.of_array(found.values)
    content = io.BytesIO()
    arrays: dict[str, Any] = dict(_arrays(found))
    np.savez(content, **arrays)
    return bodies.of_bytes(content.getvalue(), ".npz")


def decode(document: dict[str, Any]) -> Data:
    """From the JSON in which the service gives a tensor's values."""
    known = document["labels"], document.get("mode_names"), document.get("metadata")
    if "slices" in document:
        return Data([np.array(matrix, np.float64) for matrix in document["slices"]], *known)
    values = np.array(document["values"], np.float64)
    if "coordinates" not in document:
        return Data(values, *known)
    shape, lengths = tuple(document["shape"]), document.get("slice_lengths")
    coordinates = np.array(document["coordinates"], np.int64).reshape(-1, len(shape)).T
    return Data(values, *known, coordinates, shape, lengths and np.array(lengths))


def paths_in(data: Any) -> list[Path]:
    """Empty unless `data` is a path or a list of them."""
    parts = data if isinstance(data, list | tuple) else [data]
    return list(map(Path, parts)) if all(isinstance(part, str | os.PathLike) for part in parts) else []


def _joined(data: Data) -> Data:
    """Slices of one size travel faster as one array."""
    if not isinstance(data.values, list) or None in sizes_of([own.shape for own in data.values])[0]:
        return data
    return replace(data, values=np.moveaxis(np.stack(data.values), 0, 2))


def _arrays(data: Data) -> Iterator[tuple[str, Any]]:
    """Under the keys with which the service exports a tensor as npz."""
    if isinstance(data.values, list):
        yield from ((f"slices/{index}", matrix) for index, matrix in enumerate(data.values))
    else:
        yield "values", data.values
    if data.coordinates is not None and data.shape is not None:
        yield from (("coordinates", data.coordinates.T), ("shape", [size or 0 for size in data.shape]))
    if data.slice_lengths is not None:
        yield "slice_lengths", data.slice_lengths
    if any(data.mode_names or []):
        yield "mode_names", [name or "" for name in data.mode_names or []]
    for mode, labels in enumerate(data.labels):
        yield from _vectors(f"labels/{mode}", labels)
    for mode, columns in enumerate(data.metadata or []):
        keys: set[str] = set()
        for name, values in (columns or {}).items():
            key = re.sub(r"[/\\\x00-\x1f]|^\.+", "_", name[:200]) or "_"
            keys.add(key := f"{key}_{len(keys) + 1}" if key in keys else key)
            yield from _vectors(f"metadata/{mode}/{key}", values)


def _vectors(key: str, values: list[Any] | None) -> Iterator[tuple[str, Any]]:
    """One array, or one for each slice of a ragged mode. A missing value is NaN or empty text."""
    if not values:
        return
    if isinstance(values[0], list):
        for index, own in enumerate(values):
            yield from _vectors(f"{key}/{index}", own)
    else:
        missing = "" if any(isinstance(value, str) for value in values) else np.nan
        yield key, np.array([missing if value is None else value for value in values])
