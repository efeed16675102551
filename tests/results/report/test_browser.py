"""report.html in real Chromium."""

import io
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from playwright.sync_api import sync_playwright

from satwrap.results.figures import palette
from tests.results.samples import result_of
from tests.surveillance.registry import cases, day, watch, write_registry


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        if not program and not Path(playwright.chromium.executable_path).exists():
            (pytest.fail if os.environ.get("SATWRAP_REQUIRE_BROWSER") else pytest.skip)("Chromium is not installed")
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a sample's report, or that in `tmp_path`. It must give no console message, and make no request."""
    trouble = []
    requests = []
    pages = []

    def opened(name=None, now=None, **options):
        pages.append(page := browser.new_page(**options))
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error.message))
        page.on("request", lambda request: requests.append(request.url))
        if now:
            page.clock.set_fixed_time(now)
        page.goto(((result_of(name).save(tmp_path) if name else tmp_path) / "report.html").as_uri())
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
    chosen = painted(page, "#explored")
    default = painted(page, "#default")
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
    assert not page.is_visible("#explored .zoom")


@pytest.mark.parametrize("name", ["points", "homes"])
def test_the_maps_zoom_and_pan_together(open_report, name):
    page = open_report(name, viewport={"width": 1000, "height": 1400})

    def view(panel):
        box = page.locator(f"{panel} .world > use").bounding_box()
        return box["x"] - page.locator(f"{panel} svg").bounding_box()["x"], box["width"]

    def scale():
        length, unit = page.text_content("#explored .scale text").split()
        return float(length) * {"km": 1000, "m": 1}[unit]

    left, width = view("#explored")
    metres = scale()
    badge = page.locator("#explored .layer[display=inline] .badge circle").first
    across = badge.bounding_box()["width"]
    page.locator("#explored").get_by_role("button", name="Zoom in").click()
    assert view("#explored")[1] == pytest.approx(2 * width, rel=0.03)
    assert scale() == metres / 2
    assert badge.bounding_box()["width"] == pytest.approx(across, abs=1)
    before = view("#explored")[0]
    frame = page.locator("#explored svg").bounding_box()
    page.mouse.move(frame["x"] + 200, frame["y"] + 200)
    page.mouse.down()
    page.mouse.move(frame["x"] + 160, frame["y"] + 200, steps=2)
    page.mouse.up()
    assert view("#explored")[0] == pytest.approx(before - 40, abs=2)
    assert view("#rates") == pytest.approx(view("#explored"), abs=2)
    page.locator("#rates").get_by_role("button", name="Whole map").click()
    assert view("#explored") == pytest.approx((left, width), abs=1)


def test_the_timeline_picks_a_cluster_out_of_its_panel(open_report):
    page = open_report("outbreaks", viewport={"width": 1000, "height": 1400})

    def in_full_colour():
        script = "all => all.filter(each => getComputedStyle(each).opacity == 1).map(each => +each.dataset.cluster)"
        return sorted(page.eval_on_selector_all(".map .layer > use", script))

    assert in_full_colour() == list(range(1, 16))
    bar = page.locator("#timeline [data-cluster='7']").bounding_box()
    page.mouse.click(bar["x"] + bar["width"] / 2, bar["y"] + bar["height"] / 2)
    assert in_full_colour() == [7]
    page.get_by_role("button", pressed=True).click()
    assert len(in_full_colour()) == 15


@pytest.mark.parametrize(
    ("name", "sections"),
    [
        ("ordinal", ["map", "clusters", "criteria", "methods"]),
        ("none", ["map", "chance", "methods"]),
        ("space-time", ["map", "clusters", "time", "methods"]),
        ("outbreaks", ["map", "clusters", "time", "methods"]),
        ("exponential", ["map", "clusters", "survival", "criteria", "methods"]),
        ("bootstrap", ["map", "clusters", "criteria", "stability", "methods"]),
    ],
)
def test_the_sections_come_in_order_and_fit_a_printed_page(open_report, name, sections):
    page = open_report(name, viewport={"width": 673, "height": 1000})  # A4 within its margins
    page.emulate_media(media="print")
    assert page.eval_on_selector_all("section", "all => all.map(each => each.id)") == [*sections, "provenance"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 673
    assert not page.is_visible("#size")


@pytest.mark.parametrize(("today", "age"), [(55, None), (57, "3 days")])
def test_the_daily_page(open_report, tmp_path, tmp_path_factory, today, age):
    later = pd.DataFrame({"disease": "flu", "id": "place-24", "date": day(53), "record": [*"abcdefghijkl"]})
    watch(write_registry(tmp_path_factory.mktemp("registry"), pd.concat([cases(), later])), 53, 54, output=tmp_path)
    page = open_report(now=f"{day(today)}T12:00:00", viewport={"width": 673, "height": 1000})
    assert (page.inner_text("#age b") if page.is_visible("#age") else None) == age
    before = [painted(page, f"{section} .map")[0] for section in ("#new", "#ongoing")]
    assert 0 < before[0] < before[1]  # each map has its own signal alone
    page.locator("#ongoing").get_by_role("button", name="Zoom in").click()
    assert painted(page, "#ongoing .map")[0] > before[1]
    assert painted(page, "#new .map")[0] == pytest.approx(before[0], rel=0.1)
    assert not page.is_visible("#ongoing table")
    page.locator("#ongoing").get_by_text("Day by day").click()
    assert page.locator("#ongoing tbody td:first-child").all_inner_texts() == [day(54), day(53)]
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 673
