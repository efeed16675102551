"""Which clusters are listed, and what the files say of them."""

import re

import numpy as np
import pyogrio
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satwrap import InputError, batch
from satwrap.compat.writers.cluster_text import duration_text
from satwrap.compat.writers.formats import dbase_table, number_text, text_table
from satwrap.satscan.columns import TABLES, column
from satwrap.satscan.dbase import read_dbase
from tests.compat.batch.comparison import rows
from tests.compat.batch.random_analyses import KINDS, Analysis


def run(folder, kind="poisson", **options):
    """The main report, and the rows of `col`."""
    outcome = batch.run(Analysis(folder, 1, kind, plain=True, **options).prm)
    return outcome.report.read_text(encoding="utf-8"), rows(folder / "out.col.txt")


@pytest.fixture
def two_towns(tmp_path):
    """On a line of twenty like places, two hot ones with an ordinary one between them."""
    cases = [130 if place in (4, 6) else 50 + place % 3 for place in range(20)]
    for name, lines in {
        "geo": [f"p{place} {place**1.01} 0" for place in range(20)],
        "pop": [f"p{place} 2000 1000" for place in range(20)],
        "cas": [f"p{place} {count}" for place, count in enumerate(cases)],
    }.items():
        (tmp_path / f"towns.{name}").write_text("\n".join(lines), encoding="utf-8")
    keys = "CaseFile=towns.cas PopulationFile=towns.pop CoordinatesFile=towns.geo CoordinatesType=0 ResultsFile=out.txt"
    keys += " PrecisionCaseTimes=0 MostLikelyClusterEachCentroidASCII=y PrintAsciiColumnHeaders=y"
    (tmp_path / "towns.prm").write_text(keys.replace(" ", "\n"), encoding="utf-8")

    def analyse(**overrides):
        report = batch.run(tmp_path / "towns.prm", overrides).report.read_text(encoding="utf-8")
        listed = [row for row in rows(tmp_path / "out.col.txt") if float(row["P_VALUE"]) < 0.05]
        return report, [(row["LOC_ID"], int(row["NUMBER_LOC"]), row["GINI_CLUST"]) for row in listed]

    return analyse


def test_by_default_the_two_are_one_cluster(two_towns):
    assert two_towns()[1] == [("p5", 3, "F")]


def test_gini_clusters_join_the_hierarchical_one(two_towns):
    report, listed = two_towns(ReportGiniClusters="y", ReportGiniIndexCoefficents="y")
    assert listed == [("p5", 3, "F"), ("p4", 1, "T"), ("p6", 1, "T")]
    assert "Optimal Gini coefficient found at 5% maxima." in report
    assert "Overlap with clusters.: 2, 3\n" in report


@pytest.mark.parametrize("criterion", ["auto", "clic", "MCS_P"])
def test_a_criterion_chooses_the_size_that_separates_them(two_towns, criterion):
    report, listed = two_towns(SatwrapCriterion=criterion, ReportGiniClusters="y")
    if criterion != "clic":
        assert listed == [("p4", 1, "F"), ("p6", 1, "F")]
    size = re.search(r"Chosen size\.+: (\d+) percent", report)[1]
    assert listed == two_towns(UseReportOnlySmallerClusters="y", MaxSpatialSizeInPopulationAtRisk_Reported=size)[1]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"SatwrapCriterion": "best"}, "must be one of auto, gini"),
        ({"SatwrapCriterion": "scic1"}, "not defined for the poisson model"),
        ({"SatwrapCriterion": "gini", "MonteCarloReps": "9"}, "gives no p-values"),
        ({"ReportGiniClusters": "y", "IterativeScan": "y"}, "no Gini clusters for an iterative scan"),
        ({"IterativeScan": "y", "IterativeScanMaxPValue": "5"}, "must be from 0 to 1"),
    ],
)
def test_what_cannot_be_done_is_refused(two_towns, overrides, message):
    with pytest.raises(InputError, match=message):
        two_towns(**overrides)


def test_an_iterative_scan_goes_on_without_each_cluster(two_towns):
    report, listed = two_towns(IterativeScan="y", MaxSpatialSizeInPopulationAtRisk="6")
    assert listed == [("p4", 1, "F"), ("p6", 1, "F")]
    assert re.findall(r"Number of locations\.+: (\d+)", report) == ["20", "19", "18"]
    assert re.findall(r"Total number of cases\.+: (\d+)", report) == ["1178", "1048", "918"]


