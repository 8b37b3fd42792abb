"""PARAFAC2's orthogonal Procrustes problems, solved from rank × rank cross-products alone.

Eight slices are taken at a time, one in each lane: a stack here is rank × rank × 8.
"""

from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.kernels.lanes import (
    WIDTH,
    aligned_zeros,
    any_above,
    larger,
    load,
    repeated,
    root,
    store,
    with_sign_of,
)
from solver.aoadmm.kernels.threads import sum_in_blocks
from solver.common.arrays import Floats, Indices

_MAX_SWEEPS = 30
_DIAGONAL_ENOUGH = 1e-24
# Cross-products square the condition number; below this ratio of eigenvalues too few digits are left.
_WEAKEST = 1e-9


def polar_maps(grams: Floats, common: Floats) -> tuple[Floats, Indices]:
    """Turn each slice's cross-product WᵀW into the map E for which W Eᵀ is the polar factor of W Mᵀ.

    `common` is Mᵀ. Returns the sum of PᵀW over the slices, and those slices that are too close to
    rank-deficient for this route, which are left out of the sum.
    """
    rank, _, count = grams.shape
    is_weak, groups = np.empty(count, np.bool_), -(-count // WIDTH)
    cross = sum_in_blocks(_polar_maps, groups, 20 * count * rank**3, grams, common, _rounds(rank), is_weak)
    return cross, is_weak.nonzero()[0]


def polar_by_svd(targets: Floats, offsets: Indices, common: Floats, weak: Indices, maps: Floats) -> Floats:
    """Replace each weak slice by its polar factor, and its map by the identity. Returns their sum of PᵀW."""
    work = 200 * len(weak) * len(common) ** 3
    return sum_in_blocks(_polar_by_svd, len(weak), work, targets, offsets, common, weak, maps)


@kernel(reorder_sums=True)
def lengthen_rows(common: Floats, least: Floats) -> None:
    """Scale each row that is shorter than its `least` norm up to that."""
    for r in range(len(common)):
        squares = 0.0
        for value in common[r]:
            squares += value * value
        growth = least[r] / max(np.sqrt(squares), 1e-300)
        for s in range(len(common) if growth > 1 else 0):
            common[r, s] *= growth


@cache
def _rounds(rank: int) -> Indices:
    """Rounds × pairs × 2. Each pair of indices meets once, and none is twice in a round."""
    odd = rank - 1 + rank % 2
    rounds: list[list[tuple[int, int]]] = [[] for _ in range(odd)]
    for p, q in combinations(range(rank), 2):
        rounds[(p + q if q < odd else 2 * p) % odd].append((p, q))
    return np.array(rounds, np.int64).reshape(odd, rank // 2, 2)


@inlined
def _times_transposed(left: Floats, right: Floats, out: Floats) -> None:
    rank = len(out)
    for r in range(rank):
        for s in range(0, rank, 2):
            next_s = min(s + 1, rank - 1)
            total = next_total = repeated(0.0)
            for t in range(rank):
                entry = load(left, (r, t, 0))
                total += entry * load(right, (s, t, 0))
                next_total += entry * load(right, (next_s, t, 0))
            store(out, (r, s, 0), total)
            store(out, (r, next_s, 0), next_total)


@inlined
def _rotate(matrix: Floats, vectors: Floats, pairs: Indices, angles: Floats) -> None:
    """A round of Jacobi rotations, which zero the entries (q, p). Only the lower triangle is kept.

    All angles come first, as each waits long for its roots and divisions, and they can wait side by side.
    """
    for number in range(len(pairs)):
        p, q = pairs[number, 0], pairs[number, 1]
        off, upper, lower = load(matrix, (q, p, 0)), load(matrix, (p, p, 0)), load(matrix, (q, q, 0))
        half = 0.5 * (lower - upper)
        tangent = off / (half + with_sign_of(1e-150 + root(half * half + off * off), half))
        cosine = 1.0 / root(1.0 + tangent * tangent)
        store(matrix, (p, p, 0), upper - tangent * off)
        store(matrix, (q, q, 0), lower + tangent * off)
        store(matrix, (q, p, 0), repeated(0.0))
        store(angles, (0, number, 0), cosine)
        store(angles, (1, number, 0), tangent * cosine)
    for number in range(len(pairs)):
        p, q = pairs[number, 0], pairs[number, 1]
        cosine, sine = load(angles, (0, number, 0)), load(angles, (1, number, 0))
        for r in range(len(matrix)):
            if r != p and r != q:
                one, other = (max(r, p), min(r, p), 0), (max(r, q), min(r, q), 0)
                x, y = load(matrix, one), load(matrix, other)
                store(matrix, one, cosine * x - sine * y)
                store(matrix, other, sine * x + cosine * y)
            x, y = load(vectors, (r, p, 0)), load(vectors, (r, q, 0))
            store(vectors, (r, p, 0), cosine * x - sine * y)
            store(vectors, (r, q, 0), sine * x + cosine * y)


@inlined
def _is_diagonal(matrix: Floats) -> bool:
    is_open = False
    for q in range(len(matrix)):
        for p in range(q):
            off, sizes = load(matrix, (q, p, 0)), load(matrix, (p, p, 0)) * load(matrix, (q, q, 0))
            is_open |= any_above(off * off, 1e-50 + _DIAGONAL_ENOUGH * with_sign_of(sizes, repeated(1.0)))
    return not is_open


@inlined
def _inverse_root(matrix: Floats, vectors: Floats, rounds: Indices, out: Floats) -> None:
    """`out` becomes matrix^(−1/2). The diagonal of `matrix` becomes its eigenvalues over its trace."""
    rank, trace = len(matrix), repeated(0.0)
    for r in range(rank):
        trace += load(matrix, (r, r, 0))
    scale = 1.0 / larger(trace, repeated(1e-290))
    for r in range(rank):
        for s in range(rank):
            store(matrix, (r, s, 0), scale * load(matrix, (r, s, 0)))
            store(vectors, (r, s, 0), repeated(1.0 if r == s else 0.0))
    for _ in range(_MAX_SWEEPS):
        if _is_diagonal(matrix):
            break
        for number in range(len(rounds)):
            _rotate(matrix, vectors, rounds[number], out)
    for s in range(rank):
        weight = root(root(scale / larger(load(matrix, (s, s, 0)), repeated(_WEAKEST))))
        for r in range(rank):
            store(vectors, (r, s, 0), weight * load(vectors, (r, s, 0)))
    _times_transposed(vectors, vectors, out)


@kernel(reorder_sums=True)
def _polar_maps(
    first: int, stop: int, grams: Floats, common: Floats, rounds: Indices, is_weak: NDArray[np.bool_]
) -> Floats:
    rank, _, count = grams.shape
    stacks = aligned_zeros(7 * rank * rank, WIDTH).reshape(7, rank, rank, WIDTH)
    gram, m, m_transposed, product, square = stacks[0], stacks[1], stacks[2], stacks[3], stacks[4]
    vectors, maps, cross = stacks[5], stacks[6], np.zeros((rank, rank))
    for r in range(rank):
        for s in range(rank):
            store(m, (s, r, 0), repeated(common[r, s]))
            store(m_transposed, (r, s, 0), repeated(common[r, s]))
    for start in range(first * WIDTH, stop * WIDTH, WIDTH):
        used = min(WIDTH, count - start)
        for r in range(rank):
            for s in range(rank):
                if used == WIDTH:
                    store(gram, (r, s, 0), load(grams, (r, s, start)))
                else:
                    for lane in range(WIDTH):
                        gram[r, s, lane] = grams[r, s, start + min(lane, used - 1)]
        _times_transposed(m, gram, product)
        _times_transposed(product, m, square)
        _inverse_root(square, vectors, rounds, product)
        _times_transposed(product, m_transposed, maps)
        _times_transposed(maps, gram, product)
        for lane in range(used):
            is_strong = True
            for r in range(rank):
                is_strong &= square[r, r, lane] >= _WEAKEST
            is_weak[start + lane] = not is_strong
            for r in range(rank * is_strong):
                for s in range(rank):
                    cross[r, s] += product[r, s, lane]
        for r in range(rank):
            for s in range(rank):
                if used == WIDTH:
                    store(grams, (r, s, start), load(maps, (r, s, 0)))
                else:
                    for lane in range(used):
                        grams[r, s, start + lane] = maps[r, s, lane]
    return cross


@kernel(reorder_sums=True)
def _polar_by_svd(
    first: int, stop: int, targets: Floats, offsets: Indices, common: Floats, weak: Indices, maps: Floats
) -> Floats:
    rank = len(targets)
    cross = np.zeros((rank, rank))
    for k in weak[first:stop]:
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
