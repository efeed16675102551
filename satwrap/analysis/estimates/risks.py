"""Each reported cluster's risk against what is in none of them."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from satwrap.analysis.estimates.intervals import Hurdle, Risk, critical_value, risk_of, signed_llr
from satwrap.analysis.pipeline import Scanned
from satwrap.core.scan import Cluster
from satwrap.core.study import Ints
from satwrap.core.tally import Binning
from satwrap.engine.weighting import dispersions
from satwrap.models.dispersion import Margins
from satwrap.models.overdispersed import margins_of
from satwrap.models.ratios import LEFT_OUT, REFERENCE, Comparison, LogRatio, RatioEstimator
from satwrap.models.regression.tally import regression_of

Area = Sequence[Cluster]  # one cluster, or several that are taken together; the likeliest first


def terms_of(shape: tuple[int, ...], areas: Sequence[Area], left_out: Area = ()) -> Ints:
    """By cell. Where areas overlap, the earlier has the cell."""
    terms = np.full(shape, REFERENCE)
    for term, area in [(LEFT_OUT, left_out), *reversed(list(enumerate(areas, 1)))]:
        for cluster in area:
            terms[cluster.first : cluster.stop, cluster.sites] = term
    return terms


class Risks:
    """For a model that has a ratio. Each answer has an entry for each data set."""

    columns: tuple[str, ...] = Risk._fields

    def __init__(self, scanned: Scanned, others: Sequence[Cluster] = ()) -> None:
        """It can be asked about the scan's own significant clusters, and about the `others`."""
        self._scanned = scanned
        self._others = others
        listed = dict.fromkeys(cluster for own in scanned.scan.clusters.values() for cluster in own)
        self._clusters = [cluster for cluster in listed if cluster.p_value < scanned.settings.mrcs.alpha]
        self._known: dict[tuple[Area, Area], tuple[LogRatio, ...]] = {}

    @cached_property
    def _estimators(self) -> list[RatioEstimator]:
        study = self._scanned.study
        settings = self._scanned.settings
        cells = self._scanned.cells
        if regression := regression_of(cells.tallies[0]):
            return [regression.log_ratios]
        binning = Binning(study, settings, cells.sites, cells.calendar)
        # A trend cannot be fitted again once the years are pooled.
        margins = margins_of(settings, cells.calendar) if settings.time and not cells.calendar.loop else Margins()
        each_set = zip(study.data_sets, cells.tallies, dispersions(cells, settings), strict=True)
        clusters = [*self._clusters, *self._others]
        return [
            cells.model.ratio_estimator(Comparison(data, tally, binning, clusters, margins, dispersion))
            for data, tally, dispersion in each_set
        ]

    @cached_property
    def _critical_value(self) -> float:
        null = self._scanned.scan.null
        if not len(null):  # only the p-values are known
            return min(cluster.statistic for cluster in self._clusters or self._others)
        return critical_value(null, self._scanned.settings)

    def _terms(self, areas: Sequence[Area], left_out: Area = ()) -> Ints:
        return terms_of(self._scanned.cells.tallies[0].size.shape, areas, left_out)

    def _fitted(self, terms: Ints, count: int) -> list[tuple[LogRatio, ...]]:
        return list(zip(*(estimator(terms, count) for estimator in self._estimators), strict=True))

    def ratios(self, area: Area, without: Area = ()) -> tuple[LogRatio, ...]:
        """Of one area against all else but what is left out."""
        key = tuple(area), tuple(without)
        if key not in self._known:
            self._known[key] = self._fitted(self._terms([area], without), 1)[0]
        return self._known[key]

    def of(self, areas: Sequence[Area]) -> list[list[Risk]]:
        """From one model with a term for each area. One that shares cells with an earlier one is fitted by itself.

        If high and low ones together leave an area nothing to compare with, the other direction joins the reference.
        """
        terms = self._terms(areas)
        found = []
        for number, (area, ratios) in enumerate(zip(areas, self._fitted(terms, len(areas)), strict=True), 1):
            if any((terms[one.first : one.stop, one.sites] != number).any() for one in area):
                ratios = self.ratios(area, without=[cluster for other in areas for cluster in other])
            if any(math.isnan(ratio.value) for ratio in ratios) and len({other[0].high for other in areas}) > 1:
                alike = [cluster for other in areas if other[0].high == area[0].high for cluster in other]
                each_set = zip(ratios, self.ratios(area, without=alike), strict=True)
                ratios = tuple(wider if math.isnan(ratio.value) else ratio for ratio, wider in each_set)
            found.append([self._risk(ratio, area[0], is_only_set=len(ratios) == 1) for ratio in ratios])
        return found

    def _with_interval(self, ratio: LogRatio, hurdle: Hurdle, *, high: bool) -> Risk:
        return risk_of(ratio, hurdle, high=high)

    def _risk(self, ratio: LogRatio, cluster: Cluster, *, is_only_set: bool) -> Risk:
        penalty = cluster.statistic / cluster.llr if cluster.llr > 0 else 1.0
        needed = self._critical_value / penalty
        if is_only_set and self._scanned.cells.model.needs_time and cluster.llr > 0:
            # The permutation model's statistic takes the margins as known, and so is less than the fit's own ratio.
            scale = max(abs(signed_llr(ratio)) / cluster.llr, 1.0)
            return self._with_interval(ratio, Hurdle(scale * cluster.llr, scale * needed), high=cluster.high)
        if is_only_set:
            return self._with_interval(ratio, Hurdle(cluster.llr, needed), high=cluster.high)
        # The other data sets took the window part of the way.
        own = min(abs(signed_llr(ratio)), cluster.llr)
        return self._with_interval(ratio, Hurdle(own, max(needed - (cluster.llr - own), 0.0)), high=cluster.high)
