"""What each loss, preprocessing step and coupling declares is what it does."""

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy.special import logit

import solver
from solver.data.preprocessing import preprocess, undo
from solver.fitting.problem import Problem
from solver.spec import Dataset
from solver.spec.base import kinds_of
from solver.spec.couplings import BaseCoupling
from solver.spec.losses import BaseLoss, Loss, expected_values
from solver.spec.steps import BaseStep, EntryStep, ModeStep
from tests.support.couplings import COUPLINGS, coupling_of

CUBE = np.random.default_rng(0).random((5, 6, 4)) + 0.1
LOSSES = [{"type": kind} for kind in kinds_of(BaseLoss) if kind not in ("beta", "huber")]
LOSSES += [{"type": "huber", "threshold": 0.2}]
LOSSES += [{"type": "beta", "beta": beta} for beta in (-1, 0.5, 3)]


@pytest.mark.parametrize("stated", LOSSES, ids=str)
def test_a_loss_has_the_traits_and_the_slope_that_it_declares(stated):
    loss, data, model = TypeAdapter(Loss).validate_python(stated), CUBE[0], CUBE[1]
    slope, curvature = loss.derivatives(data, model, data.mean())
    differences = (loss.terms(data, model + 1e-6) - loss.terms(data, model - 1e-6)) / 2e-6
    np.testing.assert_allclose(slope, differences, rtol=1e-5, atol=1e-7)
    assert (curvature > 0).all()
    assert loss.traits.quadratic == np.allclose(loss.terms(data, model), (data - model) ** 2)

    def model_for(mean):
        return logit(mean) if loss.traits.link == "logit" else mean

    def is_a_loss(data, mean):
        """Finite, and least where the model expects the data."""
        with np.errstate(all="ignore"):
            at, *others = loss.terms(np.full(3, data), model_for(np.array([mean, mean + 0.5, 0.9])))
            return np.isfinite(at) and all(at < other for other in others)

    domain = "any" if is_a_loss(-1.0, -1.0) else "non-negative" if is_a_loss(0.0, 1e-9) else "positive"
    assert loss.traits.domain == (domain if is_a_loss(2.0, 2.0) else "binary")
    assert loss.traits.nonnegative_factors == (domain != "any" and loss.traits.link == "identity")
    np.testing.assert_allclose(expected_values(loss.traits.link, model_for(CUBE / 2)), CUBE / 2)
    near, far = loss.derivatives(np.array([1e3, 1e6]), np.ones(2), 1.0)[0]
    assert loss.traits.robust == np.isclose(near, far)
    with np.errstate(all="ignore"):
        at_zeros = loss.terms(np.zeros_like(model), model)
    assert loss.traits.sparse == (loss.traits.quadratic or np.allclose(at_zeros, model))


@pytest.mark.parametrize("kind", kinds_of(BaseStep))
def test_a_step_has_the_traits_that_it_declares(kind):
    fields = {"mode": 1} if issubclass(kinds_of(BaseStep)[kind], ModeStep) else {}
    dataset = Dataset(model="cp", rank=1, normalize=False, preprocess=[{"type": kind, **fields}])
    (step,) = dataset.preprocess

    def treated(values):
        tensor = solver.Dense(values.copy())
        return tensor, preprocess(tensor, dataset)[0]

    tensor, learnt = treated(CUBE)
    raised = CUBE + 3
    if isinstance(step, ModeStep) and step.entrywise:  # It centres what its function gives.
        step.entrywise.apply(raised := CUBE.copy())
        step.entrywise.undo(raised := raised + 3)
    assert step.traits.centres == np.allclose(treated(raised)[0].values, tensor.values)
    assert step.traits.scales == np.allclose(treated(CUBE * 3)[0].values, tensor.values)
    for mode in range(3):
        alone = np.allclose(treated(CUBE.take([0, 1], mode))[0].values, tensor.values.take([0, 1], mode))
        assert alone == (isinstance(step, EntryStep) or step.groups_by(mode))
    undo(tensor, learnt)
    np.testing.assert_allclose(tensor.values, CUBE)
    if function := step.entrywise:
        edge = np.array([function.above, function.above + 1e-9, 0])
        with np.errstate(all="ignore"):
            function.apply(edge)
        assert np.isfinite(edge[:2]).tolist() == [False, True]
        assert function.keeps_zeros == (edge[2] == 0)


def test_every_kind_of_coupling_is_covered():
    assert {kind for kind, *_ in COUPLINGS.values()} == kinds_of(BaseCoupling).keys()


@pytest.mark.parametrize("case", COUPLINGS)
def test_a_coupling_has_the_traits_that_it_declares(case):
    datasets = {name: {"model": "cp", "rank": 2} for name in "xy"}
    spec = solver.Spec.parse({"datasets": datasets, "couplings": [coupling_of(case)]})
    (declared,), (coupling,) = spec.couplings, Problem(spec, dict.fromkeys("xy", CUBE)).formulation.couplings
    factors = coupling.prox(list(np.random.default_rng(1).normal(size=(2, 2, 5))), [1.0, 1.0])[0]
    shared = coupling.measure(factors)[0]

    def holds(changed):
        return coupling.measure(list(changed))[1].gap < 1e-7

    assert declared.equates == np.allclose(*factors)
    assert declared.selects == all(np.isin(f.round(6), shared.round(6)).all() for f in factors)
    assert declared.pairs_rows == holds(factor[:, ::-1] for factor in factors)
    columns = [member.shared_columns(2) for member in declared.members]
    scales = [np.array([2.0, -3.0, 5.0])[own or [0, 1], None] for own in columns]
    assert (None not in columns) == holds(map(np.multiply, factors, scales))
