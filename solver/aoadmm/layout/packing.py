"""From a tensor as uploaded to its unfolding, with at most one copy of the data."""

from dataclasses import dataclass, replace
from math import prod
from typing import cast

import numpy as np

from solver.aoadmm.layout.centring import ImplicitPreprocessing
from solver.aoadmm.layout.masks import Mask
from solver.aoadmm.layout.matrices import DenseMatrix, row_chunks
from solver.aoadmm.layout.sparse import SparseMatrix
from solver.aoadmm.layout.unfolding import Unfolding
from solver.common.arrays import Floats, Indices, Slices, offsets_of
from solver.data.preprocessing import AppliedStep, learn, preprocess
from solver.data.tensors import Dense, Ragged, Sparse, Tensor, copy_of, densified
from solver.data.weights import Placed, spread_like
from solver.spec import Dataset, ModeStep, Roles


@dataclass(frozen=True, eq=False)
class Packed:
    """A dataset ready for the solver, with what is needed to get its own units back."""

    data: Unfolding
    preprocessing: list[AppliedStep]
    scale: float


def pack(tensor: Tensor, dataset: Dataset, has_missing: bool, weights: Placed | None = None) -> Packed:
    """Preprocess and unfold a tensor. The original is left as it is."""
    roles = dataset.roles(tensor.shape)
    order = _layout(tensor, roles)
    if isinstance(tensor, Sparse):
        if dataset.keeps_sparse:
            return _pack_sparse(tensor, dataset, order)
        tensor = densified(tensor)
    if weights is not None:
        return _pack_weighted(tensor, dataset, weights, order)
    sizes, row_index, offsets = _slice_rows(tensor, roles) if roles else _grid_rows(tensor, order)
    steps, observed = list[AppliedStep](), None
    if not has_missing and (usable := _usable_as_it_is(tensor, dataset, order)):
        values, norm = usable
        scale = norm if dataset.normalize else 1.0
        matrix, sum_of_squares = DenseMatrix(values, 1 / scale), (norm / scale) ** 2
    else:
        values, view = _private_copy(tensor, order)
        steps, scale = preprocess(view, dataset)
        observed = _take_out_missing(values) if has_missing else None
        matrix, sum_of_squares = DenseMatrix(values), float(np.vdot(values, values))
    return Packed(
        Unfolding(matrix, observed, sum_of_squares, sizes, order[-1], row_index, roles, offsets), steps, scale
    )


def _pack_weighted(tensor: Dense | Ragged, dataset: Dataset, weights: Placed, order: list[int]) -> Packed:
    """An entry without weight is missing, also for the preprocessing."""
    spread, data = spread_like(tensor, weights), copy_of(tensor)
    data.values[spread.values == 0] = np.nan
    packed = pack(data, dataset, has_missing=True)
    return replace(packed, data=packed.data.weighted(_private_copy(spread, order)[0]))


def _pack_sparse(tensor: Sparse, dataset: Dataset, order: list[int]) -> Packed:
    roles = dataset.roles(tensor.shape)
    if (norm := _norm_if_usable(tensor.values, dataset)) is not None:
        data, scale = (
            _unfold_sparse(tensor, order, roles, with_empty_rows=False),
            norm if dataset.normalize else 1.0,
        )
        assert isinstance(data.matrix, SparseMatrix)
        matrix = replace(data.matrix, gain=1 / scale)
        return Packed(replace(data, matrix=matrix, sum_of_squares=(norm / scale) ** 2), [], scale)
    tensor = replace(tensor, values=np.array(tensor.values, dtype=np.float64))
    if dataset.centring is None:
        steps, scale = preprocess(tensor, dataset)
        return Packed(_unfold_sparse(tensor, order, roles, with_empty_rows=False), steps, scale)
    first = dataset.preprocess.index(dataset.centring)
    steps = [learn(tensor, step) for step in dataset.preprocess[:first]]
    if dataset.centring.entrywise:
        learn(tensor, dataset.centring.entrywise)
    implicit = ImplicitPreprocessing(
        _unfold_sparse(tensor, order, roles, with_empty_rows=True), tensor.shape, order
    )
    data, later, scale = implicit.run(cast(list[ModeStep], dataset.preprocess[first:]), dataset.normalize)
    return Packed(data, steps + later, scale)


_Rows = tuple[tuple[int, ...], dict[int, Indices | None], Indices | None]


def _layout(tensor: Tensor, roles: Roles | None) -> list[int]:
    """The modes from slowest to fastest. A long last mode keeps the work beside the two products small."""
    if roles:
        return [roles.slice, roles.varying, roles.shared]
    sizes = _sizes(tensor)
    modes = list(range(len(sizes)))
    if len(modes) > 2 and 2 * sizes[-1] < max(sizes):
        modes.append(modes.pop(int(np.argmax(sizes))))
    return modes


def _sizes(tensor: Tensor) -> tuple[int, ...]:
    return tuple(size or 0 for size in tensor.shape)


