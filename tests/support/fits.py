"""Small coupled problems, and a generic optimiser to hold the solver against."""

import numpy as np
from scipy.optimize import minimize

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
