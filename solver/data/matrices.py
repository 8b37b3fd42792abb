"""The matrices that constraints and couplings name."""

from collections.abc import Callable
from typing import cast

import numpy as np

from solver.data.tensors import Dense, Sparse, Tensor
from solver.spec.demands import Matrix
from solver.spec.sources import MatrixSource, TensorSource


def read_matrix(load: Callable[[str], Tensor], source: MatrixSource) -> Matrix:
    """Nested lists, or the tensor that `load` gives for an id, as an array; a sparse one stays sparse."""
    if not isinstance(source, str):
        return np.array(source, dtype=np.float64)
    tensor = load(source)
    if not isinstance(tensor, Sparse):
        return np.asarray(tensor.values, dtype=np.float64)
    from scipy import sparse

    shape = cast(tuple[int, int], tensor.shape)
    return sparse.csr_array((tensor.values, tuple(tensor.coordinates)), shape=shape)


def read_tensor(load: Callable[[str], Tensor], source: TensorSource) -> Tensor:
    """Nested lists of any depth, or the tensor that `load` gives for an id."""
    return load(source) if isinstance(source, str) else Dense(np.array(source, dtype=np.float64))
