"""How often the uniform time, continuous Poisson and batched models report a cluster in data that have none."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from satwrap.analysis import pipeline
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Period, Places, Rows, Study

PLACES = 20
INTERVALS = 10
POOLS = 300
POINTS = 100
MAP = Places(tuple(map(str, range(PLACES))), np.random.default_rng(0).uniform(0, 100, (PLACES, 2)))
PERIOD = Period(1, INTERVALS, "generic")
RETROSPECTIVE, PROSPECTIVE = ({"unit": "generic", "analysis": kind} for kind in ("retrospective", "prospective"))
Draw = Callable[[np.random.Generator], Study]


def uneven_places(random: np.random.Generator) -> Study:
    counts = random.poisson(random.lognormal(0.5, 1, (PLACES, 1)), (PLACES, INTERVALS))
    place, day = np.indices(counts.shape).reshape(2, -1)
    return Study(MAP, (DataSet(Rows(place, counts.ravel().astype(np.float64), day + 1)),), PERIOD)


def points_in_a_square(random: np.random.Generator) -> Study:
    square = np.array([[(0.0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]])
    places = Places(tuple(map(str, range(POINTS))), random.random((POINTS, 2)), region=square)
    return Study(places, (DataSet(Rows(np.arange(POINTS), np.ones(POINTS))),))


def pools(prevalence: float, growth: float = 1.0) -> Draw:
    def draw(random: np.random.Generator) -> Study:
        """Some places send much larger pools than others."""
        place = random.integers(PLACES, size=POOLS)
        day = random.integers(1, INTERVALS + 1, POOLS)
        members = random.integers(1, 4 + 47 * (place % 3) // 2).astype(np.float64)
        positive = random.random(POOLS) > (1 - prevalence * growth**day) ** members
        rows = Rows(place, np.ones(POOLS), day, category=positive.astype(np.int64), members=members)
        return Study(MAP, (DataSet(rows),), PERIOD)

    return draw


UNIFORM = {"model": "uniform-time"}
SATSCAN = {"conventions": "satscan"}
DESIGNS: dict[str, tuple[Draw, dict[str, Any]]] = {
    "uniform-retrospective": (uneven_places, UNIFORM | {"time": RETROSPECTIVE, "direction": "both"}),
    "uniform-retrospective-satscan": (uneven_places, UNIFORM | SATSCAN | {"time": RETROSPECTIVE, "direction": "both"}),
    "uniform-prospective": (uneven_places, UNIFORM | {"time": PROSPECTIVE}),
    "uniform-prospective-satscan": (uneven_places, UNIFORM | SATSCAN | {"time": PROSPECTIVE}),
    "continuous": (points_in_a_square, {"model": "continuous-poisson"}),
    "batched": (pools(0.01), {"model": "batched"}),
    "batched-common": (pools(0.08), {"model": "batched", "direction": "both"}),
    "batched-strata": (
        pools(0.005, 1.25),
        {"model": "batched", "time": PROSPECTIVE, "adjust": {"trend": "stratified"}},
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(DESIGNS))
    parser.add_argument("--datasets", type=int, default=1000)
    asked = parser.parse_args()
    common = {"replicates": 79, "p_value": "monte_carlo", "workers": 1, "mrcs": {"sizes": [50]}}
    for name in asked.names:
        draw, keys = DESIGNS[name]
        settings = Settings.model_validate(common | keys)
        alarms = 0
        for seed in range(asked.datasets):
            listed = pipeline.run(draw(np.random.default_rng(seed)), settings.changed(seed=seed)).scan.clusters[50]
            alarms += bool(listed) and listed[0].rank <= 4  # of 80, a test at exactly 5%
        print(f"{name}: {alarms} of {asked.datasets}, {alarms / asked.datasets:.1%}", flush=True)


if __name__ == "__main__":
    main()
