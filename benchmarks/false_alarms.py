"""The false-alarm rate and the power of every model with every adjustment that it takes.

Prints the table of docs/understand/error-rates.md. Each data set has the pattern that is adjusted for.
"""

import argparse
import fnmatch
import zlib
from dataclasses import dataclass, replace
from datetime import date
from itertools import product

import numpy as np

from satwrap.analysis import pipeline
from satwrap.core.errors import InputError
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Period, Places, Rows, Study
from satwrap.models.registry import MODELS
from satwrap.settings.validation import check_scan

PLACES = 10
DAYS = 21
LONGEST = 2
SUBJECTS = 4
FIRST_DAY = date(2024, 1, 1).toordinal()
WEEK = np.log([2.0, 1.4, 1.2, 1.0, 0.9, 0.5, 0.3])
STEEPNESS = 0.04  # of the log risk, a day
VARIATION = 0.3  # of the cells' log risks, where they are overdispersed
TRENDS = ("none", 100 * float(np.expm1(STEEPNESS * 365.25)), "fitted", "quadratic", "stratified")
# The outbreak's effect on the log scale, or in standard deviations.
EFFECTS = {"poisson": 0.85, "permutation": 1.05, "bernoulli": 2.1, "exponential": 1.1, "normal": 0.9, "weighted": 0.9}
EFFECTS |= {"ordinal": 1.4, "multinomial": 1.6}
PLACE, DAY = np.divmod(np.arange(PLACES * DAYS), DAYS)


@dataclass(frozen=True)
class Case:
    model: str
    overdispersion: bool = False
    place: bool = False
    trend: str | float = "none"
    weekday: bool = False
    analysis: str = "retrospective"
    patterned: bool = True  # if not, the data have only their overdispersion

    @property
    def label(self) -> str:
        trend = "" if self.trend == "none" else f"trend: {self.trend if isinstance(self.trend, str) else 'given'}"
        keys = "weekday" * self.weekday, trend, "place" * self.place, "overdispersion" * self.overdispersion
        return ", ".join(filter(None, keys)) or "none"

    def settings(self, seed: int, conventions: str) -> Settings:
        return Settings(
            model="normal" if self.model == "weighted" else self.model,
            time={"analysis": self.analysis, "max_duration": LONGEST},
            adjust={key: getattr(self, key) for key in ("weekday", "trend", "place", "overdispersion")},
            window={"max_size": 40},
            mrcs={"sizes": [40]},
            conventions=conventions,
            replicates=99,
            p_value="monte_carlo",  # as at the default of 999 replicates, where the rank decides at 0.05
            seed=seed,
            workers=1,
        )

    @property
    def is_accepted(self) -> bool:
        try:
            check_scan(self.settings(0, "corrected"))
        except InputError:
            return False
        return True

    def without_pattern(self) -> "Case":
        return replace(self, patterned=False, trend=self.trend if isinstance(self.trend, str) else 0.0)

    def pattern(self, random: np.random.Generator) -> np.ndarray:
        middle = DAY - (DAYS - 1) / 2
        shapes = {"none": 0 * middle, "quadratic": 0.3 - 0.01 * middle**2, "stratified": 0.5 * np.sin(middle / 3)}
        level = shapes.get(self.trend, STEEPNESS * middle) + self.weekday * WEEK[DAY % 7]
        level = level + self.place * random.normal(0, 0.4, PLACES)[PLACE]
        level = self.patterned * level + self.overdispersion * random.normal(0, VARIATION, len(level))
        return level - np.log(np.exp(level).mean())


