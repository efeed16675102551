"""False alarms in data that have no cluster, but break an assumption of which satwrap gives no warning."""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np

from satwrap.analysis import pipeline
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Floats, Places, Rows, Study

LOCATIONS = 100
EVERYWHERE = np.arange(LOCATIONS)
# With 99 replicates, p < 0.051 is a test at exactly 5%.
SETTINGS = {"replicates": 99, "p_value": "monte_carlo", "workers": 1, "mrcs": {"sizes": [50], "alpha": 0.051}}
OVERDISPERSED = {"model": "poisson", "adjust": {"overdispersion": True}}

Draw = Callable[[np.random.Generator, Floats], DataSet]


def smooth_risk(random: np.random.Generator, xy: Floats, reach: float) -> DataSet:
    """The risk varies by 15%, and the correlation of two locations falls to 1/e over `reach` of the map's side."""
    correlation = np.exp(-np.linalg.norm(xy[:, None] - xy, axis=2) / reach)
    risk = np.exp(0.15 * np.linalg.cholesky(correlation) @ random.normal(size=LOCATIONS))
    cases = Rows(EVERYWHERE, random.poisson(100 * risk).astype(float))
    return DataSet(cases, census=Rows(EVERYWHERE, np.full(LOCATIONS, 1e4)))


def near_first(xy: Floats, count: int) -> Floats:
    return np.linalg.norm(xy - xy[0], axis=1).argsort().argsort() < count


def unequal_variances(random: np.random.Generator, xy: Floats) -> DataSet:
    """Five values at each location, with twice the standard deviation in a fifth of the map."""
    place = EVERYWHERE.repeat(5)
    value = random.normal(0, np.where(near_first(xy, LOCATIONS // 5), 2, 1)[place])
    return DataSet(Rows(place, np.ones(len(place)), value=value))


def large_weights(random: np.random.Generator, xy: Floats) -> DataSet:
    """One value at each location. A tenth of them, side by side, weigh 20 times more, and are no more precise."""
    weight = np.where(near_first(xy, LOCATIONS // 10), 20.0, 1.0)
    return DataSet(Rows(EVERYWHERE, np.ones(LOCATIONS), value=random.normal(size=LOCATIONS), weight=weight))


def precise_weights(random: np.random.Generator, xy: Floats) -> DataSet:
    """The same, but each weight is the inverse of its value's variance."""
    weight = np.where(near_first(xy, LOCATIONS // 10), 20.0, 1.0)
    return DataSet(Rows(EVERYWHERE, np.ones(LOCATIONS), value=random.normal(0, weight**-0.5), weight=weight))


DESIGNS: dict[str, tuple[Draw, dict]] = {
    "overdispersion, correlated over 5% of the map's side": (partial(smooth_risk, reach=0.05), OVERDISPERSED),
    "overdispersion, correlated over 10% of the map's side": (partial(smooth_risk, reach=0.1), OVERDISPERSED),
    "normal, unequal variances": (unequal_variances, {"model": "normal"}),
    "normal, large weights side by side": (large_weights, {"model": "normal"}),
    "normal, large weights side by side that are precisions": (precise_weights, {"model": "normal"}),
}


def alarm_rate(draw: Draw, keys: dict, datasets: int) -> float:
    alarms = 0
    for seed in range(datasets):
        random = np.random.default_rng(seed)
        xy = random.random((LOCATIONS, 2))
        study = Study(Places(tuple(map(str, EVERYWHERE)), xy), (draw(random, xy),))
        scanned = pipeline.run(study, Settings.model_validate(SETTINGS | keys | {"seed": seed}))
        alarms += scanned.selection.chosen is not None
    return alarms / datasets


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=400)
    asked = parser.parse_args()
    for name, (draw, keys) in DESIGNS.items():
        print(f"{name}: {alarm_rate(draw, keys, asked.datasets):.1%}", flush=True)


if __name__ == "__main__":
    main()
