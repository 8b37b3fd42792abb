"""Data made from known factors."""

import numpy as np


def noisy(clean, level, rng):
    """With noise whose norm is `level` times that of the array, or of the list of slices."""
    arrays = clean if isinstance(clean, list) else [clean]
    size = level * np.sqrt(sum((array**2).sum() for array in arrays) / sum(array.size for array in arrays))
    found = [array + size * rng.normal(size=array.shape) for array in arrays]
    return found if isinstance(clean, list) else found[0]


def cp_tensor(factors):
    modes = "ijkl"[: len(factors)]
    return np.einsum(f"{','.join(mode + 'r' for mode in modes)}->{modes}", *factors)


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
