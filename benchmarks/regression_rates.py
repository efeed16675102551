"""False alarms and power of scans that adjust for confounders, beside those of fixed expected counts.

The confounders vary smoothly over the map, and over time if there is any.
"""

import argparse
import fnmatch
import zlib
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from satwrap.analysis import pipeline
from satwrap.core.settings import Settings
from satwrap.core.study import Covariate, DataSet, Period, Places, Rows, Study
from satwrap.models.regression.tally import regression_of

NAMES = ("first", "second", "third")
SLOPES = np.array([0.35, -0.25, 0.2])
SIZE = 50
FIRST_DAY = date(2024, 1, 1).toordinal()
LONGEST = 3
VARIATION = 0.3  # of the cells' log risks, where they are overdispersed
# The cluster's effect on the log scale, or in standard deviations: without a time axis, and with one.
EFFECTS = {
    "poisson": (0.62, 0.72),
    "bernoulli": (1.4, 1.65),
    "exponential": (0.8, 0.92),
    "normal": (0.68, 0.8),
    "ordinal": (1.1, 1.35),
    "multinomial": (1.25, 1.5),
}


@dataclass(frozen=True)
class Case:
    model: str
    days: int = 1
    places: int = 40
    each: int = 10  # subjects or expected cases in a cell
    overdispersion: bool = False
    boost: float = 1.0  # of the cluster's effect

    @property
    def label(self) -> str:
        time = f" by {self.days} days" if self.days > 1 else ""
        return f"{self.places} locations{time}, {self.each} in each" + ", overdispersed" * self.overdispersion

    @property
    def has_strata(self) -> bool:
        return self.model in ("ordinal", "multinomial")

    def settings(self, seed: int) -> Settings:
        return Settings(
            model=self.model,
            columns={"covariates" if self.has_strata else "continuous": NAMES},
            time={"max_duration": LONGEST} if self.days > 1 else None,
            adjust={"overdispersion": self.overdispersion},
            mrcs={"sizes": [SIZE]},
            replicates=99,
            p_value="monte_carlo",
            seed=seed,
            workers=1,
        )


CASES = [
    *(case for model in EFFECTS for case in (Case(model), Case(model, days=8, places=15, each=4))),
    Case("poisson", overdispersion=True, boost=1.5),
    Case("poisson", days=8, places=15, each=4, overdispersion=True, boost=1.3),
    Case("bernoulli", each=60, overdispersion=True, boost=0.6),
    *(Case(model, places=150, each=1, boost=1.5) for model in ("bernoulli", "exponential", "normal")),
]


