"""Dated cases without a population. A tally's size is the cases expected if place and time were independent."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from satwrap.core.study import DataSet, Flags, Floats, Ints, Rows
from satwrap.core.tally import Binning, Tally
from satwrap.models.count_ratios import CountRatios
from satwrap.models.model import InSatscan, Words, high_and_low
from satwrap.models.poisson.census import cross_sum, ratio
from satwrap.models.rates import DESCRIBED, EXPECTED, OBSERVED, ODE, TOTAL, RateModel
from satwrap.models.ratios import Comparison, RatioEstimator
from satwrap.models.samplers.base import Placement, Sampler
from satwrap.models.samplers.shuffles import of_dates
from satwrap.models.shares import COUNT_LIKELIHOOD, COUNT_THRESHOLD
from satwrap.models.strata import by_season, subdivided

_STRATA_AT_ONCE = 32


def from_margins(cases: Rows, cell: Ints, shape: tuple[int, ...]) -> Floats:
    """Within each stratum, place and time are independent."""
    interval, site = np.divmod(cell, shape[1])
    stratum = cases.strata
    count = int(stratum.max(initial=0)) + 1
    expected = np.zeros(shape)
    for low in range(0, count, _STRATA_AT_ONCE):
        some = slice(None) if count <= _STRATA_AT_ONCE else (stratum >= low) & (stratum < low + _STRATA_AT_ONCE)
        group = stratum[some] - low
        width = min(count - low, _STRATA_AT_ONCE)
        by_time = cross_sum(interval[some], group, cases.count[some], (shape[0], width))
        by_site = cross_sum(group, site[some], cases.count[some], (width, shape[1]))
        expected += by_time @ (by_site * ratio(np.ones(width), by_site.sum(axis=1))[:, None])
    return expected


def _strata(tally: Tally) -> Iterator[tuple[Floats, Floats]]:
    """Each one's cases and expected cases."""
    stratum = tally.cases.strata
    for number in np.unique(stratum):
        own = stratum == number
        cases = np.bincount(tally.cell[own], tally.cases.count[own], tally.size.size).reshape(tally.size.shape)
        yield cases.astype(np.float64), np.outer(cases.sum(axis=1), cases.sum(axis=0)) / cases.sum()


class Permutation(RateModel):
    name = "permutation"
    words = Words(
        "space-time permutation",
        "excess cases",
        "too few cases",
        "the cases",
        key="Expected cases are those if place and time were independent.",
        source="Kulldorff M, Heffernan R, Hartman J, Assunção R, Mostashari F. A space-time permutation scan "
        "statistic for disease outbreak detection. PLoS Med. 2005;2(3):e59.",
    )
    roles = ("covariates",)
    ratio_name = "rate ratio"
    likelihood = COUNT_LIKELIHOOD
    threshold = COUNT_THRESHOLD
    measures = (OBSERVED, EXPECTED, replace(ODE, label="Obs./exp."))
    gumbel_scans = ("space-time",)
    needs_time = size_is_expected = whole_counts = True
    satscan = InSatscan(
        2, "Space-Time Permutation", high_and_low("Rates"), measures, DESCRIBED, TOTAL, risks=measures, has_llr=False
    )

    def tabulate(self, data: DataSet, binning: Binning) -> Tally:
        tally = super().tabulate(data, binning)
        cases = by_season(data.cases, tally.cell, binning)
        if binning.settings.adjust.weekday and cases.day is not None:
            cases = subdivided(cases, cases.day % 7, 7)
        return replace(tally, size=from_margins(cases, tally.cell, tally.size.shape), cases=cases)

    def without(self, tally: Tally, gone: Flags) -> Tally:
        left = super().without(tally, gone)
        return replace(left, size=from_margins(left.cases, left.cell, gone.shape))

    def ratio_estimator(self, comparison: Comparison) -> RatioEstimator:
        return CountRatios(comparison, _strata(comparison.tally), has_own_margins=True)

    def sampler(self, tally: Tally, placement: Placement) -> Sampler:
        return of_dates(tally, placement)
