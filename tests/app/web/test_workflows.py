"""From a file to a result that can be trusted, without writing JSON."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support.edits import eem_zip, eems

pytestmark = pytest.mark.slow

SAMPLES = [f"pond{number}" for number in range(16)]


def noisy(values, level, seed=0):
    return values + level * values.std() * np.random.default_rng(seed).standard_normal(values.shape)


def start_fluorescence(visit, values):
    expect(visit.upload("ponds.zip", eem_zip(values, SAMPLES))).to_contain_text("Emission")
    visit.look()
    visit.press("Fluorescence")
    expect(visit.page.get_by_role("group", name="Scatter")).to_be_visible()
    visit.set_rank(2)


def test_raw_fluorescence_to_a_validated_model_and_its_openfluor_file(visit, api):
    values, amounts = eems(len(SAMPLES))
    start_fluorescence(visit, values + noisy(eems(len(SAMPLES), scatter=0)[0], 0.01) * 0.5)
    visit.page.get_by_text("See the edited data").click()
    visit.press("Missing entries")
    expect(visit.plot("Missing by Emission")).to_be_visible()
    visit.look()

    fit = visit.run()
    assert api.result(fit)["datasets"]["ponds"]["fit"] > 99.9
    expect(visit.plot("Excitation").locator(".scatterlayer .trace")).to_have_count(2)
    visit.look()
    visit.page.get_by_role("button", name="Component 1").click()
    expect(visit.plot("Excitation").locator(".scatterlayer .trace")).to_have_count(1)
    expect(visit.plot("Excitation")).to_have_accessible_name(
        re.compile(r"\. Component 1 is largest at 2\d0\.$")
    )

    visit.follow("Validate")
    visit.press("Split-half")
    expect(visit.page.get_by_role("region", name="Validation")).to_contain_text("2 of 2 components are")
    expect(visit.plot("Emission").locator(".scatterlayer .trace")).to_have_count(2 * (1 + 6))
    visit.look()

    visit.follow("Amounts")
    rows = visit.page.get_by_role("region", name="Amounts").locator("tbody tr")
    expect(rows).to_have_count(len(SAMPLES))
    heights = np.array([text.split()[1:] for text in rows.all_inner_texts()], float)
    assert np.corrcoef(heights.T, amounts.T)[:2, 2:].max(axis=0).min() > 0.999

    visit.follow("Download")
    visit.look()
    download = visit.download("OpenFluor")
    assert download.suggested_filename == "ponds-rank2-openfluor.txt"
    lines = [line.split("\t") for line in download.path().read_text().splitlines()]
    assert ["nSample", "16"] in lines
    assert {len(line) for line in lines if line[0] in ("Ex", "Em")} == {4}
    assert visit.errors == []


def test_an_outlier_is_found_left_out_and_the_two_fits_compared(visit, api):
    values = noisy(eems(len(SAMPLES), scatter=0)[0], 0.02)
    values[:, :, 5] = noisy(values[:, :, 5], 0.6, seed=1)
    start_fluorescence(visit, values)
    first = visit.run()
    expect(visit.verdict.get_by_role("button", name="Refit without pond5")).to_be_visible()

    visit.follow("Samples")
    visit.look()
    expect(visit.plot("Influence")).to_have_accessible_name(re.compile("pond5 stands out"))
    visit.point_at(visit.plot("Influence").locator(".point").nth(5), click=True)
    expect(visit.page.locator("#sample")).to_contain_text("“pond5” beside its model")
    expect(visit.plot("Measured")).to_be_visible()
    visit.look()
    second = visit.run("Leave out pond5 and refit")
    expect(visit.verdict).to_contain_text("no warnings")
    assert api.factors(second)["datasets"]["ponds"]["labels"][2] == [*SAMPLES[:5], *SAMPLES[6:]]

    visit.press("Change the model")
    expect(visit.page.get_by_role("button", name="Remove pond5")).to_be_visible()
    assert [edit["type"] for edit in visit.spec["datasets"]["ponds"]["edits"]] == ["scatter", "drop"]

    visit.follow("Runs")
    expect(visit.page.locator(f"#{first}")).to_contain_text(re.compile("× 16, scatter.*Read the warnings"))
    expect(visit.page.locator(f"#{second}")).to_contain_text(re.compile("× 15, scatter, drop.*No warnings"))
    ours = visit.page.locator(f"#{first}, #{second}")
    for leading in (first, second):
        visit.press("Fit")
        expect(ours.first).to_have_id(leading)
    visit.look()
    for id in (first, second):
        visit.page.locator(f"#{id}").get_by_role("checkbox").check()
    visit.press("Compare")
    matches = visit.page.get_by_role("region", name="Matching components").locator("td:last-child")
    expect(matches).to_have_text([re.compile(r"0\.99\d|1\.000")] * 2)
    expect(visit.plot("B: Emission")).to_be_visible()
    visit.look()


def test_three_labelled_tables_are_coupled(visit, api):
    random = np.random.default_rng(0)
    scores = pd.DataFrame(random.standard_normal((30, 2)), [f"donor {number}" for number in range(30)])
    tables = {}
    for name, donors in {"plasma": scores[:24], "serum": scores[4:], "urine": scores[8:][::-1]}.items():
        table = noisy(donors.to_numpy() @ random.standard_normal((2, 7)), 0.05)
        tables[f"{name}.csv"] = pd.DataFrame(table, donors.index.rename("donor"), list("abcdefg")).to_csv()
    visit.choose_files(tables)
    visit.press("Separate datasets")
    expect(visit.card_of("urine.csv")).to_contain_text("with serum.csv, plasma.csv")
    visit.press("Coupled tables")
    couplings = visit.page.get_by_role("region", name="Couplings")
    expect(couplings).to_contain_text("30 labels in all, of which 16 are in every one")
    visit.set_rank(2)
    visit.look()

    result = api.result(visit.run())
    assert [(own["match"], own["rows"], own["matched"]) for own in result["couplings"]] == [("label", 30, 16)]
    assert min(own["fit"] for own in result["datasets"].values()) > 90
    expect(visit.page.locator("figcaption")).to_have_text(
        ["donor, shared by plasma, serum, urine", *["Columns"] * 3]
    )
    visit.look()
    assert visit.errors == []


def batch_table(names, faulty=None):
    """Two profiles drive five sensors. In a faulty batch, the pressure oscillates."""
    sensors = ["heat", "flow", "pressure", "torque", "level"]
    loadings, tables = np.array([[9, 3, 0.5, 20, 1], [2, -4, 0.6, -5, 2]]), []
    for name in names:
        random = np.random.default_rng(list(name.encode()))
        time = np.linspace(0, 2 * np.pi, random.integers(24, 36), endpoint=False)
        values = np.column_stack([np.sin(time), np.cos(time)]) * random.uniform(0.8, 1.2, 2) @ loadings
        values += 0.03 * np.abs(loadings).sum(axis=0) * random.standard_normal(values.shape)
        values[:, 2] += (name == faulty) * np.sin(5 * time)
        tables.append(pd.DataFrame(values, pd.Index([name] * len(time), name="batch_id"), sensors))
    return pd.concat(tables).to_csv()


def test_batches_are_modelled_and_new_ones_scored(visit):
    card = visit.upload("plant.csv", batch_table([f"B{number}" for number in range(20)]))
    visit.press("Make a slice of each batch_id")
    expect(card).to_contain_text("× 5 × 20")
    expect(visit.page.get_by_role("link", name="plant.csv")).to_have_count(1)
    visit.look()
    visit.press("Batches")
    expect(visit.field("Role of batch_id").locator(":checked")).to_have_text("Counts the slices")
    visit.set_rank(2)
    visit.run()
    visit.look()

    visit.follow("New samples")
    new = {"today.csv": batch_table(["N1", "N2", "N3"], faulty="N2")}
    visit.choose_files(new, visit.field("New data for plant from a file"))
    visit.look()
    visit.run("Score")
    expect(visit.verdict).to_contain_text("1 of 3 new samples")
    verdicts = visit.page.get_by_role("region", name="Scores").locator(".badge")
    expect(verdicts).to_have_text(["Usual", "Beyond a limit", "Usual"])
    visit.press("N2")
    expect(visit.plot("Misfit by Columns")).to_have_accessible_name(re.compile(r"Columns\. pressure"))
    visit.look()
    visit.follow("Back to the model")
    expect(visit.page.get_by_role("button", name="Score")).to_be_visible()
    assert visit.errors == []
