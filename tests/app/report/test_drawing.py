"""Reports drawn from made-up results, for sizes and corners that would take long to fit."""

import re
from html.parser import HTMLParser

import numpy as np
import pytest

from app.report import job
from app.report.components import PALETTE, components_of
from app.report.scales import Scale, is_continuous, outline
from app.report.verdict import judge
from solver.common.arrays import Slices, offsets_of
from solver.results.factorization import DatasetFactors, Factorization, Result
from solver.results.metrics import Metrics
from solver.spec import Roles, Spec

JOB = {"id": "job_1", "name": "A fit", "finished_at": "2026-01-01T00:00:00Z"}
RANDOM = np.random.default_rng(0)
PEAK = np.exp(-(np.linspace(-3, 3, 50) ** 2))[:, None]


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text.strip())


def metrics(name="x", **changes):
    start = {"objective": 1, "iterations": 2, "stop_reason": "converged", "seconds": 1, "feasibility": {}}
    history = [{"iteration": 1, "objective": 2, "gap": 0.1}, {"iteration": 2, "objective": 1, "gap": 0}]
    rest = {"datasets": {name: {"fit": 90, "loss": 1, "penalty": 0}}, "best_start": 0, "warnings": []}
    starts = [start | {"index": 0, "history": history}]
    return Metrics.model_validate(start | rest | {"starts": starts, "history": history} | changes)


def report(factors, labels=None, name="x", **changes):
    varying = isinstance(factors[0], Slices)
    model, rank = "parafac2" if varying else "matrix", factors[1].shape[1]
    roles = Roles(shared=1, varying=0, slice=2) if varying else None
    labels = labels or [None] * len(factors)
    fitted = DatasetFactors(model, 1.0, factors, labels, roles, ragged=varying, shares=[10.0] * rank)
    spec = Spec.parse({"datasets": {name: {"model": model, "rank": rank}}})
    return job.job_report(JOB, spec, Result(Factorization({name: fitted}), metrics(name, **changes)), {})


def ragged(lengths, rank):
    profiles = Slices(RANDOM.standard_normal((sum(lengths), rank)), offsets_of(lengths))
    return [profiles, RANDOM.random((4, rank)), RANDOM.random((len(lengths), rank))]


@pytest.mark.filterwarnings("ignore:Glyph")
def test_labels_names_and_warnings_stay_text():
    labels = ["<b>x</b>", "$a_{b$", "</svg><script>", "患者", "_y & z"]
    html = report([RANDOM.random((5, 2)), PEAK * [1, 2]], [labels, None], "<i>n</i>", warnings=["<u>w</u>"])
    page = Parsed(html)
    assert {*labels, "<i>n</i>", "<u>w</u>"} <= set(page.texts)
    assert not {"script", "u"} & {tag for tag, _ in page.tags}
    assert html.index("&lt;u&gt;w") < html.index("<table") < html.index("<svg")


def test_100000_slices_make_a_small_file_that_needs_no_other():
    count = 100_000
    names = [f"patient {index}" for index in range(count)]
    html = report(ragged([50_000, *RANDOM.integers(3, 30, count - 1)], 2), [None, None, names])
    assert len(html.encode()) < 1_000_000
    assert "150 of the 100,000 slices" in html
    assert "(1 of them) are cut" in html
    links = [
        value for _, each in Parsed(html).tags for key, value in each.items() if key.endswith(("href", "src"))
    ]
    assert any(link.startswith("data:image/png") for link in links)
    assert all(link.startswith(("#", "data:")) for link in links)
    assert all(target.startswith("#") for target in re.findall(r"url\((.*?)\)", html))


@pytest.mark.slow
def test_many_components_of_long_noisy_slices_stay_under_5_mb():
    html = report(ragged([400] * 150, 25))
    assert "Components from 20 on are not drawn" in html
    assert len(html.encode()) < 5_000_000


