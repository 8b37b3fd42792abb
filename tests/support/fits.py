"""Small coupled problems, and a generic optimiser to hold the solver against."""

import numpy as np
from scipy.optimize import minimize

import solver
from app.examples.planting import cp, parafac2
from solver import Slices

NONNEGATIVE = {"type": "nonnegative"}


def model_of(factors):
    """The dense model of a matrix, a CP tensor, or a PARAFAC2 tensor with the default modes."""
    if isinstance(factors[1], Slices) or np.ndim(factors[1]) == 3:
        return parafac2(factors[0], list(factors[1]), factors[2])
    return cp(*factors)


def varying_factor(rng, slices, length, rank):
    common = np.eye(rank) + 0.3 * rng.standard_normal((rank, rank))
    return np.linalg.qr(rng.standard_normal((slices, length, rank))).Q @ common


def scaled_residual(data, model):
    """The sum of squares over observed entries, as a share of the data's."""
    return np.nansum((data - model) ** 2) / np.nansum(data**2)


def exact(*members, **fields):
    return {"type": "exact", "members": [{"dataset": name, "mode": mode} for name, mode in members], **fields}


def generic_minimum(objective, start, lower=None):
    """The least value that L-BFGS-B finds for a function of several arrays."""
    cuts = np.cumsum([np.size(part) for part in start])[:-1]

    def flat_objective(vector):
        parts = zip(np.split(vector, cuts), start, strict=True)
        return objective(*(part.reshape(np.shape(like)) for part, like in parts))

    vector = np.concatenate([np.ravel(part) for part in start])
    options = {"maxiter": 500, "maxfun": 10**5, "ftol": 1e-12, "gtol": 1e-9}
    bounds = [(lower, None)] * len(vector)
    return minimize(flat_objective, vector, method="L-BFGS-B", bounds=bounds, options=options).fun


def fit_one(data, starts=2, **fields):
    """The plain optimum for one dataset `x`, of rank 2 unless the `fields` say otherwise."""
    options = {"starts": starts, "stabilize": False, **fields.pop("options", {})}
    return solver.fit({"datasets": {"x": {"data": data, "rank": 2, **fields}}, "options": options})


def factors_of(result, name="x"):
    return result.factors.datasets[name].factors


def codes(result):
    return [finding.code for finding in result.metrics.findings]


def planted_model(model, rng, shape=(7, 6, 5), rank=2):
    """Positive factors, but for PARAFAC2's profiles, and what they make."""
    factors = [rng.random((size, rank)) + 0.1 for size in shape[: 2 if model == "matrix" else 3]]
    if model == "parafac2":
        factors[1] = varying_factor(rng, shape[2], shape[1], rank)
    return factors, model_of(factors)


def polar(matrices):
    """Orthonormal columns, or rows if there are fewer of those, for each of some matrices."""
    return [(svd := np.linalg.svd(matrix, full_matrices=False)).U @ svd.Vh for matrix in matrices]


def generic_model_minimum(loss, factors):
    """The least `loss` of a model near these factors. PARAFAC2's profiles keep one cross-product."""
    if len(factors) == 2 or (not isinstance(factors[1], Slices) and np.ndim(factors[1]) == 2):
        return generic_minimum(lambda *own: loss(model_of(own), own), factors)
    profiles = np.array(list(factors[1]))
    common = np.linalg.cholesky(profiles[0].T @ profiles[0]).T

    def objective(shared, bases, common, weights):
        svd = np.linalg.svd(bases, full_matrices=False)
        own = shared, svd.U @ svd.Vh @ common, weights
        return loss(model_of(own), own)

    return generic_minimum(objective, [factors[0], profiles @ np.linalg.inv(common), common, factors[2]])
