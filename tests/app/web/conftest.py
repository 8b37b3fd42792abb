import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.browser import WIDE, Visit
from tests.support.service import PATIENCE

# Without these, Chromium calls home as it starts.
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert chromium, "these tests need Chromium on the PATH"
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def blank_visit(browser):
    with browser.new_context(viewport=WIDE) as context:
        context.set_default_timeout(1000 * PATIENCE)
        visit = Visit(context.new_page())
        context.on("console", lambda message: message.type == "error" and visit.errors.append(message.text))
        context.on("weberror", lambda error: visit.errors.append(str(error.error)))
        context.on("request", lambda request: visit.requests.append(request.url))
        context.on("dialog", lambda dialog: dialog.accept())
        yield visit


@pytest.fixture
def visit(blank_visit, server, api):
    """To the shared server's page, which must ask no other host and raise no error of its own."""
    # The page opens on the newest data, which should not be what another test left.
    api.post("/v1/tensors", json={"values": [[1, 2], [3, 5]]})
    blank_visit.page.goto(server.url)
    yield blank_visit
    assert [error for error in blank_visit.errors if "status of 4" not in error] == []
    assert blank_visit.requests_outside(server.url) == []
