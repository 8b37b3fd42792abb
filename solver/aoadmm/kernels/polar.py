"""PARAFAC2's orthogonal Procrustes problems, reduced to rank × rank ones.

A slice's target is W = Q Lᵀ, with orthonormal Q and triangular L. The polar factor of W Mᵀ is then Q Vᵀ,
where V is that of M L. Eight slices are taken at a time, one in each lane: a stack here is rank × rank × 8.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from solver.aoadmm.kernels.compiling import inlined, kernel
from solver.aoadmm.kernels.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    any_above,
    larger,
    load,
    load_first,
    repeated,
    root,
    smaller,
    store,
    store_first,
    sum_of,
    with_sign_of,
)
from solver.aoadmm.kernels.threads import in_blocks, sum_in_blocks
from solver.common.arrays import Floats, Indices

_WORST_CONDITION = 1e9
"""Of a cross-product, which squares that of its slice. Beyond this too few digits are left."""
_ROUNDING = 1e-14
_TINY = 1e-290
_MOST_ATTEMPTS = 4
_MOST_STRETCH = 1.69
"""With more, a step would take the largest singular values too near to zero (Nakatsukasa and Higham)."""


def polar_maps(grams: Floats, common: Floats) -> tuple[Floats, Indices]:
    """Turn each slice's cross-product WᵀW into the map E for which W Eᵀ is the polar factor P of W Mᵀ.

    `common` is Mᵀ. Returns the sum of PᵀW over the slices, and those slices that are too close to
    rank-deficient for this route, which are left out of the sum.
    """
    is_weak = np.empty(grams.shape[2], np.bool_)
    return _over_groups(grams, common, True, is_weak), is_weak.nonzero()[0]


def polar_maps_of_triangles(lowers: Floats, common: Floats) -> Floats:
    """Turn each slice's L into V, and return the sum of PᵀW."""
    return _over_groups(lowers, common, False, np.empty(lowers.shape[2], np.bool_))


