"""A fitted dataset as a tensor again."""

from collections.abc import Sequence
from math import prod

import numpy as np

from solver.arrays import Floats, Slices
from solver.factorization import DatasetFactors, Factor
from solver.groups import blocks
from solver.preprocessing import undo
from solver.tensors import Dense, Ragged


def reconstruct(fitted: DatasetFactors) -> Dense | Ragged:
    """The model in the data's own units and axes, with its labels."""
    tensor = model_tensor(fitted)
    np.multiply(tensor.values, fitted.scale, out=tensor.values)
    undo(tensor, fitted.preprocessing)
    return tensor


def fill_missing(data: Dense | Ragged, fitted: DatasetFactors) -> Dense | Ragged:
    """A copy of the data in which the model stands in for each missing entry."""
    filled = reconstruct(fitted)
    for block in blocks(data.values):
        observed = data.values[block]
        np.copyto(filled.values[block], observed, where=~np.isnan(observed))
    return filled


def model_tensor(fitted: DatasetFactors) -> Dense | Ragged:
    """What the factors make, before `scale` and with the preprocessing left in."""
    if fitted.roles is None:
        first, *others = (matrix_of(factor) for factor in fitted.factors)
        shape = [len(factor) for factor in fitted.factors]
        return Dense((first @ khatri_rao(others).T).reshape(shape), fitted.labels)
    shared, varying, weights = (fitted.factors[mode] for mode in fitted.roles)
    assert isinstance(varying, Slices)
    packed = weighted_profiles(varying, matrix_of(weights)) @ matrix_of(shared).T
    if fitted.ragged:
        return Ragged(Slices(packed, varying.offsets), fitted.roles.varying, fitted.labels)
    stacked = packed.reshape(len(varying), -1, len(shared))
    return Dense(np.moveaxis(stacked, (2, 1, 0), fitted.roles), fitted.labels)


def entries_of(fitted: DatasetFactors) -> int:
    """The size of the reconstruction, without making it."""
    counted = [mode for mode in range(len(fitted.factors)) if not fitted.roles or mode != fitted.roles.slice]
    return prod(len(matrix_of(fitted.factors[mode])) for mode in counted)


def matrix_of(factor: Factor) -> Floats:
    """A factor as one matrix; a varying mode's slices lie end to end."""
    return factor.packed if isinstance(factor, Slices) else factor


def weighted_profiles(varying: Slices, weights: Floats) -> Floats:
    """Bₖ diag(cₖ) for every slice, end to end."""
    return varying.packed * np.repeat(weights, varying.lengths, axis=0)


def khatri_rao(matrices: Sequence[Floats]) -> Floats:
    """The column-wise Kronecker product; the last matrix's index runs fastest."""
    result = matrices[0]
    for matrix in matrices[1:]:
        result = (result[:, None, :] * matrix).reshape(-1, matrix.shape[1])
    return result
