"""Associations against `scipy.stats`, and what each kind of column is taken for."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from solver.interpretation import associations
from solver.results import Factorization


def of(fitted):
    return associations(Factorization({"x": fitted}))


def test_each_measure_and_the_adjustment_equal_scipys_with_ties_and_gaps(scored):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(60, 3)).clip(-0.5)
    dose, site = (scores[:, 1] + rng.normal(size=60)).round(), rng.choice(list("abc"), 60)
    ill, known = scores[:, 2] + rng.normal(size=60) < 0, rng.random(60) < 0.8
    doses = np.where(known, dose, None).tolist()
    found = of(scored(scores, dose=doses, site=site.tolist(), ill=ill.tolist()))
    assert found.associations_tried == len(found.associations) == 9
    for one in found.associations:
        own = scores[:, one.component]
        if one.column == "dose":
            value, p = stats.spearmanr(own[known], dose[known])
            assert one.pearson == pytest.approx(stats.pearsonr(own[known], dose[known])[0])
            assert (one.measure, one.samples) == ("correlation", known.sum())
        elif one.column == "ill":
            top = ill == (one.highest == "true")
            u, p = stats.mannwhitneyu(own[top], own[~top], use_continuity=False)
            value = u / ill.sum() / (~ill).sum()
            assert (one.measure, one.groups) == ("auc", 2)
        else:
            h, p = stats.kruskal(*(own[site == name] for name in "abc"))
            value = max(h - 2, 0) / 57
            assert (one.measure, one.groups) == ("effect_size", 3)
        assert (one.value, one.p_value) == pytest.approx((value, p))
    raw = [one.p_value for one in found.associations]
    assert raw == sorted(raw)
    assert [one.p_adjusted for one in found.associations] == pytest.approx(stats.false_discovery_control(raw))


def test_few_samples_get_exact_p_values(scored):
    scores = [1, 2, 3, 5, 4, 6, 7]
    found = {one.column: one for one in of(scored(scores, dose=scores, arm=list("aaabbbb"))).associations}
    assert found["dose"].p_value == pytest.approx(2 / 5040)
    assert found["arm"].p_value == pytest.approx(
        stats.mannwhitneyu(scores[:3], scores[3:], method="exact")[1]
    )


def test_a_perfect_order_never_has_a_p_of_zero(scored):
    (one,) = of(scored(range(10), dose=list(range(10)))).associations
    assert one.p_value == pytest.approx(2 / 3628800)


@pytest.mark.parametrize("size", [12, 80])
def test_unrelated_columns_are_seldom_found(scored, size):
    rng, alarms = np.random.default_rng(size), 0
    for _ in range(200):
        columns = {"n": rng.lognormal(size=size), "two": rng.integers(2, size=size)}
        columns["four"] = rng.choice(list("abcd"), size)
        fitted = scored(
            rng.lognormal(size=(size, 3)), **{name: own.tolist() for name, own in columns.items()}
        )
        alarms += of(fitted).associations[0].p_adjusted < 0.05
    assert alarms <= 16


@pytest.mark.parametrize(
    ("name", "values", "measure", "samples"),
    [
        ("order", list(range(12)), "correlation", 12),
        ("lead", ["<0.1", "n.d.", *map(str, range(10))], "correlation", 10),
        ("day", [f"{day}.{month}.2024" for month in (1, 2, 10) for day in (2, 9, 17, 30)], "correlation", 12),
        ("month", ["Jan", "May", "Sep"] * 4, "effect_size", 12),
        ("batch", [1, 2, 3] * 4, "effect_size", 12),
        ("smokes", [0, 1, None] * 4, "auc", 8),
        ("sex", ["f", "m"] * 5 + ["", "other"], "auc", 10),
    ],
)
def test_what_a_column_is_taken_for(scored, name, values, measure, samples):
    (one,) = of(scored(range(12), **{name: values})).associations
    assert (one.measure, one.samples) == (measure, samples)
    assert measure != "correlation" or one.value == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("name", list("abcdefghijkk"), "occur once"),
        ("SubjectID", list(range(100, 112)), "occur once"),
        ("sample_id", list(range(12)), "occur once"),
        ("unit", ["mg"] * 12, "all the same"),
        ("note", [None] * 12, "no values"),
        ("flag", [False] * 11 + [True], "only one"),
        ("day", [f"{n}/{n * 5 % 12 + 1}/2024" for n in (3, 1, 2, *range(4, 13))], "month first"),
    ],
)
def test_a_column_that_is_not_tested_says_why(scored, name, values, reason):
    found = of(scored(range(12), **{name: values}))
    assert not found.associations
    assert reason in found.untested_columns[0].reason


def test_samples_without_data_and_empty_components_take_no_part(scored):
    fitted = scored([[1, 0], [2, 0], [0, 0], [3, 0], [4, 0]], dose=[1, 2, 9, 3, 4])
    (one,) = of(replace(fitted, residuals={0: np.array([1, 1, np.nan, 1, np.nan])})).associations
    assert (one.component, one.samples, one.value) == (0, 4, pytest.approx(1))


def test_a_list_that_is_cut_short_is_adjusted_for_all(scored):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(30, 50))
    columns = {f"c{number}": rng.normal(size=30).tolist() for number in range(49)}
    found = of(scored(scores, planted=(scores[:, 7] + 0.2 * rng.normal(size=30)).tolist(), **columns))
    first = found.associations[0]
    assert (len(found.associations), found.associations_tried, first.component) == (2000, 2500, 7)
    assert first.p_adjusted == pytest.approx(2500 * first.p_value)
