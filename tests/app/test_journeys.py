"""From upload to report in Chromium, against the real server. Each journey gives the command line's numbers."""

import re
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from satwrap import batch
from satwrap.core.display.templating import TEMPLATES
from tests.app.serving import PATIENCE
from tests.results.report.test_browser import browser  # noqa: F401 (a fixture)

pytestmark = pytest.mark.slow
EXAMPLE = TEMPLATES / "example"
MAP = EXAMPLE / "districts.geojson"
COUNTS = pd.read_csv(EXAMPLE / "cases.csv")
UNLABELLED = """[...document.querySelectorAll("input, select, textarea")]
    .filter((input) => !input.labels.length && !input.ariaLabel).map((input) => input.outerHTML)"""


@pytest.fixture
def page(browser, app):  # noqa: F811
    """No script may fail, and nothing may be asked of anyone but the app."""
    page = browser.new_page()
    page.set_default_timeout(PATIENCE * 1000)
    expect.set_options(timeout=PATIENCE * 1000)
    trouble = []
    own = (f"http://{app.host}/", "null/")  # the second is a sandboxed report's own blob
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error.message))
    page.on("request", lambda asked: asked.url.removeprefix("blob:").startswith(own) or trouble.append(asked.url))
    page.goto(app.address)
    yield page
    page.close()
    assert trouble == []


def start(page, table, the_map):
    page.get_by_label("Table of cases").set_input_files(table)
    page.get_by_label("Map").set_input_files(the_map)
    page.get_by_role("button", name="Continue").click()


def report(page, button="Run the scan"):
    expect(page.locator("#verdict")).to_contain_text("Ready.")
    assert page.evaluate(UNLABELLED) == []
    page.get_by_role("button", name=button).click()
    page.wait_for_selector("iframe, .narrow .card:not(#progress)")
    assert page.locator("iframe").count(), page.inner_text("main")
    return page.frame_locator("iframe").locator("h1").inner_text()


@pytest.fixture
def same_numbers(page, run, tmp_path):
    """Compares the saved results with a command's."""

    def compare(*arguments):
        with page.expect_download() as download:
            page.get_by_role("link", name="Save all results").click()
        saved = zipfile.ZipFile(download.value.path())
        status, said = run(*arguments, "--out", tmp_path / "out")
        assert status == 0, said
        assert len(pd.read_csv(tmp_path / "out" / "clusters.csv"))
        for table in ("clusters.csv", "locations.csv", "mrcs.csv"):
            [name] = [name for name in saved.namelist() if name.partition("/")[2] == table]
            assert saved.read(name) == (tmp_path / "out" / table).read_bytes()

    return compare


def by_hand(folder, text):
    """The settings that the clicks should amount to, written without the app."""
    (folder / "params.yaml").write_text(f"geography: {{file: {MAP}, id: name}}\n{text}")
    return folder / "params.yaml"


def test_the_example_takes_two_steps_by_keyboard_alone(page):
    for name in ("Try the example", "Run the scan"):
        button = page.get_by_role("button", name=name)
        button.wait_for()
        for _ in range(60):
            if not button.evaluate("button => button === document.activeElement"):
                page.keyboard.press("Tab")
        page.keyboard.press("Enter")
    expect(page.frame_locator("iframe").locator("h1")).to_have_text("2 significant clusters of high risk")


def test_counts_in_a_messy_workbook_with_a_shapefile(page, app, same_numbers, tmp_path):
    geopandas.read_file(MAP).rename(columns={"name": "DIST_NM"}).to_file(tmp_path / "districts.shp")
    titled = COUNTS.set_axis(["Health district", "No. of cases", "Residents"], axis=1)
    with pd.ExcelWriter(tmp_path / "counts.xlsx") as book:
        pd.DataFrame([["Source: the registry"]]).to_excel(book, sheet_name="Notes", header=False, index=False)
        COUNTS.to_excel(book, sheet_name="Old", index=False)
        titled.loc[len(titled)] = ["Total", COUNTS.cases.sum(), COUNTS.population.sum()]
        titled.to_excel(book, sheet_name="Counts", startrow=2, index=False)
    start(page, tmp_path / "counts.xlsx", sorted(tmp_path.glob("districts.*")))
    page.get_by_label("Sheet").select_option("Counts")
    expect(page.locator("#match")).to_contain_text("150 of 151 ids")
    expect(page.get_by_label("Location id")).to_have_accessible_description(re.compile("marks a total"))
    page.get_by_role("button", name="Leave out").click()
    page.get_by_role("radio", name="Both").check()
    page.get_by_text("More settings").click()
    page.get_by_text("General", exact=True).click()
    page.get_by_label("Replicates").fill("many")
    page.keyboard.press("Tab")
    expect(page.get_by_label("Replicates")).to_have_accessible_description(re.compile("should be"))
    page.get_by_label("Replicates").fill("99")
    page.reload()  # with the box still being typed in
    expect(page.locator("[name=replicates]")).to_have_value("99")
    assert "significant clusters" in report(page)
    same_numbers("analyze", app.folder / "counts" / "params.yaml")
    stated = (app.folder / "counts" / "params.yaml").read_text()
    assert "direction: both" in stated
    assert "replicates: 99\n" in stated


