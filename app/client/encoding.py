"""Arrays, DataFrames and files as the body of an upload, and stored data as a tensor again."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from app.client import bodies
from app.client.bodies import Body
from app.client.errors import BadInput
from app.writers import npz_files
from solver.common import DataError, Slices
from solver.data import Dense, Ragged, Sparse, Tensor, as_tensor, index_labels, is_frame, labels_of


def encode(data: Any, labels: Sequence[Any] | None = None, has_reader_options: bool = False) -> Body:
    """`labels` has a list or None for each mode, and takes precedence over a DataFrame's own."""
    if _is_path(data) or (isinstance(data, list | tuple) and data and all(map(_is_path, data))):
        if labels:
            raise BadInput("a file's labels come from the file; `labels` is for arrays")
        return bodies.of_file(Path(data)) if _is_path(data) else bodies.of_files(list(map(Path, data)))
    if is_frame(data) and has_reader_options:
        table = data.to_csv(index=index_labels(data.index) is not None)
        return bodies.of_bytes(table.encode(), ".csv")
    try:
        tensor = as_tensor(data, labels, as_doubles=False)
    except DataError as error:
        raise BadInput(str(error)) from None
    is_plain = not any([*labels_of(tensor), *(tensor.mode_names or []), *(tensor.metadata or [])])
    if isinstance(tensor, Sparse):
        return _sparse(tensor) if is_plain and None not in tensor.shape else _archive(tensor)
    return bodies.of_array(tensor.values) if is_plain and isinstance(tensor, Dense) else _archive(tensor)


def decode(document: dict[str, Any]) -> Tensor:
    """A tensor from the JSON in which the service gives its values."""
    known: dict[str, Any] = {name: document.get(name) for name in ("labels", "mode_names", "metadata")}
    if "slices" in document:
        slices = [np.array(matrix, np.float64) for matrix in document["slices"]]
        columns = document["labels"][1]
        mode = int(len({own.shape[1] for own in slices}) > 1 or isinstance(columns and columns[0], list))
        return Ragged(Slices.of(matrix.T if mode else matrix for matrix in slices), mode, **known)
    values = np.array(document["values"], np.float64)
    if "coordinates" not in document:
        return Dense(values, **known)
    shape, lengths = tuple(document["shape"]), document.get("slice_lengths")
    coordinates = np.array(document["coordinates"], np.int64).reshape(-1, len(shape)).T
    return Sparse(coordinates, values, shape, lengths and np.array(lengths), **known)


def _is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def _sparse(tensor: Sparse) -> Body:
    from scipy import sparse

    content, shape = io.BytesIO(), tuple(size or 0 for size in tensor.shape)
    sparse.save_npz(
        content, sparse.coo_array((tensor.values, tuple(tensor.coordinates)), shape), compressed=False
    )
    return bodies.of_bytes(content.getvalue(), ".npz")


def _archive(tensor: Tensor) -> Body:
    """As the service exports a tensor, with all that is known of its modes."""
    content = io.BytesIO()
    npz_files.write_tensor(tensor, content)
    return bodies.of_bytes(content.getvalue(), ".npz")
