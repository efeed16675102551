"""The KML file and the page of temporal graphs."""

import re
import zipfile
from xml.etree import ElementTree

import pyogrio
import pytest
import shapely

from satwrap import batch
from satwrap.satscan.outputs import read_table
from tests.compat.batch.random_analyses import Analysis
from tests.compat.batch.test_against_satscan import run_both

KML = {"OutputGoogleEarthKML": "y", "MonteCarloReps": 99}
SPACE = {"": "http://www.opengis.net/kml/2.2"}


def clusters_in(path):
    """Each one's figures, circle and centre."""
    found = []
    for mark in ElementTree.parse(path).iterfind("Document/Placemark", SPACE):
        figures = {one.get("name"): one.findtext("value", namespaces=SPACE) for one in mark.iterfind(".//Data", SPACE)}
        ring, centre = (
            [tuple(map(float, pair.split(",")[:2])) for pair in one.text.split()]
            for one in mark.iterfind(".//coordinates", SPACE)
        )
        found.append((figures, shapely.Polygon(ring), shapely.Point(centre)))
    return found


def test_the_kml_file_has_the_clusters_of_the_tables(tmp_path):
    analysis = Analysis(tmp_path, 1, "poisson", plain=True, spherical=True, ResultsFile="a&b.txt", **KML)
    batch.run(analysis.prm)
    path = tmp_path / "a&b.kml"
    table = read_table(tmp_path / "a&b.col.txt")
    for (figures, circle, centre), row in zip(clusters_in(path), table.itertuples(), strict=True):
        assert float(figures["Number of cases"]) == row.OBSERVED
        assert (centre.x, centre.y) == pytest.approx((row.LONGITUDE, row.LATITUDE))
        assert circle.contains(centre)
    assert len(pyogrio.read_dataframe(path, layer="Cluster 1 Locations")) == table["NUMBER_LOC"][0]
    whole = path.read_text(encoding="utf-8")
    assert whole.count("<Point>") == len(table) + len(analysis.ids)
    batch.run(analysis.prm, {"CompressKMLtoKMZ": "y", "IncludeClusterLocationsKML": "n"})
    assert not path.exists()
    with zipfile.ZipFile(path.with_suffix(".kmz")) as packed:
        assert packed.read("doc.kml").count(b"<Point>") == len(table)


@pytest.mark.parametrize("seed", [1, 3, 6, 8])
def test_the_kml_file_has_satscans_figures_and_circles(tmp_path, satscan_bin, seed):
    analysis = Analysis(tmp_path / "ours", seed, plain=True, timed=seed > 1, spherical=True, **KML)
    theirs, ours = (clusters_in(folder / "out.kml")[0] for folder in run_both(analysis, satscan_bin))
    assert (ours[0] | {"P-value": ""}).items() >= (theirs[0] | {"P-value": ""}).items()
    assert shapely.hausdorff_distance(ours[1:], theirs[1:]).max() < 1e-4


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ({}, 1),
        ({"TemporalGraphReportType": 1, "TemporalGraphMostMLC": 2}, 2),
        ({"TemporalGraphReportType": 2, "TemporalGraphSignificanceCutoff": 0}, 0),
    ],
)
def test_the_graphs_show_the_chosen_clusters_cases_in_each_interval(tmp_path, keys, count):
    analysis = Analysis(tmp_path, 1, "poisson", plain=True, timed=True, OutputTemporalGraphHTML="y", **keys)
    batch.run(analysis.prm)
    sections = (tmp_path / "out.temporal.html").read_text(encoding="utf-8").split("<section")[1:]
    assert len(sections) == count
    total = read_table(tmp_path / "out.rr.txt")["OBSERVED"].sum()
    for section, cluster in zip(sections, read_table(tmp_path / "out.col.txt").itertuples(), strict=False):
        rows = [re.findall("<td>(.*?)</td>", row) for row in section.split("<tbody>")[1].split("<tr>")[1:]]
        days = [row[0] for row in rows]
        during = rows[days.index(cluster.START_DATE) : days.index(cluster.END_DATE) + 1]
        assert sum(int(row[1]) for row in during) == cluster.OBSERVED
        assert sum(int(row[1]) + int(row[4]) for row in rows) == total
        assert section.count("<svg") == 2


def test_what_cannot_be_drawn_or_sent_is_told(tmp_path):
    keys = {"OutputTemporalGraphHTML": "y", "EmailAlwaysSummary": "y", **KML}
    warnings = " ".join(batch.run(Analysis(tmp_path, 1, "poisson", plain=True, **keys).prm).warnings)
    for words in ("No KML file", "No graphs", "EmailAlwaysSummary"):
        assert words in warnings
    assert not [*tmp_path.glob("*.kml"), *tmp_path.glob("*.html")]
