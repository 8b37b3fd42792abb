"""PARAFAC2's profiles Bₖ = Pₖ M, and the Procrustes problems that fit them.

A slice with fewer rows than the rank is completed by absent rows, of which nothing is observed. Its own rows
are then those of a Pₖ with orthonormal rows.
"""

import numpy as np

from solver.aoadmm.kernels.orthonormal import orthonormalise
from solver.aoadmm.kernels.polar import lengthen_rows, polar_maps, polar_maps_of_triangles, premultiply
from solver.aoadmm.kernels.rows import solve_rows
from solver.aoadmm.kernels.slices import slice_grams, transform_slices
from solver.common.arrays import Floats, Indices

_MOST_ROUNDS, _SETTLED = 300, 1e-12


class Procrustes:
    """The orthonormal Pₖ that bring Pₖ M closest to the targets Wₖ. They are never formed."""

    def __init__(self, targets: Floats, offsets: Indices, common: Floats) -> None:
        """`targets` may be overwritten, and must stay as it is until `multiply`.

        A slice with fewer rows than the rank must be zero, and is passed over.
        """
        self._targets = targets = np.ascontiguousarray(targets)
        self._offsets = offsets
        self._maps = slice_grams(targets, offsets)
        self.cross, weak = polar_maps(self._maps, common)
        """Σ PₖᵀWₖ."""
        if len(weak):
            weak = weak[offsets[weak + 1] - offsets[weak] >= len(common)]
            maps = orthonormalise(targets, offsets, weak)
            self.cross += polar_maps_of_triangles(maps, common)
            self._maps[:, :, weak] = maps

    def multiply(self, common: Floats, out: Floats) -> None:
        """Write every Pₖ M to `out`. This uses the maps up."""
        premultiply(common, self._maps)
        transform_slices(self._maps, self._targets, self._offsets, out)


class Profiles:
    """M, and the absent rows. Both change in place."""

    def __init__(self, varying: Floats, offsets: Indices, given: Floats | None = None) -> None:
        """Near the factor `varying`. If the cross-product is `given`, M stays as it is."""
        rank, lengths = len(varying), np.diff(offsets)
        self.common = square_root(cross_product(varying, offsets) if given is None else given)
        """Mᵀ."""
        self.owners = np.repeat(np.arange(len(lengths)), np.maximum(rank - lengths, 0))
        """The slice of each absent row."""
        self.absent = _completion(varying, offsets, self.common) if len(self.owners) else np.empty((rank, 0))
        self._is_given, self._offsets = given is not None, offsets
        short = np.flatnonzero(lengths < rank)
        is_present = np.arange(rank) < lengths[short, None]
        self._short_rows = (offsets[short, None] + np.arange(rank))[is_present]
        self._present, self._absent = np.flatnonzero(is_present), np.flatnonzero(~is_present)
        """The places of the short slices' own rows and of their absent ones, once they are completed."""

    def state(self) -> list[Floats]:
        return [self.common, self.absent] if len(self.owners) else [self.common]

    def fit(
        self,
        targets: Floats,
        absent_targets: Floats,
        out: Floats,
        gram: Floats | None = None,
        least: Floats | None = None,
    ) -> None:
        """Find the Pₖ that bring Pₖ M closest to the `targets`, which are overwritten, and write Bₖ to `out`.

        Given the sum of the slices' Gram matrices, M is fitted too, with no column's norm below `least`.
        """
        common, completed = self.common, self._take_out_short(targets, absent_targets)
        long, short = Procrustes(targets, self._offsets, common), None
        if completed is not None:
            short = Procrustes(completed, np.arange(0, completed.shape[1] + 1, len(common)), common)
        if gram is not None and not self._is_given:
            solve_rows(gram[:, :, None], (long.cross + short.cross if short else long.cross).T.copy(), common)
            if least is not None:
                lengthen_rows(common, least)
        long.multiply(common, out)
        if short and completed is not None:
            short.multiply(common, completed)
            out[:, self._short_rows] = completed.take(self._present, axis=1)
            completed.take(self._absent, axis=1, out=self.absent)

    def approach(self, values: Floats, offsets: Indices, weights: Floats) -> Floats:
        """One step towards the profiles nearest to `values`, by these `weights` (rank × slices)."""
        nearest, targets = np.empty_like(values), values * np.repeat(weights, np.diff(offsets), axis=1)
        self.fit(targets, self.absent * weights[:, self.owners], nearest, np.diag(weights.sum(axis=1)))
        return nearest

    def _take_out_short(self, targets: Floats, absent_targets: Floats) -> Floats | None:
        """The short slices' targets, completed; None if there are none."""
        if not len(self.owners):
            return None
        completed = np.empty((len(targets), len(self._present) + len(self._absent)))
        completed[:, self._present], completed[:, self._absent] = targets[:, self._short_rows], absent_targets
        targets[:, self._short_rows] = 0.0
        return completed


