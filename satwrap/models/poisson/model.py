"""Cases against a population. A tally's size is the expected cases, and its one channel the cases."""

from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.core.calendar import day_text
from satwrap.core.errors import InputError
from satwrap.core.study import DataSet, Flags, Floats, Ints
from satwrap.core.tally import Binning, Tally
from satwrap.models import rates
from satwrap.models.count_ratios import CountRatios
from satwrap.models.measures import TOGETHER, Measure, Part, ratio
from satwrap.models.model import InSatscan, Planting, Words, by_place, high_and_low
from satwrap.models.poisson.adjustments import adjusted
from satwrap.models.poisson.census import by_stratum, from_census, person_time, scaled_to
from satwrap.models.ratios import Comparison, RatioEstimator
from satwrap.models.regression.poisson import PoissonRegression
from satwrap.models.samplers.base import Placement, Sampler, group_by_stratum
from satwrap.models.shares import COUNT_LIKELIHOOD, COUNT_THRESHOLD

RATE_PER = 100_000
_FAULTS_SHOWN = 5


def _population(part: Part) -> Any:
    people = None if part.tally.population is None else part.tally.population[part.sites]
    return people.sum() if people is not None and part.summed_axes == TOGETHER else people


def _rate(part: Part) -> Any:
    at_risk = part.tally.person_time
    return None if at_risk is None else RATE_PER * ratio(part[rates.OBSERVED], part.sum(at_risk))


def _draw(cases: Ints, risk: Floats, population: Floats, design: Any, random: "np.random.Generator") -> DataSet:
    return DataSet(by_place(cases), census=by_place(population))


POPULATION = replace(rates.SUBJECTS, formula=_population, label="Population")
RATE = Measure("rate", _rate, of_location="", from_sums=False)


class Poisson(rates.RateModel):
    name = "poisson"
    words = Words("Poisson", "high risk", "low risk", "the population at risk", rates.RISK_KEY, rates.KULLDORFF_1997)
    roles = ("population", "expected", "covariates")
    regression = PoissonRegression()
    likelihood = COUNT_LIKELIHOOD
    threshold = COUNT_THRESHOLD
    measures: tuple[Measure, ...] = (POPULATION, *rates.RISKS, RATE)
    ratio_name = "rate ratio"
    supports = (
        *rates.RateModel.supports,
        "time.scan: trend",
        "oliveira",
        "window.risk",
        "window.restrict",
        "adjust.trend",
        "adjust.trend: stratified",
        "adjust.place",
    )
    gumbel_scans = ("spatial", "space-time")
    size_is_expected = has_convex_ratio = whole_counts = limits_relative_risk = True
    shuffles_subjects = False
    planting = Planting("relative risk", "a relative risk, one number of 0 or more", lambda risk: risk >= 0, _draw)
    satscan = InSatscan(
        0,
        "Discrete Poisson",
        high_and_low("Rates"),
        tabled=(*rates.RISKS, POPULATION),
        described={"Population": POPULATION, **rates.DESCRIBED, "Relative risk": rates.RELATIVE_RISK},
        summary={"Population, averaged over time": POPULATION, **rates.TOTAL},
        risks=rates.RISKS,
        sums=lambda read: (np.array([read(rates.OBSERVED)]), read(rates.EXPECTED)),
        gini_step=rates.gini_step,
    )

    def tabulate(self, data: DataSet, binning: Binning) -> Tally:
        tally = super().tabulate(data, binning)
        expected, population = from_census(data, binning)
        _check_possible(tally.size, expected, binning)
        size = adjusted(expected, tally.size, binning.calendar, binning.settings)
        settings = binning.settings
        both = binning.calendar.stratified and settings.adjust.place and not settings.prm.plain_place_null
        return replace(
            tally,
            size=size,
            population=population,
            person_time=None if population is None else person_time(data, binning, population),
            keeps_margins=both and not settings.kept_defects.one_margin,
        )

    def without(self, tally: Tally, gone: Flags) -> Tally:
        left = super().without(tally, gone)
        return replace(left, size=scaled_to(left.size, left.counts.sum()))

    def ratio_estimator(self, comparison: Comparison) -> RatioEstimator:
        return CountRatios(comparison, by_stratum(comparison.data, comparison.tally, comparison.binning))

    def chance_at_most(self, tally: Tally, counts: Floats) -> Floats:
        from scipy.special import gammaincc

        return np.where(counts > -1, gammaincc(counts + 1, tally.size[0]), 0.0)

    def sampler(self, tally: Tally, placement: Placement) -> Sampler:
        from satwrap.models.samplers.cases import Cases
        from satwrap.models.samplers.margins import within_margins

        if tally.keeps_margins:
            return within_margins(tally, placement)
        return Cases.of(group_by_stratum(tally, placement), bounded=False)


def _check_possible(observed: Floats, expected: Floats, binning: Binning) -> None:
    """Cases where none are expected would give an infinite ratio."""
    study = binning.study
    sites = binning.sites
    calendar = binning.calendar
    faults = np.argwhere((observed > 0) & (expected <= 0))
    if not len(faults):
        return
    lines = []
    for interval, site in faults[:_FAULTS_SHOWN]:
        when = ""
        if len(calendar) > 1 and study.period is not None:
            when = f" in the interval from {day_text(int(calendar.edges[interval]), study.period.precision)}"
        lines.append(f"  location {study.places.ids[sites.first_place[site]]!r}{when}: {observed[interval, site]:g}")
    raise InputError(
        f"There are cases where none can be expected, in {len(faults):,} place(s):\n" + "\n".join(lines) + "\n"
        "The population there (or the expected count, or a known relative risk) is zero. Correct it, or the cases."
    )
