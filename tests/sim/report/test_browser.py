"""The report in a real browser, at the width of a desktop and of a phone."""

import shutil
from pathlib import Path

import pytest

from tests.helpers.report_examples import FORMULA, SCRIPT, example, report_html

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
SCROLL_DOWN = """box => {
  box.scrollTop = 9999;
  return [box.scrollTop, box.querySelector('thead').getBoundingClientRect().top - box.getBoundingClientRect().top];
}"""
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        found = next(filter(None, map(shutil.which, BROWSERS)), driver.chromium.executable_path)
        if not Path(found).exists():
            pytest.skip("no browser was found: install Chromium, or run `playwright install chromium`")
        yield driver.chromium.launch(executable_path=found, args=QUIET)


@pytest.mark.parametrize("name", ["five with units", "replay"])
def test_the_page_is_short_and_draws_offline_without_errors_or_overflow(browser, tmp_path, name):
    (path := tmp_path / "report.html").write_text(report_html(example(name)), encoding="utf-8")
    page, errors, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    page.set_viewport_size({"width": 1280, "height": 800})
    assert page.evaluate("document.documentElement.scrollHeight") <= 4000
    page.set_viewport_size({"width": 390, "height": 660})  # what a phone's browser leaves of its screen
    assert page.locator(".short").first.evaluate("answer => answer.getBoundingClientRect().bottom") < 660
    page.evaluate("document.querySelectorAll('details').forEach(table => table.open = true)")

    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.wait_for_function("() => [...document.images].every(image => image.complete)")
        drawn = page.evaluate("[...document.images].map(image => image.naturalWidth && image.width)")
        assert len(drawn) >= 3
        assert min(drawn) >= 300
        hidden = "[...document.querySelectorAll('.scroll, figcaption')].filter(t => t.scrollWidth > t.clientWidth + 1)"
        assert page.evaluate(f"{hidden}.map(t => t.innerText.slice(0, 200))") == []
        assert page.locator(".scroll figcaption, caption").count() == 0
    assert page.evaluate(
        "[...document.querySelectorAll('article .scroll')].every(t => t.scrollWidth <= t.clientWidth)"
    )
    ends = "row => [...row.cells].slice(1).map(cell => cell.getBoundingClientRect().right)"
    header, first = (page.locator(".brief tr").nth(row).evaluate(ends) for row in (0, 1))
    assert header == pytest.approx(first, abs=1)
    if name == "five with units":
        longest = page.locator("details .scroll").first
        scrolled, gap = longest.evaluate(SCROLL_DOWN)
        assert scrolled > 0 and abs(gap) <= 1
    assert page.locator("script").count() == 0
    if name == "replay":
        assert {SCRIPT, FORMULA} <= set(page.locator("tbody th").all_inner_texts())
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    page.close()
