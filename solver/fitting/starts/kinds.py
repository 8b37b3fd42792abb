"""The kinds of start, and which of a job's starts is of which kind."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from solver.aoadmm.formulation import Factors, Formulation, Term
from solver.aoadmm.models.parafac2 import with_best_slices
from solver.aoadmm.models.profiles import square_root
from solver.common.arrays import Floats, Slices
from solver.fitting.problem import Problem
from solver.fitting.relaxation import Signs, least_squares_version
from solver.fitting.starts.alignment import align
from solver.fitting.starts.guesses import mixed_sign_guess, random_guess, svd_guess
from solver.fitting.starts.normalising import normalise_start
from solver.fitting.starts.orientation import orient_slices

_PERTURBATION = 0.2
_COUPLED_ATTEMPTS = 3
"""One dataset in a local minimum would mislead all that are coupled to it."""
_SEARCHES, _SEARCH_WORK = (2, 6), 200_000
"""About one search for signs in three succeeds. They are fewer where slices × rank³ makes them dear."""


class Trial(NamedTuple):
    """One fit of a dataset's relaxation."""

    dataset: str
    signs: Signs
    from_svd: bool


class Start(Protocol):
    """A way to choose the first factors."""

    def trials(self, problem: Problem) -> list[Trial]:
        """What is to be fitted before `guess`."""

    def guess(self, problem: Problem, fits: Factors, rng: np.random.Generator) -> Factors:
        """`fits` has the best trial of each dataset, as far as they have run."""


class RandomStart:
    """Random factors with the signs that the constraints ask for."""

    def trials(self, problem: Problem) -> list[Trial]:
        return []

    def guess(self, problem: Problem, fits: Factors, rng: np.random.Generator) -> Factors:
        return {name: random_guess(term, rng) for name, term in problem.formulation.terms.items()}


class SvdStart(RandomStart):
    """Each dataset's leading singular vectors, matched to the couplings."""

    def guess(self, problem: Problem, fits: Factors, rng: np.random.Generator) -> Factors:
        terms = problem.formulation.terms
        factors = {
            name: svd_guess(term, problem.relaxations[name].principal, rng) for name, term in terms.items()
        }
        align(problem.formulation, factors)
        return factors


@dataclass(frozen=True)
class StagedStart:
    """Fits each dataset alone, then matches the components to the couplings."""

    attempts: int = 1
    signs: Mapping[str, Signs] = field(default_factory=dict)
    """For the datasets whose trials do not hold the stated signs."""
    begins_from_svd: bool = False

    def trials(self, problem: Problem) -> list[Trial]:
        trials = []
        for name, term in problem.formulation.terms.items():
            signs = self.signs.get(name, "stated")
            attempts = self._attempts(term, signs)
            from_svd = signs == "lifted" or (self.begins_from_svd and _suits_singular_vectors(term))
            trials += [Trial(name, signs, from_svd and attempt == 0) for attempt in range(attempts)]
        return trials

    def _attempts(self, term: Term, signs: Signs) -> int:
        if signs == "searched" and term.data.roles:
            return int(
                np.clip(_SEARCH_WORK // (term.data.sizes[term.data.roles.slice] * term.rank**3), *_SEARCHES)
            )
        return 1 if len(term.data.sizes) == 2 else self.attempts  # A matrix has no local minima to speak of.

    def guess(self, problem: Problem, fits: Factors, rng: np.random.Generator) -> Factors:
        factors = {
            name: _uncompressed(term, fits[name]) if name in fits else random_guess(term, rng)
            for name, term in problem.formulation.terms.items()
        }
        for name in [name for name, signs in self.signs.items() if signs == "searched"]:
            orient_slices(problem.formulation, name, factors)
        align(problem.formulation, factors)
        return factors


@dataclass(frozen=True)
class EarlierStart(RandomStart):
    """Goes on from a result. Whatever that lacks, such as a further component, starts small and random."""

    perturbed: bool

    def guess(self, problem: Problem, fits: Factors, rng: np.random.Generator) -> Factors:
        assert problem.earlier is not None
        factors = super().guess(problem, fits, rng)
        for name in [name for name in factors if name in problem.earlier.datasets]:
            earlier = problem.earlier.datasets[name]
            growth = (earlier.scale / problem.packed[name].scale) ** (1 / len(factors[name]))
            for factor, old in zip(factors[name], earlier.factors, strict=False):
                known = growth * (old.packed if isinstance(old, Slices) else old).T[: len(factor)]
                if known.shape[1] == factor.shape[1]:
                    noise = _PERTURBATION * self.perturbed * rng.standard_normal(known.shape)
                    factor *= 0.3
                    factor[: len(known)] = known * (1 + noise)
        return factors


def start_for(problem: Problem, index: int) -> Start:
    """The first start is the best guess. Under `auto`, later ones vary, and some are plainly random."""
    init, relaxations = problem.spec.options.init, problem.relaxations
    if problem.earlier is not None:
        return EarlierStart(perturbed=index > 0)
    if init != "auto":
        return SvdStart() if init == "svd" and index == 0 else RandomStart()
    if index == 0:
        return StagedStart(_COUPLED_ATTEMPTS if problem.formulation.couplings else 1, begins_from_svd=True)
    if index == 2:
        return StagedStart(signs={name: "lifted" for name, own in relaxations.items() if own.can_lift_signs})
    if index % 2 == 0:
        return StagedStart()
    signs = {name: own.other_signs for name, own in relaxations.items() if own.other_signs}
    if any(own.is_needed for own in relaxations.values()):
        return StagedStart(signs=signs)
    return StagedStart(signs=signs) if signs and index % 8 != 7 else RandomStart()


def begin_trial(problem: Problem, trial: Trial, rng: np.random.Generator) -> tuple[Formulation, Factors]:
    """A trial's problem, and the factors from which it sets out."""
    relaxation = problem.relaxations[trial.dataset]
    term = relaxation.term(trial.signs)
    if trial.from_svd:
        guess = svd_guess(term, relaxation.principal, rng)
    else:
        guess = (
            mixed_sign_guess(term, relaxation.principal, rng)
            if trial.signs == "searched"
            else random_guess(term, rng)
        )
    formulation, factors = Formulation({trial.dataset: term}, is_warm_up=True), {trial.dataset: guess}
    normalise_start(formulation, factors)
    return formulation, factors


def _suits_singular_vectors(term: Term) -> bool:
    """Signs and known columns would spoil them, except on a PARAFAC2 model's varying mode and weights."""
    roles = term.data.roles
    demands = [term.constraints[mode].demands for mode in ([roles.shared] if roles else term.data.modes)]
    return not any(own.sign or own.fixed for own in demands)


def condensed(term: Term, fit: list[Floats]) -> list[Floats]:
    """A trial's factors. Of profiles that will be made anew, only their cross-product is kept."""
    return [
        square_root(factor @ factor.T) if term.data.is_varying(mode) and _renews_profiles(term) else factor
        for mode, factor in enumerate(fit)
    ]


def _renews_profiles(term: Term) -> bool:
    return term.data.observed is None and not len(term.data.short_slices(term.rank))


def _uncompressed(term: Term, fit: list[Floats]) -> list[Floats]:
    factors, data = [factor.copy() for factor in fit], term.data
    if data.roles is None or not _renews_profiles(term):
        return factors
    varying = factors[data.roles.varying]
    common = square_root(varying @ varying.T / data.sizes[data.roles.slice])
    return with_best_slices(least_squares_version(term), factors, common)
