"""From a coupling in a spec to the cheapest form that expresses it."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
from scipy import sparse

from solver.aoadmm.couplings.base import Coupling, Key
from solver.aoadmm.couplings.selection import Selection
from solver.aoadmm.couplings.transformed import Side, Transformed, Transforms
from solver.common.arrays import Indices
from solver.data.matching import RowMatch
from solver.spec import couplings as stated
from solver.spec.demands import MatrixReader
from solver.spec.sources import MatrixSource

Shapes = list[tuple[int, int]]
"""Of each member's factor, rows × rank."""


def build_coupling(
    coupling: stated.Coupling, shapes: Shapes, match: RowMatch, matrix: MatrixReader
) -> Coupling:
    """`shapes` are those of the members' factors, and `match` pairs their rows if the coupling selects."""

    def or_identity(source: MatrixSource | None, size: int) -> Any:
        return sparse.eye_array(size, format="csr") if source is None else sparse.csr_array(matrix(source))

    members = [Key(member.dataset, member.mode) for member in coupling.members]
    if isinstance(coupling, stated.LinearCoupling):
        return _linear(coupling, members, shapes, or_identity)
    if isinstance(coupling, stated.GeneralCoupling):
        return _general(coupling, members, shapes, or_identity)
    pairs = zip(coupling.members, shapes, strict=True)
    columns = [np.array(member.shared_columns(rank)) for member, (_, rank) in pairs]
    return Selection(members, match.rows, columns, labels=match.labels, strength=_strength(coupling))


_OrIdentity = Callable[[MatrixSource | None, int], Any]


def _linear(
    coupling: stated.LinearCoupling, members: list[Key], shapes: Shapes, get: _OrIdentity
) -> Coupling:
    parts = coupling.members
    lefts = [get(part.left, rows) for part, (rows, _) in zip(parts, shapes, strict=True)]
    rights = [get(part.right, rank) for part, (_, rank) in zip(parts, shapes, strict=True)]
    shared_lefts = [get(part.shared_left, left.shape[0]) for part, left in zip(parts, lefts, strict=True)]
    shared_rights = [
        get(part.shared_right, right.shape[1]) for part, right in zip(parts, rights, strict=True)
    ]
    shape = shared_lefts[0].shape[1], shared_rights[0].shape[0]

    side: Side
    if all(map(_is_identity, lefts + shared_lefts)):
        columns = [picked for matrix in shared_rights if (picked := _picked_columns(matrix)) is not None]
        if all(map(_is_identity, rights)) and len(columns) == len(members):
            return Selection(
                members,
                [np.arange(shape[0])] * len(members),
                columns,
                width=shape[1],
                strength=_strength(coupling),
            )
        side, own, shared = "components", [m.T for m in rights], [m.T for m in shared_rights]
    elif all(map(_is_identity, rights + shared_rights)):
        side, own, shared = "rows", lefts, shared_lefts
    else:
        side, own, shared = "entries", _on_entries(lefts, rights), _on_entries(shared_lefts, shared_rights)
    return Transformed(members, list(map(Transforms, own, shared)), side, shape, _strength(coupling))


def _general(
    coupling: stated.GeneralCoupling, members: list[Key], shapes: Shapes, get: _OrIdentity
) -> Coupling:
    transforms = []
    for part, (rows, rank) in zip(coupling.members, shapes, strict=True):
        own = get(part.transform, rows * rank)
        transforms.append(Transforms(own, get(part.shared_transform, own.shape[0])))
    return Transformed(
        members, transforms, "entries", (transforms[0].shared.shape[1], 1), _strength(coupling)
    )


def _strength(coupling: stated.Coupling) -> float:
    """Never zero, so that Δ still follows the members."""
    return inf if coupling.strength is None else max(coupling.strength, 1e-40)


def _on_entries(lefts: list[Any], rights: list[Any]) -> list[Any]:
    """vec(L X R) = (Rᵀ ⊗ L) vec(X)."""
    return [sparse.kron(right.T, left, format="csr") for left, right in zip(lefts, rights, strict=True)]


def _is_identity(matrix: Any) -> bool:
    rows, columns = matrix.shape
    return bool(rows == columns == matrix.count_nonzero() and (matrix.diagonal() == 1).all())


def _picked_columns(matrix: Any) -> Indices | None:
    """The distinct columns of Δ that Δ · matrix picks out, if that is all it does."""
    dense = matrix.toarray()
    picked = dense.argmax(axis=0)
    only_picks = len(set(picked)) == len(picked) and np.array_equal(dense, np.eye(len(dense))[:, picked])
    return picked if only_picks else None
