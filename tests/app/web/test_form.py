"""Reading files and building a spec on the page."""

import ast
import io
import json
import re
import subprocess
from itertools import product

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.front import planted
from tests.support.service import checked, npy

pytestmark = pytest.mark.slow

TABLE = "sample,a,b,c\n" + "".join(f"s{i},{i + 1},{2 * i + 1.5},{(i * 7) % 5}\n" for i in range(8))


def test_an_ambiguous_file_is_settled_with_a_button(visit):
    card = visit.upload("doubtful.csv", 'site,kind,x,y\na,pond,1,"<b>1,5"\nb,sea,3,4\nc,sea,5,7\n')
    expect(visit.page.locator("#question")).to_be_focused()
    visit.look()
    visit.press("'<b>1,5' is a missing value")
    expect(card).to_contain_text("3 × 2")
    expect(card.locator(".modes li").first).to_contain_text("site mode 0 3 a, b, c; with kind")
    expect(visit.page.locator("#choices button")).to_have_count(0)


def test_the_variables_of_one_file_are_labelled_and_coupled_with_buttons(visit):
    content, cube = io.BytesIO(), planted((9, 4, 4))
    np.savez(content, assay=cube.sum(axis=2)[:, :3], cube=cube, day=[0, 7, 14, 28], who=list("rstuvwxyz"))
    visit.choose_files({"study.npz": content.getvalue()})
    visit.press("Each as a dataset of its own")
    card = visit.card_of("study.npz: cube")
    expect(card).to_be_visible()
    for button in ("Label with day", "'day' labels mode 2", "Label with who"):
        visit.press(button)
    expect(card.locator(".modes p")).to_have_text(["r, s, …, z", "no labels", "0, 7, 14, 28"])
    visit.press("Coupled tables")
    members = [{"dataset": name, "mode": 0} for name in ("study assay", "study cube")]
    assert visit.spec["couplings"] == [{"type": "exact", "members": members}]


def test_a_long_table_is_arranged_with_a_button(visit):
    cells = product(("P1", "P2", "P3"), (0, 7), ("IL6", "TNF", "CRP", "IL8"))
    rows = [f"{who},{day},{what},{place * 7 % 11}.5\n" for place, (who, day, what) in enumerate(cells)]
    card = visit.upload("long.csv", "patient,day,marker,level\n" + "".join(rows))
    visit.press("Arrange by patient × day × marker")
    expect(card).to_contain_text("3 × 2 × 4")
    expect(card.locator(".likely b")).to_have_text("Visits")


def test_only_options_that_apply_are_shown_and_none_carries_over(visit):
    page, stray = visit.page, TABLE.replace(",3.5", ",lost")
    card = visit.upload("stray.csv", stray)
    expect(page.locator("main")).to_contain_text("'lost' is not a number")
    page.get_by_text("Reading options").click()
    for spelling in ("gone", "lost"):
        visit.field("Missing").fill(spelling)
        visit.field("Missing").press("Enter")
        expect(page.get_by_role("button", name=f"Remove {spelling}")).to_be_visible()
    visit.press("Read the file again")
    expect(card).to_contain_text("8 × 3, 1 missing")
    page.get_by_text("Read it differently").click()
    visit.press("More")
    expect(visit.field("Delimiter")).to_be_visible()
    expect(visit.field("Mz step")).to_have_count(0)
    visit.press("Delete")
    expect(page.get_by_role("link", name="stray.csv")).to_have_count(0)

    visit.upload("next.csv", stray)
    expect(page.locator("#question")).to_have_text("How should next.csv be read?")
    expect(visit.upload("cube.npy", npy(planted()))).to_be_visible()
    page.get_by_text("Read it differently").click()
    visit.press("More")
    expect(page.locator("footer label")).to_have_text(
        ["Missing", *(f"Name of mode {mode}" for mode in range(3))]
    )


def test_a_fault_in_an_edited_example_is_shown_at_its_line(visit):
    page, editor = visit.page, visit.page.locator("#spec")
    visit.follow("Model")
    visit.press("Start from an example")
    visit.press("Experiment 1")
    expect(editor).to_have_value(re.compile("couplings"))
    sound = editor.input_value()
    for faulty, culprit, message in [
        ('"rnak"'.join(sound.rsplit('"rank"', 1)), '"rnak"', "did you mean 'rank'"),
        (sound.replace('"couplings":', '"couplings"'), '"couplings"', "not valid JSON"),
        ('{"datasets":\n{"x": {"model": "cp", "rank": 1,\n"constraints": 5}}}', '"constraints"', "list"),
        ('"rank": 0'.join(sound.rsplit('"rank": 3', 1)), '"rank": 0', "greater than or equal to 1"),
    ]:
        editor.fill(faulty)
        visit.press("Fit")
        expect(page.locator(".note")).to_contain_text(message)
        line = faulty[: faulty.index(culprit)].count("\n")
        expect(page.locator(".mark")).to_have_css("top", f"{20 * line}px")
    visit.press("/datasets/matrix/rank")
    rank = visit.field("Rank").last
    expect(rank).to_be_focused()
    expect(rank).to_have_attribute("aria-invalid", "true")
    rank.fill("3")
    rank.press("Enter")
    expect(page.locator(".faults, .mark")).to_have_count(0)
    assert visit.spec == json.loads(sound)
    visit.run()


