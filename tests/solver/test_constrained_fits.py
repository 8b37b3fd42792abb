"""Every constraint on every kind of mode, through a whole fit.

The planted factors are feasible, so the fit must reach an objective at least as low as theirs.
"""

import numpy as np
import pytest

import solver
from tests.support import definitions
from tests.support.operators import combined, name_of, stated

RANK, SIZE = 2, 9
NONNEGATIVE, UNIMODAL, BALL = stated("nonnegative"), stated("unimodal"), stated("l2_ball")
L1, L0, L2, RIDGE, SMOOTH, VARIATION, TEMPORAL = (
    stated(kind, strength=1e-3 if kind != "l0" else 1e-5)
    for kind in ("l1", "l0", "l2", "ridge", "smooth", "total_variation", "temporal")
)
SPREAD = np.diff(np.eye(SIZE), 2)
FIXED = stated("fixed", values=np.c_[np.hanning(SIZE) / 3].tolist(), components=[1])
COMBINATORIAL = [[NONNEGATIVE, stated("orthonormal")], [stated("simplex"), UNIMODAL], [stated("simplex"), L0]]
"""A few starts need not find the best of these problems' many local minima."""
ON_ANY_MODE = [
    *([stated(kind)] for kind in ("nonnegative", "monotone", "unimodal", "orthonormal")),
    *([stated(kind)] for kind in ("simplex", "l1_ball", "l2_ball", "l2_sphere")),
    *([stated(kind, along="rows")] for kind in ("l1_ball", "l2_ball")),
    *([penalty] for penalty in (L1, L0, L2, RIDGE, SMOOTH, VARIATION)),
    [stated("box", lower=-0.1, upper=0.5)],
    *([NONNEGATIVE, other] for other in (UNIMODAL, BALL, L1, SMOOTH)),
    *COMBINATORIAL,
    [stated("box", lower=0, upper=0.5), BALL, VARIATION],
    [NONNEGATIVE, UNIMODAL, SMOOTH, RIDGE],
]
ON_EQUAL_SLICES = [
    *([stated(kind, along="rows")] for kind in ("simplex", "l2_sphere")),
    [stated("monotone", direction="decreasing")],
    [stated("quadratic", strength=1e-3, matrix=(SPREAD @ SPREAD.T).tolist())],
    [FIXED],
    [FIXED, NONNEGATIVE, UNIMODAL],
    [FIXED, stated("simplex", along="rows")],
]
ON_THE_VARYING_MODE = [
    [TEMPORAL],
    [TEMPORAL, NONNEGATIVE],
    [{**TEMPORAL, "transition": (0.9 * np.eye(SIZE) + 0.1 * np.eye(SIZE, k=1)).tolist()}],
]
PLACES = {
    "matrix": ("matrix", 0),
    "cp": ("cp", 1),
    "shared": ("parafac2", 0),
    "varying": ("parafac2", 1),
    "ragged": ("parafac2", 1),
    "slices": ("parafac2", 2),
}
CASES = [
    *((place, constraints) for place in PLACES for constraints in ON_ANY_MODE),
    *((place, constraints) for place in PLACES if place != "ragged" for constraints in ON_EQUAL_SLICES),
    *(("varying", constraints) for constraints in ON_THE_VARYING_MODE),
]


def planted(place, constraints):
    """Normalized slices, and factors near them. Only the constrained mode's columns may be longer than 1."""
    rng, (model, mode) = np.random.default_rng(0), PLACES[place]
    factors = [rng.random((SIZE, RANK)) ** 2 + 0.05 for _ in range(2 if model == "matrix" else 3)]
    factors = [factor / np.linalg.norm(factor, axis=0) for factor in factors]
    bumps = np.exp(-((np.arange(SIZE) - np.c_[[2.5, 6]]) ** 2) / 5) + 0.02 * rng.random((RANK, SIZE))
    if constraints[0]["type"] == "monotone":
        bumps = np.array([np.linspace(0, 1, SIZE) ** power for power in (0.5, 4)])
        bumps = bumps[:, ::-1] if constraints[0].get("direction") else bumps
    factors[mode] = combined(constraints, RANK, SIZE).enforce(bumps.copy(), np.array([0, SIZE])).T
    if model == "parafac2":
        factors[1] = [np.pad(factors[1], [(k % 4 * (place == "ragged"), 0), (0, 0)]) for k in range(SIZE)]
    clean = definitions.model_slices(factors)
    data = [each + 0.05 * each.std() * rng.standard_normal(each.shape) for each in clean]
    norm = np.linalg.norm(np.hstack(data))
    factors[0 if mode else 1] = np.divide(factors[0 if mode else 1], norm)
    return [each / norm for each in data], factors


def well_posed(place, constraints):
    """With the slices' signs settled, and with bounds for a penalty to push against."""
    model, mode = PLACES[place]
    everything = [{**constraint, "modes": [mode]} for constraint in constraints]
    if any("strength" in constraint for constraint in constraints):
        others = [other for other in range(2 if model == "matrix" else 3) if other != mode]
        everything.append({**BALL, "radius": 2, "modes": others})
    if model == "parafac2" and mode != 2:
        everything.append({**NONNEGATIVE, "modes": [2]})
    return everything


def case(place, constraints):
    quick = place == "ragged" and len(constraints) == 1
    marks = [] if quick else [pytest.mark.slow]
    return pytest.param(place, constraints, id=f"{place}-{name_of(constraints)}", marks=marks)


@pytest.mark.parametrize(("place", "constraints"), [case(*each) for each in CASES])
def test_the_fit_is_feasible_and_at_least_as_good_as_the_planted_factors(place, constraints):
    model, (data, truth) = PLACES[place][0], planted(place, constraints)
    everything = well_posed(place, constraints)
    spec = {
        "datasets": {"x": {"model": model, "rank": RANK, "constraints": everything}},
        "options": {"starts": 3},
    }
    result = solver.fit(spec, {"x": data[0] if model == "matrix" else data})
    factors, metrics = result.factors.datasets["x"].factors, result.metrics
    for constraint in everything:
        assert all(
            definitions.holds(constraint, definitions.slices_of(factors[m])) for m in constraint["modes"]
        )
    assert metrics.objective == pytest.approx(definitions.objective(everything, factors, data))
    allowance = 0.05 if constraints in COMBINATORIAL else 0
    assert metrics.objective <= definitions.objective(everything, truth, data) + allowance
    assert metrics.feasibility.largest <= 1e-5
    products = np.array([each.T @ each for each in definitions.slices_of(factors[1])])
    assert np.abs(products - products[0]).max() <= 1e-3 * products.max()
