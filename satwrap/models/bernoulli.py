"""Cases and controls, with a term for each. A tally's size is both together, and its one channel the cases."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.core.display.wording import counted
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Floats, Ints, Study
from satwrap.core.tally import Binning, Tally
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, load
from satwrap.models import rates, shares
from satwrap.models.count_ratios import CountRatios
from satwrap.models.likelihood import CountThreshold, Likelihood, Run
from satwrap.models.measures import Measure, Part, ratio
from satwrap.models.model import InSatscan, Model, Planting, Values, Words, by_place, grouped_terms, high_and_low
from satwrap.models.ratios import Comparison, RatioEstimator
from satwrap.models.regression.logistic import LogisticRegression
from satwrap.models.samplers.base import Placement, Sampler, group_by_stratum
from satwrap.models.shares import ROUNDING, TINY, channel_upper_bound, departs, term, term_slope, term_upper_bound
from satwrap.models.survey.limits import survey_faults


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    if not departs(inside[0], whole[0], size, total, sign):
        return 0.0
    return term(inside[0], whole[0], size, total) + term(size - inside[0], total - whole[0], size, total)


@helper
def upper_bound(run: Run, whole: Floats, total: float) -> Lanes:
    """The controls fall short by as much as the cases exceed. Their number in the run's windows is between these."""
    deviation = load(run.max_deviations[0]) + run.last_size * (whole[0] / max(total, TINY) * ROUNDING)
    sizes = run.first_size, run.last_size
    controls = (total - whole[0]) / max(total, TINY)
    ends = run.first_size * controls - deviation, run.last_size * controls + deviation
    return channel_upper_bound(run, 0, whole[0], total) + term_upper_bound(
        deviation, ends, total - whole[0], sizes, total
    )


@helper
def mean_and_scale(size: float, whole: Floats, total: float, sign: float) -> tuple[float, float]:
    """The cases and the controls depart by the same amount, so the slopes of their two terms add."""
    share = size * (1 / max(total, TINY))
    numerator, denominator = term_slope(whole[0], share, sign)
    other_numerator, other_denominator = term_slope(total - whole[0], share, -sign)
    summed_numerator = numerator * other_denominator + other_numerator * denominator
    return share * whole[0], math.sqrt(denominator * other_denominator / (summed_numerator + 1e-300))


@helper
def _tail_scale(size: float, whole: Floats, total: float, excess: float) -> float:
    share = size * (1 / max(total, TINY))
    numerator, denominator = term_slope(total - whole[0], share, -1.0)
    return shares.tail_scale(whole[0], share, excess, numerator / (denominator + 1e-100))


def _draw(subjects: Ints, share: Floats, population: Floats, design: Any, random: "np.random.Generator") -> DataSet:
    cases = np.asarray(random.binomial(subjects, share))
    return DataSet(by_place(cases), controls=by_place(subjects - cases))


class Bernoulli(rates.RateModel):
    name = "bernoulli"
    words = Words("Bernoulli", "high risk", "low risk", "the cases and controls", rates.RISK_KEY, rates.KULLDORFF_1997)
    roles = ("controls", "population", "weight")
    named_roles = ("weight",)
    is_binomial = True
    regression = LogisticRegression()
    ratio_name = "odds ratio"
    likelihood = Likelihood(llr, shares.count_cases, upper_bound, one_sided=True)
    threshold: CountThreshold | None = CountThreshold(mean_and_scale, shares.critical_value, _tail_scale)
    measures: tuple[Measure, ...] = (rates.SUBJECTS, *rates.RISKS)
    supports = (*rates.RateModel.supports, "window.risk", "window.restrict", "adjust.trend: stratified")
    gumbel_scans = ("spatial", "space-time")
    has_convex_ratio = whole_counts = limits_relative_risk = True
    shuffles_subjects = False
    planting: Planting | None = Planting(
        "case share",
        "the share of subjects who are cases, one number from 0 to 1",
        lambda share: 0 <= share <= 1,
        _draw,
    )
    satscan: InSatscan | None = InSatscan(
        1,
        "Bernoulli",
        high_and_low("Rates"),
        tabled=(*rates.RISKS, rates.SUBJECTS, rates.PERCENT_CASES),
        described={"Population": rates.SUBJECTS, **rates.DESCRIBED}
        | {"Relative risk": rates.RELATIVE_RISK, "Percent cases in area": rates.PERCENT_CASES},
        summary={"Total population": rates.SUBJECTS, **rates.TOTAL, "Percent cases": rates.PERCENT_CASES},
        risks=rates.RISKS,
        sums=lambda read: (np.array([read(rates.OBSERVED)]), read(rates.SUBJECTS)),
        gini_step=rates.gini_step,
        faulty_weekday_replicates=True,
    )

    def variant(self, *, weighted: bool) -> Model:
        if not weighted:
            return self
        from satwrap.models.survey.model import SURVEY  # which is a subclass

        return SURVEY

    def faults(self, settings: Settings, study: Study | None) -> Iterator[str]:
        yield from survey_faults(settings)

    def tabulate(self, data: DataSet, binning: Binning) -> Tally:
        tally = super().tabulate(data, binning)
        assert data.controls is not None
        size = tally.size + binning.summed(binning.cell_of(data.controls), data.controls.count)
        tally = replace(tally, size=size)
        calendar = binning.calendar
        settings = binning.settings
        if not calendar.stratified:
            return replace(tally, groups=self.weekdays(binning))
        has_long_windows = np.diff(calendar.spans).max() > 1 or (settings.time and settings.time.include_spatial)
        confounded = has_long_windows and not settings.kept_defects.crude_periods and not tally.is_separable
        return replace(tally, groups=np.arange(len(calendar))) if confounded else tally

    def sampler(self, tally: Tally, placement: Placement) -> Sampler:
        from satwrap.models.samplers.cases import Cases

        return Cases.of(group_by_stratum(tally, placement), bounded=True)

    def chance_at_most(self, tally: Tally, counts: Floats) -> Floats:
        from scipy.special import betainc

        (cases,), subjects = tally.totals
        controls = tally.size[0] - counts
        return np.where(
            controls <= 0, 1.0, np.where(counts > -1, betainc(controls, counts + 1, 1 - cases / subjects), 0)
        )

    def expected(self, part: Part) -> Any:
        tally = part.tally
        if tally.is_standardised:
            return part.sum(tally.expected[:, :, 0])
        if not part.stratified:
            return part.size * ratio(tally.totals[0][0], tally.totals[1])
        return part.sum(tally.size * np.nan_to_num(ratio(tally.counts.sum(axis=1), tally.size.sum(axis=1)[:, None])))

    def ratio_estimator(self, comparison: Comparison) -> RatioEstimator:
        tally = comparison.tally
        return CountRatios(comparison, [(tally.counts[..., 0], tally.size)], is_binomial=True)

    def grouped_llr(self, tally: Tally, counts: Floats, size: Floats) -> float:
        return grouped_terms(np.hstack([counts, size[:, None] - counts]), size)

    def extent(self, totals: Values) -> str:
        cases = totals["observed"] or 0
        subjects = totals["population"] or 0
        return f"{counted(cases, 'case')} and {counted(subjects - cases, 'control')}"
