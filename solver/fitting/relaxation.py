"""An easy version of one dataset's problem, whose solution is a good place to start the real one."""

from dataclasses import replace
from functools import cached_property

from solver.aoadmm.formulation import Term
from solver.aoadmm.layout.compression import compress, principal_part
from solver.aoadmm.layout.matrices import LowRankMatrix
from solver.aoadmm.prox import combine
from solver.spec import Constraint
from solver.spec.constraints import Box, Fixed, Nonnegative, Simplex
from solver.spec.demands import MatrixReader

_SPARE_DIRECTIONS = 2


class Relaxation:
    """Uncoupled and compressed, with only the constraints that settle signs and the order of components."""

    def __init__(self, term: Term, matrix: MatrixReader) -> None:
        self._original, self._matrix = term, matrix

    @cached_property
    def principal(self) -> LowRankMatrix:
        return principal_part(self._original.data.matrix, self._original.rank + _SPARE_DIRECTIONS)

    @cached_property
    def term(self) -> Term:
        term, data = self._original, self._original.data
        if data.observed is None and term.beta is None and not term.frozen:
            data = compress(data, self.principal, term.rank)
        stated = [[] if data.is_varying(mode) else _kept(term.stated[mode]) for mode in data.modes]
        if data.roles and not stated[data.roles.slice]:
            # Most local minima of a PARAFAC2 model have a weight of the wrong sign.
            stated[data.roles.slice] = [Nonnegative(type="nonnegative")]
        constraints = [
            combine(stated[mode], term.rank, data.sizes[mode], self._matrix) for mode in data.modes
        ]
        return replace(term, data=data, stated=stated, constraints=constraints)


def is_nonnegative(constraints: list[Constraint]) -> bool:
    return any(
        isinstance(constraint, Nonnegative | Simplex)
        or (isinstance(constraint, Box) and constraint.lower is not None and constraint.lower >= 0)
        for constraint in constraints
    )


def _kept(constraints: list[Constraint]) -> list[Constraint]:
    kept: list[Constraint] = [constraint for constraint in constraints if isinstance(constraint, Fixed)]
    return [*kept, Nonnegative(type="nonnegative")] if is_nonnegative(constraints) else kept
