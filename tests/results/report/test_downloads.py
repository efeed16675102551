"""The report's downloads, and the links of internal.html, in real Chromium."""

import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import satwrap
from satwrap.results.figures import palette
from tests.results.report.test_browser import browser, open_report  # noqa: F401
from tests.results.report.test_internal import with_internal_page
from tests.results.samples import analyze, districts, result_of, table
from tests.results.test_groups import QUICK, yearly

pytestmark = pytest.mark.slow


@pytest.fixture
def opened(open_report):  # noqa: F811
    return open_report


def downloaded(page, within, label):
    with page.expect_download() as download:
        page.locator(within).get_by_role("button", name=label).first.click()
    return download.value.path().read_bytes()


def share_in(colour, picture):
    pixels = np.asarray(picture.convert("RGB")) / 255
    return (np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.01).mean()


def test_a_map_is_saved_as_it_stands_in_svg_and_at_300_dpi(opened):
    page = opened("poisson")
    picture = Image.open(io.BytesIO(downloaded(page, "#explored", "PNG")))
    assert picture.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    assert picture.width == 7 * 300
    assert min(share_in(colour, picture) for colour in palette.DISTINCT[:2]) > 0.03
    page.get_by_role("slider").press("End")
    svg = downloaded(page, "#explored", "SVG").decode()
    assert {"Default size: 50%", "1", page.text_content("#explored .scale text")} <= set(
        ElementTree.fromstring(svg).itertext()
    )
    assert not any(word in svg for word in ("<use", "var(", "calc(", "class=", "Chosen size"))
    assert share_in(palette.DISTINCT[1], Image.open(io.BytesIO(downloaded(page, "#explored", "PNG")))) == 0
    assert share_in(palette.RATE_SHADES[-1], Image.open(io.BytesIO(downloaded(page, "#rates", "PNG")))) > 0.05


def test_the_maps_of_all_groups_are_saved_as_one_figure(opened, tmp_path):
    satwrap.analyze(yearly().query("year < 2023"), by=["year"], output=tmp_path, **QUICK)
    page = opened()
    svg = ElementTree.fromstring(downloaded(page, "#rates", "All in one SVG"))
    assert {"Rate per 100,000 a year", "2020", "2021", "2022"} <= set(svg.itertext())
    assert share_in(palette.DISTINCT[0], Image.open(io.BytesIO(downloaded(page, "#map", "All in one PNG")))) > 0


def test_a_table_is_saved_as_csv_and_copied_for_word_with_the_chosen_columns(opened, tmp_path):
    geography = districts().assign(town=[f'=Töwn, "{at}"' for at in range(81)])
    result = analyze(
        table("poisson")[0], model="poisson", geography=geography, columns={"name": "town"}, output=tmp_path
    )
    page = opened(permissions=["clipboard-read"])
    assert "Observed / expected" not in page.inner_text("#clusters table")
    page.get_by_label("Observed over expected").check()
    saved = pd.read_csv(io.BytesIO(downloaded(page, "#clusters", "CSV")))[:-1]
    assert saved["Population"].tolist() == result.clusters["population"].tolist()
    assert saved["Observed / expected"].tolist() == pytest.approx(result.clusters["ode"].tolist(), abs=0.006)
    assert saved["Centre"].tolist() == ["'" + name for name in result.clusters["center_name"]]
    assert "x" not in saved
    page.locator("#clusters").get_by_role("button", name="Copy for Word").first.click()
    copied = page.evaluate("async () => (await (await navigator.clipboard.read())[0].getType('text/html')).text()")
    assert copied.count("<tr") == len(saved) + 2
    assert "border-top" in copied
    assert "Observed / expected" in copied


def test_downloads_name_no_home(opened):
    page = opened("homes")
    for choice in page.locator(".columns input").all():
        choice.check()
    saved = downloaded(page, "#clusters", "CSV") + downloaded(page, "#explored", "SVG")
    first = result_of("homes").clusters.iloc[0]
    assert b"% cases in area" in saved
    assert not any(text.encode() in saved for text in ("patient-", f"{first['x']:.0f}", f"{first['radius']:.3f}"))


def test_a_case_on_the_internal_map_leads_to_its_row_and_back(browser, tmp_path):  # noqa: F811
    cases = with_internal_page(tmp_path).cases
    page = browser.new_page(viewport={"width": 1000, "height": 700})
    page.goto((tmp_path / "internal.html").as_uri())
    markers = page.locator("a.case")
    eastmost = int(np.argmax([marker.bounding_box()["x"] for marker in markers.all()]))
    markers.nth(eastmost).click()
    assert cases["id"][cases["x"].astype(float).idxmax()] in page.inner_text("tr:target")
    assert 0 < page.locator("tr:target").bounding_box()["y"] < 700
    page.locator("tr:target a").click()
    assert page.locator("a.case:target").get_attribute("id") == markers.nth(eastmost).get_attribute("id")
    assert 0 < page.locator("a.case:target").bounding_box()["y"] < 700
    assert b"CONFIDENTIAL" in downloaded(page, ".map", "SVG")
    page.close()