def _usable_as_it_is(
    tensor: Dense | Ragged, dataset: Dataset, order: list[int]
) -> tuple[Floats, float] | None:
    """The unfolded matrix as a view, and its norm, if nothing calls for a copy."""
    values = np.asarray(tensor.values if isinstance(tensor, Ragged) else tensor.values.transpose(order))
    norm = _norm_if_usable(values, dataset)
    return None if norm is None else (values.reshape(-1, values.shape[-1]), norm)


def _norm_if_usable(values: Floats, dataset: Dataset) -> float | None:
    is_packed = values.flags.c_contiguous and values.flags.aligned and values.dtype == np.float64
    if dataset.preprocess or not dataset.loss.traits.quadratic or not is_packed:
        return None
    with np.errstate(all="ignore"):
        norm = float(np.sqrt(np.vdot(values, values)))
    return norm if 1e-100 < norm < 1e100 else None


def _private_copy(tensor: Dense | Ragged, order: list[int]) -> tuple[Floats, Tensor]:
    """The unfolded matrix, and a view of it in the tensor's own axes."""
    if isinstance(tensor, Ragged):
        values = np.array(tensor.values, dtype=np.float64, order="C")
        return values, Ragged(Slices(values, tensor.slices.offsets), tensor.ragged_mode)
    source = tensor.values.transpose(order)
    values = np.empty(source.shape)
    if source.ndim > 2 and abs(source.strides[0]) < abs(source.strides[1]):
        # Reading along the source's fast axis uses each cache line once.
        for index in range(source.shape[1]):
            values[:, index] = source[:, index]
    else:
        values[...] = source
    return values.reshape(-1, source.shape[-1]), Dense(values.transpose(np.argsort(order)))


def _take_out_missing(values: Floats) -> Mask:
    observed = np.empty(values.shape, dtype=np.bool_)
    for chunk in row_chunks(values.shape):
        missing = np.isnan(values[chunk])
        values[chunk][missing] = 0.0
        observed[chunk] = ~missing
    return Mask(observed)


def _slice_rows(tensor: Tensor, roles: Roles) -> _Rows:
    sizes = list(_sizes(tensor))
    lengths = None if isinstance(tensor, Dense) else tensor.slice_lengths
    offsets = offsets_of(np.full(sizes[roles.slice], sizes[roles.varying]) if lengths is None else lengths)
    sizes[roles.varying] = int(offsets[-1])
    return tuple(sizes), slice_index(roles, offsets), offsets


def slice_index(roles: Roles, offsets: Indices) -> dict[int, Indices | None]:
    """The row index of slices that lie end to end."""
    return {roles.varying: None, roles.slice: np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))}


def _grid_rows(tensor: Tensor, order: list[int]) -> _Rows:
    sizes, modes = _sizes(tensor), order[:-1]
    if len(modes) == 1:
        return sizes, {modes[0]: None}, None
    grid = np.indices([sizes[mode] for mode in modes]).reshape(len(modes), -1)
    return sizes, dict(zip(modes, grid, strict=True)), None


def _unfold_sparse(tensor: Sparse, order: list[int], roles: Roles | None, with_empty_rows: bool) -> Unfolding:
    places, listed = tensor.coordinates, None
    if roles:
        sizes, row_index, offsets = _slice_rows(tensor, roles)
        count = sizes[roles.varying]
    elif len(order) == 2 or with_empty_rows:
        sizes, row_index, offsets = _grid_rows(tensor, order)
        count = prod(sizes[mode] for mode in order[:-1])
    else:
        sizes, offsets = _sizes(tensor), None
        listed, firsts = _occupied_rows(tensor, order[:-1])
        row_index, count = {mode: places[mode, firsts].astype(np.int64) for mode in order[:-1]}, len(firsts)

    def rows_of(run: slice) -> Indices:
        if listed is not None:
            return listed[run]
        if roles and offsets is not None:
            return offsets.take(places[roles.slice, run]) + places[roles.varying, run]
        return np.ravel_multi_index(tuple(places[order[:-1], run]), [sizes[mode] for mode in order[:-1]])

    matrix = SparseMatrix.of(rows_of, places[order[-1]], tensor.values, (count, sizes[order[-1]]))
    sum_of_squares = float(np.vdot(tensor.values, tensor.values))
    return Unfolding(matrix, None, sum_of_squares, sizes, order[-1], row_index, roles, offsets)


def _occupied_rows(tensor: Sparse, modes: list[int]) -> tuple[Indices, Indices]:
    """Number the index combinations that occur. Returns each entry's row, and an entry of each row."""
    rows = firsts = tensor.coordinates[modes[0]].astype(np.int64)
    for mode in modes[1:]:
        # Renumbering after each mode keeps the combined index from overflowing.
        combined = rows * _sizes(tensor)[mode] + tensor.coordinates[mode]
        _, firsts, rows = np.unique(combined, return_index=True, return_inverse=True)
    return rows, firsts
