"""From the solver's factors to a result. Every figure is computed afresh from the returned factors."""

import numpy as np

from solver.aoadmm.couplings.base import Coupling
from solver.aoadmm.formulation import Factors, Formulation, Term
from solver.aoadmm.kernels.slices import slice_grams
from solver.aoadmm.models import Divergence
from solver.common.arrays import Floats, Indices, Slices
from solver.common.errors import SolverError
from solver.data.tensors import annotations_of
from solver.fitting.canonical.balancing import balance
from solver.fitting.canonical.ordering import arrange
from solver.fitting.canonical.rotation import to_principal_axes
from solver.fitting.problem import Problem
from solver.results.factorization import DatasetFactors, Factor, Factorization, Result, SharedFactor
from solver.results.metrics import CouplingMetrics, DatasetMetrics, Feasibility, Metrics
from solver.results.reconstruction import matrix_of


def evaluate(problem: Problem, factors: Factors) -> Result:
    """These factors as a result that has yet to say how its start went."""
    formulation, terms = problem.formulation, problem.formulation.terms
    _require_finite(sum(float(np.vdot(factor, factor)) for own in factors.values() for factor in own))
    returned = as_returned(problem, factors)
    factors = {name: solver_factors(fitted) for name, fitted in returned.datasets.items()}
    datasets = {name: _dataset_metrics(term, factors[name]) for name, term in terms.items()}
    objective = sum(terms[name].weight * own.loss + own.penalty for name, own in datasets.items())
    _require_finite(objective)
    couplings = [_measure(coupling, factors)[1] for coupling in formulation.couplings]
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
    return Result(returned, metrics)


def solver_factors(fitted: DatasetFactors) -> list[Floats]:
    """A result's factors in the solver's own layout, rank × length."""
    return [np.ascontiguousarray(matrix_of(factor).T) for factor in fitted.factors]


def feasibility_of(formulation: Formulation, factors: Factors) -> Feasibility:
    """How far the factors are from the constraints, the couplings and PARAFAC2's equal cross-products."""
    return _feasibility(formulation, factors, [_measure(own, factors)[1] for own in formulation.couplings])


def as_returned(problem: Problem, factors: Factors) -> Factorization:
    """The same models, in their canonical rotation, scale, order and signs."""
    factors = to_principal_axes(problem.formulation, factors)
    fitted = {name: _dataset_factors(problem, name, own) for name, own in factors.items()}
    shared = [_measure(coupling, factors)[0] for coupling in problem.formulation.couplings]
    factorization = Factorization(fitted, shared)
    if any(term.frozen for term in problem.formulation.terms.values()):
        return factorization
    return arrange(problem.spec, balance(problem.spec, factorization))


def _require_finite(figure: float) -> None:
    if not np.isfinite(figure):
        raise SolverError(
            "the fit left the range of floating point; normalize the data, and give weights, strengths and "
            "bounds of a similar size"
        )


def _feasibility(formulation: Formulation, factors: Factors, couplings: list[CouplingMetrics]) -> Feasibility:
    gaps = Feasibility(couplings=max((coupling.gap for coupling in couplings), default=0.0))
    for name, mode in formulation.factor_keys():
        term, factor = formulation.terms[name], factors[name][mode]
        offsets = term.data.offsets(mode)
        gaps.constraints = max(gaps.constraints, term.constraints[mode].violation(factor, offsets))
        if term.data.is_varying(mode):
            gaps.parafac2 = max(gaps.parafac2, _cross_product_spread(factor, offsets))
    return gaps


def _cross_product_spread(varying: Floats, offsets: Indices) -> float:
    """The root mean square of ‖BₖᵀBₖ − mean‖, relative to ‖mean‖."""
    grams = slice_grams(varying, offsets)
    mean = grams.mean(axis=2, keepdims=True)
    size = np.linalg.norm(mean) * np.sqrt(grams.shape[2])
    return float(np.linalg.norm(grams - mean) / size) if size > 0 else 0.0


def _measure(coupling: Coupling, factors: Factors) -> tuple[SharedFactor, CouplingMetrics]:
    shared, metrics = coupling.measure([factors[name][mode] for name, mode in coupling.members])
    return SharedFactor(shared, coupling.labels), metrics


def _dataset_metrics(term: Term, factors: list[Floats]) -> DatasetMetrics:
    residual = term.data.residual_sum_of_squares(factors)
    loss = residual if term.loss.traits.quadratic else Divergence(term, factors).loss() / term.weight
    penalty = sum(
        term.constraints[mode].penalty(factors[mode], term.data.offsets(mode)) for mode in term.data.modes
    )
    return DatasetMetrics(fit=100 * (1 - residual / term.data.sum_of_squares), loss=loss, penalty=penalty)


def _dataset_factors(problem: Problem, name: str, factors: list[Floats]) -> DatasetFactors:
    packed = problem.packed[name]
    data = packed.data
    published: list[Factor] = [
        Slices(factor.T.copy(), data.offsets(mode)) if data.is_varying(mode) else factor.T.copy()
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
        shares=(100 * data.model_gram(factors).diagonal() / data.sum_of_squares).tolist(),
    )
