"""What the reports of real jobs draw, as a browser shows it."""

import re

import numpy as np
import pytest

from tests.app.web.conftest import browser  # noqa: F401
from tests.support.browser import NARROW
from tests.support.edits import run_form
from tests.support.front import batches
from tests.support.service import checked, eventually

SAMPLES = [f"s{index}" for index in range(24)]
WAVELENGTHS = np.arange(300, 500, 5)
PEAKS = (360, 440)
_FAULTS = """() => {
    const texts = [...document.querySelectorAll("main *")].filter((each) => each.checkVisibility());
    const collides = (tick) => [...tick.parentNode.children].some((other) => {
        const [one, two] = [tick, other].map((each) => each.getBoundingClientRect());
        return other !== tick && one.left <= two.left && two.left < one.right - 2 && two.width;
    });
    return texts.filter((each) =>
        each.matches("svg text") || parseFloat(getComputedStyle(each).fontSize) < 11
        || (each.matches(".panel, .panel span") && each.getBoundingClientRect().right > innerWidth)
        || (each.matches(".across span") && collides(each))
    ).map((each) => each.outerHTML.slice(0, 200));
}"""


@pytest.fixture
def show(browser, server):  # noqa: F811
    """Opens a report on a phone, where its text must be legible and every panel must have words."""
    with browser.new_context(viewport=NARROW) as context:
        page = context.new_page()

        def opened(job, query="", under="jobs"):
            assert page.goto(f"{server.url}/v1/{under}/{job}/report{query}").ok
            assert page.evaluate("document.documentElement.scrollWidth") <= NARROW["width"]
            assert page.evaluate(_FAULTS) == []
            assert len(said(page)) == page.locator("svg").count()
            assert all(re.search(r"\. .{9,}\.$", words) for words in said(page)), said(page)
            return page

        yield opened


def said(within):
    """What a screen reader says of each panel."""
    return within.get_by_role("img").evaluate_all("(panels) => panels.map((each) => each.ariaLabel)")


def figure_under(page, heading):
    return page.locator(f"h3:text-is('{heading}') ~ figure").first


def stored(api, **document):
    return checked(api.post("/v1/tensors", json=document), 201)["id"]


def followed(api, fit, path, request):
    return api.wait(checked(api.post(f"/v1/jobs/{fit}/{path}", json=request), 202)["id"])["id"]


def landscapes(fault):
    """Two fluorophores, of which the first is raised in the treated half. `fault` is a spike in s5."""
    random = np.random.default_rng(0)
    scores = random.uniform(1, 2, (24, 2)) + np.outer(np.arange(24) % 2, [2, 0])
    emission = np.exp(-(((WAVELENGTHS[:, None] - PEAKS) / 25) ** 2))
    excitation = np.array([[1, 0.8, 0.5, 0.2, 0.1], [0.1, 0.3, 0.6, 1, 0.7]]).T
    values = np.einsum("ir,jr,kr->ijk", scores, emission, excitation) + random.normal(0, 0.01, (24, 40, 5))
    values[5, WAVELENGTHS == 420, 3] += fault
    columns = {"arm": ["control", "treated"] * 12, "<b>site": ["north"] * 12 + ["south"] * 12}
    return {
        "values": values.tolist(),
        "labels": [SAMPLES, list(map(str, WAVELENGTHS)), [f"lamp {letter}" for letter in "ABCDE"]],
        "mode_names": ["Sample", "Emission", "Lamp"],
        "metadata": [columns, None, None],
    }


@pytest.fixture(scope="module")
def spec(api):
    dataset = {"data": stored(api, **landscapes(3)), "model": "cp", "rank": 2}
    return {"datasets": {"x": dataset | {"constraints": [{"type": "nonnegative"}]}}, "options": {"starts": 2}}


@pytest.fixture(scope="module")
def fit(api, spec):
    return api.fit(spec)


