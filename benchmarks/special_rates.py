"""How often the scans for trends and seasons, the isotonic scan and the drilldowns report what was not planted."""

import argparse
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np

from satwrap.analysis import pipeline
from satwrap.analysis.procedures.drilldown import drill
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Floats, Period, Places, Rows, Study

PLACES = 40
INTERVALS = 8
_MAP = np.random.default_rng(0)
POINTS = _MAP.uniform(0, 100, (PLACES, 2))
PEOPLE = _MAP.lognormal(8, 0.7, PLACES)
HOT = np.linalg.norm(POINTS - POINTS[0], axis=1).argsort().argsort() < 10
GENERIC = {"unit": "generic"}
Risks = Callable[[np.random.Generator], Floats]  # by (interval, place)


def uneven_with_a_trend(random: np.random.Generator) -> Floats:
    """Levels differ between places, and all share a steep trend: no place has a trend of its own."""
    return np.outer(1.3 ** np.arange(INTERVALS), random.lognormal(0, 0.7, PLACES))


def even(intervals: int) -> Risks:
    return lambda random: np.ones((intervals, PLACES))


def one_even_cluster(intervals: int) -> Risks:
    return lambda random: 1 + 2.0 * np.outer(np.arange(intervals) == intervals - 1, HOT)


TREND, CURVE = ({"time": {"scan": scan, **GENERIC}, "direction": "both"} for scan in ("trend", "quadratic-trend"))
DESIGNS: dict[str, tuple[Risks, int, dict[str, Any]]] = {
    "linear trend": (uneven_with_a_trend, 1000, TREND),
    "linear trend, sparse": (uneven_with_a_trend, 80, TREND),
    "linear trend, sparse, SaTScan's conventions": (uneven_with_a_trend, 80, TREND | {"conventions": "satscan"}),
    "quadratic trend": (uneven_with_a_trend, 1000, CURVE),
    "quadratic trend, SaTScan's conventions": (uneven_with_a_trend, 1000, CURVE | {"conventions": "satscan"}),
    "seasonal": (even(36), 1000, {"time": {"scan": "seasonal", "unit": "month"}}),
    "isotonic": (even(1), 1000, {"window": {"risk": "isotonic"}}),
    "standard drilldown": (one_even_cluster(1), 2000, {"drilldown": "standard"}),
    "Bernoulli drilldown": (one_even_cluster(4), 4000, {"drilldown": "bernoulli", "time": GENERIC}),
}


def draw(risks: Floats, total: int, settings: Settings, random: np.random.Generator) -> Study:
    interval, place = np.indices(risks.shape).reshape(2, -1)
    edges = np.arange(len(risks) + 1)
    if not settings.kind.dates_have_year:
        edges = np.array([date(2019 + month // 12, month % 12 + 1, 1).toordinal() for month in edges.tolist()])
    shares = (risks * PEOPLE * np.diff(edges)[:, None]).ravel()
    cases = Rows(place, random.multinomial(total, shares / shares.sum()).astype(np.float64), edges[interval])
    period = settings.time and Period(int(edges[0]), int(edges[-1]) - 1, settings.time.unit)
    return Study(
        Places(tuple(map(str, range(PLACES))), POINTS),
        (DataSet(cases, census=Rows(np.arange(PLACES), PEOPLE)),),
        period,
    )


def is_alarm(study: Study, settings: Settings) -> bool:
    scanned = pipeline.run(study, settings)
    significant = [cluster for cluster in scanned.scan.clusters[50] if cluster.p_value < settings.mrcs.alpha]
    if settings.drilldown == "none":
        return bool(significant)
    return any(one.clusters for one in drill(scanned, significant[:1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=1000)
    datasets = parser.parse_args().datasets
    # With 99 replicates, p < 0.051 is a test at exactly 5%.
    common = {"model": "poisson", "replicates": 99, "p_value": "monte_carlo", "workers": 1}
    for name, (risks, total, keys) in DESIGNS.items():
        settings = Settings.model_validate(common | keys | {"mrcs": {"sizes": [50], "alpha": 0.051}})
        alarms = 0
        for seed in range(datasets):
            random = np.random.default_rng(seed)
            alarms += is_alarm(draw(risks(random), total, settings, random), settings.changed(seed=seed))
        print(f"{name}: {alarms} of {datasets}, {alarms / datasets:.1%}", flush=True)


if __name__ == "__main__":
    main()
