"""`map.boundaries` and `privacy.internal` in a watch."""

import re
import stat
import sys

import geopandas as gpd
import pandas as pd
import shapely

from tests.surveillance.registry import day, page_of, watch, write_registry


def with_regions(folder, west=-500, **keys):
    params = write_registry(folder, map={"boundaries": "regions.geojson", "name": "region"}, **keys)
    boxes = [shapely.box(west, -500, west + 2000, 4500), shapely.box(west + 2000, -500, west + 5000, 4500)]
    regions = gpd.GeoDataFrame({"region": ["Westmark", "Eastmark"]}, geometry=boxes)
    (folder / "regions.geojson").write_text(regions.to_json(), encoding="utf-8")
    return params


def test_the_internal_page_marks_the_new_cases_and_the_report_names_none(tmp_path):
    params = with_regions(tmp_path, privacy={"locations": "persons", "internal": True})
    watched = watch(params, 53, 54)
    internal = watched.folder / "internal.html"
    page = internal.read_text(encoding="utf-8")
    cases = watched.cases
    new = cases.loc[cases["first_seen"] == pd.Timestamp(day(54)), "record"]
    assert 0 < len(new) < len(cases)
    assert set(re.findall(r'<a class="case new".*?(person-\d+)', page)) == set(new)
    assert set(re.findall(r'<a class="case.*?(person-\d+)', page)) == set(cases["record"])
    assert "flu: in Westmark" in page
    assert "flu: near Westmark" in page_of(watched) or "flu: in Westmark" in page_of(watched)
    assert 'boundaries"' in page_of(watched)
    assert not re.search(r"person-\d|place-\d", page_of(watched))
    if sys.platform != "win32":
        (watched.folder / "signal_cases.csv").chmod(0o600)
        watch(params, 54)
        assert {stat.S_IMODE(path.stat().st_mode) for path in (internal, internal.with_name("signal_cases.csv"))} == {
            0o600
        }
    watch(params, 54, privacy={"internal": False})
    assert not internal.exists()


def test_boundaries_that_miss_the_cases_cost_no_signal(tmp_path):
    watched = watch(with_regions(tmp_path, west=90_000), 54)
    assert watched.new_signals
    assert "No location lies within regions.geojson" in " ".join(watched.warnings)