def test_scores_are_coloured_by_the_column_that_they_follow_or_that_is_picked(api, fit, show):
    raised = WAVELENGTHS[np.argmax(api.factors(fit)["datasets"]["x"]["factors"][1], 0)].tolist().index(360)
    page = show(fit)
    (row,) = page.locator("#associations + .scroll tr:has(td)").all_inner_texts()
    assert row.split()[:5] == ["arm", "Sample", str(raised), "AUC", "1.00,"]
    assert "highest in treated" in row
    remarks = [words.split(". ")[1] for words in said(page.locator("figure", has_text="Scores by arm"))]
    assert (remarks[raised], remarks[1 - raised]) == ("AUC 1.00", "not significant")

    cloud = show(fit, "?group=%3Cb%3Esite").locator("figure", has_text="coloured by <b>site")
    assert cloud.locator(".keys span").all_inner_texts() == ["north", "south"]
    for key in cloud.locator(".keys i").all():
        colour = key.get_attribute("style").removeprefix("color: ")
        assert cloud.locator(f"path[style*='{colour}']").get_attribute("d").count("M") == 12

    (fault,) = checked(api.get(f"/v1/jobs/{fit}/report?group=arms"), 422)["errors"]
    assert fault["pointer"] == "/group"
    assert "did you mean 'arm'" in fault["detail"]


def test_a_flagged_sample_is_traced_to_its_spike_in_a_fit_and_in_a_projection(api, fit, show):
    new = landscapes(6)
    new["values"] = (np.array(new["values"]) + 2 * (np.arange(40)[:, None] == 2) * np.eye(5)[0]).tolist()
    projection = followed(api, fit, "projections", {"datasets": {"x": {"data": stored(api, **new)}}})
    for job in (fit, projection):
        page = show(job)
        by_emission, by_lamp, *_ = said(figure_under(page, "Why sample s5 stands out"))
        assert "Highest at 420 " in by_emission
        assert "Highest at lamp D " in by_lamp
    others = page.locator("h3:text-is('Other samples that stand out') ~ ul li").all_inner_texts()
    assert len(others) == 17
    assert all("310" in line and "lamp A" in line for line in others)
    assert "Of all 24," in page.inner_text("main")


@pytest.mark.parametrize("method", ["bootstrap", "jackknife"])
def test_intervals_are_drawn_around_curves_and_on_bars(api, fit, show, method):
    job = followed(api, fit, "validations", {"method": method, "resamples": 24})
    page, fitted = show(job), api.factors(job)["datasets"]["x"]
    for mode, name in enumerate(fitted["mode_names"]):
        figure = figure_under(page, name)
        assert figure.locator(".keys").inner_text() == "95% interval"
        widths = np.median(np.subtract(fitted["upper"][mode], fitted["lower"][mode]), axis=0)
        for words, width in zip(said(figure), widths, strict=True):
            assert f"interval is {width:.2g} wide" in words
    # Beside its curve a panel has one band, and beside its five bars five whiskers.
    assert figure_under(page, "Emission").locator("svg").first.locator("[style*='fill: #']").count() == 1
    assert figure_under(page, "Lamp").locator("svg").first.locator("[style*='stroke: #1f2933']").count() == 5
    if method == "jackknife":
        worst = api.result(job)["validation"]["datasets"]["x"]["influence"][0]
        assert (
            f"{worst['label']}: {worst['share']:.1f}%" in said(figure_under(page, "Influential samples"))[0]
        )


def test_halves_are_drawn_and_a_component_too_many_is_not_validated(api, spec, show):
    fit = api.fit(spec | {"datasets": {"x": spec["datasets"]["x"] | {"rank": 3}}})
    page = show(followed(api, fit, "validations", {"method": "split_half", "starts": 2}))
    verdicts = page.locator("#validation + .scroll td:nth-child(2)").all_inner_texts()
    assert verdicts == ["Validated", "Validated", "Not validated"]
    assert "Not validated: 2 of 3" in page.locator(".verdict").inner_text()
    for panel in figure_under(page, "Emission").locator("svg").all():
        assert panel.locator("path[style*='stroke-width: 0.8']").count() == 6


