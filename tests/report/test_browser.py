"""report.html in real Chromium."""

import io
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from playwright.sync_api import sync_playwright

from satwrap.report import palette
from tests.result.samples import result_of


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        if not program and not Path(playwright.chromium.executable_path).exists():
            (pytest.fail if os.environ.get("SATWRAP_REQUIRE_BROWSER") else pytest.skip)("Chromium is not installed")
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a sample's report. Afterwards there must have been no console message and no other request."""
    trouble, requests, pages = [], [], []

    def opened(name, **options):
        pages.append(page := browser.new_page(**options))
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error.message))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((result_of(name).save(tmp_path) / "report.html").as_uri())
        return page

    yield opened
    pages[0].close()
    assert trouble == []
    assert requests == [(tmp_path / "report.html").as_uri()]


def painted(page, panel):
    """The pixels in the colours of the first and the second cluster."""
    picture = imread(io.BytesIO(page.locator(f"{panel} svg").screenshot()))[..., :3]
    return [int((np.abs(picture - to_rgb(colour)).max(axis=2) < 0.01).sum()) for colour in palette.DISTINCT[:2]]


@pytest.mark.parametrize("name", ["poisson", "points"])
def test_the_slider_changes_the_map(open_report, name):
    page = open_report(name, viewport={"width": 1000, "height": 1400})
    chosen, default = painted(page, "#explored"), painted(page, "#default")
    assert min(chosen) > 0
    assert default[0] > sum(chosen)
    page.get_by_role("slider").press("End")
    assert painted(page, "#explored") == pytest.approx(default, rel=0.1)
    assert page.inner_text("#shown") == "50%"
    assert "1 cluster" in page.inner_text("#explored figcaption")
    page.get_by_role("button", name="Back to 8%").click()
    assert painted(page, "#explored") == pytest.approx(chosen, rel=0.1)


def test_the_map_needs_no_script(open_report):
    page = open_report("poisson", java_script_enabled=False)
    assert min(painted(page, "#explored")) > 0
    assert not page.is_visible("#size")


@pytest.mark.parametrize(
    ("name", "sections"),
    [
        ("ordinal", ["map", "clusters", "criteria", "methods"]),
        ("none", ["map", "chance", "methods"]),
        ("space-time", ["map", "clusters", "time", "methods"]),
        ("bootstrap", ["map", "clusters", "criteria", "stability", "methods"]),
    ],
)
def test_the_sections_come_in_order_and_fit_a_printed_page(open_report, name, sections):
    page = open_report(name, viewport={"width": 673, "height": 1000})  # A4 within its margins
    page.emulate_media(media="print")
    assert page.eval_on_selector_all("section", "all => all.map(each => each.id)") == [*sections, "provenance"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 673
    assert not page.is_visible("#size")
