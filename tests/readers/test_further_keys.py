"""Several data sets, a network, known risks, the overlap rule and the list of cases, from `params.yaml`."""

import numpy as np
import pandas as pd
import pytest

import satwrap

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

IDS = list("abcdefgh")
QUICK = {"model": "poisson", "replicates": 99, "workers": 1, "mrcs": {"sizes": [50]}}


def line(cases):
    return pd.DataFrame({"id": IDS, "x": np.arange(8.0) ** 1.2 * 500, "y": 0, "cases": cases, "population": 1000})


def members(result):
    return sorted(result.members_at(50).query("cluster == 1").id)


def file(folder, text):
    (folder / "extra.csv").write_text(text, encoding="utf-8")
    return folder / "extra.csv"


@pytest.mark.parametrize("combine", ["multivariate", "adjustment"])
def test_data_sets_give_what_the_exported_prm_gives(tmp_path, combine):
    line([40, 40, *[10] * 6]).iloc[::-1].to_csv(tmp_path / "lab.csv", index=False)
    visits = pd.concat([line([30, 5, *[10] * 6]).assign(kind="visit"), line(99).assign(kind="call")])
    visits.rename(columns={"cases": "n"}).to_csv(tmp_path / "other.csv", index=False)
    sets = "[{name: lab, data: lab.csv}, {name: visits, data: other.csv, where: {kind: visit}, columns: {cases: n}}]"
    (tmp_path / "params.yaml").write_text(f"data_sets: {sets}\ncombine: {combine}\n")
    ours = satwrap.analyze(tmp_path / "params.yaml", **QUICK, output=tmp_path / "out")
    assert members(ours) == ["a", "b"] and ours.clusters.observed_set2[0] == 35
    again = satwrap.analyze(tmp_path / "out" / "satscan" / "analysis.prm", workers=1)
    assert (again.settings.combine, again.clusters.llr[0]) == (combine, pytest.approx(ours.clusters.llr[0]))
    assert len(satwrap.Result.load(tmp_path / "out").settings.data_sets) == 2


def test_data_sets_share_one_period_and_all_their_places():
    rows = [
        (kind, k, k * 500, 0, f"2024-01-{n:02}")
        for kind, last in (("a", 9), ("b", 12))
        for k in range(last)
        for n in range(1, last)
    ]
    data = pd.DataFrame(rows, columns=["kind", "id", "x", "y", "date"])
    sets = [{"name": kind, "where": {"kind": kind}} for kind in "ab"]
    result = satwrap.analyze(data, **QUICK | {"model": "permutation"}, data_sets=sets, time={"period": 6})
    assert result.locations.observed_set1.tolist() == [3] * 9 + [0] * 3
    assert result.locations.observed_set2.tolist() == [6] * 12


def test_a_network_joins_by_shortest_paths(tmp_path):
    links = "id,neighbour,distance\na,h,9\na,bridge,1\nh,bridge,1\na,b,3\nb,c,\nc,d,\nd,e,\ne,f,\nf,g,\n"
    result = satwrap.analyze(line([50, *[10] * 6, 50]), **QUICK, network=file(tmp_path, links))
    assert (members(result), result.clusters.radius[0]) == (["a", "h"], 2)
    assert any("junctions: 'bridge'" in warning for warning in result.warnings)


def test_a_known_risk_explains_a_cluster(tmp_path):
    risks = file(tmp_path, "id,risk\na,5\nall,2\n")
    result = satwrap.analyze(line([50, *[10] * 7]), **QUICK, known_risks=risks)
    assert result.clusters.empty and result.locations.expected.tolist() == pytest.approx([50, *[10] * 7])


def test_a_known_risk_holds_for_its_own_days(tmp_path):
    data = pd.concat([line([50 if n > 2 else 10, *[10] * 7]).assign(date=f"2024-01-0{n}") for n in range(1, 5)])
    risks = file(tmp_path, "id,risk,start,end\na,5,2024-01-03,\nb,9,2020-01-01,2020-02-01\n")
    result = satwrap.analyze(data, **QUICK, known_risks=risks, time={})
    assert result.clusters.empty and result.locations.expected.tolist() == pytest.approx([120, *[40] * 7])


def test_the_overlap_rule():
    counts = [
        len(satwrap.analyze(line([60, 60, 60, *[10] * 5]), **QUICK, overlap=rule).clusters) for rule in ("none", "any")
    ]
    assert counts[0] == 1 < counts[1]


@pytest.mark.parametrize(
    ("key", "text", "said"),
    [
        ("network", "id,other\na,b\n", "no column `neighbour`"),
        ("network", "id,neighbour\na,z\n", "no location"),
        ("network", "id,neighbour,distance\na,b,-1\n", "negative"),
        ("known_risks", "id,risk\nz,2\n", "no location"),
        ("known_risks", "id,risk,start\na,2,2024-01-01\n", "no time axis"),
    ],
)
def test_bad_files(tmp_path, key, text, said):
    with pytest.raises(satwrap.InputError, match=said):
        satwrap.analyze(line(10), **QUICK, **{key: file(tmp_path, text)})


def test_the_list_of_cases_goes_by_place_and_period(tmp_path):
    rows = [(k, n) for k in range(6) for n in range(1, 21)] + [(0, 10)] * 15
    data = pd.DataFrame([(k, k * 500, 0, f"2024-01-{n:02}") for k, n in rows], columns=["id", "x", "y", "date"])
    data = data.assign(record=range(7000, 7000 + len(data)), cluster="=mine")
    keys = {"columns": {"case_id": "record"}, "time": {}, "output": tmp_path / "out"}
    satwrap.analyze(data, **QUICK | {"model": "permutation"}, **keys)
    listed = pd.read_csv(tmp_path / "out" / "cluster_cases.csv")
    assert listed.record.tolist() == data.query("id == 0 and date == '2024-01-10'").record.tolist()
    assert listed[["cluster", "cluster_"]].drop_duplicates().values.tolist() == [[1, "'=mine"]]


def test_data_sets_of_unordered_categories_cannot_offset_each_other():
    rows = line(5).drop(columns="population").assign(category=list("xyzxyzxy"), source=["lab", "ward"] * 4)
    sets = [{"name": name, "where": {"source": name}} for name in ("lab", "ward")]
    with pytest.raises(satwrap.InputError, match=r"`combine: adjustment`.*`combine: multivariate`"):
        satwrap.analyze(rows, model="multinomial", data_sets=sets, combine="adjustment")
