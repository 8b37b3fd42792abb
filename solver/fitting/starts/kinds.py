"""The kinds of start, and which of a job's starts is of which kind."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from solver.aoadmm.formulation import Factors, Formulation, Term
from solver.aoadmm.models.parafac2 import cross_product, square_root
from solver.common.arrays import Floats, Slices
from solver.fitting.problem import Problem
from solver.fitting.starts.alignment import align
from solver.fitting.starts.guesses import random_guess, svd_guess, with_best_slices
from solver.fitting.starts.normalising import normalise_start

_PERTURBATION = 0.2
_COUPLED_ATTEMPTS = 3
"""One dataset in a local minimum would mislead all that are coupled to it."""


class Start(Protocol):
    """A way to choose the first factors."""

    def trials(self, problem: Problem) -> list[str]:
        """The datasets whose relaxations are to be fitted before `guess`, once for each mention."""

    def guess(self, problem: Problem, fits: Factors, rng: np.random.Generator) -> Factors:
        """`fits` has the best trial of each dataset, as far as they have run."""


class RandomStart:
    """Random factors with the signs that the constraints ask for."""

    def trials(self, problem: Problem) -> list[str]:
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

    attempts: int

    def trials(self, problem: Problem) -> list[str]:
        terms = problem.formulation.terms
        # A matrix has no local minima to speak of.
        return [
            name for name in terms for _ in range(1 if len(terms[name].data.sizes) == 2 else self.attempts)
        ]

    def guess(self, problem: Problem, fits: Factors, rng: np.random.Generator) -> Factors:
        factors = {
            name: _uncompressed(term, fits[name]) if name in fits else random_guess(term, rng)
            for name, term in problem.formulation.terms.items()
        }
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
    """The first start is the best guess. Under `auto`, every second later one is plainly random."""
    init = problem.spec.options.init
    if problem.earlier is not None:
        return EarlierStart(perturbed=index > 0)
    if init == "svd" and index == 0:
        return SvdStart()
    if init != "auto" or index % 2:
        return RandomStart()
    return StagedStart(attempts=_COUPLED_ATTEMPTS if index == 0 and problem.formulation.couplings else 1)


def begin_trial(
    problem: Problem, name: str, is_first: bool, rng: np.random.Generator
) -> tuple[Formulation, Factors]:
    """A job's first trial of a dataset uses singular vectors, unless a sign constraint would spoil them."""
    relaxation = problem.relaxations[name]
    term = relaxation.term
    from_svd = is_first and all(
        term.constraints[mode].demands.is_empty for mode in term.data.modes if not _is_weights(term, mode)
    )
    guess = svd_guess(term, relaxation.principal, rng) if from_svd else random_guess(term, rng)
    formulation, factors = Formulation({name: term}), {name: guess}
    normalise_start(formulation, factors)
    return formulation, factors


def _is_weights(term: Term, mode: int) -> bool:
    return term.data.roles is not None and mode == term.data.roles.slice


def _uncompressed(term: Term, fit: list[Floats]) -> list[Floats]:
    factors, roles = [factor.copy() for factor in fit], term.data.roles
    if roles is None or term.data.observed:
        return factors
    varying = factors[roles.varying]
    return with_best_slices(
        term, factors, square_root(cross_product(varying, term.data.offsets(roles.varying)))
    )
