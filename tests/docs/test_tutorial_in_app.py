"""The tutorial's clicks, in Chromium. Each name that it prints in bold is on the screen."""

import re

import pytest
from playwright.sync_api import expect

from tests.app.serving import PATIENCE, App
from tests.docs.pages import DOCS, blocks
from tests.results.report.test_browser import browser  # noqa: F401 (a fixture)

TUTORIAL = "start/tutorial.md"


@pytest.fixture
def page(browser, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    exec(next(text for language, text in blocks(TUTORIAL) if language == "python"), {})
    app = App("my-studies")
    page = browser.new_page()
    page.set_default_timeout(PATIENCE * 1000)
    expect.set_options(timeout=PATIENCE * 1000)
    page.goto(app.address)
    yield page
    page.close()
    app.stop()


def run_the_scan(page):
    expect(page.locator("#verdict")).to_contain_text("Ready.")
    page.get_by_role("button", name="Run the scan").click()
    return page.frame_locator("iframe").locator("body")


@pytest.mark.slow
def test_the_app_gives_the_tutorials_findings(page):
    seen = page.inner_text("main")
    page.get_by_label("Table of cases").set_input_files("sids.csv")
    page.get_by_label("Map").set_input_files("counties.gpkg")
    page.get_by_role("button", name="Continue").click()
    expect(page.get_by_role("radio", name="Cases in a population")).to_be_checked()
    expect(page.get_by_label("Population at risk")).to_have_value("births")
    seen += page.inner_text("main")

    report = run_the_scan(page)
    expect(report).to_contain_text("42 locations around Onslow")
    expect(report).to_contain_text("would choose 5% (3 clusters)")
    seen += report.inner_text() + page.inner_text("main")

    page.get_by_role("link", name="Change a setting").click()
    page.get_by_text("More settings").click()
    page.get_by_text("Other adjustments").click()
    seen += page.inner_text("main")
    with page.expect_response(re.compile("/change")):
        page.get_by_label("Overdispersion").check()
    expect(run_the_scan(page)).to_contain_text("No significant cluster")

    named = re.findall(r"\*\*(\w[^*.]+)\*\*", (DOCS / TUTORIAL).read_text(encoding="utf-8"))
    assert "Continue" in named
    assert [name for name in named if name not in seen] == []