def test_without_replicates_ten_are_listed_with_no_p_value(tmp_path):
    _, listed = run(tmp_path, MonteCarloReps=0, ScanAreas=3, CriteriaForReportingSecondaryClusters=5)
    assert [row["P_VALUE"] for row in listed] == ["n/a"] * 10
    assert not (tmp_path / "out.llr.txt").exists()


def test_a_cluster_that_every_replicate_beats_is_left_out(tmp_path):
    small = {"ScanAreas": 3, "MaxSpatialSizeInPopulationAtRisk": 8}
    _, every = run(tmp_path, MonteCarloReps=0, **small)
    _, listed = run(tmp_path, MonteCarloReps=9, **small)
    least = min(float(row["LLR"]) for row in rows(tmp_path / "out.llr.txt"))
    assert listed == [row for row in every if float(row["LLR"]) > least] != every


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("kind", sorted(set(KINDS)))
def test_text_and_dbase_hold_the_same_values(tmp_path, kind, timed):
    report, listed = run(tmp_path, kind, timed=timed, MonteCarloReps=99)
    assert len(listed) == report.count("Location IDs included") > 0
    for table in (table for table in TABLES if table != "rr" or kind not in ("ordinal", "multinomial")):
        for text, record in zip(*(rows(tmp_path / f"out.{table}.{form}") for form in ("txt", "dbf")), strict=True):
            assert list(text) == list(record)
            for name, cell in record.items():
                if text[name] != (cell or "n/a"):
                    assert float(text[name]) == pytest.approx(float(cell), abs=0.051)


def test_headers_are_optional(tmp_path):
    run(tmp_path)
    with_header = (tmp_path / "out.gis.txt").read_bytes()
    batch.run(tmp_path / "case.prm", {"PrintAsciiColumnHeaders": "n"})
    assert (tmp_path / "out.gis.txt").read_bytes() == with_header.partition(b"\n")[2]


def test_the_lines_that_rsatscan_summarises(tmp_path):
    lines = run(tmp_path)[0].splitlines()
    assert "satwrap" in lines[2]
    assert lines[8:11] == [
        "Purely Spatial analysis",
        "scanning for clusters with high rates",
        "using the Discrete Poisson model.",
    ]
    labels = ["", "Study period", "Number of locations", "Population, averaged over time", "Total number of cases"]
    assert [line.partition(".")[0] for line in lines[14:20]] == [*labels, "Annual cases / 100000"]


def test_each_circle_holds_its_own_locations_and_no_others(tmp_path):
    run(tmp_path, spherical=True)
    circles, points = (pyogrio.read_dataframe(tmp_path / f"out.{tally}.shp") for tally in ("col", "gis"))
    assert circles.crs.to_epsg() == points.crs.to_epsg() == 4326
    for number, circle in zip(circles["CLUSTER"], circles.geometry, strict=True):
        assert points.intersects(circle.buffer(1e-4)).tolist() == (points["CLUSTER"] == number).tolist()


def test_no_cluster_gives_empty_tables(tmp_path):
    report, listed = run(tmp_path, spherical=True, MinimumCasesInHighRateClusters=100_000)
    assert "No clusters were found." in report
    assert listed == read_dbase(tmp_path / "out.gis.dbf").rows == []
    assert pyogrio.read_dataframe(tmp_path / "out.col.shp").empty


def test_the_critical_value_is_the_maximum_at_that_rank(tmp_path):
    report, _ = run(tmp_path, CriticalValue="y")
    null = sorted((row["LLR"] for row in rows(tmp_path / "out.llr.txt")), key=float, reverse=True)
    assert f"...... 0.05: {null[49]}\n...... 0.01: {null[9]}\n..... 0.001: {null[0]}\n_" in report


def test_small_numbers_keep_their_significant_digits():
    assert [number_text(value) for value in (0, 0.1, 0.0456, -0.5, 12.345)] == ["0", "0.10", "0.046", "-0.50", "12.35"]


def test_recurrence_intervals_in_words():
    texts = [duration_text(days, generic=False) for days in (1, 20, 1000, 36525, 1e9)]
    assert texts == ["1 day", "20 days", "2.7 years", "100 years", "2.7 million years"]


@given(st.floats() | st.floats(-2, 2), st.sampled_from(["OBSERVED", "ODE", "LLR", "P_VALUE", "X", "PCT_CASES"]))
def test_a_value_is_written_alike_alone_and_in_a_column(value, name):
    alone = [{name: value}]
    among = [{name: np.array([value])}]
    columns = [column(name)]
    assert text_table(columns, alone, header=False) == text_table(columns, among, header=False)
    assert dbase_table(columns, alone) == dbase_table(columns, among)
