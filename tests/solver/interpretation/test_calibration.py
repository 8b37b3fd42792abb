"""Calibrations against lines that are fitted one by one."""

import numpy as np
import pytest
from scipy.stats import linregress

from solver.common import SolverError
from solver.interpretation import calibrate


def inverse(line, amount):
    return (amount - line.intercept) / line.slope


def test_the_line_its_errors_and_predictions(scored):
    rng = np.random.default_rng(0)
    true = np.r_[np.linspace(0, 2e-6, 8), 1e-6, 5e-6]
    scores = np.c_[rng.random(10), 4e8 * true + 30 + rng.normal(0, 10, 10)]
    fitted, new = scored(scores, c=[*true[:8], None, "n.d."]), scored([[1, 430], [1, 630]], c=[1.1e-6, None])
    found = calibrate("x", fitted, "c", projected=new)
    x, y = true[:8], scores[:8, 1]
    line = linregress(x, y)
    assert (found.component, found.standards) == (1, 8)
    assert (found.slope, found.intercept, found.correlation) == pytest.approx(line[:3])
    left_out = np.array([inverse(linregress(np.delete(x, i), np.delete(y, i)), y[i]) for i in range(8)])
    deviation = np.std(y - line.intercept - line.slope * x, ddof=2)
    figures = {
        "predicted": ([one.predicted for one in found.samples], inverse(line, np.r_[scores[:, 1], 430, 630])),
        "cross_validated": ([one.cross_validated for one in found.samples[:8]], left_out),
        "rmsec": (found.rmsec, np.sqrt(np.mean((inverse(line, y) - x) ** 2))),
        "rmsecv": (found.rmsecv, np.sqrt(np.mean((left_out - x) ** 2))),
        "rmsep": (found.rmsep, abs(inverse(line, 430) - 1.1e-6)),
        "detection_limit": (found.detection_limit, 3.3 * deviation / line.slope),
    }
    for name, (ours, expected) in figures.items():
        np.testing.assert_allclose(ours, expected, rtol=1e-9, err_msg=name)
    assert [one.index for one in found.samples if one.extrapolated] == [9]
    assert [one.projected for one in found.samples] == [False] * 10 + [True] * 2
    assert found.warnings == ["Samples whose concentration is 'n.d.' count as unknown."]


def test_standard_errors_are_those_of_repeated_calibrations(scored):
    rng, true = np.random.default_rng(0), np.r_[np.linspace(0, 1, 12), 1.6]
    fits = (scored(5 * true + rng.normal(0, 0.1, 13)) for _ in range(400))
    last = [calibrate("x", fitted, [*true[:12], None]).samples[-1] for fitted in fits]
    stated = np.sqrt(np.mean([one.standard_error**2 for one in last]))
    assert stated == pytest.approx(np.std([one.predicted for one in last]), rel=0.1)


def test_a_component_that_fits_by_chance_is_found_out(scored):
    rng = np.random.default_rng(0)
    fitted, known = scored(rng.random((6, 200))), rng.random(6).tolist()
    chosen = calibrate("x", fitted, known)
    assert chosen.rmsecv > 2 * calibrate("x", fitted, known, component=chosen.component).rmsecv


def test_of_two_parts_of_a_mixture_the_rising_one_is_taken(scored):
    known = np.linspace(0, 1, 6)
    assert calibrate("x", scored(np.c_[1 - known, known**1.2]), known.tolist()).component == 1


def test_doubts_are_told(scored):
    found = calibrate("x", scored([0, 2, 1, 3]), {"0": 0, "1": 0, "2": 0, "3": 1})
    assert found.rmsecv is None
    assert ["only at r" in found.warnings[0], "rests on one" in found.warnings[1]] == [True, True]


@pytest.mark.parametrize(
    ("known", "options", "cause"),
    [
        ("dosis", {}, "/column: .* did you mean 'dose'"),
        ({"7": 1}, {}, "/known/7: mode 0 has no sample '7'"),
        ([1, 2], {}, "/known: mode 0 has 4 samples, not 2"),
        ([1, 2, None, None], {}, "at least 3 samples"),
        ([2, 2, 2, None], {}, "two that differ"),
        ([1e300, -1e300, 0, 1], {}, "other units"),
        ("dose", {"component": 2}, "/component: .* 0 to 1"),
        ("dose", {"component": 1}, "does not change"),
    ],
)
def test_refusals(scored, known, options, cause):
    with pytest.raises(SolverError, match=cause):
        calibrate(
            "x", scored([[1, 0.1], [2, 0.1], [3, 0.1], [4, 0.1]], dose=[1, 2, 4, None]), known, **options
        )
