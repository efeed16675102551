"""Data that do not fit the plain model: the false alarms, power and time of `adjust.overdispersion`, and how often each
warning of poor fit is given. The tables are those of docs/understand/error-rates.md and docs/understand/fit.md."""

import argparse
import fnmatch
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from satwrap.analysis import pipeline
from satwrap.analysis.fit.checks import check_fit
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Period, Places, Rows, Study

FIRST_DAY = 738886  # 1 January 2024, a Monday
WEEK = np.array([1.3, 1.1, 1, 1, 1, 0.8, 0.7])
WARNINGS = {
    "overdispersion": "Overdisp",
    "trend": "trend in",
    "weekly": "weekly",
    "no rows": "no rows",
    "follow-up": "Follow",
}


@dataclass(frozen=True)
class Case:
    model: str = "poisson"
    places: int = 100
    days: int = 1
    mean: float = 200  # cases or subjects in a typical cell
    uneven: float = 0  # standard deviation of the places' log populations
    varies: float = 0  # that of the cells' log risks
    place_varies: float = 0  # that of the places' log risks, all through the period
    share: float = 0.2  # of Bernoulli subjects who are cases
    effect: float = 1  # relative risk of a planted cluster: a tenth of the places, for the last fifth of the days
    everywhere: bool = False  # it covers the whole map
    trend: float = 0  # in log risk over the period
    weekly: bool = False
    short_follow_up: bool = False  # in a third of the map
    keys: dict[str, Any] = field(default_factory=dict)


def _data(case: Case, size: Any, risk: Any, points: Any, random: np.random.Generator) -> DataSet:
    day, place = np.indices(risk.shape).reshape(2, -1)

    def rows(count: Any) -> Rows:
        return Rows(place, count.ravel().astype(float), day + FIRST_DAY if case.days > 1 else None)

    if case.model in ("poisson", "permutation"):
        census = Rows(np.arange(case.places), size) if case.model == "poisson" else None
        return DataSet(rows(random.poisson(size * risk)), census=census)
    subjects = random.poisson(size * np.ones_like(risk))
    if case.model == "bernoulli":
        cases = random.binomial(subjects, risk * case.share / (risk * case.share + 1 - case.share))
        return DataSet(rows(cases), controls=rows(subjects - cases))
    cell = np.repeat(np.arange(risk.size), subjects.ravel())
    people = Rows(place[cell], np.ones(len(cell)), day[cell] + FIRST_DAY if case.days > 1 else None)
    if case.model == "normal":
        return DataSet(replace(people, value=random.normal(np.log(risk.ravel()[cell]))))
    survival = random.weibull(0.7, len(cell)) / risk.ravel()[cell]
    end = random.uniform(1, 3, len(cell)) * np.where(case.short_follow_up & (points[people.place, 0] < 1 / 3), 0.3, 1)
    return DataSet(replace(people, value=np.minimum(survival, end), censored=survival > end))


