"""Principal axes for components that only free matrices hold, and which any rotation would fit as well."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.aoadmm.couplings.base import Key
from solver.aoadmm.formulation import Factors, Formulation, Term
from solver.aoadmm.models.profiles import square_root
from solver.common.arrays import Floats
from solver.common.graphs import connected_components

_WEAKEST = 1e-7
"""Of a singular value, relative to the largest. A component below it is empty, and has no axis."""


@dataclass(frozen=True, eq=False)
class Block:
    """Components that the same datasets hold, and that may be mixed."""

    components: dict[str, list[int]]
    """By dataset, in one order."""
    sides: tuple[list[Key], list[Key]]
    """The factors that take a transform, and those that take its inverse."""
    is_rigid: bool
    """Whether only orthogonal transforms are free, as under a ridge."""

    @property
    def size(self) -> int:
        return len(next(iter(self.components.values())))


def rotatable_blocks(formulation: Formulation) -> Iterator[Block]:
    """Of any size: even a single component of one dataset can be mixed with those that it shares."""
    terms = formulation.terms
    bound = {name for name, term in terms.items() if not _is_free_matrix(term)}
    following: dict[tuple[int, int], list[tuple[str, int]]] = {}
    for index, coupling in enumerate(formulation.couplings):
        if coupling.columns is None or coupling.strength < np.inf:
            bound.update(name for name, _ in coupling.members)
        for (name, _), columns in zip(coupling.members, coupling.columns or [], strict=False):
            for component, column in enumerate(columns.tolist()):
                following.setdefault((index, column), []).append((name, component))
    components = [(name, component) for name, term in terms.items() for component in range(term.rank)]
    threads: dict[tuple[frozenset[str], frozenset[int]], list[dict[str, int]]] = {}
    ties = {node: index for (index, _), tied in following.items() if len(tied) > 1 for node in tied}
    for thread in connected_components(components, following.values()):
        if len(dict(thread)) == len(thread) and bound.isdisjoint(dict(thread)):
            couplings = frozenset(ties[node] for node in thread if node in ties)
            threads.setdefault((frozenset(dict(thread)), couplings), []).append(dict(thread))
    for alike in threads.values():
        yield _block(formulation, {name: [thread[name] for thread in alike] for name in alike[0]})


def to_principal_axes(formulation: Formulation, factors: Factors) -> Factors:
    """The same models. For one matrix these are its singular vectors; for several, those of all together."""
    blocks = list(rotatable_blocks(formulation))
    rotated = factors | {name: [f.copy() for f in factors[name]] for own in blocks for name in own.components}
    for block in blocks:
        if len(block.components) == 1 and not block.is_rigid:
            _clear_of_shared(formulation, block, rotated)
    for block in blocks:
        first, second = (_gram(formulation, block, side, rotated) for side in block.sides)
        for side, transform in zip(block.sides, _transforms(first, second, block.is_rigid), strict=True):
            for name, mode in side:
                chosen = block.components[name]
                rotated[name][mode][chosen] = transform @ rotated[name][mode][chosen]
    return rotated


def _is_free_matrix(term: Term) -> bool:
    return (
        len(term.constraints) == 2
        and not term.frozen
        and all(mode.entrywise is not None and not mode.operators for mode in term.constraints)
    )


def _block(formulation: Formulation, components: dict[str, list[int]]) -> Block:
    """Coupled factors lie on one side, and a matrix's two factors on opposite ones, if that can be."""
    keys = [Key(name, mode) for name in components for mode in (0, 1)]
    ties = [[key for key in coupling.members if key in keys] for coupling in formulation.couplings]
    mirrored = [[Key(name, 1 - mode) for name, mode in tie] for tie in ties]
    first, *others = connected_components(keys, ties + mirrored)
    has_ridge = any(mode.ridge for name in components for mode in formulation.terms[name].constraints)
    return Block(components, (first, [key for side in others for key in side]), has_ridge or len(others) != 1)


def _clear_of_shared(formulation: Formulation, block: Block, factors: Factors) -> None:
    """A dataset's own components become orthogonal to its shared ones, whose loadings make up for it."""
    ((name, own),) = block.components.items()
    coupled = {
        mode for coupling in formulation.couplings for other, mode in coupling.members if other == name
    }
    shared = np.setdiff1d(np.arange(formulation.terms[name].rank), own)
    if len(coupled) == 1 and len(shared):
        mode = coupled.pop()
        scores, loadings = factors[name][mode], factors[name][1 - mode]
        mixing = np.linalg.lstsq(scores[shared].T, scores[own].T)[0]
        scores[own] -= mixing.T @ scores[shared]
        loadings[shared] += mixing @ loadings[own]


def _gram(formulation: Formulation, block: Block, side: list[Key], factors: Factors) -> Floats:
    total = np.zeros((block.size, block.size))
    for name, mode in side:
        part = factors[name][mode][block.components[name]]
        total += formulation.terms[name].weight * part @ part.T
    return total


def _transforms(first: Floats, second: Floats, is_rigid: bool) -> tuple[Floats, Floats]:
    """T and its inverse transposed, which make both Gram matrices diagonal."""
    if not is_rigid:
        roots = square_root(first), square_root(second)
        left, values, right = np.linalg.svd(roots[0].T @ roots[1])
        if values[-1] > _WEAKEST * values[0]:
            scales = values[:, None] ** -0.5
            return scales * right @ roots[1].T, scales * left.T @ roots[0].T
    axes = np.linalg.eigh(first + second).eigenvectors.T
    return axes, axes
