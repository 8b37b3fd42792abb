"""The multiplicative update for the KL loss (Lee and Seung, 2001; Chi and Kolda, 2012), for warm-ups."""

from solver.aoadmm.couplings.base import Key
from solver.aoadmm.models import SparseCounts
from solver.aoadmm.updates.admm import Splitting
from solver.common.arrays import Floats


class MultiplicativeUpdate:
    """Far from an optimum it gains more than a Newton step, at a tenth of the cost. Near one it crawls."""

    def __init__(self, model: SparseCounts, mode: int) -> None:
        self._model, self._mode = model, mode
        self.splittings: list[Splitting] = []

    def inputs(self) -> list[Floats]:
        """None: an entry that extrapolation took to zero could never return."""
        return []

    def run(self) -> None:
        self._model.factors[self._mode] *= self._model.multipliers(self._mode)
        self._model.changed(self._mode)

    def curvatures(self) -> dict[Key, Floats]:
        return {}

    def penalty(self) -> float:
        return 0.0
