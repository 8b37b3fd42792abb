"""Runs on the page: with a key, by keyboard, and with labels that look like markup. And the OpenAPI page."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.front import cp_spec, endless_spec, planted
from tests.support.service import Cmtf, checked, run_cmtf

pytestmark = pytest.mark.slow

LABEL = "<b>x</b>"
TABLE = f"sample,{LABEL},b,c\n" + "".join(f"s{i},{i + 1},{2 * i + 1.5},{(i * 7) % 5}\n" for i in range(8))


def from_upload_to_report(visit):
    card = visit.upload("<i>table.csv", TABLE)
    expect(card).to_contain_text("8 × 3")
    expect(card).to_contain_text(f"{LABEL}, b, c")
    expect(visit.plot("Traces").locator(".xtick text").first).to_have_text(LABEL)
    visit.press("Spectra of mixtures")
    visit.run()
    expect(visit.page.get_by_role("heading", name="<i>table")).to_be_visible()
    visit.look()
    visit.point_at(visit.plot("Columns").locator(".point").first)
    expect(visit.page.locator(".hovertext")).to_contain_text(f"{LABEL}, component 0")
    report = visit.open_report()
    expect(
        report.get_by_role("img").get_by_text(LABEL, exact=True).locator("visible=true").first
    ).to_be_visible()
    expect(report.locator("body")).to_contain_text("Constraints: nonnegative")
    expect(report.locator(".verdict")).to_have_css("border-left-width", "5px")
    visit.page.bring_to_front()
    visit.follow("Download")
    factors, saved_report = visit.download("Factors as NumPy"), visit.download("Save the report")
    assert factors.suggested_filename == "i-table-rank2-factors.npz"
    assert np.load(factors.path())["datasets/<i>table/labels/1"][0] == LABEL
    assert visit.download("Save the model").suggested_filename == "i-table-rank2.cmtf"
    assert saved_report.suggested_filename == "i-table-rank2-report.html"
    assert saved_report.path().read_text().startswith("<!doctype html>")


def test_from_upload_to_report(visit):
    from_upload_to_report(visit)
    assert visit.errors == []


def test_with_a_key_that_never_lands_in_a_url_or_a_call(blank_visit, tmp_path):
    visit, page = blank_visit, blank_visit.page
    key = run_cmtf("keys", "create", "someone", data_dir=tmp_path / "data").stdout.strip()
    with Cmtf("serve", tmp_path, workers=1) as server:
        page.goto(server.url)
        visit.field("API key").fill("wrong")
        visit.press("Use key")
        expect(page.get_by_role("alert")).to_contain_text("unknown or revoked")
        page.wait_for_load_state("networkidle")
        visit.errors.clear()
        visit.field("API key").fill(key)
        visit.press("Use key")
        expect(page.get_by_role("button", name="Try an example")).to_be_visible()
        visit.look()
        visit.follow("Runs")
        expect(page.locator("#no-runs")).to_be_visible()
        visit.follow("Data")
        from_upload_to_report(visit)
        visit.follow("Model")
        visit.press("curl")
        expect(page.locator("#call")).to_contain_text("Bearer $CMTF_API_KEY")
        assert key not in page.content()
        visit.press("Forget key")
        expect(visit.field("API key")).to_be_visible()
        assert page.evaluate("sessionStorage.length") == 0
        assert visit.errors == []
        assert visit.requests_outside(server.url) == []
        assert not [url for url in [*visit.requests, *(tab.url for tab in page.context.pages)] if key in url]


def test_progress_is_live_and_announced_and_a_job_can_be_canceled(visit, api):
    id = api.submit(endless_spec(api.upload(planted())))
    try:
        visit.follow("Runs")
        expect(visit.page.locator(f"#{id}")).to_contain_text("Running")
        visit.page.locator(f"#{id}").get_by_role("link").click()
        progress = visit.page.locator(".progress")
        expect(progress).to_contain_text("iterations")
        expect(progress).not_to_have_text(progress.text_content())
        expect(visit.announcements.get_by_text("Running, 0% done.")).to_have_count(1)
        visit.press("Cancel")
        expect(visit.announcements).to_contain_text("It was canceled.")
        expect(visit.page.locator("article")).to_be_focused()
        assert api.job(id)["status"] == "canceled"
    finally:
        api.cancel(id)
    visit.press("Delete")
    expect(visit.page.get_by_role("table", name="Runs").or_(visit.page.locator("#no-runs"))).to_be_visible()
    expect(visit.page.locator(f"#{id}")).to_have_count(0)
    checked(api.get(f"/v1/jobs/{id}"), 404)


def test_a_remedy_and_another_rank_are_one_click_each(visit, server, api):
    id = api.fit(cp_spec(api.upload(planted()), starts=1, max_iterations=2, init="random"))
    visit.page.goto(f"{server.url}/#run/{id}")
    expect(visit.verdict).to_contain_text("did not finish")
    assert api.job(visit.run("Refit with up to 8 iterations"))["spec"]["options"]["max_iterations"] == 8
    visit.follow("Rank")
    visit.look()
    assert api.job(visit.run("Refit with rank 3"))["spec"]["datasets"]["cube"]["rank"] == 3
    visit.follow("Download")
    visit.press("OpenFluor")
    expect(visit.page.get_by_role("alert")).to_contain_text("wavelength")


def test_a_dropped_file_is_read_and_a_silent_service_is_named(visit):
    page = visit.page
    visit.follow("Runs")
    expect(page.get_by_role("heading", name="Runs")).to_be_visible()
    dragged = page.evaluate_handle("new DataTransfer()")
    dragged.evaluate("(dragged, text) => dragged.items.add(new File([text], 'dropped.csv'))", TABLE)
    page.locator("main").dispatch_event("drop", {"dataTransfer": dragged})
    expect(visit.card_of("dropped.csv")).to_contain_text("8 × 3")
    visit.press("Something else")
    page.context.set_offline(True)
    visit.press("Fit")
    expect(page.get_by_role("alert")).to_contain_text("The service does not answer")
    page.context.set_offline(False)
    visit.run()
    visit.errors[:] = [error for error in visit.errors if "ERR_INTERNET_DISCONNECTED" not in error]


def test_two_tables_can_be_coupled_and_their_ranks_compared(visit):
    for name in ("first.csv", "second.csv"):
        expect(visit.upload(name, TABLE)).to_be_visible()
    visit.press("Something else")
    visit.press("Add a dataset")
    visit.press("first.csv (8 × 3)")
    visit.press("Add a coupling")
    visit.press("Exact")
    members = [{"dataset": name, "mode": 0} for name in ("second", "first")]
    assert visit.spec["couplings"] == [{"type": "exact", "members": members}]
    visit.field("Starts").fill("2")
    visit.field("Highest rank").fill("2")
    visit.run("Compare ranks")
    expect(visit.verdict).to_contain_text("Recommended: rank")
    visit.look()
    expect(visit.open_report().locator("table")).to_contain_text("rank 2")
    visit.page.bring_to_front()
    visit.follow("Open the recommended fit")
    expect(visit.verdict).to_contain_text("Converged")
    assert visit.errors == []


def test_the_keyboard_alone_gets_to_a_result_and_keeps_its_place(visit):
    page, focused = visit.page, visit.page.locator(":focus")

    def tab_to(control):
        expect(control).to_be_visible()
        for _ in range(80):
            if control.evaluate("(control) => control === document.activeElement"):
                return
            page.keyboard.press("Tab")
        pytest.fail(f"the Tab key does not reach {control}")

    def enter(name, role="button"):
        tab_to(page.get_by_role(role, name=name).first)
        page.keyboard.press("Enter")

    tab_to(page.locator("#files"))
    visit.choose_files({"keys.csv": TABLE})
    expect(focused).to_have_text("keys.csv")
    expect(visit.announcements).to_contain_text("Read keys.csv: 8 × 3")
    enter("Something else")
    expect(focused).to_have_text("Build the model")

    tab_to(visit.field("Rank"))
    page.keyboard.type("1")
    page.keyboard.press("Tab")
    assert visit.spec["datasets"]["keys"]["rank"] == 1
    expect(focused).to_have_accessible_name("Add an edit")
    enter("Add a constraint")
    tab_to(page.get_by_role("button", name="Ridge"))
    page.keyboard.press("Escape")
    expect(focused).to_have_attribute("aria-expanded", "false")
    enter("Add a constraint")
    enter("Ridge")
    expect(focused).to_have_accessible_name("Ridge")
    enter("Fit")
    expect(focused).to_contain_text("/datasets/keys/constraints/0/strength")
    enter("Remove Ridge")
    expect(visit.announcements).to_contain_text("Removed Ridge.")
    page.keyboard.press("Tab")
    expect(focused).to_have_accessible_name("Add a constraint")

    enter("Fit")
    expect(visit.announcements).to_contain_text(re.compile("Converged, with"))
    expect(focused).to_have_text("keys")
    enter("Samples", "link")
    expect(visit.plot("Influence")).to_be_visible()
    expect(focused).to_have_text("Samples")
    tab_to(page.get_by_label("Or choose one"))
    page.keyboard.press("Home")
    expect(page.locator("#sample")).to_contain_text("beside its model")
    expect(focused).to_have_accessible_name(re.compile("Or choose one"))


def test_every_example_of_the_openapi_page_works(visit, server, api):
    page = visit.page
    page.goto(f"{server.url}/docs")
    routes = page.locator(".opblock")
    paths = checked(api.get("/openapi.json"))["paths"]
    expect(routes).to_have_count(sum(map(len, paths.values())))
    for route in routes.all():
        route.locator(".opblock-summary-control").click()
        route.locator("button.execute").click()
        status = route.locator(".live-responses-table .response .response-col_status")
        assert status.inner_text().startswith("20"), route.inner_text()[:3000]
        route.locator(".opblock-summary-control").click()
    assert visit.errors == []
