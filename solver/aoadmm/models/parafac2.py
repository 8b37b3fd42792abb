"""The PARAFAC2 model: Xₖ ≈ A diag(cₖ) Bₖᵀ, where every Bₖ = Pₖ M with orthonormal Pₖ."""

import numpy as np

from solver.aoadmm.formulation import Term
from solver.aoadmm.kernels.polar import polar_by_svd, polar_maps
from solver.aoadmm.kernels.slices import scale_slices, slice_dots, slice_grams, transform_slices
from solver.aoadmm.layout.unfolding import pair_places
from solver.aoadmm.models.multilinear import Multilinear
from solver.aoadmm.models.signs import best_weights
from solver.common.arrays import Floats, Indices

_NEARLY_ZERO = 1e-9


class Parafac2(Multilinear):
    """As all slices have the cross-product MᵀM, the regular modes' Gram matrices are those of a CP model."""

    def __init__(self, term: Term, factors: list[Floats]) -> None:
        super().__init__(term, factors)
        assert term.data.roles is not None
        self.roles = term.data.roles
        self.offsets = term.data.offsets(self.roles.varying)
        given = term.frozen.get(self.roles.varying)
        self.common = square_root(
            cross_product(factors[self.roles.varying], self.offsets) if given is None else given
        )
        """Mᵀ."""

    def slice_targets(self, out: Floats) -> None:
        """The right-hand side of the varying mode. The model stands in for missing entries."""
        contracted = self._filled_product()
        weights = self._weight * self.factors[self.roles.slice]
        if not weights.all():
            # A zero weight would leave that direction of Pₖ arbitrary, and the weight could never recover.
            weights[weights == 0] = _NEARLY_ZERO * np.abs(weights).max()
        scale_slices(contracted, self.offsets, weights, out)

    def slice_curvature(self) -> Floats:
        """The diagonal of each slice's Gram matrix: rank × slices."""
        shared = self._cross_product(self.roles.shared).diagonal()
        return self._weight * shared[:, None] * self.factors[self.roles.slice] ** 2

    def common_gram(self) -> Floats:
        """The sum of the slices' Gram matrices."""
        return self._weight * self._complete_gram(self.roles.varying)

    def choose_weights(self, candidates: Floats, sweeps: int, product: Floats | None = None) -> None:
        """Give each slice the best weights that these (patterns × rank × slices) lead to, and its best Pₖ.

        `product` is AᵀX, if missing entries are to be filled otherwise than by the model.
        """
        product = np.ascontiguousarray(self._filled_product()) if product is None else product
        grams, normal = slice_grams(product, self.offsets), self._complete_gram(self.roles.slice)
        self.factors[self.roles.slice][...] = best_weights(candidates, grams, self.common, normal, sweeps)
        self.changed(self.roles.slice)
        targets = np.empty_like(self.factors[self.roles.varying])
        scale_slices(product, self.offsets, self.factors[self.roles.slice], targets)
        Procrustes(targets, self.offsets, self.common).multiply(self.common, self.factors[self.roles.varying])
        self.changed(self.roles.varying)

    def _filled_product(self) -> Floats:
        """AᵀX, with the model standing in for missing entries."""
        contracted, masked = self._column_products()
        return contracted if masked is None else contracted + self._imputed(masked)

    def _imputed(self, masked: Floats) -> Floats:
        rows = self._data.khatri_rao(self.factors)
        product = self._cross_product(self.roles.shared) @ rows
        for component, places in enumerate(pair_places(len(rows))):
            product[component] -= np.einsum("sn,sn->n", masked[places], rows)
        return product

    def _rhs(self, mode: int) -> Floats:
        varying = self.factors[self.roles.varying]
        if mode == self.roles.slice:
            return slice_dots(self._column_products()[0], varying, self.offsets)
        rows = np.empty_like(varying)
        scale_slices(varying, self.offsets, self.factors[self.roles.slice], rows)
        return self._data.matrix.contract_rows(rows)

    def _standing_for(self, mode: int) -> Floats:
        return self.common if mode == self.roles.varying else self.factors[mode]


def cross_product(varying: Floats, offsets: Indices) -> Floats:
    """The mean of BₖᵀBₖ."""
    return varying @ varying.T / (len(offsets) - 1)


def square_root(gram: Floats) -> Floats:
    """A matrix Mᵀ for which MᵀM is `gram`, accurate however the components are scaled."""
    norms = np.sqrt(gram.diagonal())
    norms = np.where(norms > 0, norms, 1.0)[:, None]
    values, vectors = np.linalg.eigh(gram / norms / norms.T)
    return norms * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


class Procrustes:
    """The orthonormal Pₖ that bring Pₖ M closest to the targets Wₖ. They are never formed."""

    def __init__(self, targets: Floats, offsets: Indices, common: Floats) -> None:
        """`targets` may be overwritten, and must stay as it is until `multiply`."""
        self._targets, self._offsets = targets, offsets
        self._maps = slice_grams(targets, offsets)
        weak = np.empty(len(offsets) - 1, dtype=np.int64)
        self.cross, count = polar_maps(self._maps, common, weak)
        """Σ PₖᵀWₖ."""
        if count:
            self.cross += polar_by_svd(targets, offsets, common, weak[:count], self._maps)

    def multiply(self, common: Floats, out: Floats) -> None:
        """Write every Pₖ M to `out`."""
        maps = (common @ self._maps.reshape(len(common), -1)).reshape(self._maps.shape)
        transform_slices(maps, self._targets, self._offsets, out)
