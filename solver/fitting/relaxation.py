"""An easy version of one dataset's problem, whose solution is a good place to start the real one."""

from dataclasses import replace
from functools import cached_property

from solver.aoadmm.formulation import Term
from solver.aoadmm.layout.compression import compress, principal_part
from solver.aoadmm.layout.matrices import LowRankMatrix
from solver.aoadmm.prox import ModeConstraints
from solver.spec.demands import CONES, NONNEGATIVE, Demands

_SPARE_DIRECTIONS = 2


class Relaxation:
    """Uncoupled and compressed, with only the constraints that settle signs and the order of components."""

    def __init__(self, term: Term) -> None:
        self._original = term

    @cached_property
    def principal(self) -> LowRankMatrix:
        return principal_part(self._original.data.matrix, self._original.rank + _SPARE_DIRECTIONS)

    @cached_property
    def term(self) -> Term:
        term, data = self._original, self._original.data
        if data.observed is None and term.loss.traits.quadratic and not term.frozen:
            data = compress(data, self.principal, term.rank)
        kept = [
            Demands() if data.is_varying(mode) else Demands(CONES[own.demands.sign], fixed=own.demands.fixed)
            for mode, own in enumerate(term.constraints)
        ]
        if data.roles and kept[data.roles.slice].is_empty:
            # Most local minima of a PARAFAC2 model have a weight of the wrong sign.
            kept[data.roles.slice] = Demands(NONNEGATIVE)
        constraints = [ModeConstraints(kept[mode], term.rank, data.sizes[mode]) for mode in data.modes]
        return replace(term, data=data, constraints=constraints)
