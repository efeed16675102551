"""CPU time of the models of a .prm and of the power evaluation, beside SaTScan (SATSCAN_BIN), on one thread."""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from special_speed import cpu_seconds

from satwrap.satscan.prm import prm_text

Files = dict[str, Iterable[Iterable[object]]]
Workload = tuple[Files, dict[str, object]]


def _map(count: int, random: np.random.Generator) -> Files:
    return {"CoordinatesFile": [(at, *point) for at, point in enumerate(random.uniform(0, 1000, (count, 2)))]}


def _in_time(intervals: int, analysis: int) -> dict[str, object]:
    units = {"PrecisionCaseTimes": 4, "TimeAggregationUnits": 4}
    return units | {"StartDate": 1, "EndDate": intervals, "AnalysisType": analysis}


def uniform(places: int, intervals: int, analysis: int, random: np.random.Generator) -> Workload:
    cases = [(at, count, day + 1) for (at, day), count in np.ndenumerate(random.poisson(1, (places, intervals)))]
    return _map(places, random) | {"CaseFile": cases}, _in_time(intervals, analysis) | {"ModelType": 9}


def continuous(points: int, random: np.random.Generator) -> Workload:
    return _map(points, random), {"ModelType": 6, "Polygon1": "x >= 0, x <= 1000, y >= 0, y <= 1000"}


def batched(places: int, pools: int, intervals: int, trend: int, random: np.random.Generator) -> Workload:
    sizes = random.integers(1, 51, pools)
    days = random.integers(1, intervals + 1, pools) if intervals else [""] * pools
    columns = random.integers(places, size=pools), [1] * pools, days, sizes, 1 * (random.random(pools) > 0.995**sizes)
    keys = (_in_time(intervals, 4) if intervals else {}) | {"ModelType": 10, "TimeTrendAdjustmentType": trend}
    return _map(places, random) | {"CaseFile": zip(*columns, strict=True)}, keys


def power(places: int, side: int, random: np.random.Generator) -> Workload:
    files = _map(places, random) | {"PopulationFile": [(at, 2000, 1000) for at in range(places)]}
    near = [at for at, x, y in files["CoordinatesFile"] if max(x, y) < side]  # type: ignore[type-var, operator]
    files["AlternativeHypothesisFilename"] = [
        row for risk in (1.3, 1.6, 2) for row in [*((at, risk) for at in near), ()]
    ]
    return files, {"PerformPowerEvaluation": "y", "PowerEvaluationsMethod": 2, "PowerEvaluationTotalCases": 2000}


WORKLOADS = {
    "uniform-retrospective": (uniform, 150, 20, 3),
    "uniform-prospective": (uniform, 400, 40, 4),
    "uniform-temporal": (uniform, 2, 2000, 2),
    "continuous": (continuous, 400),
    "batched-spatial": (batched, 25, 500, 0, 0),
    "batched-strata": (batched, 15, 500, 10, 4),
    "power": (power, 1200, 200),
    "power-strong": (power, 1200, 500),
}


def write(folder: Path, files: Files, keys: dict[str, object]) -> Path:
    for key, rows in files.items():
        (folder / key).write_text("".join(" ".join(map(str, row)) + "\n" for row in rows), "utf-8")
    usual = {"CoordinatesType": 0, "PrecisionCaseTimes": 0, "PValueReportType": 1, "NumberParallelProcesses": 1}
    values = {key: key for key in files} | usual | {"ResultsFile": "out.txt"} | keys
    (folder / "case.prm").write_text(prm_text({key: str(value) for key, value in values.items()}), "utf-8")
    return folder / "case.prm"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(WORKLOADS))
    for name in parser.parse_args().names:
        make, *sizes = WORKLOADS[name]
        with tempfile.TemporaryDirectory() as folder:
            prm = write(Path(folder), *make(*sizes, np.random.default_rng(1)))  # type: ignore[operator]
            own = min(cpu_seconds(sys.executable, "-m", "satwrap.batch", prm) for _ in range(2))  # the first compiles
            theirs = cpu_seconds("timeout", 600, os.environ["SATSCAN_BIN"], prm)
        print(f"{name}: {own:.1f} s, SaTScan {theirs:.1f} s, {theirs / own:.1f} times", flush=True)


if __name__ == "__main__":
    main()
