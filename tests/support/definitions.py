"""What each constraint means, written plainly and with nothing from the solver.

A factor is a list of rows × rank matrices: one for each slice, or just one.
"""

from itertools import pairwise

import numpy as np


def penalty(constraint, slices):
    if constraint["type"] == "temporal":
        transition = np.array(constraint.get("transition", np.eye(len(slices[0]))))
        total = sum(np.sum((later - transition @ earlier) ** 2) for earlier, later in pairwise(slices))
        return constraint["strength"] * total
    if "strength" not in constraint:
        return 0.0
    of_slice = {
        "l1": lambda x: np.abs(x).sum(),
        "l0": np.count_nonzero,
        "l2": lambda x: np.linalg.norm(x, axis=0).sum(),
        "ridge": lambda x: np.sum(x**2),
        "smooth": lambda x: np.sum(np.diff(x, axis=0) ** 2),
        "total_variation": lambda x: np.abs(np.diff(x, axis=0)).sum(),
        "quadratic": lambda x: np.trace(x.T @ np.array(constraint["matrix"]) @ x),
    }[constraint["type"]]
    return constraint["strength"] * sum(map(of_slice, slices))


def holds(constraint, slices, tolerance=1e-9):
    """Signs, bounds and fixed values must hold exactly; the rest to the tolerance."""
    return "strength" in constraint or all(_holds(constraint, x, tolerance) for x in slices)


def _holds(constraint, x, tolerance):
    axis = 1 if constraint.get("along") == "rows" else 0
    size = constraint.get("radius", constraint.get("total", 1))
    l1, l2 = np.abs(x).sum(axis=axis) / size, np.linalg.norm(x, axis=axis) / size
    changes, slack = np.diff(x, axis=0), tolerance * np.abs(x).max()
    has_fallen = np.maximum.accumulate(changes < -slack, axis=0)
    tests = {
        "nonnegative": lambda: x >= 0,
        "nonpositive": lambda: x <= 0,
        "box": lambda: (x >= constraint.get("lower", -np.inf)) & (x <= constraint.get("upper", np.inf)),
        "simplex": lambda: (x >= 0).all() & (np.abs(l1 - 1) <= tolerance),
        "l1_ball": lambda: l1 <= 1 + tolerance,
        "l2_ball": lambda: l2 <= 1 + tolerance,
        "l2_sphere": lambda: np.abs(l2 - 1) <= tolerance,
        "monotone": lambda: (-changes if constraint.get("direction") == "decreasing" else changes) >= -slack,
        "unimodal": lambda: ~(has_fallen & (changes > slack)),
        "orthonormal": lambda: np.abs(x.T @ x - np.eye(x.shape[1])) <= tolerance,
        "fixed": lambda: x[:, constraint.get("components", slice(None))] == np.array(constraint["values"]),
    }
    return bool(np.all(tests[constraint["type"]]()))


def slices_of(factor):
    """Any mode's factor as a list of matrices."""
    return [np.asarray(matrix) for matrix in factor] if np.ndim(factor[0]) == 2 else [np.asarray(factor)]


def model_slices(factors):
    """The slices of a model whose mode 1 may vary. A matrix is one slice."""
    first, second, *third = factors
    weights, seconds = third[0] if third else np.ones((1, first.shape[1])), slices_of(second)
    return [first * row @ seconds[k % len(seconds)].T for k, row in enumerate(weights)]


def objective(constraints, factors, data):
    """For one dataset of weight 1, as normalized slices."""
    loss = sum(np.sum((given - model) ** 2) for given, model in zip(data, model_slices(factors), strict=True))
    return loss + sum(
        penalty(constraint, slices_of(factors[mode]))
        for constraint in constraints
        for mode in constraint.get("modes", range(len(factors)))
    )
