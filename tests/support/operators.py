"""Constraints as a spec states them, and a generic optimiser for their proximal problems."""

from itertools import product

import numpy as np
from pydantic import TypeAdapter
from scipy.optimize import minimize

from solver.aoadmm.prox import combine
from solver.spec import Constraint
from tests.support import definitions


def stated(kind, **fields):
    return {"type": kind, **fields}


def name_of(constraints):
    return "+".join(c["type"] + ("_rows" if c.get("along") == "rows" else "") for c in constraints)


def combined(constraints, rank, length, matrix=np.array):
    return combine(TypeAdapter(list[Constraint]).validate_python(constraints), rank, length, matrix)


def unpacked(values, offsets):
    return np.split(values.T, offsets[1:-1])


def objective(constraints, x, values, offsets, steps):
    distance = np.sum((x - values) ** 2 / (2 * steps.repeat(np.diff(offsets), axis=1)))
    return distance + sum(definitions.penalty(constraint, unpacked(x, offsets)) for constraint in constraints)


def lowest_objective(constraints, values, step):
    """For one small slice: SLSQP on each convex piece (each peak, each support), from a few starts."""
    kinds = {constraint["type"] for constraint in constraints}
    rank, length = values.shape
    peaks = product(range(length), repeat=rank) if "unimodal" in kinds else [None]
    supports = product([0, 1], repeat=values.size) if "l0" in kinds else [None]
    if any(constraint.get("lower", 0) > 0 for constraint in constraints) and "l0" in kinds:
        supports = [(1,) * values.size]
    rng = np.random.default_rng(0)
    starts = [values, *rng.normal(size=(5 if kinds & {"l2_sphere", "orthonormal"} else 0, rank, length))]
    return min(_solve(constraints, values, step, *piece) for piece in product(peaks, supports, starts))


def _solve(constraints, values, step, peaks, support, start):
    """The variables are x, a bound on |x|, and a bound on the size of x's differences."""

    def parts(z):
        x, magnitudes, jumps = z.reshape(3, *values.shape)
        return x, magnitudes, jumps[:, 1:]

    def cost(z):
        x, magnitudes, jumps = parts(z)
        lifted = {
            "l1": magnitudes.sum(),
            "total_variation": jumps.sum(),
            "l0": sum(support or []),
            "l2": np.sqrt(np.sum(x**2, axis=1) + 1e-16).sum(),
        }
        return np.sum((x - values) ** 2) / (2 * step) + sum(
            c["strength"] * lifted[c["type"]] if c["type"] in lifted else definitions.penalty(c, [x.T])
            for c in constraints
        )

    def slack(z, kind):
        x, magnitudes, jumps = parts(z)
        terms = [
            ("ineq", [magnitudes - x, magnitudes + x]),
            ("ineq", [jumps - np.diff(x), jumps + np.diff(x)]),
        ]
        terms += [term for c in constraints for term in _conditions(c, x, magnitudes, peaks, support)]
        return np.concatenate([[], *(np.ravel(term) for its_kind, term in terms if its_kind == kind)])

    first = np.concatenate([start, np.abs(start), np.abs(np.diff(start, prepend=0))], axis=None)
    conditions = [{"type": kind, "fun": slack, "args": (kind,)} for kind in ("ineq", "eq")]
    found = minimize(
        cost, first, method="SLSQP", constraints=conditions, options={"ftol": 1e-11, "maxiter": 200}
    )
    feasible = slack(found.x, "ineq").min() > -1e-7 and np.all(np.abs(slack(found.x, "eq")) < 1e-7)
    return found.fun if feasible else np.inf


def _conditions(constraint, x, magnitudes, peaks, support):
    axis = 0 if constraint.get("along") == "rows" else 1
    size = constraint.get("radius", constraint.get("total", 1))
    conditions = {
        "nonnegative": lambda: [("ineq", x)],
        "box": lambda: [("ineq", [x - constraint.get("lower", -99), constraint.get("upper", 99) - x])],
        "simplex": lambda: [("ineq", x), ("eq", x.sum(axis) - size)],
        "l1_ball": lambda: [("ineq", size - magnitudes.sum(axis))],
        "l2_ball": lambda: [("ineq", size**2 - np.sum(x**2, axis))],
        "l2_sphere": lambda: [("eq", size**2 - np.sum(x**2, axis))],
        "monotone": lambda: [
            ("ineq", np.diff(x) * (-1 if constraint.get("direction") == "decreasing" else 1))
        ],
        "unimodal": lambda: [
            ("ineq", np.diff(x) * np.sign(np.c_[list(peaks)] - 0.5 - np.arange(x.shape[1] - 1)))
        ],
        "orthonormal": lambda: [("eq", (x @ x.T - np.eye(len(x)))[np.triu_indices(len(x))])],
        "fixed": lambda: [("eq", x[constraint["components"]] - np.transpose(constraint["values"]))],
        "l0": lambda: [("eq", x.ravel()[np.equal(support, 0)])],
    }
    return conditions.get(constraint["type"], list)()
