import numpy as np
import pytest

from tests.support.service import checked


def after(job, spec, **options):
    return spec | {"options": {"starts": 1, "init": {"job": job}, **options}}


def test_a_fit_goes_on_where_an_earlier_one_stopped(api, spec, model):
    hasty = {"init": "random", "starts": 1, "max_iterations": 1}
    cold, warm = (
        api.result(api.fit(s)) for s in (spec | {"options": hasty}, after(model, spec, max_iterations=1))
    )
    assert warm["objective"] == pytest.approx(api.result(model)["objective"], rel=1e-6)
    assert cold["objective"] > 2 * warm["objective"]


def test_going_on_may_add_a_component(api, spec, model):
    larger = spec | {"datasets": {name: dataset | {"rank": 3} for name, dataset in spec["datasets"].items()}}
    job = api.fit(after(model, larger, max_iterations=50))
    assert api.result(job)["objective"] < api.result(model)["objective"]


@pytest.mark.parametrize(
    ("name", "shape", "kind", "words"),
    [
        ("z", (24, 8, 7), "cp", "has only 'x', 'y'"),
        ("x", (24, 8, 6), "cp", "24 × 8 × 6 here but 24 × 8 × 7"),
        ("x", (24, 8, 7), "parafac2", "'parafac2' here but 'cp'"),
    ],
)
def test_an_earlier_fit_that_does_not_suit_is_refused(api, model, name, shape, kind, words):
    spec = {"datasets": {name: {"data": api.upload(np.ones(shape)), "model": kind, "rank": 2}}}
    fault = checked(api.post("/v1/jobs", json=after(model, spec)), 422)["errors"][0]
    assert fault["pointer"] == "/options/init/job"
    assert words in fault["detail"]


def test_the_earlier_fit_is_kept_while_it_is_needed(api, spec):
    earlier = api.fit(spec)
    job = api.submit(after(earlier, spec, tolerance=0, max_iterations=10**9))
    try:
        checked(api.delete(f"/v1/jobs/{earlier}"), 409)
    finally:
        api.cancel(job)
    checked(api.delete(f"/v1/jobs/{earlier}"), 204)
    checked(api.post("/v1/jobs", json=after(earlier, spec)), 404)
