"""Dated cases, which at each site are as likely on one day as on another.

A tally's size is the cases that this leads to expect. Its channel is the cases. SaTScan's space-time replicates change
the size, so to follow them it is a second channel too.

A window's `count` is set against the rate of its own sites at all other times. With `share` of the period in the
window and k = share / (1 - share), that rate gives u = k * (the sites' other cases), or k / 2 if they have none. The
statistic is the Poisson deviance, count * ln(count / u) - count + u.
It takes u for known, so it is no likelihood ratio.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.core.conventions import Conventions
from satwrap.core.message import Message
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Floats, Ints, Study
from satwrap.core.tally import Binning, Tally
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, larger, load
from satwrap.models.count_ratios import CountRatios
from satwrap.models.deviance import deviance_upper_bound
from satwrap.models.dispersion import EACH_SITE, Margins
from satwrap.models.likelihood import CountThreshold, Likelihood, Run
from satwrap.models.measures import Part, ratio
from satwrap.models.model import InSatscan, Model, Step, Words, high_and_low
from satwrap.models.rates import DESCRIBED, EXPECTED, OBSERVED, ODE, RateModel
from satwrap.models.ratios import Comparison, RatioEstimator
from satwrap.models.samplers.base import Placement, Sampler, group_by_stratum
from satwrap.models.shares import ROUNDING, THRESHOLD_LIMIT, critical_value

# in `whole`
_EMPTY_SKIPPED = 2
_ALL_HIGH = 3
_ADJUSTING = 4
_LEAST_HIGH = 5
_LEAST_LOW = 6
_SHARE = 7
_IN_PLACE_OF_NONE = 0.5  # cases at other times


@helper
def _due(count: float, size: float, whole: Floats) -> float:
    share = whole[_SHARE]
    return max(math.floor(size / share + 0.5) - count, _IN_PLACE_OF_NONE) * (share / (1 - share))


@helper
def _statistic(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    count = inside[0]
    excess = sign * (count - size)
    if whole[_ALL_HIGH] and (sign > 0 or whole[_ADJUSTING]):
        enough = count >= whole[_LEAST_HIGH if count > size else _LEAST_LOW]
        excess = abs(excess) * enough if sign > 0 else excess * (not enough)
    if whole[_SHARE] >= 1 or excess <= 1e-9 * size or size < 0.5 * whole[_SHARE]:
        return 0.0
    due = _due(count, size, whole)
    if count > 0:
        return count * math.log(count / due) - count + due
    return 0.0 if whole[_EMPTY_SKIPPED] else due


@helper
def _cases(inside: Floats, size: float, whole: Floats, total: float) -> tuple[float, float]:
    return inside[0], _due(inside[0], size, whole)


@helper
def _bound(run: Run, first_size: Lanes, last_size: Lanes, whole: Floats) -> Lanes:
    """With d = count - size, u is size - k * d, and count - u is d / (1 - share).

    Where u is raised to k / 2 the two only come closer, unless u passes the count, which is then 1 or more.
    """
    rest = max(1 - whole[_SHARE], 1e-6)
    odds = whole[_SHARE] / rest
    deviation = load(run.max_deviations[0]) + last_size * ROUNDING
    due = larger(deviation * -odds + first_size * (1 - ROUNDING), odds * _IN_PLACE_OF_NONE)
    count = larger(load(run.earliest[0]), 0.0)
    return deviance_upper_bound(larger(deviation * (1 / rest), odds * _IN_PLACE_OF_NONE - 1), count, due)


@helper
def _upper_bound(run: Run, whole: Floats, total: float) -> Lanes:
    return _bound(run, run.first_size, run.last_size, whole)


@helper
def _mean_and_scale(size: float, whole: Floats, total: float, sign: float) -> tuple[float, float]:
    """The bound, solved for d. No scale is above (1 - share) * sqrt(2 * size), which limits how far u can move."""
    share = whole[_SHARE]
    furthest = math.sqrt(2 * THRESHOLD_LIMIT * size)
    if sign < 0:
        return size, (1 - share) * math.sqrt((size + 2 * math.sqrt(size * max(size - furthest, 0.0))) / 1.5)
    if share >= 2 / 3:  # u may pass the count
        return size, 0.0
    return size, (1 - share) * math.sqrt(2 * max(size - share * furthest, _IN_PLACE_OF_NONE * share / (1 - share)))


@helper
def _paired_statistic(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    return _statistic(inside, inside[1], whole, total, sign)


@helper
def _paired_cases(inside: Floats, size: float, whole: Floats, total: float) -> tuple[float, float]:
    return _cases(inside, inside[1], whole, total)


@helper
def _paired_upper_bound(run: Run, whole: Floats, total: float) -> Lanes:
    return _bound(run, load(run.earliest[1]), load(run.last[1]), whole)


_MEASURES = tuple(
    replace(measure, satscan=measure.satscan._replace(of_location="")) for measure in (OBSERVED, EXPECTED, ODE)
)


class UniformTime(RateModel):
    name = "uniform-time"
    words = Words(
        "uniform time",
        "excess cases",
        "too few cases",
        "the cases",
        key="Expected cases are those at the same locations' rate at all other times.",
        source="",
    )
    roles = ()
    ratio_name = "rate ratio"
    is_prm_only = True
    measures = _MEASURES
    size_is_expected = True
    can_iterate = shuffles_subjects = ratio_from_sums = False
    satscan = InSatscan(
        9, "Uniform Time", high_and_low("Rates"), _MEASURES, DESCRIBED, {}, has_llr=False, sets_without_direction=True
    )

    def __init__(self, *, last_apart: bool = False, all_high: bool = False, least: tuple[int, int] = (0, 0)) -> None:
        """With `all_high`, a data set counts as high whichever way it departs, given the `least` cases of that way."""
        self.paired = last_apart
        self.whole_counts = not last_apart
        self.all_high = all_high
        self.least = least
        parts = (
            (_paired_statistic, _paired_cases, _paired_upper_bound)
            if last_apart
            else (_statistic, _cases, _upper_bound)
        )
        self.likelihood = Likelihood(*parts, one_sided=not all_high)
        self.threshold = None if last_apart else CountThreshold(_mean_and_scale, critical_value)

    def in_scan(self, settings: Settings, study: Study | None) -> Model:
        kept_defects = settings.kept_defects
        several = study is not None and len(study.data_sets) > 1
        last_apart = kept_defects.last_interval_apart and settings.kind.uses_locations
        all_high = several and kept_defects.sets_without_direction
        least = settings.limits.min_cases, settings.limits.min_cases_low
        model = UniformTime(last_apart=last_apart, all_high=all_high, least=least)
        model.waives_min_cases = several and kept_defects.sets_without_minimum
        return model

    @property
    def has_lorenz_curve(self) -> bool:
        return True

    def faults(self, settings: Settings, study: Study | None) -> Iterator[str]:
        time = settings.time
        limits = settings.limits
        if time is None or time.scan not in ("space-time", "temporal"):
            yield "The uniform time model is for temporal and space-time scans. Set AnalysisType to 2, 3, 4 or 6."
        elif time.include_spatial:
            yield Message("The uniform time model adjusts away what `time.include_spatial` seeks. Switch it off.")
        if settings.adjust.weekday:
            yield Message("The uniform time model takes all days alike. Switch off `adjust.weekday`.")
        if study is not None and len(study.data_sets) > 1 and (limits.min_risk, limits.max_risk) != (None, None):
            yield "With several data sets the uniform time model has no risk to limit. Switch off the risk limits."
        if settings.has_bernoulli_drilldown:
            yield Message(
                "`drilldown: bernoulli` is for Poisson and permutation scans in space and time. Use `standard`."
            )

    def tabulate(self, data: DataSet, binning: Binning) -> Tally:
        tally = super().tabulate(data, binning)
        days = np.diff(binning.calendar.edges)
        size = np.outer(days / days.sum(), tally.size.sum(axis=0))
        return replace(tally, size=size, counts=np.dstack([tally.counts, size]) if self.paired else tally.counts)

    def strata(self, binning: Binning) -> Ints:
        return np.arange(len(binning.sites))[None, :]

    def sampler(self, tally: Tally, placement: Placement) -> Sampler:
        from satwrap.models.samplers.cases import Cases
        from satwrap.models.samplers.periods import LastApart

        return (
            LastApart.of(tally, placement)
            if self.paired
            else Cases.of(group_by_stratum(tally, placement), bounded=False)
        )

    def whole(self, tally: Tally, conventions: Conventions) -> Floats:
        return np.array([tally.totals[0][0], tally.totals[1], conventions.empty_periods_skipped])

    def by_span(self, wholes: Floats, shares: Floats, settings: Settings) -> Floats:
        told = np.empty((len(shares), len(wholes), _SHARE + 1))
        told[:, :, :_ALL_HIGH] = wholes
        told[:, :, _SHARE] = shares[:, None]
        told[:, :, _ALL_HIGH:_SHARE] = self.all_high, settings.combine == "adjustment", *self.least
        return told

    def adds_to(self, part: Part, high: bool, conventions: Conventions) -> bool:
        excess = self.excess(part) * (1 if high else -1)
        if high and self.all_high:
            excess = abs(excess) * (part[OBSERVED] >= self.least[int(excess < 0)])
        return bool(excess > 1e-9 * part.size)

    def defects(self, settings: Settings, data_sets: int) -> Iterator[str]:
        if settings.replicates and settings.kind.uses_locations:
            yield "last_interval_apart"
        if settings.direction != "high":
            yield "empty_periods_skipped"
        if data_sets > 1 and (settings.direction != "low" or settings.combine == "adjustment"):
            yield "sets_without_direction"
        high = settings.limits.min_cases
        low = max(settings.limits.min_cases_low, 1)
        # A high window falls short only if it is made of low data sets, which need fewer cases.
        if data_sets > 1 and (
            (settings.direction != "low" and high > low) or (settings.direction != "high" and low > 1)
        ):
            yield "sets_without_minimum"

    def expected(self, part: Part) -> Any:
        ever = replace(part, during=slice(None))[OBSERVED]
        return np.maximum(ever - part[OBSERVED], _IN_PLACE_OF_NONE) * ratio(part.size, ever - part.size)

    def ratio_estimator(self, comparison: Comparison) -> RatioEstimator:
        tally = comparison.tally
        return CountRatios(replace(comparison, margins=Margins((EACH_SITE,))), [(tally.counts[..., 0], tally.size)])

    def lorenz_step(self, tally: Tally, counts: Floats, size: Floats, high: Sequence[bool]) -> Step:
        return counts[:, 0], size, tally.totals[1], tally.totals[1]

    def time_series(self, part: Part, during: slice) -> tuple[Floats, Floats, int | None]:
        return part[OBSERVED], part.size, None

    def excess(self, part: Part) -> float:
        return float(part[OBSERVED] - part.size)
