import os
import shutil

import pytest

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Open a report from its file. It must ask for nothing else, and raise or log no error."""
    page, requests, errors, opened = browser.new_page(), [], [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))

    def open_report(path):
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        if page.locator("#player").count():
            page.locator("#legend span").first.wait_for()
        assert page.locator(".findings > h2 + figure > img").count() == 1  # it opens with a picture
        page.evaluate("Promise.all([...document.images].map((image) => image.decode()))")
        return page

    yield open_report
    page.close()
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == opened
    assert errors == []
