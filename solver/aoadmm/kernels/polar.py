"""PARAFAC2's orthogonal Procrustes problems, solved from rank × rank cross-products alone."""

import numpy as np

from solver.aoadmm.kernels.compiling import kernel
from solver.common.arrays import Floats, Indices

_LANES = 64
_MAX_SWEEPS = 30
_DIAGONAL_ENOUGH = 1e-24
# Cross-products square the condition number; below this ratio of eigenvalues too few digits are left.
_WEAKEST = 1e-9


@kernel(reorder_sums=True)
def _times_transposed(left: Floats, right: Floats, out: Floats) -> None:
    rank, _, lanes = out.shape
    for r in range(rank):
        for s in range(rank):
            for i in range(lanes):
                out[r, s, i] = left[r, 0, i] * right[s, 0, i]
            for t in range(1, rank):
                for i in range(lanes):
                    out[r, s, i] += left[r, t, i] * right[s, t, i]


@kernel(reorder_sums=True)
def _rotate(matrix: Floats, vectors: Floats, p: int, q: int, cosine: Floats, sine: Floats) -> None:
    """One Jacobi rotation in each lane, which zeroes entry (q, p). Only the lower triangle is kept."""
    rank, _, lanes = matrix.shape
    for i in range(lanes):
        off, half = matrix[q, p, i], 0.5 * (matrix[q, q, i] - matrix[p, p, i])
        sine[i] = off / (half + np.copysign(np.sqrt(half * half + off * off) + 1e-150, half))
    for i in range(lanes):
        matrix[p, p, i] -= sine[i] * matrix[q, p, i]
    for i in range(lanes):
        matrix[q, q, i] += sine[i] * matrix[q, p, i]
    for i in range(lanes):
        matrix[q, p, i] = 0.0
        cosine[i] = 1 / np.sqrt(1 + sine[i] * sine[i])
        sine[i] *= cosine[i]
    for r in range(rank):
        if r != p and r != q:
            a, b, c, d = max(r, p), min(r, p), max(r, q), min(r, q)
            for i in range(lanes):
                x, y = matrix[a, b, i], matrix[c, d, i]
                matrix[a, b, i] = cosine[i] * x - sine[i] * y
                matrix[c, d, i] = sine[i] * x + cosine[i] * y
        for i in range(lanes):
            x, y = vectors[r, p, i], vectors[r, q, i]
            vectors[r, p, i] = cosine[i] * x - sine[i] * y
            vectors[r, q, i] = sine[i] * x + cosine[i] * y


@kernel(reorder_sums=True)
def _diagonalise(matrix: Floats, vectors: Floats, cosine: Floats, sine: Floats) -> None:
    """Leave the eigenvalues of unit-trace matrices on their diagonals, and the eigenvectors in `vectors`."""
    rank, _, lanes = matrix.shape
    for r in range(rank):
        for s in range(rank):
            for i in range(lanes):
                vectors[r, s, i] = 1.0 if r == s else 0.0
    for _ in range(_MAX_SWEEPS):
        pending = 0
        for q in range(rank):
            for p in range(q):
                for i in range(lanes):
                    limit = _DIAGONAL_ENOUGH * abs(matrix[p, p, i] * matrix[q, q, i]) + 1e-50
                    pending += matrix[q, p, i] * matrix[q, p, i] > limit
        if pending == 0:
            return
        for p in range(rank):
            for q in range(p + 1, rank):
                _rotate(matrix, vectors, p, q, cosine, sine)


@kernel(reorder_sums=True)
def _inverse_root(matrix: Floats, vectors: Floats, work: Floats, weakest: Floats, out: Floats) -> None:
    """`out` becomes matrix^(−1/2), and `weakest` the least eigenvalue over the trace. Destroys `matrix`."""
    rank, _, lanes = matrix.shape
    scale, root = np.zeros(lanes), work[0]
    for r in range(rank):
        for i in range(lanes):
            scale[i] += matrix[r, r, i]
    for i in range(lanes):
        scale[i] = 1 / max(scale[i], 1e-290)
        weakest[i] = 1.0
    for r in range(rank):
        for s in range(r + 1):
            for i in range(lanes):
                matrix[r, s, i] *= scale[i]
    _diagonalise(matrix, vectors, work[0], work[1])
    for s in range(rank):
        for i in range(lanes):
            weakest[i] = min(weakest[i], matrix[s, s, i])
            root[i] = np.sqrt(np.sqrt(scale[i] / max(matrix[s, s, i], _WEAKEST)))
        for r in range(rank):
            for i in range(lanes):
                vectors[r, s, i] *= root[i]
    _times_transposed(vectors, vectors, out)


@kernel(reorder_sums=True)
def polar_maps(grams: Floats, common: Floats, weak: Indices) -> tuple[Floats, int]:
    """Turn each slice's cross-product WᵀW into the map E for which W Eᵀ is the polar factor of W Mᵀ.

    `common` is Mᵀ. Returns the sum of PᵀW over the slices, and how many are too close to rank-deficient for
    this route; those are listed in `weak` and left out of the sum.
    """
    rank, _, count = grams.shape
    lanes = _LANES if 2 * count > _LANES else count
    stacks = np.zeros((7, rank, rank, lanes))
    gram, m, m_transposed, first, second = stacks[0], stacks[1], stacks[2], stacks[3], stacks[4]
    vectors, maps = stacks[5], stacks[6]
    work, weakest, cross, failures = np.empty((2, lanes)), np.empty(lanes), np.zeros((rank, rank)), 0
    for r in range(rank):
        for s in range(rank):
            for i in range(lanes):
                m[s, r, i] = m_transposed[r, s, i] = common[r, s]
    for start in range(0, count, lanes):
        used = min(lanes, count - start)
        for r in range(rank):
            for s in range(rank):
                for i in range(used):
                    gram[r, s, i] = grams[r, s, start + i]
        _times_transposed(m, gram, first)
        _times_transposed(first, m, second)
        _inverse_root(second, vectors, work, weakest, first)
        _times_transposed(first, m_transposed, maps)
        _times_transposed(maps, gram, second)
        for i in range(used):
            if not weakest[i] >= _WEAKEST:
                weak[failures] = start + i
                failures += 1
        for r in range(rank):
            for s in range(rank):
                for i in range(used):
                    grams[r, s, start + i] = maps[r, s, i]
                    cross[r, s] += second[r, s, i] if weakest[i] >= _WEAKEST else 0.0
    return cross, failures


@kernel(reorder_sums=True)
def polar_by_svd(targets: Floats, offsets: Indices, common: Floats, weak: Indices, maps: Floats) -> Floats:
    """Replace each weak slice by its polar factor, and its map by the identity. Returns their sum of PᵀW."""
    rank = len(targets)
    cross = np.zeros((rank, rank))
    for k in weak:
        start, length = offsets[k], offsets[k + 1] - offsets[k]
        target = np.empty((length, rank))
        for r in range(rank):
            for j in range(length):
                target[j, r] = targets[r, start + j]
        left, _, right = np.linalg.svd(np.dot(target, common), full_matrices=False)
        polar = np.dot(left, right)
        for r in range(rank):
            for j in range(length):
                targets[r, start + j] = polar[j, r]
            for s in range(rank):
                maps[r, s, k] = 1.0 if r == s else 0.0
                for j in range(length):
                    cross[r, s] += polar[j, r] * target[j, s]
    return cross
