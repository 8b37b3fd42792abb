"""Data made from known factors."""

import numpy as np

from app.examples.planting import cp, noisy


def cp_tensor(factors):
    return cp(*factors)


def parafac2_slices(shared, weights, lengths, rng):
    """Matrices of shared × length, whose profiles have one cross-product."""
    rank = shared.shape[1]
    common = np.eye(rank) + 0.2 * rng.normal(size=(rank, rank))
    bases = [np.linalg.qr(rng.normal(size=(length, rank))).Q for length in lengths]
    return [(shared * row) @ (basis @ common).T for row, basis in zip(weights, bases, strict=True)]


def exact_coupling(**modes):
    return {"type": "exact", "members": [{"dataset": name, "mode": mode} for name, mode in modes.items()]}


def opposed_factors(shape, congruence, rng, rank=3):
    """Unit components, of which the first two have this negative congruence and the others none."""
    cosine = abs(congruence) ** (1 / len(shape))
    factors = [np.linalg.qr(rng.normal(size=(size, rank))).Q for size in shape]
    for factor in factors:
        factor[:, 1] = cosine * factor[:, 0] + np.sqrt(1 - cosine**2) * factor[:, 1]
    factors[0][:, 1] *= -1
    return factors


def without_best_fit(shape, rng, noise=0.5):
    """A noisy tensor with no best fit at rank 2: two ever more cancelling components approach it."""
    (a, x), (b, y), (c, z) = (np.linalg.qr(rng.normal(size=(size, 2))).Q.T[:, :, None] for size in shape)
    clean = cp_tensor([x, b, c]) + cp_tensor([a, y, c]) + cp_tensor([a, b, z]) - 0.09 * cp_tensor([x, y, z])
    return noisy(clean, noise, rng)
