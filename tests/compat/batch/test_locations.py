"""Meta locations, several coordinates, dated grid points and earlier analyses, against plain calculations."""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path
from scipy.special import xlogy

import satwrap
from satwrap import InputError, batch
from satwrap.satscan.outputs import read_table
from tests.satscan.folders import DAILY, write_folder

TABLES = {"MostLikelyClusterEachCentroidASCII": "y", "SaveSimLLRsASCII": "y", "PrintAsciiColumnHeaders": "y"}
TABLES |= {"MonteCarloReps": 199, "PValueReportType": 1, "NumberParallelProcesses": 1}
METAS = {"UseNeighborsFile": "y", "NeighborsFilename": "a.nbr", "UseMetaLocationsFile": "y"}
METAS |= {"MetaLocationsFilename": "a.met"}
SPOTS = {"MultipleCoordinatesType": 1, "MultipleLocationsFile": "a.loc"}
GRID = DAILY | {"UseGridFile": "y", "GridFile": "a.grd"}
EARLIER = DAILY | {"AnalysisType": 4, "AdjustForEarlierAnalyses": "y", "ProspectiveStartDate": "2024/1/6"}
RADIUS = {"UseDistanceFromCenterOption": "y", "MaxSpatialSizeInDistanceFromCenter": 10}
FILES = {"a.nbr": "m 03\n03 m\n", "a.met": "m 01 02\n", "a.loc": "01 01\n02 02\n03 03\n03 01\n", "a.grd": "0 0\n"}
DATED = {
    "a.cas": "".join(
        f"0{at} {9 if (at, day) == (1, 5) else 2} 2024/1/{day}\n" for at in (1, 2, 3) for day in range(1, 11)
    )
}


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def run(folder, files, **keys):
    outcome = batch.run(write_folder(folder, files, **TABLES | keys))
    return read_table(folder / "a.col.txt"), read_table(folder / "a.llr.txt")["LLR"].to_numpy(), outcome.warnings


def plain_maximum(windows, cases, people):
    """`windows` is by (window, id), and `cases` by id or by (id, data set)."""
    share = windows @ people / people.sum()
    windows = windows[(share > 0) & (share <= 0.5)]
    share = share[(share > 0) & (share <= 0.5), None]
    cases = cases.reshape(len(people), -1)
    inside = windows @ cases
    total = cases.sum(axis=0)
    ratios = xlogy(inside, inside / (total * share)) + xlogy(total - inside, (total - inside) / (total * (1 - share)))
    return np.where((inside > total * share) & (inside >= 2), ratios, 0).max(axis=0)


@pytest.mark.parametrize("kind", [1, 2])
@pytest.mark.parametrize("on_network", [False, True])
def test_several_coordinates_give_the_windows_of_their_definition(tmp_path, kind, on_network):
    random = np.random.default_rng(kind)
    points = 12
    ids = 20
    xy = random.uniform(0, 1000, (points, 2)).round()
    at = random.integers(points, size=(ids, 2))
    people = random.integers(50, 200, ids)
    cases = random.poisson(people / 10)
    apart = np.linalg.norm(xy[:, None] - xy, axis=2)
    files = {
        "a.geo": lines((f"p{point}", *xy[point]) for point in range(points)),
        "a.loc": lines((one, f"p{point}") for one in range(ids) for point in at[one]),
        "a.cas": lines(enumerate(cases)),
        "a.pop": lines((one, "unspecified", people[one]) for one in range(ids)),
    }
    keys = SPOTS | {"MultipleCoordinatesType": kind, "MonteCarloReps": 999}
    if on_network:
        links = np.diag(random.uniform(1, 9, points - 1).round(3), 1)
        files["a.net"] = lines((f"p{one}", f"p{one + 1}", links[one, one + 1]) for one in range(points - 1))
        apart = shortest_path(links, directed=False)
        keys["UseLocationsNetworkFile"] = "y"
        keys["LocationsNetworkFilename"] = "a.net"
    needed = (np.min, np.max)[kind - 1](apart[:, at], axis=2)  # by (centre, id): the radius that lets it in
    windows = (needed[:, None, :] <= apart[:, :, None]).reshape(-1, ids).astype(float)
    clusters, null, _ = run(tmp_path, files, **keys)
    assert clusters["LLR"][0] == pytest.approx(plain_maximum(windows, cases, people)[0], abs=1e-5)
    plain = plain_maximum(windows, random.multinomial(cases.sum(), people / people.sum(), 4000).T, people)
    assert null.mean() == pytest.approx(plain.mean(), abs=0.15)