def test_a_coupled_mode_is_drawn_once_with_the_rows_of_all_its_members(api, show):
    random = np.random.default_rng(0)
    scores = random.random((24, 2))
    datasets = {}
    for name, rows in {"plasma": slice(0, 18), "serum": slice(6, 24)}.items():
        values = scores[rows] @ random.random((2, 5))
        data = stored(api, values=values.tolist(), labels=[SAMPLES[rows], None])
        datasets[name] = {"data": data, "model": "matrix", "rank": 2}
    coupling = {"type": "exact", "members": [{"dataset": name, "mode": 0} for name in datasets]}
    page = show(api.fit({"datasets": datasets, "couplings": [coupling], "options": {"starts": 1}}))
    named = page.locator(".up:has(span:text-is('s10'))").all()
    assert [side.locator("span").all_inner_texts() for side in named] == [SAMPLES] * 2  # One a component.
    assert "The same as mode 0 of plasma" in page.inner_text("main")


@pytest.mark.parametrize("dropped", [0, 2], ids=["whole groups", "rows left out"])
def test_slices_whose_row_labels_run_on_are_overlaid(api, show, dropped):
    groups = [own.drop(columns="batch").iloc[dropped:] for _, own in batches().groupby("batch")]
    labels = [[list(map(str, own.index)) for own in groups], None, None]
    data = stored(api, slices=[own.to_numpy().tolist() for own in groups], labels=labels)
    dataset = {"data": data, "model": "parafac2", "rank": 2}
    page = show(api.fit({"datasets": {"x": dataset}, "options": {"starts": 1, "max_iterations": 20}}))
    curves = (
        figure_under(page, "Mode 0, varying from slice to slice").locator("svg").first.locator("g > path")
    )
    starts = [path.get_attribute("d").split()[1] for path in curves.all()]
    assert (len(starts), len(set(starts))) == (12, 1)


def test_a_study_says_its_evidence_in_words(api, spec, show):
    request = {"spec": spec, "grid": {"rank": [1, 2]}, "validation": {"repeats": 3}}
    study = checked(api.post("/v1/studies", json=request), 202)
    eventually(lambda: checked(api.get(study["links"]["self"]))["done"])
    assert all("at the recommended rank 2" in words for words in said(show(study["id"], under="studies")))


@pytest.mark.slow
def test_the_infants_delivery_mode_is_shown_on_the_component_that_separates_it(api, reference_data, show):
    dataset = {
        "data": {"file": "Shao2019.rda"},
        "edits": [{"type": "drop_rare", "mode": 1, "fraction": 0.1}],
        "preprocess": [
            {"type": "clr", "mode": 1},
            {"type": "center", "mode": 0},
            {"type": "scale", "mode": 1},
        ],
        "model": "cp",
        "rank": 3,
    }
    job = run_form(
        api, {"datasets": {"x": dataset}}, {"Shao2019.rda": (reference_data / "Shao2019.rda").read_bytes()}
    )["id"]
    fitted = api.factors(job)["datasets"]["x"]
    scores, vaginal = (
        np.array(fitted["factors"][0]),
        np.array(fitted["metadata"][0]["Delivery_mode"]) == "Vaginal",
    )
    right = np.abs((scores[vaginal, None] > scores[~vaginal]).mean(axis=(0, 1)) - 0.5).argmax()
    page = show(job)
    first = page.locator("#associations + .scroll tr:has(td)").first.inner_text()
    assert first.split()[:5] == ["Delivery_mode", "Individual", str(right), "AUC", "0.80,"]
    panels = said(page.locator("figure", has_text="Scores by Delivery_mode"))
    assert panels[right].startswith(f"Component {right}. AUC 0.80")
