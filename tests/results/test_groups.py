"""`by`: one analysis for each group, and one report."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import satwrap

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"model": "poisson", "replicates": 99, "mrcs": {"sizes": [20, 50]}}
PLACES = pd.DataFrame({"id": [f"p{k}" for k in range(12)], "x": np.arange(12) ** 1.1, "y": np.arange(12) % 2})


def yearly():
    """Two places are raised in 2021 and 2022, and 2023 has no case."""
    rows = PLACES.merge(pd.DataFrame({"year": range(2020, 2024)}), how="cross").assign(population=10_000)
    is_raised = rows.id.isin(["p0", "p1"]) & rows.year.isin([2021, 2022])
    return rows.assign(cases=np.where(is_raised, 3, 1) * (rows.year < 2023) * (40 + 10 * (rows.year - 2020)))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("by") / "out"
    return satwrap.analyze(yearly(), by=["year"], output=folder, **QUICK), folder


def test_a_group_is_the_analysis_of_its_own_rows(saved):
    result, _ = saved
    alone = satwrap.analyze(yearly(), where={"year": 2021}, **QUICK)
    pd.testing.assert_frame_equal(result[2021].clusters, alone.clusters)
    assert list(result) == [2020, 2021, 2022]
    assert result["2021"] is result[2021]


def test_the_tables_are_joined_and_begin_with_the_groups(saved):
    result, folder = saved
    assert result.clusters.year.tolist() == [2021, 2022]
    for name in ("clusters", "locations", "mrcs", "groups"):
        table = getattr(result, name)
        assert table.columns[0] == "year"
        assert pd.read_csv(folder / f"{name}.csv").year.tolist() == table.year.tolist()
    assert result.frequency.set_index("id").in_cluster.loc[lambda counts: counts > 0].to_dict() == {"p0": 2, "p1": 2}


def test_a_group_that_fails_is_named_and_stops_no_other(saved):
    result, folder = saved
    assert result.groups.set_index("year").error.dropna().index.tolist() == [2023]
    assert result.warnings[0].startswith("Group 2023: It was not analysed.")
    assert "Group 2023: It was not analysed. the data frame has no cases" in (folder / "report.html").read_text(
        encoding="utf-8"
    )
    with pytest.raises(KeyError, match="has no cases"):
        result[2023]


def test_the_report_has_maps_on_one_scale_and_says_that_each_group_is_a_test(saved):
    page = (saved[1] / "report.html").read_text(encoding="utf-8")
    assert "Each group is its own test" in page
    assert "How often each location was in a cluster" in page
    rates = page[page.index('<section id="rates"') :].partition("</section>")[0]
    legends = [re.findall(r"</i>([^<]*(?:under|to|more)[^<]*)<", one) for one in rates.split("<figure")[1:]]
    assert len(legends) == 3
    assert legends[0]
    assert legends[0] == legends[1] == legends[2]


def test_the_folder_opens_again_and_gives_way_to_a_single_analysis(saved, tmp_path):
    result, folder = saved
    again = satwrap.Result.load(folder)
    assert again.summary() == result.summary()
    pd.testing.assert_frame_equal(again.clusters, result.clusters)
    again.save(tmp_path)
    again[2021].save(tmp_path)
    assert not (tmp_path / "groups").exists()


def test_a_stored_folder_of_groups_opens():
    stored = satwrap.Result.load(Path(__file__).parents[2] / "fixtures" / "formats" / "groups-1")
    assert stored.clusters[["year", "observed"]].to_numpy().tolist() == [[2021, 300]]
    assert stored.groups.error.notna().tolist() == [False, True]


@pytest.mark.parametrize("columns", [{}, {"continuous": ["height"]}])
def test_one_methods_paragraph_gives_the_range_of_what_differs(columns):
    rows = yearly().query("year < 2023")
    noise = np.random.default_rng(1).lognormal(0, 0.3, len(rows))
    rows = rows.assign(cases=(rows.cases * noise).round(), height=rows.y)
    result = satwrap.analyze(rows, by="year", columns=columns, adjust={"overdispersion": True}, **QUICK)
    assert result.methods().count("We used") == 1
    assert re.search(r"\d+% to \d+% \(by group\)", result.methods())


def test_the_figures_have_a_map_for_each_group(saved):
    result, _ = saved
    figures = result.plot_map(), result.plot_rates(), result.plot_frequency()
    assert [len(figure.axes) for figure in figures] == [3, 3, 1]
    assert len({(axes.get_xlim(), axes.get_ylim()) for figure in figures for axes in figure.axes}) == 1


def test_each_sex_meets_its_own_population():
    people = PLACES[["id"]].merge(pd.DataFrame({"sex": ["F", "M"]}), how="cross")
    people["population"] = np.where((people.id == "p3") & (people.sex == "F"), 50_000, 10_000)
    cases = people.assign(cases=people.population // 100).drop(columns="population")
    cases = pd.concat([cases, cases.head(6).assign(sex="X", cases=3)]).replace({"sex": {"M": "m"}})
    result = satwrap.analyze(cases, geography=PLACES, population=people, by="sex", **QUICK)
    assert result.clusters.empty
    assert list(result) == ["F", "m"]
    assert "no population for this `sex`" in result.warnings[0]


def monthly():
    months = pd.period_range("2020-01", "2022-12", freq="M").astype(str)
    return PLACES.merge(pd.DataFrame({"date": months}), how="cross").assign(population=10_000, cases=20)


def test_years_come_from_dates_and_each_has_its_own_part_of_the_period():
    result = satwrap.analyze(monthly(), by=["year"], time={"unit": "month", "start": "2021-04-01"}, **QUICK)
    periods = [own.locations[["start", "end"]].iloc[0].dt.strftime("%Y-%m").tolist() for own in result.values()]
    assert periods == [["2021-04", "2021-12"], ["2022-01", "2022-12"]]
    assert result.clusters.empty


def test_a_year_that_lacks_some_months_counts_is_warned_of():
    rows = monthly().query("date < '2021'")
    rows = rows.assign(cases=rows.cases.mask((rows.id == "p0") & (rows.date < "2020-07")))
    result = satwrap.analyze(rows, by=["year"], read={"incomplete": "leave_out"}, **QUICK)
    assert "scanned as if it were 0" in result.warnings[0]


def test_diseases_share_the_period():
    rows = monthly().drop(columns="population")
    rows = pd.concat(
        [rows.assign(disease="common"), rows[rows.date.between("2021-03", "2021-06")].assign(disease="rare")]
    )
    people = PLACES.assign(population=10_000)
    result = satwrap.analyze(rows, population=people, by=["disease"], time={"unit": "month"}, **QUICK)
    assert set(result.clusters.disease) == {"rare"}
    assert str(result["rare"].settings.time.start) == "2020-01-01"


def test_two_columns_odd_labels_and_empty_cells(tmp_path):
    labels = pd.DataFrame({"size": ["a/b", "A:B", None]})
    rows = yearly().query("year == 2021").merge(labels, how="cross")
    result = satwrap.analyze(rows, by=["year", "size"], output=tmp_path, **QUICK)
    assert list(result) == [(2021, "a/b"), (2021, "A:B"), (2021, "")]
    assert len(result[2021, None].clusters) == 1
    assert result.mrcs.columns[:3].tolist() == ["year", "by_size", "size"]
    assert len({path.name.lower() for path in (tmp_path / "groups").iterdir()}) == 3


def test_the_report_names_no_home_and_no_group_of_one(tmp_path):
    random = np.random.default_rng(1)
    homes = pd.DataFrame({"id": [f"HH{k}" for k in range(401)], "x": random.random(401), "y": random.random(401)})
    homes["cases"] = random.binomial(1, np.where(np.hypot(homes.x, homes.y) < 0.5, 0.9, 0.15))
    homes["job"] = ["farmer", "weaver"] * 200 + ["bishop"]
    result = satwrap.analyze(homes, model="bernoulli", by=["job"], replicates=99, output=tmp_path)
    assert "bishop" in result.warnings[0]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "How often each area was in a cluster" in page
    assert not re.search(r"HH\d|bishop", page + json.dumps(json.loads((tmp_path / "result.json").read_bytes())))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"by": ["yaer"]}, "Did you mean `year`"),
        ({"by": ["id"]}, "the column of `id`"),
        ({"by": ["year", "Year"]}, "twice"),
        ({"by": ["year"], "columns": {"cases": "deaths"}}, "no column `deaths`"),
        ({"by": ["year"], "where": {"year": 2023}}, "No group of `by`"),
    ],
)
def test_faults_of_the_whole_are_raised(options, said):
    with pytest.raises(satwrap.InputError, match=said):
        satwrap.analyze(yearly(), **QUICK | options)


def test_the_commands(run, tmp_path):
    yearly().to_csv(tmp_path / "cases.csv", index=False)
    (params := tmp_path / "params.yaml").write_text("{model: poisson, data: cases.csv, by: year, mrcs: {sizes: [50]}}")
    status, said = run("analyze", params)
    assert (status, "2 significant clusters, in 2 of 3 groups by year" in said, "Group 2023" in said) == (0, True, True)
    status, said = run("check", params)
    assert (status, "Group 2021" in said, "has no cases" in said) == (2, True, True)
    params.write_text("{model: poisson, data: cases.csv, by: year, time: {period: 30}, output: watched}")
    assert "watch.by" in run("watch", params)[1]


def test_each_group_is_adjusted_by_itself_and_the_report_tells_what_changed(tmp_path):
    rows = yearly().query("year < 2023")
    rows = rows.assign(poverty=rows.id.isin(["p0", "p1"]) + rows.x / 100)
    options = QUICK | {"columns": {"continuous": ["poverty"]}}
    result = satwrap.analyze(rows, by=["year"], output=tmp_path, **options)
    alone = satwrap.analyze(rows, where={"year": 2022}, **options)
    assert result.coefficients.set_index("year").coefficient[2022] == alone.coefficients.coefficient[0]
    assert result.before_after[["year", "verdict"]].to_numpy().tolist() == [[2021, "explained"], [2022, "explained"]]
    for name in ("coefficients", "before_after", "cluster_covariates"):
        assert pd.read_csv(tmp_path / f"{name}.csv").columns.tolist() == getattr(result, name).columns.tolist()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "there are 2 significant clusters. With the adjustment, all are no longer significant" in page
    assert page.count("poverty, for each unit more") == 3


def test_one_internal_page_lists_the_cases_of_every_group(tmp_path):
    rows = yearly().query("year < 2023")
    cases = rows.loc[rows.index.repeat(rows.cases // 4), ["id", "year"]]
    cases["case_id"] = [f"patient{k}" for k in range(len(cases))]
    options = QUICK | {"population": PLACES.assign(population=10_000), "columns": {"case_id": "case_id"}}
    satwrap.analyze(cases, by=["year"], privacy={"internal": True}, output=tmp_path, **options)
    listed = cases.case_id[cases.id.isin(["p0", "p1"]) & (cases.year > 2020)].tolist()
    assert sorted(pd.read_csv(tmp_path / "cluster_cases.csv").case_id) == sorted(listed)
    internal = (tmp_path / "internal.html").read_text(encoding="utf-8")
    assert set(re.findall(r"patient\d+", internal)) == set(listed)
    assert "2022: cluster 1" in internal
    assert "patient" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    if os.name == "posix":
        assert not any((tmp_path / name).stat().st_mode & 0o007 for name in ("internal.html", "cluster_cases.csv"))


def test_like_warnings_are_given_once_and_the_report_keeps_them_all(tmp_path):
    rows = yearly().query("year < 2023").reset_index(drop=True)
    rows = rows.assign(cases=rows.cases.mask(rows.id == "p9"))
    result = satwrap.analyze(rows, by=["year"], read={"incomplete": "leave_out"}, output=tmp_path, **QUICK)
    [warning] = [one for one in result.warnings if "Left out" in one]
    assert warning.startswith("Group 2020: ")
    assert "2021; 2022" in warning
    assert "Group 2022: Left out" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_report_gives_each_group_its_rate_and_names_the_places_that_recur(saved):
    page = (saved[1] / "report.html").read_text(encoding="utf-8")
    assert saved[0].groups.rate[:3].tolist() == pytest.approx([400, 500 * 16 / 12, 600 * 16 / 12])
    assert "<td>2020</td><td>480 cases</td><td>400</td>" in page
    assert re.findall(r"<td>(p\d+)</td><td>2 of 3</td>", page) == ["p0", "p1"]
