"""Made-up analyses as SaTScan's own files, and some that are shaped like published uses."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from satwrap.satscan.export import NO_SIDE_EFFECTS, write_prm
from satwrap.satscan.key_table import MODELS

CODES = {name: code for code, name in MODELS.items()} | {"weighted": 5}
_COUNTED = ("poisson", "permutation", "uniform-time")
_START = date(2022, 1, 1)


@dataclass(frozen=True)
class Workload:
    model: str
    places: int
    cases: int  # or subjects
    replicates: int = 999
    days: int = 0  # none in a purely spatial scan
    step: int = 1
    longest: int = 0  # days
    prospective: bool = False
    points: bool = False  # each subject has a place of their own
    sets: int = 1
    keys: dict[str, object] = field(default_factory=dict)


ELLIPSES = {"SpatialWindowShapeType": 1, "NonCompactnessPenalty": 1}
ELLIPSES |= {"EllipseShapes": "1.5,2,3,4,5", "EllipseAngles": "4,6,9,12,15"}
WITHIN_2_KM = {"UseDistanceFromCenterOption": "y", "MaxSpatialSizeInDistanceFromCenter": 2}
_BOTH = {"ScanAreas": 3}

SHAPES = {
    "counties, Poisson": Workload("poisson", 3000, 200_000, 1999),
    "districts in ellipses, Poisson": Workload("poisson", 600, 30_000, keys=ELLIPSES),
    "homes of cases and controls": Workload("bernoulli", 4000, 4000, points=True),
    "stage at diagnosis, ordinal": Workload("ordinal", 800, 30_000),
    "subtypes, multinomial": Workload("multinomial", 1000, 30_000),
    "birth weights, normal": Workload("normal", 2200, 20_000),
    "rates, weighted normal": Workload("weighted", 1800, 1800, points=True, keys=_BOTH),
    "survival, exponential": Workload("exponential", 3500, 20_000),
    "two years by week, no replicates": Workload("poisson", 1200, 25_000, 0, 728, 7, 182),
    "an epidemic by day, prospective": Workload("poisson", 250, 100_000, 4999, 60, 1, 30, True, keys=_BOTH),
    "a rare disease, prospective": Workload("permutation", 1000, 500, 999, 365, 1, 21, True),
    "incidents by week, within a radius": Workload(
        "permutation", 1500, 1500, 999, 364, 7, 56, points=True, keys=WITHIN_2_KM
    ),
    "districts in ellipses by week": Workload("poisson", 120, 6000, 999, 182, 7, 28, keys=ELLIPSES),
    "three syndromes, prospective": Workload("permutation", 250, 8000, 999, 60, 1, 14, True, sets=3),
}


def _write(path: Path, *columns: np.ndarray) -> None:
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in zip(*(c.tolist() for c in columns), strict=True)))


def _outcomes(model: str, raised: np.ndarray, random: np.random.Generator) -> list[np.ndarray]:
    """The columns after a case's date."""
    count = len(raised)
    if model in ("ordinal", "multinomial"):
        return [np.minimum(random.integers(1, 5, count) + (raised & (random.random(count) < 0.5)), 4)]
    if model == "exponential":
        return [(random.exponential(np.where(raised, 6, 10)) + 0.01).round(2), (random.random(count) < 0.2).astype(int)]
    if model == "batched":
        sizes = random.integers(1, 31, count)
        return [sizes, (random.random(count) > np.where(raised, 0.97, 0.99) ** sizes).astype(int)]
    if model in ("normal", "weighted"):
        weights = [random.uniform(1, 9, count).round(2)] if model == "weighted" else []
        return [random.normal(np.where(raised, 11.5, 10), 2).round(3), *weights]
    return []


def _write_roads(path: Path, ids: np.ndarray, xy: np.ndarray) -> None:
    """From each place to its four nearest."""
    nearest = KDTree(xy).query(xy, 5)[1][:, 1:]
    pairs = np.unique(np.sort(np.column_stack([np.repeat(ids, 4), ids[nearest.ravel()]])), axis=0)
    _write(path, *pairs.T)


def write_workload(folder: Path, load: Workload, seed: int = 1) -> Path:
    """Towns and countryside, 40 km across, with one raised area in the last tenth of the period."""
    folder.mkdir(parents=True)
    random = np.random.default_rng(seed)
    ids = np.arange(1, load.places + 1)
    towns = random.uniform(0, 40, (12, 2))[random.integers(12, size=load.places)] + random.normal(
        0, 3, (load.places, 2)
    )
    xy = np.where(random.random((load.places, 1)) < 0.6, towns, random.uniform(0, 40, (load.places, 2)))
    people = random.lognormal(9, 0.8, load.places).round()
    near = np.hypot(*(xy - xy[0]).T).argsort().argsort() <= load.places // 50
    _write(folder / "a.geo", ids, *(1000 + xy).round(6).T)
    _write(folder / "a.pop", ids, np.full(load.places, _START.year), people)
    if "LocationsNetworkFilename" in load.keys:
        _write_roads(folder / str(load.keys["LocationsNetworkFilename"]), ids, xy)
    days = np.array([f"{_START + timedelta(day):%Y/%m/%d}" for day in range(max(1, load.days))])
    keys: dict[str, object] = {"CoordinatesFile": "a.geo", "CoordinatesType": 0, "ResultsFile": "out.txt"}
    for suffix in ["", *map(str, range(2, load.sets + 1))]:
        place = (
            np.arange(load.places) if load.points else random.choice(load.places, load.cases, p=people / people.sum())
        )
        day = random.integers(len(days), size=len(place))
        raised = near[place] & (day >= 0.9 * (len(days) - 1))
        count = 1 + (raised & (random.random(len(place)) < 0.5) & (load.model in _COUNTED))
        is_case = random.random(len(place)) < np.where(raised, 0.45, 0.2) if load.model == "bernoulli" else count > 0
        rows = [ids[place], count, *([days[day]] if load.days else []), *_outcomes(load.model, raised, random)]
        _write(folder / f"a{suffix}.cas", *(column[is_case] for column in rows))
        keys[f"CaseFile{suffix}"] = f"a{suffix}.cas"
        if load.model == "bernoulli":
            _write(folder / f"a{suffix}.ctl", *(column[~is_case] for column in rows))
            keys[f"ControlFile{suffix}"] = f"a{suffix}.ctl"
        elif load.model == "poisson":
            keys[f"PopulationFile{suffix}"] = "a.pop"
    if load.model == "continuous-poisson":
        keys["Polygon1"] = "x >= 950, x <= 1090, y >= 950, y <= 1090"
    keys |= {"ModelType": CODES[load.model], "MonteCarloReps": load.replicates, "PValueReportType": 1}
    keys |= {"StartDate": days[0], "EndDate": days[-1], "PrecisionCaseTimes": 3 if load.days else 0}
    keys |= {"ReportGiniClusters": "n", "MostLikelyClusterEachCentroidDBase": "y", "AnalysisType": 1}
    if load.days:
        keys |= {
            "AnalysisType": 4 if load.prospective else 3,
            "TimeAggregationUnits": 3,
            "TimeAggregationLength": load.step,
        }
        keys |= {"MaxTemporalSizeInterpretation": 1, "MaxTemporalSize": load.longest}
    return write_prm(
        folder / "a.prm", NO_SIDE_EFFECTS | {name: str(value) for name, value in (keys | load.keys).items()}
    )
