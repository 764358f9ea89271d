"""Check a built manual in Chromium: no other host is asked, formulas are set, and search works.

python docs/theme/check.py SITE
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

site = Path(sys.argv[1]).resolve()
with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_context(offline=True).new_page()
    asked, errors, formulas = [], [], 0
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    files = sorted(set(site.rglob("*.html")) - {site / "404.html"})
    for file in files:
        page.goto(file.as_uri())
        formulas += page.locator("math").count()
        assert not page.locator(".arithmatex").count(), f"{file} has a formula that is not set"
    page.locator("[data-md-component=search-query]").press_sequentially("vortex")
    page.locator(".md-search-result__link[href*='patterns']").first.wait_for()

outside = [url for url in asked if not url.startswith(("file:", "data:"))]
assert formulas and not outside and not errors, (formulas, outside, errors)
print(f"{len(files)} pages with {formulas} formulas ask for no other host, and search works.")
