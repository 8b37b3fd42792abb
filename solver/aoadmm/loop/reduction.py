"""The smaller data on which a dataset's iterations can run, and the way from its factors to the real ones."""

from dataclasses import replace
from math import inf
from weakref import WeakKeyDictionary

import numpy as np

from solver.aoadmm.formulation import Term
from solver.aoadmm.layout.compression import compress, triangular
from solver.aoadmm.layout.matrices import DenseMatrix, LowRankMatrix
from solver.aoadmm.layout.unfolding import Unfolding
from solver.aoadmm.models.parafac2 import with_best_slices
from solver.aoadmm.models.profiles import square_root
from solver.common.arrays import Floats

_DIRECTIONS_A_COMPONENT = 3
_LEAST_SKETCHED_WORK = 5e6
"""Of a product over the data. With less, the interpreter takes most of an iteration's time."""
_LEAST_GAIN = 3
_MOST_TRIANGULAR_COLUMNS = 128

_triangular: WeakKeyDictionary[Unfolding, Unfolding] = WeakKeyDictionary()
"""For all starts and stages on the same data."""


class Reduction:
    """`term` stands in for a stated one: exactly, or by a sketch.

    A sketch is the data's part along a few directions of the column mode: that mode's factor, and the data's
    product with the other factors. At those factors both products of an iteration are then exact.
    """

    def __init__(self, stated: Term, shares_profiles: bool) -> None:
        self._stated, data = stated, stated.data
        is_plain = data.observed is None and stated.loss.traits.quadratic and not stated.frozen
        self._has_free_profiles = bool(
            is_plain
            and data.roles
            and not (stated.constraints[data.roles.varying].operators or shares_profiles)
            and stated.cross_product == inf
            and not len(data.short_slices(stated.rank))
        )
        self._exact = replace(stated, data=self._shortened()) if self._is_tall else stated
        self.suits_a_sketch = is_plain and self._is_wide
        self.basis = np.zeros(
            (_DIRECTIONS_A_COMPONENT * stated.rank * self.suits_a_sketch, data.matrix.shape[1])
        )
        self.use_data()

    def use_data(self) -> None:
        """Let `term` be exact."""
        self.term, self._with_all_rows = self._exact, self._stated

    def use_sketch(self) -> None:
        """Let `term` be the sketch along the `basis`."""
        self.use_data()  # Frees the old sketch before the new one is made.
        stated, basis = self._stated, self.basis.copy()
        sketch = LowRankMatrix(stated.data.matrix.contract_columns(basis), basis)
        self.term = self._with_all_rows = replace(stated, data=replace(stated.data, matrix=sketch))
        if self._has_free_profiles:
            self.term = replace(stated, data=compress(stated.data, sketch, stated.rank))

    def choose_basis(self, factors: list[Floats]) -> None:
        """For these factors of the stated term. It keeps the last one's column factor, as LOBPCG does."""
        data, rank = self._stated.data, self._stated.rank
        columns, pull = factors[data.column_mode], data.mttkrp(data.matrix, factors, data.column_mode)
        if self.basis.any():
            earlier = self.basis[:rank]
        else:
            earlier = data.matrix.contract_rows(data.matrix.contract_columns(pull))
        self.basis[...] = np.linalg.qr(np.nan_to_num(np.vstack([columns, pull, earlier])).T).Q.T

    def reduced(self, factors: list[Floats]) -> list[Floats]:
        """Factors for `term`. Of fewer profiles only the cross-product counts, as they are updated first."""
        data = self.term.data
        if data.roles is None or data.sizes == self._stated.data.sizes:
            return factors
        varying, starts = (
            np.zeros((self.term.rank, data.matrix.shape[0])),
            data.offsets(data.roles.varying)[:-1],
        )
        varying[:, starts[:, None] + np.arange(self.term.rank)] = self._common(factors)[:, None]
        return [varying if data.is_varying(mode) else factor for mode, factor in enumerate(factors)]

    def expanded(self, factors: list[Floats], exactly: bool = True) -> list[Floats]:
        """The stated term's factors, from those of `term`."""
        if self.term.data.sizes == self._stated.data.sizes:
            return factors
        return with_best_slices(
            self._stated if exactly else self._with_all_rows, factors, self._common(factors)
        )

    def _common(self, factors: list[Floats]) -> Floats:
        roles = self._stated.data.roles
        assert roles is not None
        varying = factors[roles.varying]
        return square_root(varying @ varying.T / factors[roles.slice].shape[1])

    @property
    def _is_tall(self) -> bool:
        data = self._stated.data
        if not (self._has_free_profiles and data.roles and isinstance(data.matrix, DenseMatrix)):
            return False
        rows, columns = data.matrix.shape
        height = max(columns, self._stated.rank)
        return columns <= _MOST_TRIANGULAR_COLUMNS and rows >= 2 * height * data.sizes[data.roles.slice]

    @property
    def _is_wide(self) -> bool:
        matrix, rank = self._exact.data.matrix, self._stated.rank
        width = _DIRECTIONS_A_COMPONENT * rank
        is_slow = matrix.work * rank >= _LEAST_SKETCHED_WORK
        return (
            is_slow and matrix.work >= _LEAST_GAIN * width * sum(matrix.shape) and width < min(matrix.shape)
        )

    def _shortened(self) -> Unfolding:
        data = self._stated.data
        if data not in _triangular:
            _triangular[data] = triangular(data, self._stated.rank)
        return _triangular[data]
