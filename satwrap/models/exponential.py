"""Survival times. A tally's size is the subjects, and its channels the events and the time observed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.core.display.wording import counted, number
from satwrap.core.study import DataSet, Floats, Ints, Rows
from satwrap.core.tally import Tally
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, load
from satwrap.models import rates
from satwrap.models.count_ratios import CountRatios
from satwrap.models.likelihood import Likelihood, Run
from satwrap.models.measures import Measure, Part, SatscanNames, ratio
from satwrap.models.model import InSatscan, Planting, Step, Values, Words, grouped_terms
from satwrap.models.ratios import Comparison, RatioEstimator
from satwrap.models.regression.cox import CoxRegression
from satwrap.models.shares import count_cases, count_llr, term_upper_bound


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    return count_llr(inside, inside[1], whole, whole[1], sign)


@helper
def cases(inside: Floats, size: float, whole: Floats, total: float) -> tuple[float, float]:
    return count_cases(inside, inside[1], whole, whole[1])


@helper
def upper_bound(run: Run, whole: Floats, total: float) -> Lanes:
    events = (load(run.earliest[0]), load(run.last[0]))
    times = (load(run.earliest[1]), load(run.last[1]))
    return term_upper_bound(load(run.max_deviations[0]), events, whole[0], times, whole[1])


def _mean_survival(counts: Floats) -> Any:
    return ratio(counts[..., 1], counts[..., 0])


def _draw(subjects: Ints, mean: Floats, population: Floats, design: Any, random: "np.random.Generator") -> DataSet:
    place = np.repeat(np.arange(len(subjects)), subjects)
    censored = random.permutation(len(place)) < round(design.censoring * len(place))
    return DataSet(Rows(place, np.ones(len(place)), value=random.exponential(mean[place]), censored=censored))


CENSORED = Measure("", lambda part: part.size - part[rates.OBSERVED], satscan=SatscanNames(digits=0))
INSIDE = Measure("mean_survival_inside", lambda part: _mean_survival(part.counts), "Mean survival", from_sums=False)
OUTSIDE = Measure("mean_survival_outside", lambda part: _mean_survival(part.tally.totals[0] - part.counts), "Outside")


class Exponential(rates.RateModel):
    name = "exponential"
    words = Words(
        "exponential",
        "short survival",
        "long survival",
        "the subjects",
        key="Mean survival is time at risk for each event, inside the cluster and outside it.",
        source="Huang L, Kulldorff M, Gregorio D. A spatial scan statistic for survival data. "
        "Biometrics. 2007;63(1):109–18.",
        gini_source="Lee S, Moon J, Jung I. Optimizing the maximum reported cluster size in the spatial scan statistic "
        "for survival data. Int J Health Geogr. 2021;20:33.",
        subject="subject",
        values="times",
        lorenz_axes=("events", "time at risk"),
        time_series=("Events", "Expected"),
    )
    roles = ("time", "censored", "event")
    outcome_has_unit = True
    ratio_name = "hazard ratio"
    figures = ("survival",)
    needs = "time"
    regression = CoxRegression()
    likelihood = Likelihood(llr, cases, upper_bound, one_sided=True)
    measures = (
        replace(rates.SUBJECTS, column="subjects"),
        replace(rates.OBSERVED, label="Events"),
        replace(rates.EXPECTED, label=""),
        rates.ODE,
        replace(rates.RELATIVE_RISK, label="Hazard ratio"),
        replace(INSIDE, of_location="mean_survival"),
        replace(OUTSIDE, of_location="", of_study=False, from_sums=False),
    )
    paired = has_convex_ratio = lorenz_by_significance = True
    planting = Planting(
        "mean time", "the mean survival time, one number above 0", lambda mean: mean > 0, _draw, ("censoring",)
    )
    satscan = InSatscan(
        4,
        "Exponential",
        ("Short Survival", "Long Survival", "Short or Long Survival"),
        tabled=(rates.OBSERVED, rates.EXPECTED, rates.ODE),
        described={"Total individuals": rates.SUBJECTS, **rates.DESCRIBED},
        summary={"Total individuals": rates.SUBJECTS, **rates.TOTAL, "Total censored": CENSORED},
        risks=rates.RISKS,
        # Time at risk is known only as the cases that it leads one to expect.
        sums=lambda read: (np.array([read(rates.OBSERVED), read(rates.EXPECTED)]), read(rates.SUBJECTS)),
        gini_step=rates.gini_step,
    )

    def amounts(self, cases: Rows) -> tuple[Floats, ...]:
        assert cases.value is not None
        return cases.events, cases.count * cases.value

    def subject_outcomes(self, cases: Rows) -> Floats:
        """Events, less those expected in the time observed."""
        events, time = self.amounts(cases)
        return ((events - time * (events.sum() / time.sum())) / cases.count)[:, None]

    def without_weekdays(self, cases: Rows, weekday: Ints) -> Rows:
        """Each time is stretched by its weekday's hazard over the overall hazard."""
        events, time = (np.bincount(weekday, amounts, 7) for amounts in self.amounts(cases))
        hazard_ratio = ratio(events * time.sum(), time * events.sum())
        return replace(cases, value=cases.value * np.where(np.isfinite(hazard_ratio), hazard_ratio, 1)[weekday])

    def expected(self, part: Part) -> Any:
        if part.tally.fitted is not None:
            return part.sum(part.tally.fitted[:, :, 0])
        return part.counts[..., 1] * ratio(*part.tally.totals[0])

    def ratio_estimator(self, comparison: Comparison) -> RatioEstimator:
        counts = comparison.tally.counts
        return CountRatios(comparison, [(counts[..., 0], counts[..., 1])])

    def grouped_llr(self, tally: Tally, counts: Floats, size: Floats) -> float:
        return grouped_terms(counts[:, :1], counts[:, 1])

    def lorenz_step(self, tally: Tally, counts: Floats, size: Floats, high: Sequence[bool]) -> Step:
        return counts[:, 0], counts[:, 1], tally.totals[0][0], tally.totals[0][1]

    def time_series(self, part: Part, during: slice) -> tuple[Floats, Floats, int | None]:
        """One person's time stays out."""
        return part[rates.OBSERVED], np.where(part.size == 1, np.nan, part[rates.EXPECTED]), None

    def outcome(self, found: Values, totals: Values, categories: Sequence[str]) -> str:
        if INSIDE.column not in found:
            return super().outcome(found, totals, categories)
        events = found["observed"] or 0
        inside = number(found[INSIDE.column])
        outside = number(found[OUTSIDE.column])
        return f"{counted(events, 'event')} and a mean survival of {inside}, against {outside} elsewhere"

    def extent(self, totals: Values) -> str:
        return f"{counted(totals['subjects'] or 0, 'subject')} ({counted(totals['observed'] or 0, 'event')})"
