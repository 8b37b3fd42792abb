"""Whether what a constraint or a coupling names can serve as its matrix."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solver.common.text import shape_text
from solver.data.matrices import read_matrix
from solver.data.tensors import Tensor
from solver.spec.demands import Matrix
from solver.spec.sources import FileSource, MatrixSource

_LARGEST_ENTRY = 1e100
_SLACK = 1e-6
_Verdict = TypeVar("_Verdict")


class Matrices:
    """Reads and judges each tensor once, however many specs name it."""

    def __init__(self, load: Callable[[str], Tensor]) -> None:
        """`load` gives a tensor by its id."""
        self.load = cache(load)
        self.read = partial(read_matrix, self.load)
        self._verdicts: dict[tuple[str, str], Any] = {}

    def defect(self, source: MatrixSource) -> str | None:
        """Why it cannot serve as a matrix, as the end of a sentence."""
        return self._once(self._defect, source)

    def is_positive_semidefinite(self, source: MatrixSource) -> bool:
        """Of its symmetric part, with room for entries that were rounded when they were saved."""
        return self._once(self._is_positive_semidefinite, source)

    def _once(self, judge: Callable[[MatrixSource], _Verdict], source: MatrixSource) -> _Verdict:
        if not isinstance(source, str):
            return judge(source)
        if (key := (judge.__name__, source)) not in self._verdicts:
            self._verdicts[key] = judge(source)
        return self._verdicts[key]

    def _is_positive_semidefinite(self, source: MatrixSource) -> bool:
        return _has_no_negative_eigenvalue(self.read(source))

    def _defect(self, source: MatrixSource) -> str | None:
        if isinstance(source, FileSource):
            return f"names the file '{source.file[0]}', which was not read; give a tensor id or nested lists"
        if isinstance(source, str):
            try:
                tensor = self.load(source)
            except KeyError:
                return f"names the tensor '{source}', which does not exist"
            if len(tensor.shape) != 2:
                return f"must be a matrix but is {shape_text(tensor.shape)}"
        largest = abs(self.read(source)).max()
        if np.isnan(largest):
            return "has missing entries, but all must be known"
        return f"has an entry of magnitude {largest:.3g}, above 1e100" if largest > _LARGEST_ENTRY else None


def _has_no_negative_eigenvalue(matrix: Matrix) -> bool:
    symmetric = (matrix + matrix.T) / 2
    row_sums = np.asarray(abs(symmetric).sum(axis=1))
    slack = _SLACK * row_sums.max()
    if np.all(2 * symmetric.diagonal() - row_sums >= -slack):
        return True  # diagonally dominant, like every graph Laplacian
    try:
        if not sparse.issparse(symmetric):
            np.linalg.cholesky(symmetric + slack * np.eye(len(row_sums)))
            return True
        shifted = sparse.csc_array(symmetric + slack * sparse.eye_array(len(row_sums)))
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    return bool(np.array_equal(factors.perm_r, factors.perm_c) and np.all(factors.U.diagonal() > 0))