def test_the_form_has_every_kind_that_the_service_has(visit, api):
    schemas = checked(api.get("/openapi.json"))["components"]["schemas"]
    fields = schemas["Dataset"]["properties"] | schemas["Spec"]["properties"]
    expect(visit.upload("cube.npy", npy(planted()))).to_be_visible()
    visit.press("Something else")
    visit.press("Add a dataset")
    visit.page.get_by_role("button", name="cube.npy").first.click()
    expect(visit.page.get_by_role("region", name="Couplings")).to_be_visible()
    nouns = {
        "edits": "an edit",
        "preprocess": "a step",
        "constraints": "a constraint",
        "couplings": "a coupling",
    }
    for name, noun in nouns.items():
        kinds, opener = fields[name]["items"]["discriminator"]["mapping"], f"Add {noun}"
        for place in range(len(kinds)):
            # Without moving the mouse, which for fifty kinds would take long.
            visit.page.get_by_role("button", name=opener).first.dispatch_event("click")
            visit.page.locator(".menu .tile").nth(place).dispatch_event("click")
            visit.settle()
        spec = visit.spec
        assert {part["type"] for part in (spec["datasets"]["cube"] | spec)[name]} == set(kinds)
    visit.page.locator(".more").evaluate_all("(buttons) => buttons.forEach((button) => button.click())")
    expect(visit.field("Raman shift")).to_have_attribute("placeholder", "3400")
    visit.look()


def test_the_form_and_the_json_follow_each_other(visit):
    page = visit.page
    expect(visit.upload("cube.npy", npy(planted()))).to_be_visible()
    visit.press("Chromatography")
    visit.field("Role of Mode 1").select_option(label="Differs between slices")
    page.get_by_role("group", name="Non-negative").get_by_label("Mode 1").uncheck()
    visit.press("Add an edit")
    visit.press("Keep")
    page.get_by_text("See the edited data").click()
    expect(page.locator("details .message")).to_contain_text("Keep: ")
    page.get_by_text("See the edited data").click()
    visit.field("Range to").fill("4")
    visit.field("Loss").select_option(label="Huber")
    visit.field("Range to").blur()
    spec = visit.spec
    assert spec["datasets"]["cube"] | {"data": None} == {
        "data": None,
        "model": "parafac2",
        "rank": 3,
        "varying_mode": 1,
        "slice_mode": 2,
        "constraints": [{"type": "nonnegative", "modes": [0, 2]}],
        "edits": [{"type": "keep", "mode": 0, "range": [None, 4]}],
        "loss": {"type": "huber"},
    }
    spec["datasets"]["cube"] |= {"rank": 4, "constraints": [{"type": "ridge", "strength": 0.25}]}
    page.locator("#spec").fill(json.dumps(spec))
    page.reload()
    expect(visit.field("Rank")).to_have_value("4")
    expect(page.get_by_role("group", name="Ridge").get_by_label("Strength")).to_have_value("0.25")


def test_the_copied_calls_keep_names_as_text(visit, api, tmp_path):
    name, sheet = """it's $(touch ran) `touch ran` "true" \\n""", "a;b,'c' $HOME.csv"
    (tmp_path / sheet).write_text("sample,site\n" + "".join(f"s{i},{'xy'[i % 2]}\n" for i in range(8)))
    expect(visit.upload("table.csv", TABLE)).to_be_visible()
    visit.press("Something else")
    visit.field("Name").fill(name)
    visit.press("Add an edit")
    visit.press("Annotate")
    visit.choose_files({sheet: (tmp_path / sheet).read_text()}, visit.field("File from a file"))
    visit.page.get_by_role("region", name="This run").get_by_role("button", name="More").click()
    visit.field("Stabilize").select_option(label="No")
    spec = visit.spec
    assert (spec["name"], spec["options"]) == (name, {"stabilize": False})

    visit.press("Python")
    assert ast.literal_eval(ast.parse(visit.page.locator("#call").inner_text()).body[1].value) == spec
    visit.press("curl")
    expect(visit.page.locator("#call")).to_contain_text("curl ")
    visit.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    visit.press("Copy")
    expect(visit.announcements).to_contain_text("Copied.")
    command = visit.page.evaluate("navigator.clipboard.readText()") + " --noproxy '*'"
    job = json.loads(subprocess.check_output(["bash", "-c", command], cwd=tmp_path))
    assert api.wait(job["id"])["name"] == name
    assert api.factors(job["id"])["datasets"]["table"]["metadata"][0] == {"site": list("xy" * 4)}
    assert [path.name for path in tmp_path.iterdir()] == [sheet]
