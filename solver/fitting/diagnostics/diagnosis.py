"""Adds the diagnostics to a job's result."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from solver.aoadmm.couplings.base import Key
from solver.aoadmm.formulation import Term
from solver.aoadmm.reweighting import adapted_term
from solver.common.arrays import Indices
from solver.fitting.diagnostics.agreement import agreement
from solver.fitting.diagnostics.corcondia import core_consistency, is_noise_limited
from solver.fitting.diagnostics.influence import influences
from solver.fitting.diagnostics.residuals import Margins, margins
from solver.fitting.diagnostics.undetermined import undetermined_rows
from solver.fitting.evaluation import solver_factors
from solver.fitting.problem import Problem
from solver.results.congruence import directions, most_opposed
from solver.results.diagnostics import DatasetDiagnostics, Diagnostics, Presence, SharedComponent
from solver.results.factorization import DatasetFactors, Factorization, Result
from solver.spec import Spec

_LEAST_PRESENT_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A result with its diagnostics, and what else the findings rest on."""

    result: Result
    margins: dict[str, dict[int, Margins]]
    undetermined: dict[Key, Indices]


def diagnose(problem: Problem, best: Result, load: Callable[[int], Factorization]) -> Diagnosis:
    """`best` has every start in its metrics, and `load` gives a start's factors by its index."""
    terms, undetermined = problem.formulation.terms, undetermined_rows(problem.formulation)
    found = {name: margins(terms[name], solver_factors(own)) for name, own in best.factors.datasets.items()}
    datasets = {name: with_residuals(own, found[name]) for name, own in best.factors.datasets.items()}
    factors = replace(best.factors, datasets=datasets)
    starts, matches = agreement(problem, best, load, undetermined)
    diagnostics = Diagnostics(
        starts=starts,
        datasets={
            name: _of_dataset(terms[name], fitted, best.metrics.fits[name], matches.get(name))
            for name, fitted in datasets.items()
        },
        shared=list(_shared_components(problem.spec, factors)),
    )
    metrics = best.metrics.model_copy(update={"diagnostics": diagnostics})
    return Diagnosis(Result(factors, metrics), found, undetermined)


def with_residuals(fitted: DatasetFactors, found: Mapping[int, Margins]) -> DatasetFactors:
    """The same factors, with each index's residual and misfit."""
    return replace(
        fitted,
        residuals={mode: fitted.scale * np.sqrt(own.residuals) for mode, own in found.items()},
        misfits={
            mode: np.sqrt(np.where(own.data > 0, np.maximum(own.losses, 0), np.nan))
            for mode, own in found.items()
        },
    )


def _of_dataset(term: Term, fitted: DatasetFactors, fit: float, match: float | None) -> DatasetDiagnostics:
    data, factors = term.data, solver_factors(fitted)
    residual = (1 - fit / 100) * term.null_size
    consistency = core_consistency(adapted_term(term, factors)[0], factors)
    return DatasetDiagnostics(
        shares=fitted.shares,
        core_consistency=consistency,
        core_is_noise_limited=consistency is not None
        and is_noise_limited(data, factors, consistency, residual),
        degeneracy=most_opposed(directions(fitted)),
        factor_match=match,
        modes=influences(fitted),
    )


def _shared_components(spec: Spec, factors: Factorization) -> Iterator[SharedComponent]:
    for index, coupling in enumerate(spec.couplings):
        columns: dict[int, dict[str, Presence]] = {}
        for member in coupling.members:
            shares = factors.datasets[member.dataset].shares
            for component, column in enumerate(member.shared_columns(len(shares)) or []):
                presence = Presence(component=component, share=shares[component])
                columns.setdefault(column, {})[member.dataset] = presence
        for column, datasets in sorted(columns.items()):
            present = [name for name, own in datasets.items() if own.share >= _LEAST_PRESENT_SHARE]
            yield SharedComponent(coupling=index, column=column, datasets=datasets, present_in=present)
