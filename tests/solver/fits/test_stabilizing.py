"""An unsound optimum gives way to the nearest sound model, and a sound one is left alone."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from app.examples.planting import noisy
from app.examples.scoring import factor_match
from benchmarks import families
from solver.aoadmm.loop.stepper import Stepper
from solver.aoadmm.regularisers import Shrinkage
from solver.fitting import Problem, Run
from solver.fitting.stabilizing import Ladder
from solver.results import reconstruct
from solver.results.congruence import opposition
from tests.support.fits import NONNEGATIVE, exact, generic_minimum, model_of
from tests.support.planted import cp_tensor, opposed_factors, without_best_fit
from tests.support.runs import are_identical, finished, stored

DIVERGING = without_best_fit((12, 10, 8), np.random.default_rng(1))


def fitted(data, rank=2, model="cp", fields=(), **options):
    dataset = {"model": model, "rank": rank, **dict(fields)}
    return solver.fit({"datasets": {"x": dataset}, "options": {"starts": 2, **options}}, {"x": data})


def congruence(result, name="x"):
    return result.metrics.diagnostics.datasets[name].degeneracy.congruence


def codes(result):
    return [finding.code for finding in result.metrics.findings]


def shrunk(spec, data, price):
    formulation = Problem(solver.Spec.parse({"datasets": {"x": spec}}), {"x": data}).formulation
    term, rng = replace(formulation.terms["x"], regulariser=Shrinkage(price)), np.random.default_rng(0)
    start = {"x": [0.1 + rng.random((term.rank, size)) for size in term.data.sizes]}
    stepper = Stepper(replace(formulation, terms={"x": term}), start, 1e-5)
    with np.errstate(all="ignore"):
        for _ in range(300):
            stepper.step()
    return [factor.T for factor in stepper.factors()["x"]], stepper.status.objective


def test_shrinking_a_matrix_thresholds_its_singular_values():
    data = np.random.default_rng(0).normal(size=(9, 7))
    factors, _ = shrunk({"model": "matrix", "rank": 2, "normalize": False}, data, price=1.0)
    left, values, right = np.linalg.svd(data)
    np.testing.assert_allclose(model_of(factors), left[:, :2] * (values[:2] - 0.5) @ right[:2], atol=1e-6)


@pytest.mark.parametrize("loss", ["frobenius", "kl"])
def test_no_generic_optimiser_improves_a_shrunk_tensor(loss):
    data = np.random.default_rng(0).random((5, 4, 3)) + 0.2
    dataset = {
        "model": "cp",
        "rank": 2,
        "normalize": False,
        "loss": {"type": loss},
        "constraints": [NONNEGATIVE],
    }
    factors, objective = shrunk(dataset, data, price=0.05)

    def stated(*own):
        model = model_of(own)
        misfit = (data - model) ** 2 if loss == "frobenius" else data * np.log(data / model) - data + model
        return misfit.sum() + 0.05 * np.prod([np.linalg.norm(factor, axis=0) for factor in own], axis=0).sum()

    assert objective == pytest.approx(stated(*factors))
    assert generic_minimum(stated, factors, lower=1e-9) == pytest.approx(objective, rel=1e-5)


def test_cancelling_components_give_way_and_the_result_says_at_what_cost():
    plain, result = fitted(DIVERGING, stabilize=False), fitted(DIVERGING)
    done, fit = result.metrics.stabilized, result.metrics.fits["x"]
    assert congruence(plain) < -0.98 and plain.metrics.stabilized is None
    assert congruence(result) >= -0.85 and "components_cancel" not in codes(result)
    assert (done.reason, codes(result)[-1]) == ("components_cancel", "stabilized") and done.strength > 0
    assert done.fit_before["x"] == pytest.approx(plain.metrics.fits["x"], abs=0.01)
    assert 0 < done.fit_before["x"] - fit < 0.2
    residuals = DIVERGING - reconstruct(result.factors.datasets["x"]).values
    assert result.metrics.objective == pytest.approx((residuals**2).sum() / (DIVERGING**2).sum())


@pytest.mark.parametrize(
    "fields",
    [
        {"constraints": [{"type": "l2_sphere", "modes": [0, 1]}]},
        {"constraints": [{"type": "smooth", "strength": 1e-9, "modes": [1]}]},
        {"constraints": [{"type": "box", "lower": -0.5, "upper": 0.5, "modes": [0]}]},
        {"normalize": False, "weight": 1e6},
    ],
    ids=str,
)
def test_it_works_under_constraints_and_in_any_units(fields):
    result = fitted(1e4 * DIVERGING, fields=fields)
    assert result.metrics.stabilized and congruence(result) >= -0.85
    assert result.metrics.feasibility.largest <= 1e-5


@pytest.mark.parametrize("kind", ["exact", "linear"])
def test_it_works_under_couplings(kind):
    datasets = {name: {"model": "cp", "rank": 2} for name in "xy"}
    spec = {"datasets": datasets, "couplings": [exact(("x", 0), ("y", 0))], "options": {"starts": 1}}
    if kind == "linear":
        spec["couplings"][0] |= {"type": "linear"}
        spec["couplings"][0]["members"][0]["left"] = np.eye(12)[::-1]
    result = solver.fit(spec, {"x": DIVERGING, "y": DIVERGING[::-1] if kind == "linear" else DIVERGING})
    assert result.metrics.stabilized and min(congruence(result, name) for name in "xy") >= -0.85
    assert result.metrics.feasibility.largest <= 1e-5


@pytest.mark.parametrize("loss", ["frobenius", "kl"])
def test_spectra_do_not_become_spikes_where_the_scatter_is_missing(loss):
    planted = families.scatter_triangle(np.random.default_rng(0))
    data = planted.data["x"]
    if loss == "kl":
        data = np.where(np.isnan(data), np.nan, np.random.default_rng(0).poisson(300 * planted.clean["x"]))
    result = fitted(data, 4, fields={"constraints": [NONNEGATIVE], "loss": {"type": loss}}, starts=1)
    assert min(factor_match(planted.factors, result.factors.datasets["x"].factors)) > 0.99
    assert reconstruct(result.factors.datasets["x"]).values.max() < 1.1 * np.nanmax(data)


def test_such_spikes_are_reported_when_they_are_asked_for():
    data = families.scatter_triangle(np.random.default_rng(0)).data["x"]
    result = fitted(data, 4, fields={"constraints": [NONNEGATIVE]}, starts=1, stabilize=False)
    assert (codes(result)[0], result.metrics.findings[0].severity) == ("blows_up", "unsound")


@pytest.mark.parametrize("model", ["matrix", "cp", "parafac2"])
def test_a_sound_fit_is_untouched_to_the_last_bit(model):
    rng = np.random.default_rng(2)
    data = noisy(
        cp_tensor([rng.random((size, 2)) ** 2 for size in (9, 8, 7)[: 2 + (model != "matrix")]]), 0.1, rng
    )
    data[rng.random(data.shape) < 0.1] = np.nan
    on, off = (fitted(data, 2, model, {"constraints": [NONNEGATIVE]}, stabilize=own) for own in (True, False))
    assert on.metrics.stabilized is None and are_identical(on.factors, off.factors)


@pytest.mark.parametrize("noise", [0.02, 0.1, 0.3])
@pytest.mark.parametrize("seed", range(4))
def test_components_that_really_oppose_each_other_are_recovered_no_worse(noise, seed):
    rng = np.random.default_rng(seed)
    factors = opposed_factors((20, 15, 12), -0.9, rng)
    data = noisy(cp_tensor(factors), noise, rng)
    on, off = (fitted(data, 3, stabilize=own).factors.datasets["x"].factors for own in (True, False))
    assert np.prod(factor_match(factors, on)) >= np.prod(factor_match(factors, off)) - 0.01


def test_without_a_sound_model_nearby_the_optimum_is_returned_and_called_unsound():
    rng = np.random.default_rng(0)
    data = noisy(cp_tensor(opposed_factors((20, 15, 12), -0.92, rng)), 0.01, rng)
    result, plain = fitted(data, 3), fitted(data, 3, stabilize=False)
    assert result.metrics.stabilized is None and are_identical(result.factors, plain.factors)
    assert result.metrics.findings[0].severity == "unsound"
    assert "No sound model fits nearly as well" in result.metrics.warnings[0]


def test_no_weaker_penalty_is_tried_after_one_that_cost_too_much_and_left_the_model_unsound(monkeypatch):
    rng, move_on, were_near = np.random.default_rng(0), Ladder.move_on, []
    data = noisy(cp_tensor(opposed_factors((20, 15, 12), -0.92, rng)), 0.01, rng)

    def noting(*arguments):
        is_near, is_kept = move_on(*arguments)
        were_near.append(is_near)
        return is_near, is_kept

    monkeypatch.setattr(Ladder, "move_on", noting)
    fitted(data, 3, starts=1)
    assert were_near.index(False) == len(were_near) - 1


def test_a_diverging_start_stops_early():
    # Left alone, each goes on until rounding happens to repeat its objective, so one start would show little.
    stopped, plain = (
        fitted(DIVERGING, starts=8, tolerance=1e-13, stabilize=stabilize).metrics.starts
        for stabilize in (True, False)
    )
    assert max(start.iterations + start.stabilizing_iterations for start in stopped) < 1000
    assert sum(start.iterations for start in stopped) < sum(start.iterations for start in plain)


def test_three_components_can_cancel_although_no_two_do():
    angles = 2 * np.pi / 3 * np.arange(3)
    assert opposition([np.array([np.cos(angles), np.sin(angles)])]) == pytest.approx(-1)
    assert opposition([np.array([[1, -0.6], [0, 0.8]])]) == pytest.approx(-0.6)
    assert opposition([np.array([[1, 0.99], [0, 0.14]])]) == pytest.approx(0, abs=1e-3)


def test_a_checkpoint_at_any_stage_gives_the_same_bits():
    problem = Problem(solver.Spec.parse({"datasets": {"x": {"model": "cp", "rank": 2}}}), {"x": DIVERGING})
    undisturbed, run, steps = finished(Run(problem, 1)), Run(problem, 1), 0
    while run.stop_reason is None:
        run.step()
        if (steps := steps + 1) % 7 == 0 or run.stop_reason:
            run = Run(problem, 1, stored(run.checkpoint()))
    assert undisturbed.metrics.starts[0].sound_search.strength > 0
    assert are_identical(run.finish().factors, undisturbed.factors)
