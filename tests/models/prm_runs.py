"""Small parameter files for the models that only they ask for."""

import shutil
from pathlib import Path

from satwrap import batch
from satwrap.satscan.outputs import read_table
from satwrap.satscan.prm import prm_text

RECORDED = Path(__file__).resolve().parents[2] / "fixtures" / "satscan-models"
DAYS = {"PrecisionCaseTimes": 4, "TimeAggregationUnits": 4, "StartDate": 1, "EndDate": 8, "AnalysisType": 3}
LINE = [(f"p{at}", at**2, 0) for at in range(6)]


def write(folder, files, **keys):
    """`files` has the rows of each file's key. The map is by default six locations on a line."""
    values = {"CoordinatesType": 0, "PrecisionCaseTimes": 0, "ResultsFile": "out.txt", "MonteCarloReps": 0}
    values |= {"PValueReportType": 1, "NumberParallelProcesses": 1}
    values |= {f"{table}DBase": "y" for table in ("MostLikelyClusterEachCentroid", "CensusAreasReportedClusters")}
    for key, rows in ({"CoordinatesFile": LINE} | files).items():
        (folder / f"{key}.in").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
        values[key] = f"{key}.in"
    path = folder / "case.prm"
    path.write_text(prm_text({key: str(value) for key, value in (values | keys).items()}), encoding="utf-8")
    return path


def run(prm, **keys):
    """The main report on one line, and the clusters."""
    report = batch.run(prm, {key: str(value) for key, value in keys.items()}).report
    table = report.with_suffix(".col.dbf")
    return " ".join(report.read_text(encoding="utf-8").split()), read_table(table) if table.exists() else None


def copy_of(case, folder):
    return shutil.copytree(RECORDED / case, folder / case) / "case.prm"
