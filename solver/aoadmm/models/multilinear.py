"""Matrix and CP models under the Frobenius loss."""

import numpy as np

from solver.aoadmm.formulation import Term
from solver.aoadmm.kernels.grids import pair_products, product_of_others
from solver.aoadmm.kernels.rows import sum_over_rows
from solver.aoadmm.layout.unfolding import unpack_pairs
from solver.aoadmm.models.base import Normals
from solver.common.arrays import Floats


class Multilinear:
    """One product over the data serves all row modes, and one more the column mode."""

    def __init__(self, term: Term, factors: list[Floats]) -> None:
        self.factors = factors
        self._data, self._weight = term.data, term.weight
        self._products: tuple[Floats, Floats | None] | None = None
        self._latest: tuple[int, Normals] | None = None
        self._cross_products = np.empty((len(factors), term.rank, term.rank))
        self._stale = set(term.data.modes)
        """The modes whose cross-products are out of date."""
        self._pairs: dict[int, Floats] = {}

    def changed(self, mode: int) -> None:
        self._stale.add(mode)
        self._pairs.pop(mode, None)
        if mode == self._data.column_mode:
            self._products = None
        if self._latest and self._latest[0] != mode:
            self._latest = None

    def normals(self, mode: int) -> Normals:
        grams, rhs, weight = self._grams(mode), self._rhs(mode), self._weight
        if weight != 1:
            grams *= weight
            rhs = weight * rhs
        normals = Normals(grams, rhs)
        self._latest = mode, normals
        return normals

    def loss(self) -> float:
        """From the latest normal equations, at no further pass over the data."""
        mode, normals = self._latest or (self._data.column_mode, self.normals(self._data.column_mode))
        return self._weight * self._data.sum_of_squares + sum_over_rows(*normals, self.factors[mode])

    def column_squares(self) -> Floats:
        return self._all_cross_products().diagonal(axis1=1, axis2=2)

    def _column_products(self) -> tuple[Floats, Floats | None]:
        """The column factor's product with the data, and that of its pairs with the mask."""
        if self._products is None:
            data, columns = self._data, self.factors[self._data.column_mode]
            masked = (
                data.observed.contract_columns(self._pairs_of(data.column_mode)) if data.observed else None
            )
            self._products = data.matrix.contract_columns(columns), masked
        return self._products

    def _rhs(self, mode: int) -> Floats:
        if mode == self._data.column_mode:
            self._products = None  # About to be outdated, and as large as the Khatri-Rao product.
            return self._data.mttkrp(self._data.matrix, self.factors, mode)
        return self._data.finish_mttkrp(self._column_products()[0], self.factors, mode)

    def _grams(self, mode: int) -> Floats:
        """A new array."""
        data = self._data
        if data.observed is None:
            return self._complete_grams(mode)
        pairs = [self.factors[own] if own == mode else self._pairs_of(own) for own in data.modes]
        if mode == data.column_mode:
            return unpack_pairs(data.mttkrp(data.observed, pairs, mode))
        masked = self._column_products()[1]
        assert masked is not None
        return unpack_pairs(data.finish_mttkrp(masked, pairs, mode))

    def _pairs_of(self, mode: int) -> Floats:
        if mode not in self._pairs:
            self._pairs[mode] = pair_products(self.factors[mode])
        return self._pairs[mode]

    def _complete_grams(self, mode: int) -> Floats:
        return self._cp_gram(mode)

    def _cp_gram(self, mode: int) -> Floats:
        """rank × rank × 1."""
        gram = np.empty((*self._cross_products.shape[1:], 1))
        product_of_others(self._all_cross_products(), mode, gram)
        return gram

    def _cross_product(self, mode: int) -> Floats:
        return self._all_cross_products()[mode]

    def _all_cross_products(self) -> Floats:
        while self._stale:
            factor = self._standing_for(mode := self._stale.pop())
            factor.dot(factor.T, self._cross_products[mode])
        return self._cross_products

    def _standing_for(self, mode: int) -> Floats:
        """A matrix with the cross-product that this mode brings to the Gram matrices."""
        return self.factors[mode]
