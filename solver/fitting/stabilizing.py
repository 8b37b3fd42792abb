"""From an unsound optimum to the nearest sound model, by a penalty on the components' norms.

Cancelling components gain next to nothing by growing, so a slight penalty undoes them. It is raised rung by
rung. Components may also really oppose each other, and noise can make even those diverge. So the first sound
model is worth a fair price, but a comfortably sound one only a trifle.
"""

from dataclasses import replace
from statistics import fmean

import numpy as np
from pydantic import BaseModel

from solver.aoadmm.formulation import Formulation, Term
from solver.aoadmm.regularisers import Shrinkage
from solver.fitting.soundness import COMFORTABLE, CREDIBLE, SOUND, TAMED, Assessment, Soundness
from solver.results.factorization import Factorization, Result
from solver.results.metrics import Metrics, SoundSearch

_RUNGS_A_DECADE = 8
_STRIDE = 4
_FIRST_STRENGTH = 1e-4
"""Times the part of the data that the optimum leaves unexplained."""
_MOST_FIT_LOST = 0.2
_FAIR_PRICE, _TRIFLE, _TRIFLE_IF_CREDIBLE = 0.1, 1e-3, 2e-4
"""Parts of the objective."""
_VARIANCES_IF_CREDIBLE = 100


def shrinkage_for(term: Term, strength: float) -> Shrinkage:
    """At strength s, a component as large as the data costs s times the loss of missing all of it."""
    return Shrinkage(strength * term.null_loss / term.null_size**0.5)


def with_shrinkage(
    formulation: Formulation, factors: Factorization, search: SoundSearch | None
) -> Factorization:
    """The `factors` that a `search` found, with the price under which it found them."""
    if search is None or search.strength is None:
        return factors
    datasets = {
        name: replace(fitted, shrinkage=shrinkage_for(formulation.terms[name], search.strength).price)
        for name, fitted in factors.datasets.items()
    }
    return replace(factors, datasets=datasets)


def is_near(formulation: Formulation, search: SoundSearch, metrics: Metrics, for_comfort: bool) -> bool:
    """Whether a model fits well enough to stand in for the optimum from which the `search` set out.

    Components that are credible give way only to a model that the data can hardly tell from them.
    """
    if search.is_credible:
        entries = sum(term.data.observed_entries for term in formulation.terms.values())
        part = min(_TRIFLE_IF_CREDIBLE, _VARIANCES_IF_CREDIBLE / entries)
    else:
        part = _TRIFLE if for_comfort else _FAIR_PRICE
    allowance = min(part * search.objective_before, _MOST_FIT_LOST / 100 * formulation.null_objective)
    lost = fmean(search.fit_before.values()) - fmean(metrics.fits.values())
    return metrics.objective <= search.objective_before + allowance and lost < _MOST_FIT_LOST


def bar_for(search: SoundSearch) -> Soundness:
    """The least that a model must meet to stand in for the optimum."""
    return COMFORTABLE if search.is_credible else TAMED


class Ladder(BaseModel):
    """The state of one start's search. Rungs are set strengths, so that starts end on the same one."""

    search: SoundSearch
    reached: int
    """The highest rung whose model was near."""
    stride: int = _STRIDE
    has_overshot: bool = False

    @classmethod
    def above(cls, formulation: Formulation, optimum: Metrics, assessment: Assessment) -> "Ladder | None":
        """None if the `optimum` is sound."""
        if (reason := assessment.flaw(SOUND)) is None:
            return None
        search = SoundSearch(
            reason=reason,
            is_credible=assessment.flaw(CREDIBLE) is None,
            objective_before=optimum.objective,
            fit_before=optimum.fits,
        )
        unexplained = optimum.objective / formulation.null_objective
        first = _RUNGS_A_DECADE * np.log10(_FIRST_STRENGTH * np.clip(unexplained, 1e-6, 1))
        return cls(search=search, reached=_STRIDE * (int(first // _STRIDE) - 1))

    @property
    def strength(self) -> float:
        """Of the rung in hand."""
        return 10 ** ((self.reached + self.stride) / _RUNGS_A_DECADE)

    @property
    def is_over(self) -> bool:
        return self.stride == 0 or self.strength > 1

    def penalised(self, formulation: Formulation) -> Formulation:
        """The problem of the rung in hand."""
        terms = {
            name: replace(term, regulariser=shrinkage_for(term, self.strength))
            for name, term in formulation.terms.items()
        }
        return replace(formulation, terms=terms)

    @property
    def bar(self) -> Soundness:
        """What the rung in hand must meet to be kept."""
        return bar_for(self.search) if self.search.strength is None else COMFORTABLE

    def move_on(self, formulation: Formulation, result: Result, is_feasible: bool) -> tuple[bool, bool]:
        """Choose the next rung by this one's `result`. Says whether that was near, and whether to keep it."""
        assessment = Assessment(formulation, result.factors)
        if not is_near(formulation, self.search, result.metrics, for_comfort=self.bar is COMFORTABLE):
            # If even this penalty leaves the model unsound, a weaker one is not worth trying.
            self.stride, self.has_overshot = 0 if assessment.flaw(self.bar) else self.stride // 2, True
            return False, False
        is_kept = is_feasible and assessment.flaw(self.bar) is None
        if is_kept:
            self.search.strength = self.strength
        self.reached += self.stride
        has_room = is_near(formulation, self.search, result.metrics, for_comfort=True)
        if is_kept and (assessment.flaw(COMFORTABLE) is None or not has_room):
            self.stride = 0
        elif self.has_overshot:
            self.stride //= 2
        return True, is_kept
