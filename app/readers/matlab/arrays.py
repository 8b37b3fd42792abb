"""MATLAB's numeric arrays as tensors."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from app.readers import dense, sparse
from app.readers.errors import ReadError
from app.readers.hdf5 import read_whole
from app.readers.matlab.values import Stored
from app.readers.reading import Context
from solver.data import Dense, Sparse


def is_array(value: Any) -> bool:
    """Whether a value holds numbers, dense or sparse."""
    return isinstance(value, np.ndarray | Stored) or scipy.sparse.issparse(value)


def tensor_of(value: Any, context: Context) -> Dense | Sparse:
    """For a value that `is_array`."""
    if isinstance(value, Stored):
        dense.check_shape(value.shape)
        context.budget.foresee(value.dataset.chunks or ())
        return Dense(dense.from_blocks(dense.slabs(value.dataset), value.dataset.shape, context).T)
    if scipy.sparse.issparse(value):
        return sparse.from_scipy(value, context.budget)
    return Dense(dense.from_array(numbers_of(value, context), context))


def numbers_of(value: Any, context: Context) -> NDArray[Any]:
    """A dense array in memory, in the type that it was saved in."""
    if isinstance(value, Stored):
        return np.transpose(read_whole(value.dataset, context.budget))
    if not isinstance(value, np.ndarray):
        raise ReadError("one of its fields should be an array of numbers but is not")
    return value
