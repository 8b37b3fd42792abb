"""`smooth` and `temporal` on uneven labels."""

import numpy as np
import pytest

import solver
from tests.support.fits import factors_of, fit_one, generic_minimum, model_of

RIDGE = {"type": "ridge", "strength": 0.01}
DAYS = np.array([0, 1, 2, 9, 11, 40])
SPACED = {"strength": 0.3, "spacing": "labels"}
CUBE = np.random.default_rng(0).random((6, 4, 6))


def roughness(rows, times, usual):
    return sum(
        np.sum(change**2) * usual / step
        for change, step in zip(np.diff(rows, axis=0), np.diff(times), strict=True)
    )


@pytest.mark.parametrize(
    "labels",
    [
        list(map(str, DAYS)),
        list(map(str, 500 - 2.5 * DAYS)),
        [f"day {day}" for day in DAYS],
        [str(np.datetime64("2024-02-20") + day) for day in DAYS],
        ["20/02/2024", "21/02/2024", "22/02/2024", "29/02/2024", "02/03/2024", "31/03/2024"],
    ],
    ids=lambda labels: labels[1],
)
def test_spaced_smoothing_is_a_weighted_laplacian(labels):
    differences = np.diff(np.eye(6), axis=0)
    laplacian = differences.T * (2 / np.diff(DAYS)) @ differences
    spaced, written_out = (
        fit_one(
            solver.Dense(CUBE, [labels, None, None]),
            model="cp",
            constraints=[RIDGE, penalty | {"modes": [0]}],
        )
        for penalty in (
            {"type": "smooth", **SPACED},
            {"type": "quadratic", "strength": 0.3, "matrix": laplacian},
        )
    )
    assert spaced.metrics.objective == pytest.approx(written_out.metrics.objective, rel=1e-6)


def test_each_ragged_slice_goes_by_its_own_labels():
    times = [[0, 1, 5, 6], [2, 30], [7], [0, 3, 4, 5, 20]]
    rng = np.random.default_rng(1)
    slices = solver.Slices.of(rng.random((len(own), 4)) for own in times)
    data = solver.Ragged(slices, 0, [[list(map(str, own)) for own in times], None, None])
    penalties = [RIDGE, {"type": "smooth", "modes": [0], **SPACED}]
    result = fit_one(data, model="parafac2", cross_product="free", constraints=penalties, normalize=False)

    def objective(shared, scores, *profiles):
        parts = zip(slices, profiles, scores, times, strict=True)
        total = sum(
            np.sum((x - own * row @ shared.T) ** 2) + 0.3 * roughness(own, at, 2) for x, own, row, at in parts
        )
        return total + 0.01 * sum(np.sum(factor**2) for factor in (shared, scores, *profiles))

    profiles, *others = factors_of(result)
    assert result.metrics.objective == pytest.approx(objective(*others, *profiles))
    assert result.metrics.objective <= generic_minimum(objective, [*others, *profiles]) * (1 + 1e-4)


@pytest.mark.parametrize("transition", [{}, {"transition": np.eye(4)}], ids=["plain", "with a transition"])
def test_temporal_goes_by_the_labels_of_the_slices(transition):
    data = solver.Dense(CUBE, [None, None, list(map(str, DAYS))])
    penalties = [RIDGE, {"type": "temporal", "step": 7, **SPACED, **transition}]
    result = fit_one(data, model="parafac2", cross_product="free", constraints=penalties, normalize=False)

    def objective(*factors):
        ridge = sum(np.sum(factor**2) for factor in factors)
        return np.sum((CUBE - model_of(factors)) ** 2) + 0.3 * roughness(factors[1], DAYS, 7) + 0.01 * ridge

    start = [np.array(list(factor)) for factor in factors_of(result)]
    assert result.metrics.objective == pytest.approx(objective(*start))
    assert result.metrics.objective <= generic_minimum(objective, start) * (1 + 1e-4)


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (None, "has no labels"),
        (list("abcdef"), "neither numbers nor dates"),
        (list("125466"), "'4' follows '5'"),
        (list("123446"), "'4' follows '4'"),
        ([f"0{day}/0{day + day // 3}/2024" for day in range(1, 7)], "could begin with the day or the month"),
    ],
)
def test_labels_that_give_no_spacing_are_refused(labels, words):
    with pytest.raises(solver.SpecError) as refusal:
        fit_one(
            solver.Dense(CUBE, [labels, None, None]),
            model="cp",
            constraints=[{"type": "smooth", "modes": [0], **SPACED}],
        )
    ((pointer, detail),) = refusal.value.faults
    assert pointer == "/datasets/x/constraints/0/spacing" and words in detail
