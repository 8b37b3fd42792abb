"""Orthonormal columns in each slice."""

from dataclasses import dataclass

import numpy as np

from solver.aoadmm.kernels.compiling import kernel
from solver.aoadmm.prox.compose import Separable
from solver.common.arrays import Floats, Indices


class Orthonormal(Separable):
    """The orthogonal Procrustes solution."""

    convex = False
    ties_components = True

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        """The polar factor. Slices of one length are decomposed in one batch."""
        if not np.isfinite(values).all():
            return np.full(values.shape, np.nan)
        result, lengths = np.empty(values.shape), np.diff(offsets)
        for length in np.unique(lengths):
            places = offsets[:-1][lengths == length, None] + np.arange(length)
            left, _, right = np.linalg.svd(values.T[places], full_matrices=False)
            result.T[places] = left @ right
        return result


@dataclass(eq=False)
class Disjoint(Separable):
    """Orthonormal and of one `sign`, which leaves each row at most one non-zero entry.

    Finding the nearest such matrix is a clustering problem. This gives each row to its largest entry, which
    is always feasible, and is the nearest once that entry stands out.
    """

    sign: int
    convex = False
    ties_components = True

    def prox(self, values: Floats, offsets: Indices, steps: Floats) -> Floats:
        values = self.sign * values
        owners = values.argmax(axis=0)
        _give_each_component_a_row(values, offsets, owners)
        owned = owners == np.arange(len(values))[:, None]
        # The floor gives a direction to a component whose rows are all negative.
        floor = np.where(self._squares(owned & (values > 1e-150), offsets) > 0, 0.0, 1.0)
        kept = np.where(owned, np.maximum(values, floor), 0.0)
        return self.sign * kept / np.sqrt(self._squares(kept, offsets)) + 0.0  # never −0

    @staticmethod
    def _squares(values: Floats, offsets: Indices) -> Floats:
        """For each entry, the sum of squares of its column."""
        return np.add.reduceat(values * values, offsets[:-1], axis=1).repeat(np.diff(offsets), axis=1)


@kernel(reorder_sums=False)
def _give_each_component_a_row(values: Floats, offsets: Indices, owners: Indices) -> None:
    """A component that owns no row of a slice takes the one that another gives up most cheaply."""
    counts = np.empty(values.shape[0], np.int64)
    for k in range(len(offsets) - 1):
        counts[:] = 0
        for i in range(offsets[k], offsets[k + 1]):
            counts[owners[i]] += 1
        for component in range(len(counts)):
            if counts[component] > 0:
                continue
            best, place = -np.inf, offsets[k]
            for i in range(offsets[k], offsets[k + 1]):
                gain = values[component, i] - max(values[owners[i], i], 0.0)
                if counts[owners[i]] > 1 and gain > best:
                    best, place = gain, i
            counts[owners[place]] -= 1
            counts[component], owners[place] = 1, component
