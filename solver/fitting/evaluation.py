"""From the solver's factors to a result. Every figure is computed afresh from the returned factors."""

from dataclasses import replace
from math import inf

import numpy as np

from solver.aoadmm.couplings.base import Coupling
from solver.aoadmm.formulation import Factors, Formulation, Term
from solver.aoadmm.models import generalized_model
from solver.aoadmm.models.profiles import cross_product_gap, nearest_profiles
from solver.aoadmm.reweighting import adapted_term
from solver.common.arrays import Floats, Slices, with_nulls
from solver.common.errors import SolverError
from solver.data.tensors import annotations_of
from solver.fitting.canonical.balancing import balance
from solver.fitting.canonical.ordering import arrange
from solver.fitting.canonical.rotation import to_principal_axes
from solver.fitting.problem import Problem
from solver.results.factorization import DatasetFactors, Factor, Factorization, Result, SharedFactor
from solver.results.metrics import CouplingMetrics, DatasetMetrics, Feasibility, Metrics
from solver.results.reconstruction import matrix_of
from solver.spec.losses import Huber


def evaluate(problem: Problem, factors: Factors) -> Result:
    """These factors as a result that has yet to say how its start went."""
    formulation, terms = problem.formulation, problem.formulation.terms
    _require_finite(sum(float(np.vdot(factor, factor)) for own in factors.values() for factor in own))
    returned = _canonical(problem, as_factorization(problem, factors))
    factors = {name: solver_factors(fitted) for name, fitted in returned.datasets.items()}
    datasets = {
        name: _dataset_metrics(term, factors[name], problem.packed[name].scale)
        for name, term in terms.items()
    }
    couplings = [_measure(coupling, factors)[1] for coupling in formulation.couplings]
    objective = sum(terms[name].weight * own.loss + own.penalty for name, own in datasets.items())
    objective += sum(coupling.penalty for coupling in couplings)
    _require_finite(objective)
    feasibility = _feasibility(formulation, factors, couplings)
    metrics = Metrics(
        objective=objective,
        iterations=0,
        stop_reason="time_limit",
        seconds=0.0,
        feasibility=feasibility,
        datasets=datasets,
        couplings=couplings,
        best_start=0,
        starts=[],
        history=[],
        warnings=[],
    )
    fitted = {
        name: replace(own, factors=list(map(_by_rows, own.factors)), threshold=datasets[name].threshold)
        for name, own in returned.datasets.items()
    }
    return Result(replace(returned, datasets=fitted), metrics)


def solver_factors(fitted: DatasetFactors) -> list[Floats]:
    """A result's factors in the solver's own layout, rank × length."""
    return [np.ascontiguousarray(matrix_of(factor).T) for factor in fitted.factors]


def feasibility_of(formulation: Formulation, factors: Factors) -> Feasibility:
    """How far the factors are from the constraints, the couplings and PARAFAC2's equal cross-products."""
    return _feasibility(formulation, factors, [_measure(own, factors)[1] for own in formulation.couplings])


def as_factorization(problem: Problem, factors: Factors) -> Factorization:
    """The same models in their canonical rotation, which is all that their soundness depends on.

    The matrices lie in memory as the solver has them, so `solver_factors` needs no copy of them.
    """
    factors = to_principal_axes(problem.formulation, factors)
    fitted = {name: _dataset_factors(problem, name, own) for name, own in factors.items()}
    return Factorization(
        fitted, [_measure(coupling, factors)[0] for coupling in problem.formulation.couplings]
    )


def _canonical(problem: Problem, factorization: Factorization) -> Factorization:
    """In scale, order and signs too."""
    if any(term.frozen for term in problem.formulation.terms.values()):
        return factorization
    return arrange(problem.spec, balance(problem.spec, factorization))


def _by_rows(factor: Factor) -> Factor:
    return Slices(factor.packed.copy(), factor.offsets) if isinstance(factor, Slices) else factor.copy()


def _require_finite(figure: float) -> None:
    if not np.isfinite(figure):
        raise SolverError(
            "the fit left the range of floating point; normalize the data, and give weights, strengths and "
            "bounds of a similar size"
        )


def _feasibility(formulation: Formulation, factors: Factors, couplings: list[CouplingMetrics]) -> Feasibility:
    pairs = zip(formulation.couplings, couplings, strict=True)
    gaps = Feasibility(
        couplings=max((own.gap for coupling, own in pairs if coupling.strength == inf), default=0.0)
    )
    for name, mode in formulation.factor_keys():
        term, factor = formulation.terms[name], factors[name][mode]
        offsets = term.data.offsets(mode)
        gaps.constraints = max(gaps.constraints, term.constraints[mode].violation(factor, offsets))
        if term.data.is_varying(mode) and term.cross_product == inf:
            gaps.parafac2 = max(gaps.parafac2, cross_product_gap(factor, offsets, term.frozen.get(mode)))
    return gaps


def _measure(coupling: Coupling, factors: Factors) -> tuple[SharedFactor, CouplingMetrics]:
    shared, metrics = coupling.measure([factors[name][mode] for name, mode in coupling.members])
    return SharedFactor(shared, coupling.labels), metrics


def _dataset_metrics(term: Term, factors: list[Floats], scale: float) -> DatasetMetrics:
    data, (final, sample_weights) = term.data, adapted_term(term, factors)
    residual = data.residual_sum_of_squares(factors, term.loss.traits.link)
    is_plain = term.loss.traits.quadratic and final is term
    penalty = sum(term.constraints[mode].penalty(factors[mode], data.offsets(mode)) for mode in data.modes)
    if data.roles and 0 < term.cross_product < inf:
        varying, given = factors[data.roles.varying], term.frozen.get(data.roles.varying)
        nearest, _ = nearest_profiles(varying, data.offsets(data.roles.varying), given)
        penalty += term.cross_product * float(((varying - nearest) ** 2).sum())
    return DatasetMetrics(
        fit=100 * (1 - residual / data.sum_of_squares),
        loss=residual if is_plain else generalized_model(final, factors).loss() / term.weight,
        penalty=penalty,
        threshold=scale * (final.loss.threshold or 0.0) if isinstance(final.loss, Huber) else None,
        sample_weights=None if sample_weights is None else with_nulls(sample_weights),
    )


def _dataset_factors(problem: Problem, name: str, factors: list[Floats]) -> DatasetFactors:
    packed = problem.packed[name]
    data, link, weights = packed.data, problem.spec.datasets[name].loss.traits.link, problem.weights[name]
    gram = data.model_gram(factors)
    # Log-odds are not in the data's units, so their components are held against the model.
    whole = data.sum_of_squares if link == "identity" else float(gram.sum()) or 1.0
    published: list[Factor] = [
        Slices(factor.T, data.offsets(mode)) if data.is_varying(mode) else factor.T
        for mode, factor in enumerate(factors)
    ]
    return DatasetFactors(
        model=problem.spec.datasets[name].model,
        scale=packed.scale,
        factors=published,
        labels=problem.labels[name],
        **annotations_of(problem.descriptions[str(problem.spec.datasets[name].data)]),
        history=problem.tensor_of(name).history,
        roles=data.roles,
        ragged=problem.ragged[name],
        preprocessing=packed.preprocessing,
        shares=(100 * gram.diagonal() / whole).tolist(),
        link=link,
        entry_weights=weights if isinstance(weights, np.ndarray) and 1 in weights.shape else None,
    )
