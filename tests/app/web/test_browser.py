"""The pages in headless Chromium."""

import json
import re
import shutil
from dataclasses import dataclass, field

import numpy as np
import pytest
from playwright.sync_api import Page, expect, sync_playwright

from tests.support.front import endless_spec, planted
from tests.support.service import PATIENCE, Cmtf, checked, run_cmtf

pytestmark = pytest.mark.slow

# Without these, Chromium calls home as it starts.
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]
LABEL = "<b>x</b>"
TABLE = f"sample,{LABEL},b,c\n" + "".join(f"s{i},{i + 1},{2 * i + 1.5},{(i * 7) % 5}\n" for i in range(8))


@dataclass
class Visit:
    page: Page
    errors: list[str] = field(default_factory=list)
    requests: list[str] = field(default_factory=list)

    def upload(self, name, text):
        self.page.set_input_files("#files", {"name": name, "mimeType": "text/csv", "buffer": text.encode()})
        return self.page.locator("#tensors article", has_text=name).first

    def submit(self, button="Fit", path="/v1/jobs"):
        """The card of the new job."""
        with self.page.expect_response(lambda answer: answer.url.endswith(path)) as answer:
            self.page.get_by_role("button", name=button, exact=True).click()
        assert answer.value.status == 202, answer.value.text()
        return self.page.locator(f"#{answer.value.headers['location'].rpartition('/')[2]}")

    def open_report(self, card):
        with self.page.context.expect_page() as opened:
            card.get_by_role("link", name="Report", exact=True).click()
        expect(opened.value.locator(".verdict")).to_be_visible()
        return opened.value

    def download(self, card, name):
        with self.page.expect_download() as download:
            card.get_by_role("link", name=name, exact=True).click()
        return download.value.path()

    def requests_outside(self, url):
        return [each for each in self.requests if not each.startswith((f"{url}/", f"blob:{url}/", "data:"))]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert chromium, "these tests need Chromium on the PATH"
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    with browser.new_context(viewport={"width": 1300, "height": 900}) as context:
        context.set_default_timeout(1000 * PATIENCE)
        visit = Visit(context.new_page())
        context.on("console", lambda message: message.type == "error" and visit.errors.append(message.text))
        context.on("weberror", lambda error: visit.errors.append(str(error.error)))
        context.on("request", lambda request: visit.requests.append(request.url))
        context.on("dialog", lambda dialog: dialog.accept())
        yield visit


def from_upload_to_report(visit):
    tensor = visit.upload("<i>table.csv", TABLE)
    expect(tensor).to_contain_text("8 × 3")
    expect(tensor).to_contain_text(f"{LABEL}, b, c")
    tensor.get_by_role("button", name="Add to spec").click()
    visit.page.get_by_label("all ≥ 0").check()
    card = visit.submit()
    expect(card).to_contain_text("Fit: <i>table")
    report = visit.open_report(card)
    expect(report.locator("svg text", has_text=LABEL).first).to_be_visible()
    expect(report.locator("body")).to_contain_text("Constraints: nonnegative")
    expect(report.locator(".verdict")).to_have_css("border-left-width", "5px")
    assert np.load(visit.download(card, "npz"))["datasets/<i>table/labels/1"][0] == LABEL
    assert visit.download(card, "report").read_text().startswith("<!doctype html>")


def test_from_upload_to_report(visit, server):
    visit.page.goto(server.url)
    from_upload_to_report(visit)
    assert visit.errors == []
    assert visit.requests_outside(server.url) == []


def test_with_a_key_that_never_lands_in_a_url(visit, tmp_path):
    key = run_cmtf("keys", "create", "someone", data_dir=tmp_path / "data").stdout.strip()
    with Cmtf("serve", tmp_path, workers=1) as server:
        page = visit.page
        page.goto(server.url)
        page.get_by_label("API key").fill("wrong")
        page.get_by_role("button", name="Use key").click()
        expect(page.locator("#key-error")).to_contain_text("unknown or revoked")
        page.wait_for_load_state("networkidle")
        visit.errors.clear()
        page.get_by_label("API key").fill(key)
        page.get_by_role("button", name="Use key").click()
        expect(page.locator("#no-jobs")).to_be_visible()
        from_upload_to_report(visit)
        page.get_by_role("button", name="Forget key").click()
        expect(page.get_by_label("API key")).to_be_visible()
        assert visit.errors == []
        assert visit.requests_outside(server.url) == []
        assert not [url for url in [*visit.requests, *(tab.url for tab in page.context.pages)] if key in url]