def premultiply(common: Floats, maps: Floats) -> None:
    """Multiply each of the `maps` from the left."""
    in_blocks(_premultiply, -(-maps.shape[2] // WIDTH), len(maps) * maps.size, common, maps)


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


def _over_groups(squares: Floats, common: Floats, are_grams: bool, is_weak: NDArray[np.bool_]) -> Floats:
    rank, _, count = squares.shape
    arguments = squares, common, _any_rotation(rank), are_grams, is_weak
    return sum_in_blocks(_polar_maps, -(-count // WIDTH), 15 * count * rank**3, *arguments)


@cache
def _any_rotation(rank: int) -> Floats:
    return np.linalg.qr(np.random.default_rng(0).standard_normal((rank, rank))).Q.copy()


@inlined
def _product(
    left: Floats, right: Floats, scale: Lanes, out: Floats, is_transposed: bool, is_symmetric: bool
) -> None:
    """scale × left · right, or · rightᵀ, in tiles of two by two. At an edge a tile repeats itself."""
    rank = len(out)
    for r in range(0, rank, 2):
        for s in range(0, r + 1 if is_symmetric else rank, 2):
            p, q = min(r + 1, rank - 1), min(s + 1, rank - 1)
            rs = rq = ps = pq = repeated(0.0)
            for t in range(rank):
                a, b = load(left, (r, t, 0)), load(left, (p, t, 0))
                c = load(right, (s, t, 0) if is_transposed else (t, s, 0))
                d = load(right, (q, t, 0) if is_transposed else (t, q, 0))
                rs, rq, ps, pq = rs + a * c, rq + a * d, ps + b * c, pq + b * d
            for row, column, total in ((r, s, rs), (r, q, rq), (p, s, ps), (p, q, pq)):
                store(out, (row, column, 0), scale * total)
                if is_symmetric:
                    store(out, (column, row, 0), scale * total)


@inlined
def _times(left: Floats, right: Floats, out: Floats) -> None:
    _product(left, right, repeated(1.0), out, False, False)


@inlined
def _times_own_transpose(matrix: Floats, scale: Lanes, out: Floats) -> None:
    _product(matrix, matrix, scale, out, True, True)


@inlined
def _sum_of_squares(stack: Floats) -> Lanes:
    total = repeated(_TINY)
    for r in range(len(stack)):
        row = repeated(0.0)
        for s in range(len(stack)):
            row += load(stack, (r, s, 0)) * load(stack, (r, s, 0))
        total += row
    return total


@inlined
def _cholesky(gram: Floats, shift: Lanes, lower: Floats, inverse: Floats) -> None:
    """L and its inverse, with the diagonal raised by this part. Upper triangles are left as they are."""
    for r in range(len(gram)):
        for s in range(r + 1):
            rest = load(gram, (r, s, 0))
            for t in range(s):
                rest -= load(lower, (r, t, 0)) * load(lower, (s, t, 0))
            if s < r:
                store(lower, (r, s, 0), rest * load(inverse, (s, s, 0)))
            else:
                pivot = root(larger(rest + shift * load(gram, (r, r, 0)), repeated(_TINY)))
                store(lower, (r, r, 0), pivot)
                store(inverse, (r, r, 0), 1.0 / pivot)
        for s in range(r):
            rest = repeated(0.0)
            for t in range(s, r):
                rest -= load(lower, (r, t, 0)) * load(inverse, (t, s, 0))
            store(inverse, (r, s, 0), rest * load(inverse, (r, r, 0)))


@inlined
def _condition(gram: Floats, inverse: Floats) -> Lanes:
    """The trace of the inverse of a `gram` matrix, once that is scaled to a diagonal of ones."""
    total = repeated(0.0)
    for s in range(len(gram)):
        size = _TINY / _ROUNDING + load(gram, (s, s, 0))
        for r in range(s, len(gram)):
            total += size * load(inverse, (r, s, 0)) * load(inverse, (r, s, 0))
    return total


@inlined
def _normalise(matrix: Floats, rotation: Floats, square: Floats, lower: Floats, inverse: Floats) -> Lanes:
    """Scale the singular values to at most 1, and return a lower bound on them.

    A singular `matrix` has many polar factors. It is nudged towards the `rotation`, which picks one.
    """
    scale = 1.0 / _sum_of_squares(matrix)
    _times_own_transpose(matrix, scale, square)
    _cholesky(square, repeated(_ROUNDING), lower, inverse)
    largest = root(larger(_sum_of_squares(square), repeated(1.0 / len(matrix))))
    least = larger(1.0 / _sum_of_squares(inverse) - repeated(_ROUNDING), repeated(0.0)) / largest
    is_singular = 0.5 + with_sign_of(repeated(0.5), 10 * _ROUNDING - least)
    scale, nudge = root(scale / largest), 10 * _ROUNDING * is_singular
    for r in range(len(matrix)):
        for s in range(len(matrix)):
            store(matrix, (r, s, 0), scale * load(matrix, (r, s, 0)) + rotation[r, s] * nudge)
    return root(least) * (1.0 - is_singular) + 0.01 * nudge


@inlined
def _orthogonalise(matrix: Floats, least: Lanes, wanted: Lanes, step: Floats, spare: Floats) -> Floats:
    """The polar factor, by Newton-Schulz steps that are scaled to the `least` singular value (Chen and Chow).

    It is left in the `matrix` or in the `spare` stack, and that one is returned. `least` may be too hopeful,
    so the lanes in which `wanted` is 1 are checked.
    """
    for _ in range(_MOST_ATTEMPTS):
        while any_above(repeated(1 - 10 * _ROUNDING), least):
            stretch = smaller(root(3.0 / (1.0 + least + least * least)), repeated(_MOST_STRETCH))
            linear, cubic = 1.5 * stretch, -0.5 * stretch * stretch * stretch
            _times_own_transpose(matrix, cubic, step)
            for r in range(len(step)):
                store(step, (r, r, 0), linear + load(step, (r, r, 0)))
            _times(step, matrix, spare)
            matrix, spare, least = spare, matrix, least * (linear + cubic * least * least)
        lacking = wanted * (len(matrix) - _sum_of_squares(matrix))
        if not any_above(lacking, repeated(1e-10)):
            break
        least = root(larger(1.0 - lacking, repeated(1e-6)))
    return matrix


@inlined
def _gather(squares: Floats, start: int, stack: Floats) -> None:
    """Lanes beyond the last slice get the identity."""
    used = squares.shape[2] - start
    for r in range(len(stack)):
        for s in range(len(stack)):
            store(stack, (r, s, 0), load_first(squares, (r, s, start), used))
        for lane in range(used, WIDTH):
            stack[r, r, lane] = 1.0


@inlined
def _scatter(stack: Floats, squares: Floats, start: int) -> None:
    for r in range(len(stack)):
        for s in range(len(stack)):
            store_first(squares, (r, s, start), squares.shape[2] - start, load(stack, (r, s, 0)))


@inlined
def _stacks(count: int, first: Floats) -> Floats:
    """Zeros, but for the `first` matrix in each lane of the first stack."""
    rank = len(first)
    stacks = aligned_zeros(count * rank * rank, WIDTH).reshape(count, rank, rank, WIDTH)
    for r in range(rank):
        for s in range(rank):
            store(stacks, (0, r, s, 0), repeated(first[r, s]))
    return stacks


@kernel(reorder_sums=True)
def _polar_maps(
    first: int,
    stop: int,
    squares: Floats,
    common: Floats,
    rotation: Floats,
    are_grams: bool,
    is_weak: NDArray[np.bool_],
) -> Floats:
    stacks, strong = _stacks(9, common.T), aligned_zeros(1, WIDTH)
    m, lower, inverse, matrix, work, spare = stacks[0], stacks[1], stacks[2], stacks[3], stacks[4], stacks[5]
    other_lower, other_inverse, crosses = stacks[6], stacks[7], stacks[8]
    for start in range(first * WIDTH, stop * WIDTH, WIDTH):
        _gather(squares, start, work if are_grams else lower)
        if are_grams:
            _cholesky(work, repeated(0.0), lower, inverse)
        store(strong, (0, 0), _condition(work, inverse) if are_grams else repeated(1.0))
        for lane in range(WIDTH):
            strong[0, lane] = strong[0, lane] <= _WORST_CONDITION
            if start + lane < len(is_weak):
                is_weak[start + lane] = not strong[0, lane]
        # A weak slice gets only a rough map here, which must stay finite and not hold up the others.
        shift = 1 / _WORST_CONDITION * (1.0 - load(strong, (0, 0)))
        if any_above(shift, repeated(0.0)):
            _cholesky(work, shift, lower, inverse)
        _times(m, lower, matrix)
        least = _normalise(matrix, rotation, work, other_lower, other_inverse)
        wanted = load_first(strong, (0, 0), len(is_weak) - start)
        polar = _orthogonalise(matrix, larger(least, root(shift)), wanted, work, spare)
        _product(polar, lower, wanted, work, is_transposed=True, is_symmetric=False)
        for r in range(len(m)):
            for s in range(len(m)):
                store(crosses, (r, s, 0), load(crosses, (r, s, 0)) + load(work, (r, s, 0)))
        if are_grams:
            _times(polar, inverse, work)
        _scatter(work if are_grams else polar, squares, start)
    cross = np.empty(common.shape)
    for r in range(len(m)):
        for s in range(len(m)):
            cross[r, s] = sum_of(load(crosses, (r, s, 0)))
    return cross


@kernel(reorder_sums=True)
def _premultiply(first: int, stop: int, common: Floats, maps: Floats) -> None:
    stacks = _stacks(3, common)
    left, right, product = stacks[0], stacks[1], stacks[2]
    for start in range(first * WIDTH, stop * WIDTH, WIDTH):
        _gather(maps, start, right)
        _times(left, right, product)
        _scatter(product, maps, start)
