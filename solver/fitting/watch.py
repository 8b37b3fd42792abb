"""Tells a stage that has levelled off, or that only goes on growing its components."""

import numpy as np
from pydantic import BaseModel, ConfigDict

FIT_SPELL, RUNG_SPELL = 25, 8
"""A rung sets out near its optimum, and soon shows whether it is far from sound."""
_LEVEL = 2e-6
"""Of the objective, in an iteration."""
_LEAST_OBJECTIVE = 5e-5
"""Of that of a model of zeros."""


class Watch(BaseModel):
    """Follows a stage in spells of some iterations, to tell when going on is of no use."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    spell: int = FIT_SPELL
    iteration: int = 0
    objective: float = np.inf
    size: float = np.inf
    is_level: bool = False
    """Whether the objective hardly fell in the latest spell."""
    growing_spells: int = 0
    """In a row, that were level while the largest component grew."""

    def is_due(self, iteration: int) -> bool:
        return iteration >= self.iteration + self.spell

    def note(self, iteration: int, objective: float, size: float, null_objective: float) -> None:
        """End a spell. `size` is that of the largest component."""
        self.is_level = self.objective - objective < _LEVEL * self.spell * max(
            objective, _LEAST_OBJECTIVE * null_objective
        )
        self.growing_spells = self.growing_spells + 1 if self.is_level and size > self.size else 0
        self.iteration, self.objective, self.size = iteration, objective, size
