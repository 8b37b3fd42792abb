"""Sketches, shortened slices and threads change the time of a fit, and not its answer."""

from collections import Counter
from threading import current_thread

import numpy as np
import pytest
from scipy.sparse import coo_array
from threadpoolctl import threadpool_info, threadpool_limits

import solver
from app.examples.planting import cp, noisy
from solver.aoadmm.kernels import threads
from solver.aoadmm.loop import reduction
from solver.fitting import Problem, Run, side_by_side
from solver.results.congruence import directions, factor_match
from tests.support.fits import NONNEGATIVE, exact, model_of, varying_factor
from tests.support.runs import are_identical, stored


def slices(rng, shared=90, length=30):
    return noisy(
        model_of([rng.random((shared, 2)), varying_factor(rng, 8, length, 2), rng.random((8, 2)) + 0.3]),
        0.2,
        rng,
    )


def shifting(rng):
    profiles = rng.random((30, 2))
    varying = np.array([np.roll(profiles, k, axis=0) for k in range(8)])
    return noisy(model_of([rng.random((90, 2)), varying, rng.random((8, 2)) + 0.3]), 0.2, rng)


def cube(rng):
    return noisy(cp(*(rng.exponential(size=(size, 2)) for size in (12, 15, 80))), 0.3, rng)


def thinned(rng):
    return coo_array(slices(rng) * (rng.random((90, 30, 8)) < 0.7))


RIDGE = {"type": "ridge", "strength": 1e-3}
CASES = {
    "cp": (cube, {"model": "cp"}),
    "non-negative cp": (cube, {"model": "cp", "constraints": [NONNEGATIVE]}),
    "smooth cp": (cube, {"model": "cp", "constraints": [{"type": "smooth", "strength": 0.01}, RIDGE]}),
    "free slices": (slices, {"model": "parafac2"}),
    "non-negative slices": (shifting, {"model": "parafac2", "constraints": [NONNEGATIVE]}),
    "soft slices": (shifting, {"model": "parafac2", "cross_product": {"strength": 0.5}}),
    "sparse slices": (thinned, {"model": "parafac2", "preprocess": [{"type": "standardize", "mode": 0}]}),
    "tall slices": (lambda rng: slices(rng, 5, 40), {"model": "parafac2", "constraints": [RIDGE]}),
    "tall ragged slices": (
        lambda rng: [own[:, : 3 + 6 * k].T for k, own in enumerate(np.moveaxis(slices(rng, 5, 50), 2, 0))],
        {"model": "parafac2"},
    ),
}


def job(name, **options):
    data, dataset = CASES[name]
    return {"datasets": {"x": dataset | {"rank": 2}}, "options": options}, {
        "x": data(np.random.default_rng(1))
    }


@pytest.fixture
def reduced(monkeypatch):
    """Small data is treated as large. Counts the stand-ins that are made."""
    made = Counter()
    monkeypatch.setattr(reduction, "_LEAST_SKETCHED_WORK", 0)
    monkeypatch.setattr(threads, "_LEAST_WORK", 2000)
    monkeypatch.setattr(side_by_side, "_LEAST_WORK", 0)
    for name in ("LowRankMatrix", "triangular"):
        make = getattr(reduction, name)
        monkeypatch.setattr(reduction, name, lambda *given, make=make: made.update([make]) or make(*given))
    return made


@pytest.mark.parametrize("name", CASES)
def test_reduced_data_leads_to_the_optimum_of_the_data_itself(name, reduced, monkeypatch):
    quick = solver.fit(*job(name, starts=3, stabilize=False))
    assert reduced
    reduced.clear()
    monkeypatch.setattr(reduction, "_LEAST_SKETCHED_WORK", np.inf)
    monkeypatch.setattr(reduction, "_MOST_TRIANGULAR_COLUMNS", 0)
    plain = solver.fit(*job(name, starts=3, stabilize=False))
    assert not reduced
    assert quick.metrics.stop_reason == "converged"
    assert quick.metrics.objective == pytest.approx(plain.metrics.objective, rel=1e-5)
    assert factor_match(*(directions(own.factors.datasets["x"]) for own in (quick, plain))) > 0.999


def test_a_sketched_matrix_coupled_to_another_has_the_error_of_their_joint_svd(reduced):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(200, 4)) * [3, 2, 1, 0.9]
    data = {
        name: noisy(scores @ rng.normal(size=(4, size)), 0.5, rng) for name, size in (("x", 150), ("y", 6))
    }
    datasets = {name: {"model": "matrix", "rank": 3} for name in data}
    result = solver.fit({"datasets": datasets, "couplings": [exact(("x", 0), ("y", 0))]}, data)
    values = np.linalg.svdvals(np.hstack([own / np.linalg.norm(own) for own in data.values()]))
    assert reduced
    assert result.metrics.objective == pytest.approx((values[3:] ** 2).sum() / 2, rel=1e-7)


@pytest.mark.parametrize("name", ["smooth cp", "free slices", "non-negative slices", "tall ragged slices"])
def test_a_run_on_reduced_data_resumes_with_the_same_bits(name, reduced):
    spec, data = job(name, max_iterations=80)
    problem = Problem(solver.Spec.parse(spec), data)
    whole, resumed = Run(problem, 7), Run(problem, 7)
    while whole.stop_reason is None:
        whole.step()
        resumed = Run(problem, 7, stored(resumed.checkpoint()))
        resumed.step()
    assert reduced
    assert are_identical(whole.finish().factors, resumed.finish().factors)


@pytest.mark.parametrize("name", ["smooth cp", "non-negative slices", "sparse slices"])
@pytest.mark.parametrize("starts", [1, 3])
def test_threads_change_no_bit(name, starts, reduced):
    one, four = (solver.fit(*job(name, starts=starts, max_iterations=25), threads=count) for count in (1, 4))
    assert are_identical(one.factors, four.factors)


def test_starts_run_side_by_side_with_one_blas_thread_which_is_then_restored(reduced, monkeypatch):
    def blas_threads():
        return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}

    seen, finish = [], Run.finish
    monkeypatch.setattr(
        Run, "finish", lambda run: seen.append((current_thread(), blas_threads())) or finish(run)
    )
    with threadpool_limits(2):
        before = blas_threads()
        solver.fit(*job("cp", starts=4), threads=2)
        assert blas_threads() == before
    assert len({thread for thread, _ in seen}) == 2
    assert [limits for _, limits in seen] == [{1}] * 4


@pytest.mark.parametrize("count", [1, 2])
def test_progress_is_told_after_each_start_in_the_callers_thread(count, reduced):
    told = []
    solver.fit(
        *job("cp", starts=3), threads=count, on_progress=lambda *own: told.append((*own, current_thread()))
    )
    assert told == [(done, 3, current_thread()) for done in (1, 2, 3)]
