"""A visit to the page in headless Chromium, with shorthands for what a user does there."""

import json
from dataclasses import dataclass, field

from playwright.sync_api import Page, expect

WIDE, NARROW = {"width": 1300, "height": 900}, {"width": 400, "height": 800}
_NAMELESS = """() => [...document.querySelectorAll("main :is(a, button, input, select, textarea)")]
    .filter((each) => !each.ariaLabel && !each.labels?.length)
    .filter((each) => !(each.matches("a, button") && each.innerText))
    .map((each) => each.outerHTML)"""


@dataclass
class Visit:
    page: Page
    errors: list[str] = field(default_factory=list)
    """Of scripts and of the content security policy, and every refused request."""
    requests: list[str] = field(default_factory=list)

    def press(self, name):
        """The button whose name is this, or a tile with this title."""
        tile = self.page.locator("button.tile", has=self.page.get_by_text(name, exact=True))
        self.page.get_by_role("button", name=name, exact=True).or_(tile).click()

    def follow(self, name):
        self.page.get_by_role("link", name=name, exact=True).click()

    def field(self, name):
        return self.page.get_by_label(name, exact=True)

    def choose_files(self, files, control=None):
        """`files` has the text or bytes of each, by name."""
        contents = {name: own.encode() if isinstance(own, str) else own for name, own in files.items()}
        payloads = [{"name": name, "mimeType": "", "buffer": own} for name, own in contents.items()]
        (control or self.page.locator("#files")).set_input_files(payloads)

    def card_of(self, filename):
        return self.page.locator("article", has=self.page.get_by_role("heading", name=filename, exact=True))

    def upload(self, filename, content):
        self.choose_files({filename: content})
        return self.card_of(filename)

    def set_rank(self, rank):
        for control in self.field("Rank").all():
            control.fill(str(rank))
            control.blur()

    @property
    def spec(self):
        self.settle()
        return json.loads(self.page.locator("#spec").input_value())

    def run(self, button="Fit"):
        """Press a button that starts a run, and give that run's id once its verdict is shown."""
        with self.page.expect_response(lambda answer: answer.request.method == "POST") as answer:
            self.press(button)
        assert answer.value.status == 202, answer.value.text()
        id = answer.value.headers["location"].rpartition("/")[2]
        self.page.wait_for_url(f"**/{id}")
        self.settle()
        expect(self.verdict).to_be_visible()
        return id

    @property
    def verdict(self):
        return self.page.get_by_role("region", name="Verdict")

    @property
    def announcements(self):
        return self.page.get_by_role("log")

    def plot(self, title):
        return self.page.locator("figure", has=self.page.get_by_text(title, exact=True)).locator(".plot")

    def point_at(self, mark, click=False):
        """A layer over the plot takes the mouse, so the mark itself cannot be clicked."""
        mark.scroll_into_view_if_needed()
        box = mark.bounding_box()
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.page.mouse.move(*middle)
        expect(self.page.locator(".hovertext")).to_be_visible()
        if click:
            self.page.mouse.click(*middle)

    def open_report(self):
        with self.page.context.expect_page() as opened:
            self.press("Report")
        expect(opened.value.locator(".verdict").first).to_be_visible()
        return opened.value

    def download(self, button):
        with self.page.expect_download() as download:
            self.press(button)
        return download.value

    def settle(self):
        """Wait until the page has been drawn again."""
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def look(self):
        """What is shown is complete, has words for every control and plot, and fits on a phone."""
        self.settle()
        expect(self.page.locator(".loading, .plot:not(:has(.main-svg))")).to_have_count(0)
        assert self.page.locator(".message.bad").all_inner_texts() == []
        assert self.page.evaluate(_NAMELESS) == []
        for plot in self.page.locator(".plot").all():
            assert len(plot.get_attribute("aria-label").partition(". ")[2]) > 8
        self.page.set_viewport_size(NARROW)
        self.settle()
        assert self.page.evaluate("document.documentElement.scrollWidth") <= NARROW["width"]
        self.page.set_viewport_size(WIDE)
        self.settle()

    def requests_outside(self, url):
        return [each for each in self.requests if not each.startswith((f"{url}/", f"blob:{url}/", "data:"))]
