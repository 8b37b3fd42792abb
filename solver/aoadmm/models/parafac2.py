"""The PARAFAC2 model, Xₖ ≈ A diag(cₖ) Bₖᵀ, under the Frobenius loss."""

from typing import NamedTuple

import numpy as np

from solver.aoadmm.formulation import Term
from solver.aoadmm.kernels.grids import pair_products, subtract_times_pairs
from solver.aoadmm.kernels.slices import scale_slices, slice_grams, transform_slices
from solver.aoadmm.layout.unfolding import unpack_pairs
from solver.aoadmm.models.multilinear import Multilinear
from solver.aoadmm.models.profiles import Profiles
from solver.aoadmm.models.signs import best_weights
from solver.common.arrays import Floats

_NEARLY_ZERO = 1e-9


class Targets(NamedTuple):
    """AᵀX, the weights that multiply its slices, and what stands for their product at the absent rows."""

    product: Floats
    weights: Floats
    absent: Floats


class Slicewise(Multilinear):
    """For any Bₖ. Whatever ties their cross-products is left to the update."""

    def __init__(self, term: Term, factors: list[Floats]) -> None:
        super().__init__(term, factors)
        assert term.data.roles is not None
        self.roles = term.data.roles
        self.offsets = term.data.offsets(self.roles.varying)

    def _complete_grams(self, mode: int) -> Floats:
        weights = self.factors[self.roles.slice]
        if mode == self.roles.shared:
            grams = slice_grams(self.factors[self.roles.varying], self.offsets)
            return np.einsum("rsk,rk,sk->rs", grams, weights, weights)[:, :, None]
        shared = self._cross_product(self.roles.shared)[:, :, None]
        if mode == self.roles.slice:
            grams = slice_grams(self.factors[self.roles.varying], self.offsets)
            return np.multiply(grams, shared, out=grams)
        return np.repeat(shared * weights * weights[:, None], np.diff(self.offsets), axis=2)

    def _standing_for(self, mode: int) -> Floats:
        return self.factors[mode] / np.sqrt(len(self._data.offsets(mode)) - 1)


class Parafac2(Slicewise):
    """Every Bₖ is Pₖ M. Without short slices, the regular modes' Gram matrices are those of a CP model.

    Pₖ has a closed form only if all rows of a slice have one Gram matrix. So the model stands in for missing
    entries, for absent rows, and for what an entry's weight lacks of the largest in its column of the slice.
    """

    def __init__(self, term: Term, factors: list[Floats]) -> None:
        super().__init__(term, factors)
        self.profiles = Profiles(
            factors[self.roles.varying], self.offsets, term.frozen.get(self.roles.varying)
        )
        self._is_seen = term.data.counts(self.roles.shared) > 0 if term.data.observed else None

    def slice_targets(self) -> Targets:
        """The right-hand side of the varying mode."""
        contracted = self._filled_product()
        weights = self._weight * self.factors[self.roles.slice]
        if np.count_nonzero(weights) < weights.size:
            # A zero weight would leave that direction of Pₖ arbitrary, and the weight could never recover.
            weights[weights == 0] = _NEARLY_ZERO * np.abs(weights).max()
        absent, owners = self.profiles.absent, self.profiles.owners
        if not len(owners):
            return Targets(contracted, weights, absent)
        rows, grams = absent * weights[:, owners] / self._weight, self._shared_grams()
        product = (
            grams[:, :, 0] @ rows
            if grams.shape[2] == 1
            else np.einsum("rsn,sn->rn", grams[:, :, owners], rows)
        )
        return Targets(contracted, weights, weights[:, owners] * product)

    def slice_curvature(self) -> Floats:
        """The diagonal of each slice's Gram matrix: rank × slices."""
        return self._weight * self._shared_grams().diagonal().T * self.factors[self.roles.slice] ** 2

    def common_gram(self) -> Floats:
        """The sum of the slices' Gram matrices."""
        if self._data.slice_ceilings is None:
            return self._weight * self._shared_grams()[:, :, 0] * self._cross_product(self.roles.slice)
        weights = self.factors[self.roles.slice]
        return self._weight * np.einsum("rsk,rk,sk->rs", self._shared_grams(), weights, weights)

    def choose_weights(self, candidates: Floats, sweeps: int, product: Floats | None = None) -> None:
        """Give each long slice the best weights that these (patterns × rank × slices) lead to, and its Pₖ.

        `product` is AᵀX, if missing entries are to be filled otherwise than by the model. The data has no
        weights.
        """
        product = np.ascontiguousarray(self._filled_product()) if product is None else product
        grams, normal = slice_grams(product, self.offsets), self._cp_gram(self.roles.slice)[:, :, 0]
        weights, is_long = self.factors[self.roles.slice], np.diff(self.offsets) >= len(normal)
        weights[:, is_long] = best_weights(candidates, grams, self.profiles.common, normal, sweeps)[
            :, is_long
        ]
        self.changed(self.roles.slice)
        absent = self.slice_targets().absent if len(self.profiles.owners) else self.profiles.absent
        self.profiles.fit(
            self._data.times_weights(product, self.factors), absent, self.factors[self.roles.varying]
        )
        self.changed(self.roles.varying)

    def _shared_grams(self) -> Floats:
        """AᵀA, of the rows that any data shows; or for each slice, with each by its largest weight there."""
        shared = self.factors[self.roles.shared]
        if (ceilings := self._data.slice_ceilings) is not None:
            return unpack_pairs(pair_products(shared) @ ceilings.T)
        if self._is_seen is None:
            return self._cross_product(self.roles.shared)[:, :, None]
        return (self._is_seen * shared).dot(shared.T)[:, :, None]

    def _filled_product(self) -> Floats:
        """AᵀX, with the model standing in."""
        contracted, masked = self._column_products()
        return contracted if masked is None else contracted + self._imputed(masked)

    def _imputed(self, masked: Floats) -> Floats:
        rows, grams = self._data.khatri_rao(self.factors), self._shared_grams()
        if grams.shape[2] == 1:
            product = grams[:, :, 0] @ rows
        else:
            transform_slices(grams, rows, self.offsets, product := np.empty_like(rows))
        subtract_times_pairs(masked, rows, product)
        return product

    def _complete_grams(self, mode: int) -> Floats:
        return super()._complete_grams(mode) if len(self.profiles.owners) else self._cp_gram(mode)

    def _standing_for(self, mode: int) -> Floats:
        return self.profiles.common if mode == self.roles.varying else self.factors[mode]


def with_best_slices(term: Term, factors: list[Floats], common: Floats) -> list[Floats]:
    """PARAFAC2 factors whose varying mode is the best Pₖ M for the other two, constraints aside."""
    assert term.data.roles is not None
    varying = np.zeros((term.rank, term.data.sizes[term.data.roles.varying]))
    factors = [varying if term.data.is_varying(mode) else factor for mode, factor in enumerate(factors)]
    model = Parafac2(term, factors)
    model.profiles.common[...] = common
    targets = model.slice_targets()
    scale_slices(targets.product, model.offsets, targets.weights, varying)
    model.profiles.fit(varying, targets.absent, varying)
    return factors
