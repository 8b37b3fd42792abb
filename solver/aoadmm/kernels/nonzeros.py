"""Fused passes over the non-zeros of a tensor in compressed rows.

All take the same first arguments. `places` has each row's index in each row mode. `stacked` has the factors,
length × rank, one below another from `offsets`, the column mode's last. `mode` counts in that order.
"""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.common.arrays import Floats, Indices, ShortIndices
from solver.spec.losses import LEAST_RATIO


@inlined
def _row_product(
    places: Indices, row: int, stacked: Floats, offsets: Indices, without: int, out: Floats
) -> None:
    for r in range(len(out)):
        out[r] = 1.0
    for other in range(len(places)):
        if other != without:
            at = uint64(offsets[other] + places[other, row])
            for r in range(len(out)):
                out[r] *= stacked[at, r]


@kernel(reorder_sums=True)
def sparse_mttkrp(
    starts: Indices,
    columns: ShortIndices,
    values: Floats,
    places: Indices,
    stacked: Floats,
    offsets: Indices,
    mode: int,
) -> Floats:
    """The MTTKRP of one mode: length × rank."""
    rank, last = stacked.shape[1], len(places)
    out, product = np.zeros((offsets[mode + 1] - offsets[mode], rank)), np.empty(rank)
    for row in range(len(starts) - 1):
        _row_product(places, row, stacked, offsets, mode, product)
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            column, value = uint64(columns[entry]), values[entry]
            if mode == last:
                for r in range(rank):
                    out[column, r] += value * product[r]
            else:
                index, at = uint64(places[mode, row]), uint64(offsets[last]) + column
                for r in range(rank):
                    out[index, r] += value * product[r] * stacked[at, r]
    return out


@kernel(reorder_sums=True)
def count_normals(
    starts: Indices,
    columns: ShortIndices,
    values: Floats,
    places: Indices,
    stacked: Floats,
    offsets: Indices,
    mode: int,
    floor: float,
    with_hessian: bool,
) -> tuple[Floats, Floats]:
    """The KL loss's Hessian for each row of a mode, and the part of its gradient that the counts make."""
    rank, last, length = stacked.shape[1], len(places), offsets[mode + 1] - offsets[mode]
    grams, pulls = np.zeros((length if with_hessian else 0, rank, rank)), np.zeros((length, rank))
    product, others = np.empty(rank), np.empty(rank)
    for row in range(len(starts) - 1):
        _row_product(places, row, stacked, offsets, mode, product)
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            at = uint64(offsets[last] + columns[entry])
            index = uint64(columns[entry] if mode == last else places[mode, row])
            own, model = uint64(offsets[mode]) + index, 0.0
            for r in range(rank):
                others[r] = product[r] if mode == last else product[r] * stacked[at, r]
                model += others[r] * stacked[own, r]
            inverse = 1 / (max(model, 0.0) + floor)
            ratio = values[entry] * inverse
            for r in range(rank):
                pulls[index, r] += ratio * others[r]
            for r in range(rank if with_hessian else 0):
                if others[r] != 0:  # factors of counts are mostly zeros
                    weight = ratio * inverse * others[r]
                    for s in range(rank):
                        grams[index, r, s] += weight * others[s]
    return grams, pulls


@kernel(reorder_sums=True)
def count_losses(
    starts: Indices,
    columns: ShortIndices,
    values: Floats,
    places: Indices,
    stacked: Floats,
    offsets: Indices,
    mode: int,
    floor: float,
    wanted: NDArray[np.bool_],
) -> Floats:
    """Σ x log(x / m) − x for each `wanted` row of a mode."""
    rank, last = stacked.shape[1], len(places)
    out, product = np.zeros(len(wanted)), np.empty(rank)
    for row in range(len(starts) - 1):
        if mode < last and not wanted[places[mode, row]]:
            continue
        _row_product(places, row, stacked, offsets, -1, product)
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            index = uint64(columns[entry] if mode == last else places[mode, row])
            if wanted[index] and values[entry] > 0:
                at, model = uint64(offsets[last] + columns[entry]), 0.0
                for r in range(rank):
                    model += product[r] * stacked[at, r]
                ratio = max(values[entry] / (max(model, 0.0) + floor), LEAST_RATIO)
                out[index] += values[entry] * (np.log(ratio) - 1)
    return out
