"""Easy versions of one dataset's problem, whose solutions are good places to start the real one."""

from dataclasses import replace
from functools import cached_property

from solver.constraints import combine
from solver.data.compression import compress, principal_part
from solver.data.matrices import LowRankMatrix
from solver.data.unfolding import Unfolding
from solver.demands import MatrixReader
from solver.formulation import Term
from solver.spec import Constraint
from solver.spec.constraints import Box, Fixed, Nonnegative, Simplex

_SPARE_DIRECTIONS = 2


class Relaxation:
    """Uncoupled and compressed, with only the constraints that settle signs and the order of components."""

    def __init__(self, term: Term, matrix: MatrixReader) -> None:
        self._original, self._matrix = term, matrix

    @cached_property
    def principal(self) -> LowRankMatrix:
        return principal_part(self._original.data.matrix, self._original.rank + _SPARE_DIRECTIONS)

    @cached_property
    def cautious(self) -> Term:
        """PARAFAC2 weights are non-negative here, which they mostly are, and which bars most local minima."""
        roles = self._original.data.roles
        return self._relaxed(positive_mode=roles.slice if roles else None)

    @cached_property
    def signed(self) -> Term:
        """Weights may be negative, unless the real problem forbids it."""
        return self._relaxed(positive_mode=None)

    @property
    def has_open_signs(self) -> bool:
        """Whether it is worth trying negative PARAFAC2 weights."""
        term, roles = self._original, self._original.data.roles
        if roles is None or term.data.observed or roles.slice in term.frozen:
            return False
        return not (_kept(term.stated[roles.slice]) or is_nonnegative(term.stated[roles.varying]))

    @cached_property
    def _data(self) -> Unfolding:
        term = self._original
        if term.data.observed or term.beta is not None or term.frozen:
            return term.data
        return compress(term.data, self.principal, term.rank)

    def _relaxed(self, positive_mode: int | None) -> Term:
        term, data = self._original, self._data
        stated = [[] if data.is_varying(mode) else _kept(term.stated[mode]) for mode in data.modes]
        if positive_mode is not None:
            stated[positive_mode] = stated[positive_mode] or [Nonnegative(type="nonnegative")]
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
