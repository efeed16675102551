"""CPU time of the rarer analyses in satwrap-batch and in SaTScan (SATSCAN_BIN), on one thread, on made-up data."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from workloads import places

from satwrap.satscan.prm import prm_text

YEARS = range(2011, 2021)
_DAYS = {"PrecisionCaseTimes": 3, "TimeAggregationUnits": 3}
# The number of locations, and the keys.
ANALYSES = {
    "trend": (1000, {"AnalysisType": 5}),
    "quadratic-trend": (100, {"AnalysisType": 5, "TimeTrendType": 1, "ScanAreas": 3}),
    "seasonal": (100, {"AnalysisType": 7, "MonteCarloReps": 9999, **_DAYS}),
    "isotonic": (1000, {"IsotonicScan": 1}),
    "oliveira": (1000, {"CalculateOliveira": "y"}),
    "drilldown": (1000, {"AnalysisType": 3, "PerformStandardDrilldown": "y", "PerformBernoulliDrilldown": "y"}),
}


def write(folder: Path, locations: int, keys: dict[str, object]) -> Path:
    table, random = places(locations), np.random.default_rng(1)
    ids = np.repeat(table["id"].to_numpy(), table["cases"])
    days = np.datetime64(f"{YEARS[0]}-01-01") + random.integers(365 * len(YEARS), size=len(ids))
    (folder / "c.txt").write_text("".join(f"{at} 1 {day}\n" for at, day in zip(ids, days, strict=True)), "utf-8")
    table[["id", "x", "y"]].to_csv(folder / "g.txt", sep=" ", index=False, header=False)
    table.assign(year=YEARS[0])[["id", "year", "population"]].to_csv(
        folder / "p.txt", sep=" ", index=False, header=False
    )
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
            own, theirs = cpu_seconds(*ours), cpu_seconds(os.environ["SATSCAN_BIN"], prm)
        print(
            f"{name}, {locations:,} locations: {own:.1f} s, SaTScan {theirs:.1f} s, {theirs / own:.1f} times",
            flush=True,
        )


if __name__ == "__main__":
    main()
