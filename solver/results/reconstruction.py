"""A fitted dataset as a tensor again."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from math import prod

import numpy as np

from solver.common.arrays import Floats, Indices, Slices
from solver.data.groups import blocks
from solver.data.preprocessing import undo
from solver.data.spacing import steps_of
from solver.data.tensors import Dense, Ragged, annotations_of
from solver.results.factorization import DatasetFactors, Factor
from solver.spec.demands import StepReader
from solver.spec.losses import expected_values


def reconstruct(fitted: DatasetFactors) -> Dense | Ragged:
    """The model in the data's own units and axes, with its labels. Log-odds become probabilities."""
    tensor = model_tensor(fitted)
    np.multiply(expected_values(fitted.link, tensor.values), fitted.scale, out=tensor.values)
    undo(tensor, fitted.preprocessing)
    return replace(tensor, **annotations_of(fitted))


def fill_missing(data: Dense | Ragged, fitted: DatasetFactors) -> Dense | Ragged:
    """A copy of the data in which the model stands in for each missing entry."""
    filled = reconstruct(fitted)
    for block in blocks(data.values):
        observed = data.values[block]
        np.copyto(filled.values[block], observed, where=~np.isnan(observed))
    return filled


def model_tensor(fitted: DatasetFactors) -> Dense | Ragged:
    """What the factors make, before `scale` and with the preprocessing left in."""
    first, *others = outer_factors(fitted)
    unfolded = first @ khatri_rao(others).T
    if fitted.roles is None:
        return Dense(unfolded.reshape([len(factor) for factor in fitted.factors]), fitted.labels)
    varying = _varying(fitted)
    if fitted.ragged:
        return Ragged(Slices(unfolded, varying.offsets), fitted.roles.varying, fitted.labels)
    stacked = unfolded.reshape(len(varying), -1, unfolded.shape[1])
    return Dense(np.moveaxis(stacked, (2, 1, 0), fitted.roles), fitted.labels)


def model_at(fitted: DatasetFactors, coordinates: Indices) -> Floats:
    """The entries of `model_tensor` at some coordinates (order × entries), without making it."""
    rows = list(coordinates)
    if fitted.roles is not None:
        _, varying, slices = fitted.roles
        rows[varying] = rows[varying] + _varying(fitted).offsets[rows[slices]]
    total = np.zeros(coordinates.shape[1])
    for columns in zip(*(matrix_of(factor).T for factor in fitted.factors), strict=True):
        total += reduce(np.multiply, (column[index] for column, index in zip(columns, rows, strict=True)))
    return total


def outer_factors(fitted: DatasetFactors) -> list[Floats]:
    """Matrices whose columns' outer products are the components. For PARAFAC2: all Bₖ diag(cₖ), and A."""
    matrices = [matrix_of(factor) for factor in fitted.factors]
    if fitted.roles is None:
        return matrices
    shared, varying, weights = (matrices[mode] for mode in fitted.roles)
    rows = np.repeat(weights, _varying(fitted).lengths, axis=0)
    return [np.multiply(rows, varying, out=rows), shared]


def component_norms(fitted: DatasetFactors) -> Floats:
    """The Frobenius norm of each component, as the whole tensor that it makes."""
    return np.prod([np.linalg.norm(matrix, axis=0) for matrix in outer_factors(fitted)], axis=0)


def sum_of_squares_of(fitted: DatasetFactors) -> float:
    """The sum of squares of `model_tensor`, without making it."""
    return max(float(np.prod([matrix.T @ matrix for matrix in outer_factors(fitted)], axis=0).sum()), 0.0)


def entries_of(fitted: DatasetFactors) -> int:
    """The size of the reconstruction, without making it."""
    counted = [mode for mode in range(len(fitted.factors)) if not fitted.roles or mode != fitted.roles.slice]
    return prod(len(matrix_of(fitted.factors[mode])) for mode in counted)


def shape_of(fitted: DatasetFactors) -> list[int | None]:
    """The shape of the data that was fitted."""
    shape: list[int | None] = [len(matrix_of(factor)) for factor in fitted.factors]
    if fitted.roles is not None:
        _, varying, slices = fitted.roles
        rows = len(matrix_of(fitted.factors[varying]))
        shape[varying] = None if fitted.ragged else rows // len(fitted.factors[slices])
    return shape


def label_steps(fitted: DatasetFactors, mode: int) -> StepReader:
    """How far apart the rows of a mode's factor lie."""
    factor = fitted.factors[mode]
    return steps_of(fitted.labels, mode, fitted.roles, len(factor) if isinstance(factor, Slices) else 1)


def matrix_of(factor: Factor) -> Floats:
    """A factor as one matrix; a varying mode's slices lie end to end."""
    return factor.packed if isinstance(factor, Slices) else factor


def khatri_rao(matrices: Sequence[Floats]) -> Floats:
    """The column-wise Kronecker product; the last matrix's index runs fastest."""
    result = matrices[0]
    for matrix in matrices[1:]:
        result = (result[:, None, :] * matrix).reshape(-1, matrix.shape[1])
    return result


def _varying(fitted: DatasetFactors) -> Slices:
    return next(factor for factor in fitted.factors if isinstance(factor, Slices))
