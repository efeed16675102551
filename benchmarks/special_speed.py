"""CPU time of the rarer analyses in satwrap-batch and in SaTScan (SATSCAN_BIN), on one thread, on made-up data."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from pandas import DataFrame
from workloads import places

from satwrap.satscan.prm import prm_text

YEARS = range(2011, 2021)
_DAYS = {"PrecisionCaseTimes": 3, "TimeAggregationUnits": 3}
_LISTS = {"UseNeighborsFile": "y", "NeighborsFilename": "n.txt"}
_CIRCLE_SIZES = {"UseMaxCirclePopulationFileOption": "y", "MaxCirclePopulationFile": "s.txt"}
# The number of locations, and the keys.
ANALYSES = {
    "trend": (1000, {"AnalysisType": 5}),
    "quadratic-trend": (100, {"AnalysisType": 5, "TimeTrendType": 1, "ScanAreas": 3}),
    "seasonal": (100, {"AnalysisType": 7, "MonteCarloReps": 9999, **_DAYS}),
    "isotonic": (1000, {"IsotonicScan": 1}),
    "oliveira": (1000, {"CalculateOliveira": "y"}),
    "drilldown": (1000, {"AnalysisType": 3, "PerformStandardDrilldown": "y", "PerformBernoulliDrilldown": "y"}),
    "meta-locations": (1000, {"UseMetaLocationsFile": "y", "MetaLocationsFilename": "m.txt", **_LISTS}),
    "several-coordinates": (1000, {"MultipleCoordinatesType": 1, "MultipleLocationsFile": "l.txt"}),
    "dated-grid": (500, {"AnalysisType": 3, "UseGridFile": "y", "GridFile": "d.txt"}),
    "earlier-analyses": (
        500,
        {"AnalysisType": 4, "AdjustForEarlierAnalyses": "y", "ProspectiveStartDate": "2016/12/31", **_CIRCLE_SIZES},
    ),
}


def write_rarer_maps(folder: Path, table: DataFrame, random: np.random.Generator) -> None:
    """Pairs of locations, 20 shared places of work, dates for each point, and a second population."""
    ids = table["id"].astype(str).tolist()
    xy = table[["x", "y"]].to_numpy()
    nearest = np.linalg.norm(xy[:, None] - xy, axis=2).argsort(axis=1)[:, : len(ids) // 3]
    first, last = np.sort(random.choice(YEARS, (2, len(ids))), axis=0)
    files = {
        "m.txt": [(f"m{at}", *ids[2 * at : 2 * at + 2]) for at in range(100)],
        "n.txt": [dict.fromkeys(f"m{at // 2}" if at < 200 else ids[at] for at in row) for row in nearest],
        "l.txt": [*zip(ids, ids, strict=True), *((one, ids[random.integers(20)]) for one in ids)],
        "d.txt": [(*at, start, end, start, YEARS[-1]) for at, start, end in zip(xy, first, last, strict=True)],
        "s.txt": zip(ids, table["population"], strict=True),
    }
    for name, rows in files.items():
        (folder / name).write_text("".join(" ".join(map(str, row)) + "\n" for row in rows), "utf-8")


def write(folder: Path, locations: int, keys: dict[str, object]) -> Path:
    table = places(locations)
    random = np.random.default_rng(1)
    ids = np.repeat(table["id"].to_numpy(), table["cases"])
    days = np.datetime64(f"{YEARS[0]}-01-01") + random.integers(365 * len(YEARS), size=len(ids))
    (folder / "c.txt").write_text("".join(f"{at} 1 {day}\n" for at, day in zip(ids, days, strict=True)), "utf-8")
    table[["id", "x", "y"]].to_csv(folder / "g.txt", sep=" ", index=False, header=False)
    table.assign(year=YEARS[0])[["id", "year", "population"]].to_csv(
        folder / "p.txt", sep=" ", index=False, header=False
    )
    write_rarer_maps(folder, table, random)
    files = {"CaseFile": "c.txt", "CoordinatesFile": "g.txt", "PopulationFile": "p.txt", "ResultsFile": "out.txt"}
    dates = {"StartDate": f"{YEARS[0]}/1/1", "EndDate": f"{YEARS[-1]}/12/31", "CoordinatesType": 0}
    values = files | dates | {"PValueReportType": 1, "NumberParallelProcesses": 1} | keys
    (folder / "case.prm").write_text(prm_text({key: str(value) for key, value in values.items()}), "utf-8")
    return folder / "case.prm"


def cpu_seconds(*command: object) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(ANALYSES))
    parser.add_argument("--replicates", type=int, help="in place of each analysis's own")
    asked = parser.parse_args()
    for name in asked.names:
        locations, keys = ANALYSES[name]
        with tempfile.TemporaryDirectory() as folder:
            prm = write(
                Path(folder), locations, keys | ({"MonteCarloReps": asked.replicates} if asked.replicates else {})
            )
            ours = [sys.executable, "-m", "satwrap.batch", prm]
            cpu_seconds(*ours, "--MonteCarloReps", 9, "--CalculateOliveira", "n")  # compiles the kernels
            own = cpu_seconds(*ours)
            theirs = cpu_seconds(os.environ["SATSCAN_BIN"], prm)
        print(
            f"{name}, {locations:,} locations: {own:.1f} s, SaTScan {theirs:.1f} s, {theirs / own:.1f} times",
            flush=True,
        )


if __name__ == "__main__":
    main()
