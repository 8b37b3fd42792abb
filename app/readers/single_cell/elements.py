"""The matrices and tables within an AnnData file, in each of the ways that its versions store them."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from app.readers import dense, sparse
from app.readers.errors import ReadError
from app.readers.hdf5 import OUTSIDE, lies_outside, member, read_array, read_whole
from app.readers.labels import label, labels_from
from app.readers.limits import Budget
from app.readers.reading import Context
from app.readers.tables.frames import Field, categories, text_column
from solver.common import quoted
from solver.data import Dense, Sparse


def shape_of(node: Any) -> tuple[int, ...]:
    """Of a dense or a sparse matrix; empty for anything else."""
    if isinstance(node, h5py.Dataset):
        return () if lies_outside(node) or node.dtype.kind not in "biuf" else node.shape or ()
    attributes = {} if node is None else node.attrs
    return tuple(map(int, attributes.get("shape", attributes.get("h5sparse_shape", ()))))


def read_matrix(node: Any, context: Context) -> Dense | Sparse:
    """Sparse stays sparse."""
    if isinstance(node, h5py.Dataset):
        return Dense(read_array(node, context))
    layout = label(node.attrs.get("encoding-type", node.attrs.get("h5sparse_format")))
    if not layout.startswith(("csr", "csc")):
        raise ReadError(f"a matrix is stored as {quoted(layout)}, which is neither csr_matrix nor csc_matrix")
    return read_compressed(node, shape_of(node), layout.startswith("csr"), context.budget)


def read_compressed(group: h5py.Group, shape: tuple[int, ...], by_rows: bool, budget: Budget) -> Sparse:
    """A sparse matrix from the `data`, `indices` and `indptr` of a group."""
    dense.check_shape(shape)
    datasets = [member(group, name) for name in ("data", "indices", "indptr")]
    if any(map(lies_outside, datasets)):
        raise ReadError(f"{quoted(group.name)} lacks a part, or {OUTSIDE}")
    budget.foresee([max(*shape, *(dataset.size for dataset in datasets[:2]))])
    parts = tuple(read_whole(dataset, budget) for dataset in datasets)
    return sparse.from_scipy(
        (scipy.sparse.csr_array if by_rows else scipy.sparse.csc_array)(parts, shape), budget
    )


def read_annotations(node: Any, file: h5py.File, budget: Budget) -> list[Field]:
    """The index of `obs` or `var`, and then its columns."""
    if isinstance(node, h5py.Dataset):
        return list(_records(read_whole(node, budget), member(file, "uns"), budget))
    names = labels_from([node.attrs.get("_index", "_index"), *np.ravel(node.attrs.get("column-order", []))])
    return [Field(name, _column(member(node, name), budget)) for name in dict.fromkeys(names)]


def _records(records: Any, unstructured: Any, budget: Budget) -> Iterator[Field]:
    """Before version 0.7: one record for each row, with the categories kept in `uns`."""
    for name in records.dtype.names:
        if (names := member(unstructured, f"{name}_categories")) is not None:
            yield Field(name, categories(np.ravel(read_whole(names, budget)).tolist(), records[name]))
        elif records[name].ndim == 1:
            yield Field(name, plain_column(records[name]))


def _column(node: Any, budget: Budget) -> Any:
    if node is None:
        raise ReadError(f"a column of annotations is absent, or {OUTSIDE}")
    if isinstance(node, h5py.Dataset):
        values = read_whole(node, budget)
        if "categories" in node.attrs:  # Version 0.7.
            return categories(read_whole(node.file[node.attrs["categories"]], budget), values)
        return plain_column(values)
    if "codes" in node:
        names = Field("", _column(member(node, "categories"), budget)).labels()
        return categories(names, read_whole(member(node, "codes"), budget))
    values, absent = (read_whole(member(node, name), budget) for name in ("values", "mask"))
    if values.dtype.kind in "biuf":
        return np.ma.masked_array(values, absent)
    return plain_column(np.where(absent, None, values.astype(object)))


def plain_column(values: Any) -> Any:
    """Numbers as they are, and anything else as text."""
    return values if values.dtype.kind in "biuf" else text_column(values.tolist())
