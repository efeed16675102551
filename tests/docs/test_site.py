"""The built site, opened from disk in Chromium: the field's words lead to the right pages, with no network."""

import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.docs.pages import DOCS
from tests.results.report.test_browser import browser  # noqa: F401 (a fixture)

pytestmark = pytest.mark.slow
FIRST_FOUND = {
    "age": "how-to/age-and-sex",
    "incidence": "how-to/age-and-sex",
    "SMR": "how-to/deprivation",
    "hotspot": "start/tutorial",
    "case-control": "how-to/case-control",
    "confounding": "how-to/deprivation",
    "syndromic": "how-to/nightly-job",
    "confidence interval": "understand/estimates",
    "type I error": "understand/error-rates",
    "cell suppression": "reference/privacy",
    "SMR confidence interval": "understand/estimates",
    "anonymise home addresses": "reference/privacy",
    "jitter": "reference/privacy",
    "confidentiality": "reference/privacy",
    "ward boundaries": "reference/maps",
    "backtest": "how-to/nightly-job",
    "line list": "how-to/outbreaks",
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("sphinx", reason="the extra `docs` is not installed")
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "sphinx", "-q", DOCS, folder], check=True)
    return folder


@pytest.fixture
def page(browser, site):  # noqa: F811
    page = browser.new_page()
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((site / "index.html").as_uri())
    yield page
    page.close()
    assert [url for url in asked if not url.startswith(("file:", "data:"))] == []


@pytest.mark.parametrize(("words", "wanted"), FIRST_FOUND.items())
def test_a_search_gives_the_right_page_first(page, words, wanted):
    box = page.get_by_placeholder("Search")
    box.fill(words)
    box.press("Enter")
    first = page.locator("ul.search li a").first
    expect(first).to_be_visible(timeout=30_000)
    assert first.get_attribute("href").startswith(f"{wanted}.html")
