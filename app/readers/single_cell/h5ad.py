"""AnnData: observations × variables. `X` is the data; all else, above all an embedding, must be named."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from app.readers import sparse
from app.readers.errors import ReadError
from app.readers.hdf5 import datasets_in, member, members, open_hdf5
from app.readers.reading import Context, Reading
from app.readers.single_cell.elements import read_annotations, read_matrix, shape_of
from app.readers.tables.frames import Field, frame_table
from app.readers.tables.keys import read_keys
from app.readers.variables import Variable, choose
from solver.common import Indices, Slices, offsets_of, quoted, shape_text, suggestion
from solver.data import Dense, ModeMetadata, Ragged, Sparse, Tensor


def is_anndata(file: h5py.File) -> bool:
    """Early versions do not say so, but have a table each for `obs` and `var`."""
    tables = [member(file, name) for name in ("obs", "var")]
    return all(
        node is not None and ("_index" in node.attrs or (isinstance(node, h5py.Dataset) and node.dtype.names))
        for node in tables
    )


def read_h5ad(path: Path, context: Context) -> Reading:
    """`variable` names a layer, `raw`, or any other matrix; `slice_by` names a column of `obs`."""
    with open_hdf5(path, "AnnData") as file:
        matrices = [
            Variable(name, shape_text(shape_of(node)), partial(_load, node, var, file, context), name == "X")
            for name, node, var in _matrices(file)
            if len(shape_of(node)) == 2
        ]
        if not any(matrix.candidate for matrix in matrices):
            matrices = [
                replace(each, candidate=each.name.startswith(("layers.", "raw."))) for each in matrices
            ]
        known = {matrix.name for matrix in matrices}
        others = [
            replace(each, candidate=False) for each in datasets_in(file, context) if each.name not in known
        ]
        wanted = context.options.variable
        alias = next((name for name in (f"{wanted}.X", f"layers.{wanted}") if name in known), wanted)
        if context.options.slice_by and wanted and any(each.name == wanted for each in others):
            context.refuse(["slice_by"], f"{quoted(wanted)}, whose rows are not the observations")
        return choose(matrices + others, context.with_options(variable=wanted if wanted in known else alias))


def _matrices(file: h5py.File) -> Iterator[tuple[str, Any, Any]]:
    """Each matrix with a row for each observation, and the table that describes its columns."""
    var, raw = member(file, "var"), member(file, "raw")
    yield "X", member(file, "X"), var
    yield "raw.X", member(raw, "X") or member(file, "raw.X"), member(raw, "var") or member(file, "raw.var")
    for group, columns in ("layers", var), ("obsm", None):
        if isinstance(node := member(file, group), h5py.Group):
            yield from ((f"{group}.{name}", matrix, columns) for name, matrix in members(node))


def _load(node: Any, var: Any, file: h5py.File, context: Context) -> Reading:
    matrix = read_matrix(node, context)
    tables = [
        [] if table is None else read_annotations(table, file, context.budget)
        for table in (member(file, "obs"), var)
    ]
    if any(
        field.length != size for fields, size in zip(tables, matrix.shape, strict=True) for field in fields
    ):
        raise ReadError(f"the matrix is {shape_text(matrix.shape)}, which `obs` and `var` do not fit")
    labels: list[Any] = [fields[0].labels() if fields else None for fields in tables]
    metadata = [{field.name: field.values() for field in fields[1:]} or None for fields in tables]
    names = [
        None if not fields else usual if fields[0].name in ("_index", "index") else fields[0].name
        for fields, usual in zip(tables, ["obs", "var"], strict=True)
    ]
    matrix = replace(matrix, labels=labels, mode_names=names, metadata=metadata)
    return _sliced(matrix, tables[0], context) if context.options.slice_by else Reading(matrix, "h5ad")


def _sliced(matrix: Any, obs: list[Field], context: Context) -> Reading:
    wanted, names = context.options.slice_by or "", [field.name for field in obs]
    if wanted not in names:
        raise ReadError(f"slice_by: `obs` has no column {quoted(wanted)}; {suggestion(wanted, names)[:600]}")
    table = frame_table([obs[names.index(wanted)]], context.with_options(header=None))
    (key,) = read_keys(table, [], table.columns[0], context.options)
    groups = [table.row_numbers[rows] - 1 for rows in key.groups()]

    def split(values: list[Any]) -> list[list[Any]]:
        return [[values[row] for row in rows.tolist()] for rows in groups]

    columns = {name: split(values) for name, values in (matrix.metadata[0] or {}).items()}
    constant = {
        name for name, lists in columns.items() if name == wanted or all(len(set(own)) == 1 for own in lists)
    }
    of_rows: ModeMetadata = {name: lists for name, lists in columns.items() if name not in constant}
    of_slices = {name: [own[0] for own in lists] for name, lists in columns.items() if name in constant}
    tensor = replace(
        _grouped(matrix, groups),
        labels=[split(matrix.labels[0]), matrix.labels[1], key.names],
        mode_names=[*matrix.mode_names, wanted],
        metadata=[of_rows or None, matrix.metadata[1], of_slices or None],
    )
    return Reading(tensor, "h5ad", table.warnings, table.omitted.rows[:1000])


def _grouped(matrix: Dense | Sparse, groups: list[Indices]) -> Tensor:
    """One slice for each group of rows."""
    order, lengths = np.concatenate(groups), np.array([len(rows) for rows in groups])
    offsets = offsets_of(lengths)
    if isinstance(matrix, Dense):
        return Ragged(Slices(matrix.values[order], offsets))
    slices, places = np.full((2, matrix.shape[0] or 0), -1, matrix.coordinates.dtype)
    slices[order] = np.repeat(np.arange(len(groups)), lengths)
    places[order] = np.arange(len(order)) - offsets[slices[order]]
    kept = slices[matrix.coordinates[0]] >= 0
    rows, columns = matrix.coordinates[:, kept]
    whole = Sparse(
        np.array([places[rows], columns, slices[rows]]), matrix.values[kept], (*matrix.shape, len(groups))
    )
    return sparse.with_slice_lengths(whole, 0, lengths)
