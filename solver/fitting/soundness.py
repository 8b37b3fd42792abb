"""Whether components mean something by themselves: they neither cancel, nor hide in the missing entries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.aoadmm.formulation import Formulation, Term
from solver.aoadmm.layout.matrices import LowRankMatrix
from solver.aoadmm.layout.unfolding import Unfolding
from solver.common.arrays import Floats
from solver.fitting.evaluation import solver_factors
from solver.results.congruence import DEGENERATE, directions, most_opposed, opposition
from solver.results.factorization import DatasetFactors, Factorization
from solver.results.metrics import Flaw
from solver.results.reconstruction import entries_of, sum_of_squares_of

_HARDLY_SEEN = 0.01


@dataclass(frozen=True)
class Soundness:
    """The figures of a dataset's model, or a bar for them."""

    congruence: float
    """The lowest between two components."""
    opposition: float
    """The same for any number of components that cancel together."""
    hidden: float
    """The largest part of a component that lies at indices where the data hardly sees it."""
    overshoot: float
    """The model's sum of squares on the missing entries, over the data's for at least as many."""

    @property
    def nearly(self) -> "Soundness":
        """A bar so much lower that a model which misses it will not meet this one by converging further."""
        congruence, opposition = (own - (1 + own) / 4 for own in (self.congruence, self.opposition))
        return Soundness(congruence, opposition, 2 * self.hidden, 2 * self.overshoot)

    def cancels(self, bar: "Soundness") -> bool:
        return self.congruence < bar.congruence or self.opposition < bar.opposition

    def blows_up(self, bar: "Soundness") -> bool:
        return self.hidden > bar.hidden or self.overshoot > bar.overshoot


SOUND = Soundness(congruence=DEGENERATE, opposition=DEGENERATE, hidden=0.02, overshoot=10)
"""What is left as it is."""
CREDIBLE = replace(SOUND, congruence=-0.95, opposition=-0.95)
"""Up to here, components may really oppose each other."""
BOUNDED = replace(SOUND, congruence=-0.98, opposition=-0.98)
"""Beyond it, components that go on growing for no gain are taken to diverge."""
TAMED = replace(SOUND, hidden=0.005, overshoot=3)
"""The least that stabilizing must reach."""
COMFORTABLE = replace(TAMED, congruence=-0.5)
"""Where stabilizing stops."""


class Assessment:
    """The soundness of each dataset of a fit."""

    def __init__(self, formulation: Formulation, factorization: Factorization) -> None:
        coupled = {member for coupling in formulation.couplings for member in coupling.members}
        self.datasets = {
            name: _soundness(
                term,
                factorization.datasets[name],
                [mode for mode in term.data.modes if (name, mode) not in coupled],
            )
            for name, term in formulation.terms.items()
        }

    def flaw(self, bar: Soundness) -> Flaw | None:
        """Why some dataset misses the `bar`, if one does."""
        if any(own.cancels(bar) for own in self.datasets.values()):
            return "components_cancel"
        return "blows_up" if any(own.blows_up(bar) for own in self.datasets.values()) else None

    @property
    def congruence(self) -> float:
        """The lowest in any dataset."""
        return min(own.congruence for own in self.datasets.values())


def _soundness(term: Term, fitted: DatasetFactors, uncoupled: list[int]) -> Soundness:
    data, components = term.data.unweighted, directions(fitted)
    pair, hidden, overshoot = most_opposed(components), 0.0, 0.0
    if data.observed is not None:
        factors = solver_factors(fitted)
        hidden = float(
            np.max([_hidden_parts(data, factors, mode) * ~fitted.collapsed for mode in uncoupled], initial=0)
        )
        seen = float(data.model_gram(factors).sum())
        size = data.sum_of_squares if fitted.link == "identity" else max(seen, term.null_size)
        missing_per_observed = entries_of(fitted) / data.observed_entries - 1
        overshoot = (sum_of_squares_of(fitted) - seen) / (size * max(missing_per_observed, 1.0))
    return Soundness(pair.congruence if pair else 0.0, opposition(components), hidden, overshoot)


def _hidden_parts(data: Unfolding, factors: Sequence[Floats], mode: int) -> Floats:
    """An index hides a component that is next to zero at all its observed entries, though they are enough."""
    assert data.observed is not None
    squares = [factor**2 for factor in factors]
    everywhere = LowRankMatrix.of_ones(data.matrix.shape)
    observed_part = data.counts(mode) / data.counts(mode, complete=True)
    seen, whole = data.mttkrp(data.observed, squares, mode), data.mttkrp(everywhere, squares, mode)
    weights = squares[mode] * whole
    is_judged = data.counts(mode) >= len(weights)
    hidden = weights * (is_judged & (seen < _HARDLY_SEEN * observed_part * whole))
    return hidden.sum(axis=1) / (weights.sum(axis=1) + 1e-290)
