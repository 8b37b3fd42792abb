"""Every dataset as one tall matrix: a mode runs along its columns, and all other modes along its rows.

Each model then reads X ≈ rowsᵀ · factor, where `factor` belongs to the column mode and `rows` is the
Khatri-Rao product of the other factors.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from math import isqrt, prod

import numpy as np

from solver.aoadmm.kernels.grids import contract_fast, contract_slow, outer_products, pair_products
from solver.aoadmm.kernels.slices import scale_slices, slice_dots, sum_by_index
from solver.aoadmm.layout.masks import Mask
from solver.aoadmm.layout.matrices import DenseMatrix, Matrix, row_chunks
from solver.aoadmm.layout.nonzeros import Nonzeros
from solver.aoadmm.layout.sparse import CentredMatrix, SparseMatrix
from solver.common.arrays import Floats, Indices
from solver.spec import Roles
from solver.spec.losses import Link, expected_values


@dataclass(frozen=True, eq=False)
class Unfolding:
    """One dataset's matrix, and which indices of the tensor each of its rows stands for."""

    matrix: Matrix
    """Missing entries are zeros here, and the others are multiplied by any weights."""
    observed: Mask | DenseMatrix | None
    """How much each entry counts: whether it is observed, or its weight."""
    sum_of_squares: float
    sizes: tuple[int, ...]
    """The length of each mode's factor; for a varying mode, of all its slices together."""
    column_mode: int
    row_index: dict[int, Indices | None]
    """For each other mode, the index that each row has in it; None where that is the row's own number."""
    roles: Roles | None = None
    slice_offsets: Indices | None = None
    without_weights: "Unfolding | None" = None

    @property
    def unweighted(self) -> "Unfolding":
        """The same data, with every observed entry counting once."""
        return self.without_weights or self

    def weighted(self, weights: Floats) -> "Unfolding":
        """Dense data whose entries also count by these positive `weights`, which broadcast to its matrix."""
        plain = self.unweighted
        assert isinstance(plain.matrix, DenseMatrix)
        total = weights * (self.observed.values if self.observed else np.ones(plain.matrix.shape))
        values = plain.matrix.part(slice(None))
        product = total * values
        return replace(
            self,
            matrix=DenseMatrix(product),
            observed=DenseMatrix(total),
            sum_of_squares=float(np.vdot(product, values)),
            without_weights=plain,
        )

    @cached_property
    def slice_ceilings(self) -> Floats | None:
        """The largest weight in each column of each PARAFAC2 slice; None if there are no weights."""
        if self.without_weights is None or self.observed is None or self.slice_offsets is None:
            return None
        ceilings = np.maximum.reduceat(self.observed.values, self.slice_offsets[:-1])
        return np.where(ceilings > 0, ceilings, ceilings[ceilings > 0].min())

    def spread(self, values: Floats, mode: int) -> Floats:
        """One number for each index of a mode, as an array that broadcasts to the matrix."""
        if mode == self.column_mode:
            return values[None]
        index = self.row_index[mode]
        return (values if index is None else values[index])[:, None]

    @cached_property
    def modes(self) -> range:
        return range(len(self.sizes))

    @cached_property
    def observed_entries(self) -> int:
        """Zeros of sparse data among them."""
        if self.observed is not None:
            return int(np.count_nonzero(self.observed.values))
        return prod(self.matrix.shape if self.roles else self.sizes)

    def is_varying(self, mode: int) -> bool:
        return self.roles is not None and mode == self.roles.varying

    def offsets(self, mode: int) -> Indices:
        """Where the slices of a mode's factor start. A regular mode is one slice."""
        if self.slice_offsets is not None and self.is_varying(mode):
            return self.slice_offsets
        return np.array([0, self.sizes[mode]])

    def squares(self) -> tuple[Floats, Floats]:
        """The sum of squares of each row of the matrix, and of each column."""
        assert isinstance(self.matrix, DenseMatrix | SparseMatrix | CentredMatrix)
        return self.matrix.squares()

    def totals(self, by_row: Floats, by_column: Floats, mode: int) -> Floats:
        """The sum for each index of a mode, from the sums of the matrix's rows and columns."""
        if mode == self.column_mode:
            return by_column
        index = self.row_index[mode]
        return by_row if index is None else sum_by_index(by_row[None], index, self.sizes[mode])[0]

    def short_slices(self, rank: int) -> Indices:
        """The PARAFAC2 slices that have fewer rows than the `rank`."""
        return np.flatnonzero(np.diff([0] if self.slice_offsets is None else self.slice_offsets) < rank)

    @cached_property
    def _is_grid(self) -> bool:
        """Whether the rows run through every combination of their modes' indices."""
        return self.roles is None and self.matrix.shape[0] == prod(
            self.sizes[mode] for mode in self.row_index
        )

    def khatri_rao(self, factors: Sequence[Floats]) -> Floats:
        """The Khatri-Rao product of the row modes' factors, at the rows that the data has."""
        if self.roles:
            return self.times_weights(factors[self.roles.varying], factors)
        if self._is_grid:
            return reduce(outer_products, [factors[mode] for mode in self.row_index])
        return self._at_listed_rows(factors)

    def times_weights(self, rows: Floats, factors: Sequence[Floats]) -> Floats:
        """Numbers for each row of PARAFAC2's slices, times the weights of their slice."""
        assert self.roles is not None and self.slice_offsets is not None
        scale_slices(rows, self.slice_offsets, factors[self.roles.slice], scaled := np.empty(rows.shape))
        return scaled

    def finish_mttkrp(self, contracted: Floats, factors: Sequence[Floats], mode: int) -> Floats:
        """A row mode's MTTKRP, from the matrix's product with the column factor, which all of them share."""
        if self.roles and mode == self.roles.slice:
            return slice_dots(contracted, factors[self.roles.varying], self.offsets(self.roles.varying))
        if self.roles:
            return self.times_weights(contracted, factors)
        if not self._is_grid and (index := self.row_index[mode]) is not None:
            return sum_by_index(
                contracted * self._at_listed_rows(factors, without=mode), index, self.sizes[mode]
            )
        modes = list(self.row_index)
        for slower in modes[: modes.index(mode)]:
            contracted = contract_slow(contracted, factors[slower])
        for faster in modes[: modes.index(mode) : -1]:
            contracted = contract_fast(contracted, factors[faster])
        return contracted

    def _at_listed_rows(self, factors: Sequence[Floats], without: int | None = None) -> Floats:
        listed = {
            mode: index for mode, index in self.row_index.items() if mode != without and index is not None
        }
        return reduce(np.multiply, [factors[mode].take(index, axis=1) for mode, index in listed.items()])

    def mttkrp(self, matrix: Matrix, factors: Sequence[Floats], mode: int) -> Floats:
        """MTTKRP: `matrix`, laid out like the data, times the Khatri-Rao product of all other factors."""
        if isinstance(matrix, SparseMatrix) and len(self.row_index) > 1 and not self.roles:
            return self.nonzeros(matrix).mttkrp(factors, mode)
        if mode == self.column_mode:
            return matrix.contract_rows(self.khatri_rao(factors))
        return self.finish_mttkrp(matrix.contract_columns(factors[self.column_mode]), factors, mode)

    def nonzeros(self, matrix: SparseMatrix) -> Nonzeros:
        """The entries of a `matrix` that is laid out like the data, with their places in the tensor."""
        return Nonzeros(matrix, self._row_places, [*self.row_index, self.column_mode])

    @cached_property
    def _row_places(self) -> Indices:
        """Row modes × rows; in 32 bits, as there may be as many rows as non-zeros."""
        rows = np.arange(self.matrix.shape[0])
        return np.array([rows if index is None else index for index in self.row_index.values()], np.int32)

    def weighted_grams(self, weights: Matrix, factors: Sequence[Floats], mode: int) -> Floats:
        """The Gram matrix of each row of a mode, when entries count by `weights`: rank × rank × length."""
        pairs = [pair_products(factor) for factor in factors]
        return unpack_pairs(self.mttkrp(weights, pairs, mode))

    def entries(self, factors: Sequence[Floats]) -> Iterator[tuple[slice, Floats, Floats]]:
        """Dense data and its model, a run of rows at a time."""
        matrix = self.unweighted.matrix
        assert isinstance(matrix, DenseMatrix)
        rows, columns = self.khatri_rao(factors), factors[self.column_mode]
        for chunk in row_chunks(matrix.shape):
            yield chunk, matrix.part(chunk), rows[:, chunk].T @ columns

    def counted(self, rows: slice, terms: Floats) -> Floats:
        """A number for each entry of these `rows`, times its weight; zero where it is missing."""
        if self.observed is None:
            return terms
        weights = self.observed.values[rows]
        return np.where(weights, terms * weights, 0.0)

    def residuals(self, factors: Sequence[Floats], link: Link = "identity") -> Iterator[tuple[slice, Floats]]:
        """Dense data less its expected values, a run of rows at a time; zero at missing entries."""
        for chunk, values, model in self.entries(factors):
            residuals = np.subtract(values, expected_values(link, model), out=model)
            if mask := self.unweighted.observed:
                residuals *= mask.values[chunk]
            yield chunk, residuals

    def model_gram(self, factors: Sequence[Floats]) -> Floats:
        """The inner products of the components, over observed entries."""
        if self.observed is not None:
            columns = factors[self.column_mode]
            grams = self.weighted_grams(self.observed, factors, self.column_mode)
            return np.einsum("rsi,ri,si->rs", grams, columns, columns)
        # A sparse CP dataset lists only the rows that hold something, but its model spans all of them.
        parts = [self.khatri_rao(factors), factors[self.column_mode]] if self.roles else factors
        return np.prod([part @ part.T for part in parts], axis=0)

    def residual_sum_of_squares(self, factors: Sequence[Floats], link: Link = "identity") -> float:
        """The weighted sum of squared residuals; entry by entry where inner products would cancel too far."""
        if link == "identity":
            overlap = np.vdot(self.mttkrp(self.matrix, factors, self.column_mode), factors[self.column_mode])
            gram = self.model_gram(factors)
            expanded = max(float(self.sum_of_squares - 2 * overlap + gram.sum()), 0.0)
            size = self.sum_of_squares + np.abs(gram).sum()
            if not isinstance(self.matrix, DenseMatrix) or expanded > 1e-5 * size:
                return expanded
        return sum(
            float(np.vdot(self.counted(chunk, residuals), residuals))
            for chunk, residuals in self.residuals(factors, link)
        )

    def ones(self) -> list[Floats]:
        """Factors of rank 1 with which an MTTKRP sums over all other modes."""
        return [np.ones((1, size)) for size in self.sizes]

    def counts(self, mode: int, complete: bool = False) -> Floats:
        """The observed entries at each index of a mode, or with `complete` all entries."""
        if self.unweighted.observed and not complete:
            return self.unweighted._observed_counts[mode]
        if self.roles and mode == self.roles.slice:
            return np.diff(self.offsets(self.roles.varying)) * float(self.sizes[self.roles.shared])
        return np.full(
            self.sizes[mode], prod(self.matrix.shape if self.roles else self.sizes) / self.sizes[mode]
        )

    @cached_property
    def _observed_counts(self) -> list[Floats]:
        assert self.observed is not None
        return [self.mttkrp(self.observed, self.ones(), mode)[0] for mode in self.modes]

    def unobserved(self, mode: int) -> Indices:
        """The indices of a mode at which every entry is missing."""
        return np.flatnonzero(self.counts(mode) == 0)


def unpack_pairs(pairs: Floats) -> Floats:
    """From one row for each pair of components to a stack of symmetric matrices."""
    return pairs.take(_pair_places(isqrt(2 * len(pairs))), axis=0)


@cache
def _pair_places(rank: int) -> Indices:
    """Entry (r, s) is the row that `pair_products` gives to components r and s."""
    first, second = np.tril_indices(rank)
    places = np.empty((rank, rank), dtype=np.int64)
    places[first, second] = places[second, first] = np.arange(len(first))
    return places