def test_a_report_that_comes_out_too_large_is_drawn_with_fewer_components(monkeypatch):
    monkeypatch.setattr(job, "_MOST_BYTES", 1)
    assert "Components from 1 on are not drawn" in report([PEAK * [1, 2], PEAK * [1, 2]])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "factors",
    [
        [np.zeros((6000, 2)), np.ones((3, 2))],
        [PEAK * 1e150, np.array([[1e-150]])],
        [Slices(np.zeros((1, 1)), offsets_of([1])), np.ones((1, 1)), np.ones((1, 1))],
    ],
    ids=["collapsed", "extreme", "one entry"],
)
def test_awkward_factors_are_drawn(factors):
    page = Parsed(report(factors))
    assert sum(tag == "svg" for tag, _ in page.tags) > len(factors)
    assert not any("nan" in each.get("d", "") for _, each in page.tags)


def test_curves_of_very_different_sizes_are_rescaled_and_say_so():
    assert report([PEAK * [1, 100], PEAK * [1, 2]]).count("Each curve is scaled") == 1


def test_fewer_jagged_profiles_are_overlaid_than_smooth_ones():
    jagged = ragged([300] * 40, 1)
    smooth = [Slices(np.tile(PEAK, (40, 1)), offsets_of([50] * 40)), *jagged[1:]]
    assert "Curves: every slice" in report(smooth)
    assert re.search(r"Curves: 1\d of the 40 slices", report(jagged))


def test_wavelengths_become_the_axis():
    texts = Parsed(
        report([RANDOM.random((3, 1)), PEAK], [None, [f"{251 + 4 * i} nm" for i in range(50)]])
    ).texts
    assert {"Mode 1 (nm)", "300", "400"} <= set(texts)


@pytest.mark.parametrize(
    ("factor", "labels", "continuous"),
    [
        (PEAK, None, True),
        (np.hstack([PEAK, PEAK**2, np.random.default_rng(1).random((50, 1))]), None, True),
        (np.random.default_rng(1).random((50, 3)), None, False),
        (np.random.default_rng(1).random((50, 3)), [str(1001 + 3 * index) for index in range(50)], False),
        (np.array([[1.0], [0], [1]]), ["0.5", "1.5", "4"], True),
        (np.array([[1.0], [2], [3]]), ["a", "b", "c"], False),
    ],
    ids=["spectrum", "spectra beside noise", "samples", "numeric ids", "measured positions", "a few names"],
)
def test_only_what_has_an_order_gets_a_line(factor, labels, continuous):
    assert is_continuous(factor, labels) is continuous
    assert Scale.of(labels, len(factor), "", continuous).numeric is (continuous and labels is not None)


def test_thinning_a_long_curve_keeps_its_peaks():
    values = np.zeros(100_003)
    values[[777, 100_001]] = 5, -3
    kept = outline(values)
    assert len(kept) < 1300
    assert {0, 777, 100_001, 100_002} <= set(kept)


@pytest.mark.parametrize(
    ("kind", "first", "second", "identities"),
    [
        ("exact", {}, {}, [0, 1, 2]),
        ("partial", {"components": [0, 1, 2]}, {"components": [2, 3, 0]}, [2, 3, 0]),
        ("linear", {}, {"left": [[1.0]]}, [0, 1, 2]),
        ("linear", {}, {"shared_right": [[0, 1, 0], [1, 0, 1], [0, 0, 1]]}, [1, 0, 3]),
        ("general", {}, {"transform": [[1.0]]}, [3, 4, 5]),
    ],
)
def test_components_have_one_colour_exactly_where_they_are_coupled(kind, first, second, identities):
    members = [{"dataset": "a", "mode": 0} | first, {"dataset": "b", "mode": 0} | second]
    datasets = {name: {"model": "matrix", "rank": 3} for name in "ab"}
    components = components_of(
        Spec.parse({"datasets": datasets, "couplings": [{"type": kind, "members": members}]})
    )
    assert [each.colour for each in components["a"]] == PALETTE[:3]
    assert [each.colour for each in components["b"]] == [PALETTE[identity] for identity in identities]


@pytest.mark.parametrize(
    ("changes", "level"),
    [
        ({}, "good"),
        ({"warnings": ["Look."]}, "doubtful"),
        ({"stop_reason": "time_limit"}, "bad"),
        ({"feasibility": {"couplings": 1e-3}}, "bad"),
    ],
)
def test_the_verdict_is_good_only_when_nothing_is_wrong(changes, level):
    assert judge(metrics(**changes), 1e-5).level == level
