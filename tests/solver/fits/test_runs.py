"""A start's course: seeds, checkpoints, stop reasons and the choice among starts."""

import gc
import weakref

import numpy as np
import pytest

import solver
from app.examples import paper
from app.examples.planting import noisy
from solver.aoadmm.loop.stepper import Stepper
from solver.data.inputs import without_data
from solver.fitting.conclusion import conclude
from solver.fitting.library import solve
from solver.fitting.problem import Problem
from solver.fitting.run import Run
from solver.results.archive import from_arrays, to_arrays
from solver.spec import Options
from solver.spec.constraints.base import Traits
from solver.spec.constraints.hard import Box
from tests.support.fits import NONNEGATIVE, model_of, varying_factor
from tests.support.runs import are_identical, finished, stored
from tests.support.special_models import SPECIAL_MODELS


def problem(**options):
    """It has a little of everything that keeps state."""
    rng = np.random.default_rng(0)
    shared = rng.random((8, 2))
    slices = noisy(model_of([shared, varying_factor(rng, 6, 9, 2), rng.random((6, 2)) + 0.2]), 0.1, rng)
    slices[rng.random(slices.shape) < 0.1] = np.nan
    average = np.kron(np.eye(4), [0.5, 0.5])
    counts = rng.poisson(20 * average @ shared @ rng.random((2, 7)))
    smooth = [{"type": "smooth", "strength": 0.01, "modes": [1]}, {"type": "l2_ball", "modes": [0, 2]}]
    members = [{"dataset": "slices", "mode": 0, "left": average}, {"dataset": "counts", "mode": 0}]
    spec = {
        "datasets": {
            "slices": {
                "model": "parafac2",
                "rank": 2,
                "constraints": smooth,
                "preprocess": [{"type": "scale", "mode": 2}],
            },
            "counts": {"model": "matrix", "rank": 2, "loss": {"type": "kl"}},
        },
        "couplings": [{"type": "linear", "members": members}],
        "options": {"max_iterations": 45, **options},
    }
    return Problem(solver.Spec.parse(spec), {"slices": slices, "counts": counts})


@pytest.mark.parametrize("index", [0, 1])
def test_a_run_resumed_again_and_again_ends_with_the_same_bits(index):
    run = Run(problem(), index)
    while run.stop_reason is None:
        run = Run(problem(), index, stored(run.checkpoint()))
        for _ in range(7):
            if run.stop_reason is None:
                run.step()
    resumed, undisturbed = (
        Run(problem(), index, stored(run.checkpoint())).finish(),
        finished(Run(problem(), index)),
    )
    assert are_identical(resumed.factors, undisturbed.factors)
    assert resumed.metrics.history == undisturbed.metrics.history


def test_seed_and_index_decide_the_factors():
    first = finished(Run(problem(seed=3), 1)).factors
    assert are_identical(first, finished(Run(problem(seed=3), 1)).factors)
    assert not are_identical(first, finished(Run(problem(seed=4), 1)).factors)
    assert not are_identical(first, finished(Run(problem(seed=3), 3)).factors)


def test_factors_survive_the_archive():
    factors = finished(Run(problem(), 0)).factors
    restored = from_arrays(stored(to_arrays(factors)))
    assert are_identical(restored, factors)
    assert restored.datasets["slices"].roles.varying == 1 and len(restored.datasets["slices"].factors[1]) == 6


@pytest.mark.parametrize("steps", [0, 2, 60])
def test_a_run_cut_short_gives_factors_that_meet_their_constraints(steps):
    run = Run(problem(max_iterations=1000, tolerance=0), 0)
    for _ in range(steps):
        run.step()
    result = run.finish()
    assert result.metrics.stop_reason == "time_limit"
    assert np.linalg.norm(result.factors.datasets["slices"].factors[0], axis=0).max() <= 1 + 1e-12


@pytest.mark.parametrize(
    ("options", "reason"), [({"max_iterations": 7}, "max_iterations"), ({"time_limit": 1e-9}, "time_limit")]
)
def test_a_limit_is_reported_with_a_remedy(options, reason):
    data = {"x": np.random.default_rng(1).random((9, 8, 7))}
    dataset = {"model": "parafac2", "rank": 3, "constraints": [NONNEGATIVE]}
    metrics = solver.fit({"datasets": {"x": dataset}, "options": options}, data).metrics
    assert (metrics.stop_reason, metrics.iterations) == (reason, options.get("max_iterations", 0))
    assert any(f"Raise {reason}" in warning for warning in metrics.warnings)
    assert any("not feasible" in warning for warning in metrics.warnings)


def test_a_feasible_start_beats_a_lower_infeasible_one():
    results = [finished(Run(problem(), index)) for index in range(3)]
    for result, objective, gap in zip(results, (1.0, 3.0, 2.0), (1e-2, 0.0, 1e-6), strict=True):
        result.metrics.objective = objective
        result.metrics.feasibility = type(result.metrics.feasibility)(couplings=gap)
    best = conclude(problem(), [result.metrics for result in results], lambda index: results[index].factors)
    assert best.metrics.best_start == 2
    assert best.metrics.seconds == pytest.approx(sum(start.seconds for start in best.metrics.starts))


