"""The signs of PARAFAC2 weights. A slice has a local minimum for nearly each pattern of them."""

import numpy as np

from solver.aoadmm.kernels.polar import polar_maps
from solver.common.arrays import Floats

_TINY = 1e-3


def best_weights(candidates: Floats, grams: Floats, common: Floats, normal: Floats, sweeps: int) -> Floats:
    """For each slice, the weights that fit it best after some ALS `sweeps` from each of the `candidates`.

    `candidates` is patterns × rank × slices, and each keeps its signs. `grams` has each slice's AᵀXₖXₖᵀA,
    `common` is Mᵀ, and `normal` is AᵀA ∘ MᵀM.
    """
    patterns, _, slices = candidates.shape
    weights, grams = np.concatenate(candidates, axis=1), np.tile(grams, patterns)
    signs, inverse = np.where(weights < 0, -1.0, 1.0), np.linalg.pinv(normal, hermitian=True)
    # A weight of zero would leave its direction of Pₖ arbitrary.
    least = _TINY * np.abs(weights).mean(axis=1, keepdims=True)
    for _ in range(sweeps):
        weights = signs * np.maximum(signs * weights, least)
        scaled = weights[:, None] * grams
        maps = np.multiply(scaled, weights, order="C")
        polar_maps(maps, common)
        targets = np.einsum("rtn,trn->rn", np.tensordot(common, maps, 1), scaled)
        weights = inverse @ targets
    losses = np.nan_to_num(-(weights * targets).sum(axis=0), nan=np.inf).reshape(patterns, slices)
    return weights[:, losses.argmin(axis=0) * slices + np.arange(slices)]