def nearest_profiles(varying: Floats, offsets: Indices, given: Floats | None = None) -> tuple[Floats, Floats]:
    """The Pₖ M that lie nearest to a factor, and their cross-product, which may be `given`."""
    profiles, weights = Profiles(varying, offsets, given), np.ones((len(varying), len(offsets) - 1))
    distance = np.inf
    for _ in range(_MOST_ROUNDS):
        nearest = profiles.approach(varying, offsets, weights)
        before, distance = distance, float(((varying - nearest) ** 2).sum())
        if not before - distance > _SETTLED * distance:
            break
    return nearest, profiles.common @ profiles.common.T


def cross_product(varying: Floats, offsets: Indices) -> Floats:
    """MᵀM: the mean of BₖᵀBₖ over the slices that are long enough to show it."""
    is_long = np.diff(offsets) >= len(varying)
    if is_long.all():
        return varying @ varying.T / len(is_long)
    grams = slice_grams(varying, offsets)
    return grams[:, :, is_long].mean(axis=2) if is_long.any() else _shown_by_short(grams, int(offsets[-1]))


def cross_product_gap(varying: Floats, offsets: Indices, given: Floats | None = None) -> float:
    """The root mean square of ‖BₖᵀBₖ − MᵀM‖ over ‖MᵀM‖. A short slice is completed as well as it can be."""
    common = cross_product(varying, offsets) if given is None else given
    grams, is_short = slice_grams(varying, offsets).transpose(2, 0, 1), np.diff(offsets) < len(varying)
    gaps = grams - common
    if is_short.any():
        inverse_root = np.linalg.pinv(square_root(common), rtol=1e-7)
        gaps[is_short] = grams[is_short] @ inverse_root.T @ inverse_root @ grams[is_short] - grams[is_short]
    size = np.linalg.norm(common) * np.sqrt(len(gaps))
    return float(np.linalg.norm(gaps) / size) if size > 0 else 0.0


def square_root(gram: Floats) -> Floats:
    """A matrix Mᵀ for which MᵀM is `gram`, accurate however the components are scaled."""
    norms = np.sqrt(gram.diagonal())
    norms = np.where(norms > 0, norms, 1.0)[:, None]
    values, vectors = np.linalg.eigh(gram / norms / norms.T)
    return norms * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def _completion(varying: Floats, offsets: Indices, common: Floats) -> Floats:
    """Absent rows, in the directions of Pₖ that each short slice leaves most open."""
    rank, lengths = len(varying), np.diff(offsets)
    short = np.flatnonzero(lengths < rank)
    grams = slice_grams(np.linalg.pinv(common) @ varying, offsets)[:, :, short].transpose(2, 0, 1)
    directions = np.linalg.eigh(np.nan_to_num(grams)).eigenvectors.transpose(0, 2, 1)
    return common @ directions[np.arange(rank) < rank - lengths[short, None]].T


def _shown_by_short(grams: Floats, rows: int) -> Floats:
    """Every slice has Bₖ Q Bₖᵀ = I for the inverse Q of MᵀM, and that is linear in Q."""
    rank = len(grams)
    root = square_root(grams.sum(axis=2) * rank / rows)
    whitening = np.linalg.pinv(root)
    stack = whitening @ grams.transpose(2, 0, 1) @ whitening.T
    flat = stack.reshape(len(stack), -1)
    system = (flat.T @ flat).reshape([rank] * 4).transpose(0, 2, 1, 3).reshape(rank**2, -1)
    change = np.linalg.lstsq(system, (stack - stack @ stack).sum(axis=0).ravel(), rcond=1e-11)[0]
    values, vectors = np.linalg.eigh(np.eye(rank) + change.reshape(rank, rank))
    return root @ (vectors / np.maximum(values, 1e-3)) @ vectors.T @ root.T
