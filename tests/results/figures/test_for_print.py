"""What a figure needs to go into a paper: the user's axes and CRS, true directions, round dates and any script."""

import io
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import font_manager
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from satwrap import InputError
from satwrap.results.figures import palette
from satwrap.results.figures.maps import Canvas
from satwrap.results.figures.ticks import calendar_ticks
from satwrap.results.privacy.public import public_record
from satwrap.results.report import optional_columns, terms
from tests.results.samples import CRS, analyze, districts, result_of, table


@pytest.mark.parametrize(
    ("name", "plot"),
    [
        *(("poisson", plot) for plot in ("map", "rates", "criteria", "sizes", "lorenz")),
        *(("outbreaks", "map"), ("outbreaks", "time"), ("exponential", "survival"), ("bootstrap", "stability")),
        ("none", "criteria"),
    ],
)
def test_every_figure_draws_on_the_users_axes_alone(name, plot):
    figure = Figure()
    other, own = figure.subfigures(1, 1).subplots(1, 2)
    assert getattr(result_of(name), f"plot_{plot}")(ax=own) is figure
    assert own.has_data() or own.texts
    assert not other.has_data()
    assert len(figure.axes) == 2


def test_one_map_has_the_clusters_of_all_times():
    axes = Figure().add_subplot()
    result_of("outbreaks").plot_map(ax=axes)
    assert len(axes.get_legend().texts) == 15


@pytest.mark.parametrize("crs", [None, 4326, "EPSG:3857"])
def test_a_map_is_in_the_coordinates_of_its_crs(crs):
    result = result_of("poisson")
    axes = Figure().add_subplot()
    result.plot_map(ax=axes, crs=crs)
    [first] = [one for one in axes.patches if one.get_facecolor()[:3] == to_rgb(palette.DISTINCT[0])]
    drawn = first.get_path().vertices
    bounds = result.locations.query("cluster == 1").to_crs(crs or CRS).total_bounds
    assert np.r_[drawn.min(axis=0), drawn.max(axis=0)] == pytest.approx(bounds, rel=1e-7)
    assert axes.get_ylim()[0] < axes.get_ylim()[1]
    bar = gpd.GeoSeries([shapely.LineString(axes.lines[0].get_xydata())], crs=crs or CRS).to_crs(CRS)
    assert bar.length[0] == pytest.approx(1000 * float(axes.texts[0].get_text().split()[0]), rel=0.02)


def test_plain_coordinates_have_no_other_crs():
    centres = districts().centroid
    result = analyze(table("poisson")[0].assign(x=centres.x, y=centres.y), model="poisson", geography=None)
    with pytest.raises(InputError, match="plain numbers"):
        result.plot_map(crs=4326)


@pytest.mark.parametrize("crs", [None, 4326])
def test_polygons_cut_at_180_degrees_keep_north_up_and_lose_the_cut(crs):
    row, column = np.divmod(np.arange(81), 9)
    whole = shapely.box(175.5 + column, row - 20, 176.5 + column, row - 19)
    east = shapely.transform(shapely.clip_by_rect(whole, 180, -90, 360, 90), lambda xy: xy - (360, 0))
    cut = districts().set_geometry(shapely.union(shapely.clip_by_rect(whole, 0, -90, 180, 90), east), crs=None)
    result = analyze(table("poisson")[0], model="poisson", geography=cut.set_crs(4326, allow_override=True))
    canvas = Canvas(result._record, result._geometries, crs)
    assert np.corrcoef(canvas.centres[:, 0], column)[0, 1] > 0.99
    assert np.corrcoef(canvas.centres[:, 1], row)[0, 1] < -0.99
    assert {len(rings) for rings in canvas.rings} == {1}


def test_the_map_of_rates_tells_high_clusters_from_low_ones_and_is_warm_where_high():
    data, options = table("poisson")
    data.loc[data.index >= 72, "cases"] = 2
    legend = analyze(data, **options, direction="both").plot_rates().axes[0].get_legend()
    *_, highest, high, low = legend.legend_handles
    assert [high.get_label(), low.get_label()] == ["cluster of high risk", "cluster of low risk"]
    assert high.get_color() != low.get_color()
    assert high.get_linestyle() != low.get_linestyle()
    red, _, blue, _ = highest.get_facecolor()
    assert red > 2 * blue