@pytest.mark.parametrize(("lead", "winner"), [(1e-8, 1), (1e-5, 0)])
def test_an_unconverged_start_needs_a_real_lead(lead, winner):
    results = [finished(Run(problem(), index)) for index in range(2)]
    for result, objective, reason in zip(
        results, (1 - lead, 1), ("max_iterations", "converged"), strict=True
    ):
        result.metrics.objective, result.metrics.stop_reason = objective, reason
        result.metrics.feasibility = type(result.metrics.feasibility)()
    best = conclude(problem(), [result.metrics for result in results], lambda index: results[index].factors)
    assert best.metrics.best_start == winner


@pytest.mark.parametrize("generate", [paper.partial_coupling, paper.fusion])
def test_the_first_start_is_as_good_as_the_best_of_the_others(generate):
    example = generate(0)
    spec = example.library_spec().model_copy(update={"options": Options(starts=6)})
    starts = solver.fit(spec, example.files).metrics.starts
    assert starts[0].objective <= min(start.objective for start in starts) * (1 + 1e-4)
    assert starts[0].iterations < 300


def test_a_component_that_runs_away_is_dropped_before_it_overflows():
    """A penalty on one mode alone is escaped without end: that mode shrinks, and another grows."""
    rng = np.random.default_rng(0)
    constraints = [{"type": "l2", "strength": 0.3, "modes": [0]}]
    spec = solver.Spec.parse({"datasets": {"x": {"model": "cp", "rank": 2, "constraints": constraints}}})
    formulation = Problem(spec, {"x": rng.random((6, 5, 4))}).formulation
    stepper = Stepper(formulation, {"x": [rng.random((2, size)) for size in (6, 5, 4)]}, 1e-5)
    state = stepper.save()
    for key, array in state.items():
        if array.shape in ((2, 6), (2, 5)):
            state[key][1] *= 1e-12 if array.shape == (2, 6) else 1e12
    stepper.restore(state)
    stepper.step()
    factors = stepper.factors()["x"]
    assert not any(factor[1].any() for factor in factors) and all(factor[0].any() for factor in factors)


@pytest.mark.parametrize(
    ("name", "model", "shape", "words"),
    [
        ("x", "cp", (6, 5, 3), "6 × 5 × 3 here but 6 × 5 × 4"),
        ("x", "parafac2", (6, 5, 4), "'parafac2' here but 'cp'"),
        ("y", "cp", (6, 5, 4), "has only 'x'"),
    ],
)
def test_the_library_refuses_to_go_on_from_a_fit_of_other_data(name, model, shape, words):
    rng, options = np.random.default_rng(0), {"starts": 1, "max_iterations": 3}
    first = solver.fit(
        {"datasets": {"x": {"model": "cp", "rank": 2}}, "options": options}, {"x": rng.random((6, 5, 4))}
    )
    with pytest.raises(solver.SpecError, match=words):
        solver.fit(
            {"datasets": {name: {"model": model, "rank": 2}}}, {name: rng.random(shape)}, first.factors
        )


def test_feasibility_is_that_of_the_factors_as_returned(monkeypatch):
    """A constraint that wrongly declares its sign free is then caught, not returned as feasible."""
    careless = Traits(convex=True, sign_symmetric=True, scale_free=False, acts_on="entries")
    monkeypatch.setattr(Box, "traits", careless)
    dataset = {"model": "cp", "rank": 1, "constraints": [{"type": "box", "upper": 0, "modes": [2]}]}
    result = solver.fit({"datasets": {"x": dataset}}, {"x": np.random.default_rng(0).random((6, 5, 4))})
    assert result.factors.datasets["x"].factors[2].min() > 0
    assert result.metrics.feasibility.constraints == 1
    assert any("not feasible" in warning for warning in result.metrics.warnings)


def test_a_problem_is_freed_without_the_garbage_collector():
    """Or a worker would keep the data of finished jobs."""
    gc.disable()
    try:
        own = problem(starts=2)
        solve(own)
        alive = [weakref.ref(own), *(weakref.ref(packed.data.matrix) for packed in own.packed.values())]
        del own
        assert not any(reference() for reference in alive)
    finally:
        gc.enable()


@pytest.mark.parametrize("case", SPECIAL_MODELS)
def test_a_special_model_resumes_with_the_same_bits(case):
    data = {}
    special = Problem(
        solver.Spec.parse(without_data(SPECIAL_MODELS[case] | {"options": {"max_iterations": 30}}, data)),
        data,
    )
    run = Run(special, 0)
    while run.stop_reason is None:
        run = Run(special, 0, stored(run.checkpoint()))
        for _ in range(4):
            if run.stop_reason is None:
                run.step()
    assert are_identical(run.finish().factors, finished(Run(special, 0)).factors)