def test_a_dated_line_list(page, same_numbers, tmp_path):
    start(page, EXAMPLE / "watch" / "registry.csv", MAP)
    page.get_by_role("group", name="Keep rows by disease").get_by_label("Legionellosis").check()
    page.get_by_label("Count time in").select_option("Week")
    page.get_by_label("Kind of week").select_option("ISO, from Monday")
    assert "excess cases" in report(page)
    keys = f"model: permutation\ndata: {EXAMPLE}/watch/registry.csv\nwhere: {{disease: Legionellosis}}\n"
    keys += "columns: {id: district, date: onset, cases: 1}\ntime: {unit: week, week: iso}"
    same_numbers("analyze", by_hand(tmp_path, keys))


def test_survival_of_individuals_with_covariates(page, same_numbers, tmp_path):
    random = np.random.default_rng(1)
    places = geopandas.read_file(MAP).sample(600, replace=True, random_state=1)
    age = random.integers(40, 90, len(places))
    sex = random.choice(["F", "M"], len(places))
    in_the_west = places.bounds.minx < places.bounds.minx.quantile(0.15)
    hazard = np.exp(0.03 * (age - 65) + 0.5 * (sex == "M") + 1.2 * in_the_west) / 30
    time = random.exponential(1 / hazard).round(1) + 0.1
    people = {
        "district": places["name"],
        "age": age,
        "sex": sex,
        "survival": time.clip(max=60),
        "status": 1 * (time < 60),
    }
    pd.DataFrame(people).to_csv(tmp_path / "patients.csv", index=False)
    start(page, tmp_path / "patients.csv", MAP)
    page.get_by_role("group", name="Does 1 in").get_by_role("button", name="Event").click()
    page.get_by_role("group", name="Categories").get_by_label("sex").check()
    page.get_by_role("group", name="straight effect").get_by_label("age").check()
    expect(page.locator("#form")).not_to_have_attribute("aria-busy", "true")
    assert "short survival" in report(page)
    columns = "{id: district, cases: 1, time: survival, event: status, covariates: [sex], continuous: [age]}"
    same_numbers("analyze", by_hand(tmp_path, f"model: exponential\ndata: patients.csv\ncolumns: {columns}"))


def test_homes_by_year_with_boundaries_a_confidential_report_and_downloads(page, same_numbers, tmp_path):
    random = np.random.default_rng(1)
    homes = geopandas.read_file(MAP).sample_points(3, rng=random).explode()
    is_case = random.random(len(homes)) < 0.2 + 0.6 * (homes.x < homes.x.quantile(0.2))
    people = {"lat": homes.y, "lon": homes.x, "status": np.where(is_case, "case", "control")}
    pd.DataFrame(people).assign(year=[2020, 2021] * 225).to_csv(tmp_path / "homes.csv", index=False)
    start(page, tmp_path / "homes.csv", [])
    page.get_by_label("Choose file for Boundaries").set_input_files(MAP)
    page.get_by_role("combobox", name="Names of those areas").select_option("name")
    page.get_by_role("group", name="A separate analysis").get_by_label("year").check()
    page.get_by_text("More settings").click()
    page.get_by_text("Privacy", exact=True).click()
    page.get_by_role("checkbox", name="confidential report").check()
    assert "2 groups by year" in report(page)
    keys = "model: bernoulli\ndata: homes.csv\ncolumns: {cases: status, date: year}\nby: [year]\n"
    (tmp_path / "params.yaml").write_text(f"{keys}map: {{boundaries: {MAP}, name: name}}")
    same_numbers("analyze", tmp_path / "params.yaml")
    for kind, beginning in (("SVG", b"<"), ("PNG", b"\x89PNG"), ("CSV", b"")):
        with page.expect_download() as download:
            page.frame_locator("iframe").get_by_role("button", name=kind).first.click()
        saved = download.value.path().read_bytes()
        assert saved.startswith(beginning)
        assert len(saved) > 50
    page.get_by_text("Each group's own report").click()
    with page.expect_popup() as popup:
        page.get_by_role("link", name="Confidential report").first.click()
    expect(popup.value.locator("body")).to_contain_text(re.compile("confidential", re.IGNORECASE))


def test_a_prm_is_analysed_and_its_finished_run_refined(page, same_numbers, tmp_path):
    (own := tmp_path / "own").mkdir()
    corners = geopandas.read_file(MAP).set_index("name").bounds
    COUNTS[["district", "cases"]].to_csv(own / "a.cas", sep=" ", header=False, index=False)
    COUNTS.assign(cases=2000).to_csv(own / "a.pop", sep=" ", header=False, index=False)
    corners[["miny", "minx"]].to_csv(own / "a.geo", sep=" ", header=False)
    keys = [f"CaseFile={own}/a.cas", "PopulationFile=C:\\Users\\me\\a.pop", "CoordinatesFile=a.geo"]
    keys += ["PrecisionCaseTimes=0", "MonteCarloReps=99", "ResultsFile=a.txt", "SaveSimLLRsDBase=y"]
    (own / "a.prm").write_text("\n".join([*keys, "MostLikelyClusterEachCentroidDBase=y"]))
    batch.run(own / "a.prm")
    page.get_by_label("A .prm or a params.yaml").set_input_files([one for one in own.iterdir() if one.is_file()])
    page.get_by_role("button", name="Open").click()
    assert "significant cluster" in report(page)
    same_numbers("analyze", own / "a.prm")
    page.get_by_role("link", name="Change a setting").click()
    assert "significant cluster" in report(page, "Refine the finished run")
    same_numbers("refine", own / "a.prm")
