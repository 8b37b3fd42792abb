"""The rounds of a robust fit. Each holds the weights and thresholds that the one before led to."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from solver.aoadmm.formulation import Formulation

_MOST_ROUNDS = 60
_ITERATIONS_A_ROUND = 100
_LOOSEST_TOLERANCE = 1e-4
_SETTLED = 1e-5
"""The relative change of the objective from one round to the next."""


class Rounds(BaseModel):
    """Early rounds are brief, as their weights will not last. The last runs until it has converged."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    count: int = 0
    iterations: int = 0
    """Of the rounds that have ended."""
    objective: float = np.inf
    change: float = np.inf

    @classmethod
    def for_(cls, formulation: Formulation) -> "Rounds | None":
        """None if nothing in it adapts."""
        return cls() if any(term.adapts for term in formulation.terms.values()) else None

    @property
    def is_last(self) -> bool:
        return self.change < _SETTLED or self.count >= _MOST_ROUNDS

    @property
    def tolerance(self) -> float:
        """The least that the round in hand needs."""
        return 0.0 if self.is_last else min(_LOOSEST_TOLERANCE, 1e-3 * self.change)

    def is_due(self, iterations: int, is_calm: bool) -> bool:
        """Whether the round in hand should give way to another."""
        return not self.is_last and (is_calm or iterations >= _ITERATIONS_A_ROUND)

    def note(self, iterations: int, objective: float) -> None:
        """End a round, at this `objective` under the next one's weights."""
        self.change = abs(self.objective - objective) / max(objective, 1e-300)
        self.count, self.iterations, self.objective = self.count + 1, self.iterations + iterations, objective