@pytest.mark.parametrize(
    ("start", "count", "step", "unit", "labels"),
    [
        ("2015-04-01", 120, "MS", "month", [str(year) for year in range(2016, 2026)]),
        ("2015-02-01", 20, "MS", "month", ["2015-04", "2015-07", "2015-10", "2016-01", "2016-04", "2016-07"]),
        ("1973-01-01", 40, "YS", "year", [str(year) for year in range(1975, 2011, 5)]),
        ("2024-03-04", 22, "D", "day", ["2024-03-04", "2024-03-11", "2024-03-18", "2024-03-25"]),
        ("2024-03-04", 180, "D", "day", [f"2024-0{month}-01" for month in range(4, 9)]),
        ("2024-03-04", 1, "D", "day", ["2024-03-04"]),
    ],
)
def test_time_axes_tick_at_round_dates(start, count, step, unit, labels):
    firsts = pd.date_range(start, periods=count, freq=step).strftime("%Y-%m-%d").tolist()
    ticks = calendar_ticks(firsts, unit, 10)
    assert [label for _, label in ticks] == labels
    assert all(firsts[at].startswith(label) for at, label in ticks)


def test_a_temporal_scan_has_one_chart_and_names_years_by_their_numbers():
    cases = np.where(np.isin(np.arange(30), (3, 4, 12, 22)), 200, 50)
    data = pd.DataFrame({"year": np.arange(1990, 2020), "cases": cases})
    result = analyze(
        data, model="poisson", geography=None, time={"unit": "year", "scan": "temporal", "max_duration": 2}
    )
    [axes] = result.plot_time().axes
    assert [text.get_text() for text in axes.texts] == ["1", "2", "3"]
    assert "1993 to 1994" in result.summary()
    assert "-01-01" not in result.summary()


def named(letters):
    geography = districts().assign(town=[f"{letters}{at}" for at in range(81)])
    return analyze(table("poisson")[0], model="poisson", geography=geography, columns={"name": "town"})


def test_names_take_an_installed_font_that_has_their_letters():
    if not any("CJK" in path for path in font_manager.findSystemFonts()):
        pytest.skip("no font for Korean is installed")
    result = named("강남구中")
    with warnings.catch_warnings(action="error", category=UserWarning):
        figure = result.plot_map()
        figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert "강남구中" in figure.axes[0].get_legend().texts[0].get_text()


def test_without_such_a_font_one_warning_says_what_to_install(monkeypatch):
    own = [font for font in font_manager.fontManager.ttflist if font.name == "DejaVu Sans"]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    result = named("दिल्ली")
    with pytest.warns(UserWarning, match="Install Noto Sans Devanagari") as caught:
        result.plot_map().savefig(io.BytesIO(), format="png", dpi=20)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("name", ["points", "bernoulli", "homes"])
def test_the_optional_columns_agree_with_the_table_of_clusters(name):
    result = result_of(name)
    record = public_record(result._record)
    rows = terms.cluster_rows(record, result.chosen_size)
    row = optional_columns.extended(record, result._geometries, result.chosen_size, rows).rows[0]
    first = result.clusters.iloc[0]
    assert float(row["Observed / expected"]) == pytest.approx(first["ode"], abs=0.006)
    assert row["% of all cases"] == f"{100 * first['observed'] / result.locations['observed'].sum():.1f}"
    if name == "points":
        assert (float(row["Latitude"]), float(row["Longitude"])) == pytest.approx(
            (first["lat"], first["lon"]), abs=1e-5
        )
    else:
        assert row["% cases in area"] == f"{100 * first['observed'] / first['population']:.1f}"
        assert (float(row["x"]), float(row["y"])) == pytest.approx((first["x"], first["y"]), abs=300)
