"""False alarms, power and speed of the scan of a survey, beside a scan of rounded weighted counts."""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import satwrap
from satwrap.analysis import pipeline
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Floats, Ints, Places, Rows, Study

POINTS = 200
# With 99 replicates, p < 0.051 is a test at exactly 5%.
ALPHA = 0.051
SETTINGS = {"model": "bernoulli", "replicates": 99, "p_value": "monte_carlo", "mrcs": {"sizes": [50], "alpha": ALPHA}}


class Design(NamedTuple):
    prevalence: float
    correlation: float  # of two people at a point
    between: float  # standard deviation of the log weights of points
    within: float = 0.0  # and of the people at one
    effect: float = 2.0  # prevalence ratio of the planted cluster, a tenth of the points
    direction: str = "high"


DESIGNS = {
    "equal weights, no correlation": Design(0.3, 0.0, 0.0, effect=1.4),
    "weights by point, no correlation": Design(0.3, 0.0, 0.7, effect=1.6),
    "weights by point, correlation 0.05": Design(0.3, 0.05, 0.7, effect=1.8),
    "weights by person, correlation 0.05": Design(0.3, 0.05, 0.7, 0.5, effect=1.8),
    "weights by point, correlation 0.2": Design(0.3, 0.2, 0.7, effect=2.2),
    "prevalence 4%, correlation 0.03": Design(0.04, 0.03, 0.7, effect=4.0),
    "both directions, correlation 0.05": Design(0.3, 0.05, 0.7, effect=1.8, direction="both"),
}


class Sample(NamedTuple):
    xy: Floats  # by point
    point: Ints  # by person, as are the rest
    weight: Floats
    is_case: Ints


def draw(design: Design, effect: float, seed: int, points: int = POINTS) -> Sample:
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 100, (points, 2))
    is_raised = np.linalg.norm(xy - xy[0], axis=1).argsort().argsort() < points // 10
    risk = design.prevalence * np.where(is_raised, effect, 1)
    if design.correlation:
        concentration = 1 / design.correlation - 1
        risk = random.beta(concentration * risk, concentration * (1 - risk))
    point = np.repeat(np.arange(points), random.integers(10, 31, points))
    weight = random.lognormal(0, design.between, points)[point] * random.lognormal(0, design.within, len(point))
    return Sample(xy, point, weight, random.binomial(1, risk[point]))


def weighted(sample: Sample) -> DataSet:
    sides = (sample.is_case == 1, sample.is_case == 0)
    return DataSet(*(Rows(sample.point[own], np.ones(own.sum()), weight=sample.weight[own]) for own in sides))


def rounded(sample: Sample) -> DataSet:
    """What users of SaTScan give it: each point's weighted cases and controls, as whole numbers."""
    weight = sample.weight / sample.weight.mean()
    totals = (np.bincount(sample.point, weight * side).round() for side in (sample.is_case, 1 - sample.is_case))
    return DataSet(*(Rows(np.arange(len(own)), own) for own in totals))


class Trials(NamedTuple):
    """Of the most likely cluster in each data set."""

    llr: Floats
    p_value: Floats

    @property
    def alarm_rate(self) -> float:
        return float(np.mean(self.p_value < ALPHA))


def trials(design: Design, effect: float, data_of: Callable[[Sample], DataSet], datasets: int) -> Trials:
    settings = Settings.model_validate(SETTINGS | {"direction": design.direction, "workers": 1})
    found = []
    for seed in range(datasets):
        sample = draw(design, effect, seed)
        study = Study(Places(tuple(map(str, range(POINTS))), sample.xy), (data_of(sample),))
        listed = pipeline.run(study, settings.changed(seed=seed)).scan.clusters[50]
        found.append((listed[0].llr, listed[0].p_value) if listed else (0.0, 1.0))
    return Trials(*np.transpose(found))


def compared(design: Design, datasets: int) -> str:
    """A test that raises false alarms finds everything, so its power is also given at the ratio that holds it to 5%."""
    (null, planted), (rounded_null, rounded_planted) = (
        (trials(design, 1, data_of, datasets), trials(design, design.effect, data_of, datasets // 5))
        for data_of in (weighted, rounded)
    )
    fair_power = np.mean(rounded_planted.llr > np.quantile(rounded_null.llr, 0.95))
    return (
        f"false alarms {null.alarm_rate:.1%}, power {planted.alarm_rate:.0%}; rounded counts "
        f"{rounded_null.alarm_rate:.1%}, {rounded_planted.alarm_rate:.0%}, and held to 5% {fair_power:.0%}"
    )


def seconds(design: Design) -> float:
    """Of a whole analysis of 1,000 points, from the table to the result."""
    sample = draw(design, design.effect, 1, points=1000)
    x, y = sample.xy[sample.point].T
    rows = pd.DataFrame({"id": sample.point, "x": x, "y": y, "cases": sample.is_case, "weight": sample.weight})
    options = {"model": "bernoulli", "columns": {"weight": "weight"}, "workers": 1}
    satwrap.analyze(rows, replicates=99, **options)  # loads the kernels
    start = time.process_time()
    satwrap.analyze(rows, replicates=999, **options)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*DESIGNS, "speed"])
    parser.add_argument("--datasets", type=int, default=1000)
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in asked.names:
        if name == "speed":
            for kind in ("weights by point, correlation 0.05", "weights by person, correlation 0.05"):
                print(f"1,000 points, {kind}: {seconds(DESIGNS[kind]):.1f} CPU s", flush=True)
            continue
        print(f"{name}: {compared(DESIGNS[name], asked.datasets)}", flush=True)


if __name__ == "__main__":
    main()
