"""Matrix and CP models under a loss that is not quadratic, such as a β-divergence."""

import numpy as np

from solver.aoadmm.formulation import Term
from solver.aoadmm.kernels.slices import sum_by_index
from solver.aoadmm.layout.matrices import DenseMatrix
from solver.aoadmm.models.base import Normals, column_squares
from solver.common.arrays import Floats

_FLOOR = 1e-12
"""Of the model, relative to the typical entry: it keeps logarithms and negative powers finite."""


class Divergence:
    """Its normal equations are a Newton step's, which the update shortens where they promise too much."""

    def __init__(self, term: Term, factors: list[Floats]) -> None:
        assert isinstance(term.data.matrix, DenseMatrix)
        self.factors = factors
        self._data, self._weight, self._loss = term.data, term.weight, term.loss
        values, observed = term.data.matrix.values, term.data.observed
        self._typical = float(values.sum() / (observed.values.sum() if observed else values.size))
        self._floor = _FLOOR * min(self._typical, float(values.min(where=values > 0, initial=np.inf)) * 1e6)
        self._losses: tuple[Floats, Floats] | None = None

    def changed(self, mode: int) -> None:
        self._losses = None

    def normals(self, mode: int) -> Normals:
        slopes, curvatures = np.empty(self._data.matrix.shape), np.empty(self._data.matrix.shape)
        for chunk, data, model in self._data.entries(self.factors):
            slopes[chunk], curvatures[chunk] = self._loss.derivatives(
                data, self._lifted(model), self._typical
            )
        if self._data.observed:
            slopes *= self._data.observed.values
            curvatures *= self._data.observed.values
        gram = 0.5 * self._weight * self._data.weighted_grams(DenseMatrix(curvatures), self.factors, mode)
        slope = 0.5 * self._weight * self._data.mttkrp(DenseMatrix(slopes), self.factors, mode)
        return Normals(gram, np.einsum("rsi,si->ri", gram, self.factors[mode]) - slope)

    def loss(self) -> float:
        return float(self.losses_along(self._data.column_mode).sum())

    def column_squares(self) -> Floats:
        return column_squares(self.factors)

    def losses_along(self, mode: int) -> Floats:
        """The weighted loss of the entries at each index of a mode."""
        if self._losses is None:
            self._losses = self._margins()
        by_row, by_column = self._losses
        if mode == self._data.column_mode:
            return by_column
        index = self._data.row_index[mode]
        return by_row if index is None else sum_by_index(by_row[None], index, self._data.sizes[mode])[0]

    def _margins(self) -> tuple[Floats, Floats]:
        by_row, by_column = np.empty(self._data.matrix.shape[0]), np.zeros(self._data.matrix.shape[1])
        for chunk, data, model in self._data.entries(self.factors):
            model = self._lifted(model)
            if self._data.observed:
                data = np.where(self._data.observed.values[chunk], data, model)
            losses = self._loss.terms(data, model)
            by_row[chunk] = losses.sum(axis=1)
            by_column += losses.sum(axis=0)
        return self._weight * by_row, self._weight * by_column

    def _lifted(self, model: Floats) -> Floats:
        """The floor is added, not clipped to: on a flat floor no step would pay, and a zero would stay."""
        return np.maximum(model, 0) + self._floor
