"""What the maps, rates and curves say."""

import io
import re
from itertools import combinations

import numpy as np
import pytest
import shapely
from scipy import stats

from satwrap import InputError
from satwrap.core.study import Rows
from satwrap.results.figures import homes, shading
from satwrap.results.figures.maps import Canvas
from satwrap.results.record.survival import kaplan_meier
from satwrap.results.report import page, terms
from tests.results.samples import MODELS, analyze, districts, outbreak, result_of, table


def sheet_of(result):
    return Canvas(result._record, result._geometries)


def html(result):
    return page.as_html(result._record, result._geometries)


def test_the_top_has_the_title_the_period_and_the_first_cluster_by_name():
    result = result_of("outbreaks")
    top = " ".join(re.sub("<[^>]+>", " ", html(result).split("</h1>")[1]).split())
    assert "<h1>Fever &amp; rash</h1>" in html(result)
    first = result.clusters.iloc[0]
    assert first["center_name"] == f"Town {first['center'][1:]}"
    assert top.startswith(
        "Study period: 1 to 60 15 significant clusters of high risk Cluster 1 (5 locations around Town"
    )
    assert not re.search(r">d\d\d\b", html(result))


def test_a_column_of_names_must_exist():
    with pytest.raises(InputError, match="no column `town`"):
        analyze(table("poisson")[0], model="poisson", columns={"name": "town"})


def test_no_cluster_hides_another_or_shares_a_neighbours_colour():
    result = result_of("outbreaks")
    panels = sheet_of(result).panels(result.chosen_size)
    shapes = districts().geometry.to_numpy()
    patches = [patch for panel in panels for patch in panel.patches]
    assert sorted(patch.number for patch in patches) == list(range(1, 16))
    pairs = [pair for panel in panels for pair in combinations(panel.patches, 2)]
    assert all(set(one.members).isdisjoint(other.members) for one, other in pairs)
    for one, other in pairs:
        if one.colour == other.colour:
            assert not shapely.union_all(shapes[one.members]).intersects(shapely.union_all(shapes[other.members]))
    figure = result.plot_map()
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert sum(len(axes.get_legend().texts) for axes in figure.axes[:-1]) == len(figure.axes[-1].lines) == 15


def test_many_touching_clusters_differ_in_colour():
    data = districts()[["id"]].assign(population=1000, cases=5)
    row, column = np.divmod(np.arange(81), 9)
    data.loc[(row < 6) & (column < 6), "cases"] = np.random.default_rng(0).integers(80, 120, 36)
    result = analyze(data, model="poisson", window={"max_size": 2}, mrcs={"sizes": [2]})
    patches = sheet_of(result).patches(2)
    shapes = districts().geometry.to_numpy()
    assert len(patches) == 36
    for one, other in combinations(patches, 2):
        assert one.colour != other.colour or not shapes[one.members[0]].intersects(shapes[other.members[0]])


def test_one_map_shows_a_choice_that_changes_nothing():
    data, options = table("poisson", planted=("d29", "d38", "d47", "d37", "d39"))
    result = analyze(data, **options, window={"max_size": 20}, mrcs={"sizes": [12]})
    assert result.clusters_at(12).equals(result.clusters_at(20))
    assert len(result.plot_map().axes) == 1
    assert 'id="default"' not in html(result)
    assert 'id="default"' in html(result_of("poisson"))


def test_the_table_gives_the_rate_and_an_interval_with_its_caveat():
    result = result_of("poisson")
    first = result.clusters.iloc[0]
    row = terms.cluster_rows(result._record, result.chosen_size)[0]
    assert row["Rate per 100,000"] == f"{1e5 * first['observed'] / first['population']:,.0f}"
    cases, people = result.locations[result.locations.cluster.isna()][["observed", "population"]].sum()
    exact = stats.binomtest(int(first["observed"]), int(first["observed"] + cases)).proportion_ci()
    ends = [share / (1 - share) * people / first["population"] for share in exact]
    assert [float(end) for end in row["95% CI†"].split("–")] == pytest.approx(ends, abs=0.02)
    assert "The scan picked the cluster" in html(result)


def test_a_rate_over_time_is_by_the_year():
    result = analyze(outbreak().assign(population=50_000), model="poisson", time={"max_duration": 7})
    first = result.clusters.iloc[0]
    row = terms.cluster_rows(result._record, result.chosen_size)[0]
    years = ((first["end"] - first["start"]).days + 1) / 365.25
    assert row["Rate per 100,000 a year"] == f"{1e5 * first['observed'] / first['population'] / years:,.0f}"


def test_each_location_lies_in_the_band_of_its_rate():
    result = result_of("poisson")
    rates = (1e5 * result.locations["observed"] / result.locations["population"]).to_numpy()
    bands = shading.rate_shading(sheet_of(result)).bands
    edges = [0, *(float(band.label.split()[0].replace(",", "")) for band in bands[1:]), np.inf]
    for band, low, high in zip(bands, edges, edges[1:], strict=False):
        assert band.locations.tolist() == np.flatnonzero((low <= rates) & (rates < high)).tolist()


@pytest.mark.parametrize("name", [*MODELS, "space-time", "homes"])
def test_every_model_has_a_shaded_map_with_a_legend(name):
    assert len(result_of(name).plot_rates().axes[0].get_legend().texts) >= 3


def test_groups_share_out_the_cells_and_each_has_the_least_count():
    random = np.random.default_rng(4)
    people = random.poisson([[1.5], [8]], (2, 100)).astype(float)
    groups = list(homes.groups_of_cells(np.column_stack(np.divmod(np.arange(100.0), 10)), people, 7))
    assert sorted(np.concatenate(groups)) == list(range(100))
    assert len(groups) > 8
    assert min(people[:, own].sum(axis=1).min() for own in groups) >= 7


def test_survival_curves_are_kaplan_meiers_with_no_step_of_one_person():
    random = np.random.default_rng(5)
    times = random.exponential(10, 120)
    censored = random.random(120) < 0.3
    rows = Rows(np.zeros(120, np.int64), np.ones(120), value=times, censored=censored)
    at, shares = np.array(kaplan_meier(rows, np.arange(1.0, 60), 5)).T
    assert shares == pytest.approx(
        stats.ecdf(stats.CensoredData.right_censored(times, censored)).sf.evaluate(at), abs=6e-4
    )
    assert np.histogram(times[~censored], at)[0].min() >= 5
    assert len(at) > 8


@pytest.mark.parametrize(("column", "given", "unit"), [("survival_months", None, "months"), ("t", "days", "days")])
def test_survival_has_its_unit(column, given, unit):
    data, options = table("exponential")
    result = analyze(data.rename(columns={"time": column}), **options, columns={"time": column}, outcome_unit=given)
    axes = result.plot_survival().axes[0]
    assert axes.get_xlabel() == f"Time ({unit})"
    assert axes.get_legend().texts[-1].get_text() == "In no cluster"
    assert f"{unit}, against" in html(result)
