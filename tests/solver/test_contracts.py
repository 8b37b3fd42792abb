"""What every model, coupling and start must do. Constraints have their contract beside their operators."""

import numpy as np
import pytest
from scipy import sparse

import solver
from solver.aoadmm.layout.matrices import DenseMatrix
from solver.aoadmm.models import model_for
from solver.fitting.problem import Problem
from solver.fitting.starts.kinds import EarlierStart, RandomStart, StagedStart, SvdStart
from solver.fitting.starts.normalising import normalise_start
from tests.support.couplings import COUPLINGS, coupling_of
from tests.support.fits import NONNEGATIVE, exact, varying_factor

_rng = np.random.default_rng(0)
CUBE = _rng.random((5, 6, 4)) + 0.1
GAPPY = np.where(_rng.random(CUBE.shape) < 0.3, np.nan, CUBE)
SPARSE = sparse.coo_array(CUBE * (CUBE > 0.7))
MODELS = {
    "matrix": (CUBE[0], {"model": "matrix"}),
    **{
        f"{model}, {form}": (data, {"model": model})
        for model in ("cp", "parafac2")
        for form, data in {"dense": CUBE, "missing": GAPPY, "sparse": SPARSE}.items()
    },
    "kl": (GAPPY, {"model": "cp", "loss": {"type": "kl"}}),
    "weights": (GAPPY, {"model": "parafac2", "weights": CUBE.tolist()}),
    "centred": (SPARSE, {"model": "cp", "preprocess": [{"type": "standardize", "mode": 1}]}),
    "free": (CUBE, {"model": "parafac2", "cross_product": "free"}),
    "huber": (CUBE, {"model": "parafac2", "loss": {"type": "huber", "threshold": 5}}),
    "bernoulli": (np.round(GAPPY), {"model": "cp", "loss": {"type": "bernoulli"}}),
    "sparse kl": (SPARSE, {"model": "cp", "loss": {"type": "kl"}}),
    "beta": (CUBE[0], {"model": "matrix", "loss": {"type": "beta", "beta": -0.5}}),
}


def problem_of(datasets, data, couplings=(), earlier=None):
    datasets = {name: {"rank": 2, "weight": 0.7, **fields} for name, fields in datasets.items()}
    return Problem(solver.Spec.parse({"datasets": datasets, "couplings": list(couplings)}), data, earlier)


@pytest.mark.parametrize("case", MODELS)
def test_a_models_normal_equations_have_the_slope_of_its_loss(case):
    data, fields = MODELS[case]
    term, rng = problem_of({"x": fields}, {"x": data}).formulation.terms["x"], np.random.default_rng(1)
    factors = [rng.random((2, size)) + 0.1 for size in term.data.sizes]
    if term.data.roles:
        factors[1] = varying_factor(rng, 4, 6, 2).reshape(-1, 2).T.copy()

    def loss(mode, step):
        moved = [factor + step if index == mode else factor for index, factor in enumerate(factors)]
        return model_for(term, moved).loss()

    for mode in (mode for mode in term.data.modes if not term.data.is_varying(mode)):
        normals, step = model_for(term, factors).normals(mode), 1e-6 * rng.random(factors[mode].shape)
        predicted = 4 * np.vdot(normals.times(factors[mode]) - normals.rhs, step)
        assert loss(mode, step) - loss(mode, -step) == pytest.approx(predicted, rel=1e-5)


@pytest.mark.parametrize("case", COUPLINGS)
def test_a_couplings_prox_gives_the_nearest_factors_that_obey_it(case):
    datasets, data = {name: {"model": "cp"} for name in "xy"}, dict.fromkeys("xy", CUBE)
    coupling = problem_of(datasets, data, [coupling_of(case)]).formulation.couplings[0]
    weights, (given, others) = [1.0, 16.0], np.random.default_rng(2).standard_normal((2, 2, 2, 5))
    nearest, feasible = (coupling.prox(list(own), weights)[0] for own in (given, others))
    assert coupling.measure(list(given))[1].gap > 1e-2
    assert coupling.measure(nearest)[1].gap < 1e-8
    assert np.einsum("m,mri,mri->", weights, given - nearest, feasible) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("start", [RandomStart(), SvdStart(), StagedStart(2), EarlierStart(True)])
def test_a_start_depends_on_its_generator_alone_and_normalising_keeps_its_model(start):
    ball = {"type": "l2_ball", "radius": 0.1, "modes": [1]}
    datasets = {"x": {"model": "parafac2", "constraints": [ball]}, "y": {"model": "matrix"}}
    data = {"x": CUBE, "y": CUBE[:, 0]}
    spec = {"datasets": {"x": {"model": "parafac2", "rank": 2, "constraints": [NONNEGATIVE]}}}
    earlier = solver.fit({**spec, "options": {"starts": 1, "max_iterations": 5}}, data).factors
    problem = problem_of(datasets, data, [exact(("x", 0), ("y", 0))], earlier)
    guess, again = (start.guess(problem, {}, np.random.default_rng(3)) for _ in range(2))
    normalise_start(problem.formulation, again)
    for name, term in problem.formulation.terms.items():
        assert [factor.shape for factor in guess[name]] == [(2, size) for size in term.data.sizes]
        assert term.data.residual_sum_of_squares(again[name]) == pytest.approx(
            term.data.residual_sum_of_squares(guess[name])
        )
    assert problem.formulation.terms["x"].constraints[1].violation(again["x"][1], np.arange(0, 25, 6)) < 1e-12


@pytest.mark.parametrize("shape", [(1, 70), (13, 64), (101, 130), (9000, 30)])
@pytest.mark.parametrize("rank", [1, 4, 11, 20])
def test_dense_products_agree_with_numpy(shape, rank):
    rng = np.random.default_rng(4)
    values, rows, columns = rng.random(shape), rng.random((rank, shape[0])), rng.random((rank, shape[1]))
    np.testing.assert_allclose(DenseMatrix(values, 0.5).contract_columns(columns), 0.5 * columns @ values.T)
    np.testing.assert_allclose(DenseMatrix(values, 0.5).contract_rows(rows), 0.5 * rows @ values)