def confounders(points: np.ndarray, place: np.ndarray, day: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """By (cell, confounder): a wave that crosses the map, and moves with time."""
    turn, phase = 2 * np.pi * random.random((2, len(NAMES)))
    along = points @ np.array([np.cos(turn), np.sin(turn)])
    return np.sin(5 * along[place] + phase + 0.4 * day[:, None]) + random.normal(0, 0.3, (len(place), len(NAMES)))


def draw(case: Case, cells: Rows, values: np.ndarray, level: np.ndarray, random: np.random.Generator) -> DataSet:
    """`level` moves each cell's outcome, beside what its confounders do."""
    rows = cells
    if case.model != "poisson":
        cell = np.arange(len(level)).repeat(case.each)
        rows = Rows(cells.place[cell], np.ones(len(cell)), None if cells.day is None else cells.day[cell])
        values = values[cell] + random.normal(0, 0.5, (len(cell), len(NAMES)))
        level = level[cell]
    values = 1.0 * (values > 0) if case.has_strata else values
    level = level + values @ SLOPES * (1 + case.has_strata)
    distinct, stratum = np.unique(values, axis=0, return_inverse=True)
    rows = replace(rows, stratum=stratum.ravel())
    kind = "category" if case.has_strata else "continuous"
    data = DataSet(
        rows, covariates=tuple(Covariate(name, kind, own) for name, own in zip(NAMES, distinct.T, strict=True))
    )
    if case.model == "poisson":
        cases = replace(rows, count=1.0 * random.poisson(case.each * np.exp(level)))
        return replace(data, cases=cases, census=replace(cells, day=None), exposure=rows)
    if case.model == "bernoulli":
        is_case = 1.0 * (random.logistic(level) > 1)
        return replace(data, cases=replace(rows, count=is_case), controls=replace(rows, count=1 - is_case))
    if case.has_strata:
        category = random.gumbel(np.outer(level, [-1, 0, 1])).argmax(axis=1)
        return replace(data, cases=replace(rows, category=category), categories=("a", "b", "c"))
    if case.model == "exponential":  # the hazard rises with time, as Weibull's does
        time = random.exponential(np.exp(-level)) ** (1 / 1.5)
        follow_up = random.uniform(0.5, 3, len(level))
        return replace(data, cases=replace(rows, value=np.minimum(time, follow_up), censored=time > follow_up))
    return replace(data, cases=replace(rows, value=level + (random.gamma(4, size=len(level)) - 4) / 2))  # skewed


def with_fixed_fit(scanned: pipeline.Scanned) -> pipeline.Scanned:
    """What is done by hand: fitted counts as expected counts, cumulative hazards as times, or residuals as values."""
    regression = regression_of(scanned.cells.tallies[0])
    found = regression.rows
    fitted = regression.estimate.fitted
    settings = scanned.settings.changed(columns={"continuous": ()})
    day = None if settings.time is None else FIRST_DAY + found.cell // regression.shape[1]
    rows = Rows(found.place, found.size, day)
    if settings.model == "normal":
        data = DataSet(replace(rows, value=found.outcome - fitted))
    elif settings.model == "exponential":
        data = DataSet(replace(rows, value=fitted + 1e-12, censored=found.outcome == 0))
    else:
        data = DataSet(replace(rows, count=found.outcome), census=replace(rows, count=fitted), census_is_expected=True)
        settings = settings.changed(model="poisson")
    return pipeline.run(replace(scanned.study, data_sets=(data,)), settings)


def signals(case: Case, seed: int, planted: bool, compares: bool) -> list[bool]:
    """Whether a cluster is significant, or one that overlaps the planted one; and the same with a fixed fit."""
    random = np.random.default_rng([seed, planted])
    points = random.random((case.places, 2))
    place, day = np.divmod(np.arange(case.places * case.days), case.days)
    sites = np.argsort(np.hypot(*(points - points[0]).T))[: case.places // (4 if case.days > 1 else 5)]
    first = random.integers(max(case.days - LONGEST, 0) + 1)
    inside = np.isin(place, sites) & (first <= day) & (day < first + LONGEST)
    level = planted * case.boost * EFFECTS[case.model][case.days > 1] * inside
    level = level + case.overdispersion * random.normal(0, VARIATION, len(level))
    cells = Rows(place, np.ones(len(place)), FIRST_DAY + day if case.days > 1 else None)
    data = draw(case, cells, confounders(points, place, day, random), level, random)
    period = Period(FIRST_DAY, FIRST_DAY + case.days - 1, "day") if case.days > 1 else None
    study = Study(Places(tuple(map(str, range(case.places))), points), (data,), period)
    scans = [pipeline.run(study, case.settings(seed))]
    scans += [with_fixed_fit(scans[0])] if compares and not case.has_strata else []
    inside = inside.reshape(case.places, case.days).T | (not planted)
    # With 99 replicates the rank 5 has p = 0.05 exactly, and counting it makes the test's size 5%.
    return [
        any(one.p_value <= 0.05 and inside[one.first : one.stop, one.sites].any() for one in own.scan.clusters[SIZE])
        for own in scans
    ]


def shares(case: Case, count: int, planted: bool) -> list[str]:
    first = zlib.crc32(f"{case.model} {case.label}".encode()) * 10**6
    found = np.mean([signals(case, first + seed, planted, compares=planted) for seed in range(count)], axis=0)
    return [f"{share:.0%}" if planted else f"{share:.1%}" for share in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help='rows to run, such as "poisson*days*"')
    parser.add_argument("--datasets", type=int, default=1000, help="without a cluster")
    parser.add_argument("--clusters", type=int, default=300, help="data sets with one")
    given = parser.parse_args()
    print("| Model | Data | False alarms | Cluster found | With fixed expected counts |")
    print("|---" * 5 + "|")
    for case in CASES:
        if any(fnmatch.fnmatch(f"{case.model} {case.label}", one) for one in given.patterns):
            cells = [*shares(case, given.datasets, False), *shares(case, given.clusters, True), ""][:3]
            print(f"| {case.model} | {case.label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