@pytest.mark.parametrize("definition", ["m 01 02\n", "m = 01, 02\n", "m inner 02\ninner 01\n"])
def test_a_meta_location_joins_whole_or_not_at_all(tmp_path, definition):
    files = FILES | {"a.met": definition}
    clusters, _, _ = run(tmp_path, files, **METAS)
    assert clusters[["LOC_ID", "NUMBER_LOC", "OBSERVED"]].values.tolist() == [["m", 2, 6]]
    batch.run(write_folder(tmp_path, files, **TABLES | METAS, MaxSpatialSizeInPopulationAtRisk=40))
    assert "No clusters were found" in (tmp_path / "a.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(("conventions", "start"), [("corrected", "2024/1/4"), ("satscan", "2024/1/5")])
def test_a_grid_point_keeps_to_its_dates_unless_it_follows_satscan(tmp_path, conventions, start):
    files = DATED | {"a.grd": "0 0 2024/1/2 2024/1/4 2024/1/2 2024/1/5\n"}
    clusters, _, warnings = run(
        tmp_path, files, **GRID, SatwrapConventions=conventions, MaxSpatialSizeInPopulationAtRisk=20
    )
    assert clusters.loc[0, ["START_DATE", "END_DATE"]].tolist() == [start, "2024/1/5"]
    assert any("latest start" in warning for warning in warnings) == (conventions == "satscan")


def test_earlier_analyses_change_the_replicates_and_the_recurrence_interval_alone(tmp_path):
    adjusted, higher, _ = run(tmp_path, DATED, **EARLIER | RADIUS)
    plain, lower, _ = run(tmp_path, DATED, **EARLIER | RADIUS | {"AdjustForEarlierAnalyses": "n"})
    assert adjusted["LLR"][0] == plain["LLR"][0]
    assert higher.mean() > lower.mean() + 0.5
    assert adjusted["RECURR_INT"][0] == pytest.approx(1 / (1 - (1 - adjusted["P_VALUE"][0]) ** (1 / 5)), abs=0.51)


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [
        ({"a.met": "m 01 n\nn 02 m\n"}, METAS, "is a member of itself"),
        ({"a.met": "m 01 02\nm 01 03\n"}, METAS, "a.met, line 2: .* other members"),
        ({"a.met": "m=01,02\nn 03\n"}, METAS, "a.met, line 2: .* not a name and its members"),
        ({"a.nbr": "m 01 03\n"}, METAS, "a.nbr, line 1: .* twice"),
        ({"a.cas": "m 5\n"}, METAS, "It is a meta location"),
        ({}, METAS | {"PerformStandardDrilldown": "y"}, "no drilldown with meta locations"),
        ({"a.loc": "01 01\n02 09\n"}, SPOTS, "a.loc, line 2: location '09' is not on the map"),
        ({"a.loc": "01 01\n02 02\n"}, SPOTS, "Add it to MultipleLocationsFile"),
        ({}, SPOTS | METAS, "cannot go with UseNeighborsFile"),
        ({}, SPOTS | {"SatwrapCriterion": "auto"}, "hold the same cases"),
        (DATED | {"a.grd": "0 0 2024/1/2 2024/1/4\n"}, GRID, "a.grd, line 1: .* not a date"),
        (DATED | {"a.grd": "0 0 2024/1/5 2024/1/4 2024/1/5 2024/1/6\n"}, GRID, "clash"),
        (DATED | {"a.grd": "0 0 2024/1/1 2024/1/4 2024/1/5 2024/2/6\n"}, GRID, "not within the study"),
        (DATED | {"a.grd": "0 0 2024/1/1 2024/1/1 2024/1/10 2024/1/10\n"}, GRID, "allow no time window"),
        (DATED, EARLIER, "UseDistanceFromCenterOption=y"),
        (DATED, EARLIER | RADIUS | {"ProspectiveStartDate": "2024/1/1"}, "too early"),
    ],
)
def test_a_fault_is_named(tmp_path, files, keys, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, FILES | files, **keys)


@pytest.mark.parametrize(
    ("files", "keys"),
    [({}, METAS), ({}, SPOTS), (DATED | {"a.grd": "0 0" + " 2024/1/5" * 4}, GRID), (DATED, EARLIER | RADIUS)],
)
def test_analyze_points_to_the_batch_program(tmp_path, files, keys):
    with pytest.raises(InputError, match="Only satwrap-batch"):
        satwrap.analyze(write_folder(tmp_path, FILES | files, **keys))