def test_a_fault_in_an_edited_example_is_shown_at_its_line(visit, server):
    page, editor = visit.page, visit.page.locator("#spec")
    page.goto(server.url)
    page.get_by_label("Example").select_option("experiment-1")
    expect(editor).to_have_value(re.compile("couplings"))
    sound = editor.input_value()
    second_dataset = list(json.loads(sound)["datasets"])[1]
    for faulty, culprit, message in [
        ('"rnak"'.join(sound.rsplit('"rank"', 1)), '"rnak"', "did you mean 'rank'"),
        (sound.replace('"couplings":', '"couplings"'), '"couplings"', "not valid JSON"),
        ('"rank": 0'.join(sound.rsplit('"rank": 3', 1)), '"rank": 0', "greater than or equal to 1"),
    ]:
        editor.fill(faulty)
        page.get_by_role("button", name="Fit", exact=True).click()
        expect(page.locator(".note")).to_contain_text(message)
        line = faulty[: faulty.index(culprit)].count("\n")
        expect(page.locator(".mark")).to_have_css("top", f"{20 * line}px")
    rank = page.get_by_label(f"Rank of {second_dataset}")
    expect(rank).to_have_attribute("aria-invalid", "true")
    rank.fill("3")
    expect(visit.submit()).to_contain_text("succeeded")
    expect(page.locator("#spec-errors")).to_be_hidden()


def test_an_ambiguous_file_can_be_read_again_with_an_option(visit, server):
    page = visit.page
    page.goto(server.url)
    tensor = visit.upload("stray.csv", TABLE.replace(",3.5", ",lost"))
    expect(page.locator("#data-error")).to_contain_text("lost")
    page.locator("[name=missing]").fill("gone, lost")
    page.get_by_role("button", name="Read the file again").click()
    expect(tensor).to_contain_text("Missing1")
    tensor.get_by_role("button", name="Delete").click()
    expect(tensor).to_have_count(0)


def test_progress_is_live_and_a_job_can_be_canceled(visit, server, api):
    id = api.submit(endless_spec(api.upload(planted())))
    try:
        visit.page.goto(server.url)
        card = visit.page.locator(f"#{id}")
        expect(card.locator(".progress")).to_contain_text("iterations")
        expect(card.locator(".progress")).not_to_have_text(card.locator(".progress").inner_text())
        card.get_by_role("button", name="Cancel").click()
        expect(card).to_contain_text("canceled")
        assert api.job(id)["status"] == "canceled"
    finally:
        api.cancel(id)
    assert visit.errors == []


def test_two_tables_can_be_coupled_and_their_ranks_compared(visit, server):
    visit.page.goto(server.url)
    for name in ("first.csv", "second.csv"):
        visit.upload(name, TABLE).get_by_role("button", name="Add to spec").click()
    visit.page.get_by_role("button", name="Couple the datasets").click()
    expect(visit.page.locator("#spec")).to_have_value(re.compile('"dataset": "second", "mode": 0'))
    visit.page.locator("#highest-rank").fill("2")
    card = visit.submit("Compare ranks", "/v1/studies")
    expect(card).to_contain_text("Recommended: rank")
    expect(visit.open_report(card).locator("table")).to_contain_text("rank 2")
    assert visit.errors == []


def test_every_example_of_the_openapi_page_works(visit, server, api):
    page = visit.page
    page.goto(f"{server.url}/docs")
    routes = page.locator(".opblock")
    paths = checked(api.get("/openapi.json"))["paths"]
    expect(routes).to_have_count(sum(map(len, paths.values())))
    for route in routes.all():
        route.locator(".opblock-summary-control").click()
        route.get_by_role("button", name="Execute").click()
        status = route.locator(".live-responses-table .response .response-col_status")
        assert status.inner_text().startswith("20"), route.inner_text()[:3000]
        route.locator(".opblock-summary-control").click()
    assert visit.errors == []
    assert visit.requests_outside(server.url) == []


def test_an_ambiguous_file_is_settled_with_a_button(visit, server):
    visit.page.goto(server.url)
    card = visit.upload("doubtful.csv", 'site,kind,x,y\na,pond,1,"<b>1,5"\nb,sea,3,4\nc,sea,5,7\n')
    visit.page.get_by_role("button", name="'<b>1,5' is a missing value").click()
    expect(card).to_contain_text("3 × 2")
    expect(card).to_contain_text("0: site (3)a, b, c; with kind")
    expect(visit.page.locator("#choices button")).to_have_count(0)