def draw(model: str, level: np.ndarray, random: np.random.Generator) -> DataSet:
    """`level` moves each cell's outcome. Places grow at different rates, so that no margin stands for another."""
    day = FIRST_DAY + DAY
    growth = np.exp(random.normal(0, 0.01, PLACES)[PLACE] * (DAY - DAYS / 2))
    if model == "permutation":
        return DataSet(Rows(PLACE, 1.0 * random.poisson(SUBJECTS * np.exp(level)), day))
    if model == "poisson":
        cases = 1.0 * random.poisson(SUBJECTS * growth * np.exp(level))
        return DataSet(Rows(PLACE, cases, day), census=Rows(PLACE, 1000 * growth, day))
    cell = np.repeat(np.arange(len(PLACE)), random.poisson(SUBJECTS * growth))
    place = PLACE[cell]
    day = day[cell]
    level = level[cell]
    ones = np.ones(len(cell))
    if model == "bernoulli":
        is_case = 1.0 * (random.logistic(level) > 1)
        return DataSet(Rows(place, is_case, day), controls=Rows(place, 1 - is_case, day))
    if model in ("ordinal", "multinomial"):
        category = random.gumbel(np.outer(level, [-1, 0, 1])).argmax(axis=1)
        return DataSet(Rows(place, ones, day, category=category), categories=("a", "b", "c"))
    if model == "exponential":
        time = random.exponential(np.exp(-level))
        follow_up = random.uniform(1, 4, len(cell))
        return DataSet(Rows(place, ones, day, value=np.minimum(time, follow_up), censored=time > follow_up))
    weight = random.uniform(0.5, 1.5, len(cell)) if model == "weighted" else None
    return DataSet(
        Rows(place, ones, day, value=random.normal(level, 1 if weight is None else weight**-0.5), weight=weight)
    )


def ordinary_day(level: np.ndarray, if_tied: int) -> int:
    """Where an outbreak starts: the pattern is nearest its mean there, so it gives no more or fewer cases to go by."""
    risk = np.convolve(np.exp(level).mean(axis=0), np.full(LONGEST, 1 / LONGEST), "valid")
    return min(range(len(risk)), key=lambda day: (round(abs(risk[day] - 1), 6), abs(day - if_tied)))


def signals(case: Case, seed: int, planted: bool, conventions: str) -> bool:
    """Whether a significant cluster is listed; if one was planted, one that overlaps it."""
    random = np.random.default_rng([seed, planted])
    points = random.random((PLACES, 2))
    sites = np.argsort(np.hypot(*(points - points[0]).T))[:3]
    some_day = random.integers(DAYS - LONGEST + 1)
    level = case.pattern(random)
    first = ordinary_day(level.reshape(PLACES, DAYS)[sites], some_day)
    outbreak = np.isin(PLACE, sites) & (first <= DAY) & (first + LONGEST > DAY)
    level = level + planted * EFFECTS.get(case.model, EFFECTS["normal"]) * outbreak
    places = Places(tuple(map(str, range(PLACES))), points)
    study = Study(places, (draw(case.model, level, random),), Period(FIRST_DAY, FIRST_DAY + DAYS - 1, "day"))
    # With 99 replicates the rank 5 has p = 0.05 exactly, and counting it makes the test's size 5%.
    found = [
        one for one in pipeline.run(study, case.settings(seed, conventions)).scan.clusters[40] if one.p_value <= 0.05
    ]
    hits = (np.isin(one.sites, sites).any() and one.first < first + LONGEST and first < one.stop for one in found)
    return any(hits) if planted else bool(found)


def share(case: Case, count: int, planted: bool, conventions: str) -> float:
    """Each row has null data of its own. Outbreaks are planted alike in all, so that their power can be compared."""
    first = 0 if planted else zlib.crc32(f"{case.model} {case.label} {case.analysis}".encode()) * 10**6
    return float(np.mean([signals(case, first + seed, planted, conventions) for seed in range(count)] or np.nan))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help='rows to run, such as "poisson weekday*"')
    parser.add_argument("--datasets", type=int, default=1000, help="without an outbreak")
    parser.add_argument("--prospective", type=int, default=1000, help="the same, for a prospective scan")
    parser.add_argument("--outbreaks", type=int, default=200, help="data sets with one")
    parser.add_argument("--conventions", default="corrected")
    given = parser.parse_args()
    both = (False, True)
    print("| Model | `adjust` | False alarms | Prospective | Outbreak found | Without the pattern |")
    print("|---" * 6 + "|")
    for case in (Case(*keys) for keys in product((*MODELS, "weighted"), both, both, TRENDS, both)):
        if case.is_accepted and any(fnmatch.fnmatch(f"{case.model} {case.label}", one) for one in given.patterns):
            scans = (case, given.datasets), (replace(case, analysis="prospective"), given.prospective)
            alarms = " | ".join(f"{share(*scan, False, given.conventions):.1%}" for scan in scans)
            kinds = case, case.without_pattern()
            power = " | ".join(f"{share(kind, given.outbreaks, True, given.conventions):.0%}" for kind in kinds)
            print(f"| {case.model} | {case.label} | {alarms} | {power} |", flush=True)


if __name__ == "__main__":
    main()
