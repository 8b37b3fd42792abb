"""First factors for one dataset, made without iterating."""

import numpy as np

from solver.aoadmm.formulation import Term
from solver.aoadmm.layout.matrices import LowRankMatrix
from solver.aoadmm.models.parafac2 import with_best_slices
from solver.common.arrays import Floats

_POWER_ITERATIONS = 3


def random_guess(term: Term, rng: np.random.Generator) -> list[Floats]:
    """Uniform where a factor has a sign, otherwise normal. PARAFAC2 weights start with one sign."""
    data, factors = term.data, []
    for mode, size in enumerate(data.sizes):
        sign = term.constraints[mode].demands.sign
        if data.roles and mode == data.roles.slice:
            factors.append((sign or 1) * rng.uniform(0.5, 1.0, (term.rank, size)))
        elif sign:
            factors.append(sign * rng.uniform(size=(term.rank, size)))
        else:
            factors.append(rng.standard_normal((term.rank, size)))
    if data.roles and not term.constraints[data.roles.shared].demands.sign:
        # The varying mode is updated first, and would take the wrong sign from a shared mode that has it.
        leaning = data.mttkrp(data.matrix, factors, data.roles.shared)
        factors[data.roles.shared] = _unit(factors[data.roles.shared]) + _unit(leaning)
    return _as_large_as_the_data(term, factors)


def mixed_sign_guess(term: Term, principal: LowRankMatrix, rng: np.random.Generator) -> list[Floats]:
    """PARAFAC2 weights of random signs, and a free shared factor at random in the data's main span."""
    assert term.data.roles is not None
    factors, (shared, _, slices) = random_guess(term, rng), term.data.roles
    factors[slices] *= rng.choice([-1.0, 1.0], factors[slices].shape)
    if term.constraints[shared].demands.is_empty and len(principal.basis) >= term.rank:
        main = principal.basis[: term.rank] * np.linalg.norm(principal.scores[: term.rank], axis=1)[:, None]
        factors[shared] = np.linalg.qr(rng.standard_normal((term.rank, term.rank))).Q @ main
    return _as_large_as_the_data(term, factors)


def svd_guess(term: Term, principal: LowRankMatrix, rng: np.random.Generator) -> list[Floats]:
    """The column mode's singular vectors, each with the rank-one term that suits it best."""
    data, factors = term.data, random_guess(term, rng)
    known = min(term.rank, len(principal.basis))
    factors[data.column_mode][:known] = principal.basis[:known]
    if data.roles:
        factors[data.roles.slice][...] = 1.0
    else:
        contracted = data.matrix.contract_columns(factors[data.column_mode])
        for mode in list(data.row_index) * _POWER_ITERATIONS:
            factors[mode] = _unit(
                data.finish_mttkrp(contracted, factors, mode) + 1e-12 * _unit(factors[mode])
            )
    for mode in data.modes:
        if sign := term.constraints[mode].demands.sign:
            factors[mode] = sign * (np.abs(factors[mode]) + 1e-3 * np.abs(factors[mode]).mean())
    factors = [_unit(factor) for factor in factors]
    if data.roles:
        factors = with_best_slices(term, factors, np.eye(term.rank))
    return _as_large_as_the_data(term, factors)


def _unit(factor: Floats) -> Floats:
    norms = np.linalg.norm(factor, axis=1, keepdims=True)
    return factor / np.where(norms > 0, norms, 1.0)


def _as_large_as_the_data(term: Term, factors: list[Floats]) -> list[Floats]:
    factors = [_unit(factor) for factor in factors]
    sum_of_squares = term.data.model_gram(factors).sum()
    share = (term.data.sum_of_squares / sum_of_squares) ** (0.5 / len(factors)) if sum_of_squares > 0 else 1.0
    return [share * factor for factor in factors]