def draw(case: Case, random: np.random.Generator) -> Study:
    points = random.random((case.places, 2))
    days = np.arange(case.days)
    risk = random.lognormal(0, case.varies, (case.days, case.places)) * random.lognormal(
        0, case.place_varies, case.places
    )
    risk *= (np.exp(case.trend * (days / case.days - 0.5)) * (WEEK[days % 7] if case.weekly else 1))[:, None]
    nearest = np.argsort(np.hypot(*(points - points[0]).T))[: case.places // (1 if case.everywhere else 10)]
    risk[-max(case.days // 5, 1) :, nearest] *= case.effect
    data = _data(case, case.mean * random.lognormal(0, case.uneven, case.places), risk, points, random)
    period = Period(FIRST_DAY, FIRST_DAY + case.days - 1, "day") if case.days > 1 else None
    return Study(Places(tuple(map(str, range(case.places))), points), (data,), period)


def settings_of(case: Case, replicates: int) -> Settings:
    keys = {"time": {"analysis": "prospective", "max_duration": 7}} if case.days > 1 else {}
    return Settings(model=case.model, replicates=replicates, workers=1, **keys | case.keys)


def seconds(case: Case, adjusted: bool) -> float:
    """The least processor time of three scans."""
    study = draw(case, np.random.default_rng(1))
    times = []
    for _ in range(3):
        start = time.process_time()
        pipeline.run(study, settings_of(case, 999).changed(adjust={"overdispersion": adjusted}))
        times.append(time.process_time() - start)
    return min(times)


def shares(case: Case, datasets: int, replicates: int, *, adjusted: bool = False, warned: bool = False) -> Counter[str]:
    """How many data sets in 100 have a cluster, and each warning."""
    settings = settings_of(case, replicates)
    settings = settings.changed(adjust={"overdispersion": adjusted}, mrcs={"sizes": (2, 10, 50) if warned else (50,)})
    seen: Counter[str] = Counter()
    for seed in range(datasets):
        scanned = pipeline.run(draw(case, np.random.default_rng(seed)), settings.changed(seed=seed))
        seen["cluster"] += any(cluster.p_value <= 0.05 for cluster in scanned.scan.clusters[50][:1])
        said = " ".join(check_fit(scanned).warnings) if warned else ""
        seen.update(name for name, words in WARNINGS.items() if words in said)
    return Counter({name: 100 * count / datasets for name, count in seen.items()})


DAILY = Case(places=20, days=28, mean=20)
TESTS = Case("bernoulli", mean=1000)
SURVIVAL = Case("exponential", places=50, mean=20)
BOTH_MARGINS = {"adjust": {"place": True, "trend": "stratified"}}
PATTERN = {"adjust": {"weekday": True, "trend": "fitted"}}
ADJUSTED = {
    "Poisson, no variation": Case(effect=1.2),
    "Poisson, 10%": Case(varies=0.1, effect=1.3),
    "Poisson, 30%, uneven": Case(varies=0.3, uneven=1.2, mean=30, effect=2),
    "Poisson, 30%, uneven, few cases": Case(varies=0.3, uneven=1.2, mean=0.5, effect=4),
    "Poisson, 30%, low clusters": Case(varies=0.3, mean=30, effect=0.4, keys={"direction": "low"}),
    "Bernoulli, 15%, uneven": replace(TESTS, varies=0.15, uneven=1, effect=1.5),
    "Poisson by day, 30%": replace(DAILY, varies=0.3, effect=1.8),
    "Poisson by day, 30%, retrospective": replace(DAILY, days=14, varies=0.3, effect=2.5, keys={"time": {}}),
    "Poisson by day, 30%, uneven, weekday and trend": replace(
        DAILY, varies=0.3, uneven=1.2, weekly=True, trend=0.5, effect=2, keys=PATTERN
    ),
    "Poisson by day, 30%, place and stratified": replace(
        DAILY, varies=0.3, place_varies=0.3, trend=0.5, effect=2, keys=BOTH_MARGINS
    ),
    "Bernoulli by day, 30%": replace(DAILY, model="bernoulli", mean=100, days=14, varies=0.3, effect=3),
}
WARNED = {
    "Poisson": Case(uneven=1),
    "Poisson, a cluster": Case(uneven=1, effect=1.2),
    "Bernoulli, a cluster": replace(TESTS, effect=1.2),
    "Poisson by day": DAILY,
    "Poisson by day, an outbreak": replace(DAILY, effect=2),
    "Poisson by day, an outbreak everywhere": replace(DAILY, effect=1.3, everywhere=True),
    "Permutation, few cases, an outbreak": replace(DAILY, model="permutation", mean=0.2, effect=8),
    "Normal by day, an outbreak": replace(DAILY, model="normal", mean=2, effect=4),
    "Survival": SURVIVAL,
    "Survival, a cluster": replace(SURVIVAL, effect=3),
    "Misfit: 5% variation": Case(varies=0.05),
    "Misfit: 10% variation": Case(varies=0.1),
    "Misfit: places differ by 15% all through": replace(DAILY, place_varies=0.15),
    "Misfit: a rise of 35%": replace(DAILY, trend=0.3),
    "Misfit: a weekly pattern": replace(DAILY, weekly=True),
    "Misfit: short follow-up in a third of the map": replace(SURVIVAL, short_follow_up=True),
}
TIMED = {
    "Poisson, 245 locations": Case(places=245, varies=0.15, uneven=1),
    "Poisson, 3,000 locations": Case(places=3000, mean=20, varies=0.15, uneven=1),
    "Bernoulli, 1,000 locations": Case("bernoulli", places=1000, varies=0.15, uneven=1),
    "Poisson, 100 locations by 20 days, retrospective": Case(days=20, mean=5, varies=0.3, keys={"time": {}}),
    "Poisson, 200 locations by 90 days, prospective": Case(places=200, days=90, mean=2, varies=0.3, uneven=0.5),
}
TABLES = {"adjusted": ADJUSTED, "warnings": WARNED, "time": TIMED}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--datasets", type=int, default=1000, help="a fifth as many give the power and the plain scan")
    parser.add_argument("--only", default="*", help="a pattern for the rows' names")
    arguments = parser.parse_args()
    many = arguments.datasets
    few = arguments.datasets // 5
    for name in fnmatch.filter(TABLES[arguments.table], arguments.only):
        if arguments.table == "adjusted":
            case = ADJUSTED[name]
            null = replace(ADJUSTED[name], effect=1)
            found = shares(null, few, 99), shares(null, many, 99, adjusted=True), shares(case, few, 99, adjusted=True)
            cells = [*(f"{each['cluster']:.1f}%" for each in found), f"{case.effect:g}"]
        elif arguments.table == "time":
            plain, adjusted = (seconds(TIMED[name], adjusted) for adjusted in (False, True))
            cells = [f"{plain:.2f} s", f"{adjusted:.2f} s", f"{adjusted / plain:.1f}"]
        else:
            seen = shares(WARNED[name], few if name.startswith("Misfit") else many, 99, warned=True)
            cells = [f"{seen[kind]:.1f}%" for kind in ("cluster", *WARNINGS)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
