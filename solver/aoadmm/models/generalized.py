"""Any of the models under a loss that is not quadratic, as in Hong, Kolda and Duersch's generalized CP."""

from functools import cached_property

import numpy as np

from solver.aoadmm.formulation import Term
from solver.aoadmm.layout.matrices import DenseMatrix, LowRankMatrix
from solver.aoadmm.layout.sparse import SparseMatrix
from solver.aoadmm.models.base import Normals, column_squares
from solver.common.arrays import Floats

_FLOOR = 1e-12
"""Of the model, relative to the typical entry: it keeps logarithms and negative powers finite."""
_DAMPING = 0.02


class Generalized:
    """Its normal equations are a Newton step's, which the update shortens where they promise too much."""

    def __init__(self, term: Term, factors: list[Floats]) -> None:
        self.factors = factors
        self._data, self._weight, self._loss = term.data, term.weight, term.loss
        matrix = term.data.unweighted.matrix
        assert isinstance(matrix, DenseMatrix | SparseMatrix)
        self._values = matrix.values
        self._losses: tuple[Floats, Floats] | None = None

    def changed(self, mode: int) -> None:
        self._losses = None

    def normals(self, mode: int) -> Normals:
        gram, slope = self._derivatives(mode)
        gram, slope = 0.5 * self._weight * gram, 0.5 * self._weight * slope
        return Normals(gram, np.einsum("rsi,si->ri", gram, self.factors[mode]) - slope)

    def loss(self) -> float:
        return float(self.losses_along(self._data.column_mode).sum())

    def column_squares(self) -> Floats:
        slices = [[len(self._data.offsets(mode)) - 1] for mode in self._data.modes]
        return column_squares(self.factors) / slices

    def losses_along(self, mode: int) -> Floats:
        """The weighted loss of the entries at each index of a mode."""
        if self._losses is None:
            self._losses = self._margins()
        return self._data.totals(*self._losses, mode)

    def _derivatives(self, mode: int) -> tuple[Floats, Floats]:
        """The Hessian and the gradient of each row."""
        data = self._data
        slopes, curvatures = np.empty(data.matrix.shape), np.empty(data.matrix.shape)
        for chunk, values, model in data.entries(self.factors):
            slopes[chunk], curvatures[chunk] = self._loss.derivatives(
                values, self._lifted(model), self._typical
            )
        if data.observed:
            slopes *= data.observed.values
            curvatures *= data.observed.values
        return (
            data.weighted_grams(DenseMatrix(curvatures), self.factors, mode),
            data.mttkrp(DenseMatrix(slopes), self.factors, mode),
        )

    def _margins(self) -> tuple[Floats, Floats]:
        by_row, by_column = np.empty(self._data.matrix.shape[0]), np.zeros(self._data.matrix.shape[1])
        for chunk, values, model in self._data.entries(self.factors):
            with np.errstate(
                divide="ignore", invalid="ignore"
            ):  # A missing entry's zero may lie outside the domain.
                losses = self._data.counted(chunk, self._loss.terms(values, self._lifted(model)))
            by_row[chunk] = losses.sum(axis=1)
            by_column += losses.sum(axis=0)
        return self._weight * by_row, self._weight * by_column

    def _lifted(self, model: Floats) -> Floats:
        """The floor is added, not clipped to: on a flat floor no step would pay, and a zero would stay."""
        return np.maximum(model, 0) + self._floor if self._loss.traits.nonnegative_factors else model

    @cached_property
    def _typical(self) -> float:
        return float(self._values.sum() / self._data.observed_entries)

    @cached_property
    def _floor(self) -> float:
        """Below the smallest value, unless its negative powers would then overflow."""
        smallest = float(self._values.min(where=self._values > 0, initial=np.inf))
        return _FLOOR * min(self._typical, max(smallest * 1e6, self._typical * 1e-50))


class SparseCounts(Generalized):
    """The KL loss of sparse data. The zeros cost the model's sum, which follows from the factors' sums.

    Its steps are the damped Newton steps, row by row, of Hansen, Plantenga and Kolda (2015).
    """

    def __init__(self, term: Term, factors: list[Floats]) -> None:
        super().__init__(term, factors)
        assert isinstance(term.data.matrix, SparseMatrix)
        self._nonzeros = term.data.nonzeros(term.data.matrix)
        self._known: tuple[int, Floats, Floats] | None = None
        """A mode, its factor, and what the non-zeros cost in each of its rows."""

    def changed(self, mode: int) -> None:
        if self._known and self._known[0] != mode:
            self._known = None

    def losses_along(self, mode: int) -> Floats:
        """Only rows that have moved are visited, as a step is often shortened for just a few."""
        factor = self.factors[mode]
        if self._known is None or self._known[0] != mode:
            self._known = mode, np.full_like(factor, np.nan), np.zeros(factor.shape[1])
        _, before, losses = self._known
        if (moved := (factor != before).any(axis=0)).any():
            losses[moved] = self._nonzeros.count_losses(self.factors, mode, self._floor, moved)[moved]
            before[...] = factor
        return self._weight * (losses + (self._sums(mode) * factor).sum(axis=0))

    def multipliers(self, mode: int) -> Floats:
        """What a step of expectation maximisation multiplies each entry of a factor by."""
        return self._nonzeros.count_pulls(self.factors, mode, self._floor) / (self._sums(mode) + 1e-290)

    def _derivatives(self, mode: int) -> tuple[Floats, Floats]:
        factor, sums = self.factors[mode], self._sums(mode)
        gram, pulls = self._nonzeros.count_normals(self.factors, mode, self._floor)
        # Zeros have no curvature, and a row with few counts would be left with none in some directions.
        totals = (sums * factor).sum(axis=0)
        damping = _DAMPING * sums**2 / (totals + 0.1 * totals.mean() + 1e-290)
        gram.reshape(-1, gram.shape[2])[:: len(gram) + 1] += damping
        return gram, sums - pulls

    def _sums(self, mode: int) -> Floats:
        """The slope of the model's sum in each entry of a factor."""
        if self._data.roles:
            return self._data.mttkrp(LowRankMatrix.of_ones(self._data.matrix.shape), self.factors, mode)
        others = [factor.sum(axis=1) for other, factor in enumerate(self.factors) if other != mode]
        return np.prod(others, axis=0)[:, None]
