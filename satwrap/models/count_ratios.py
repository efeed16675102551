"""Rate, odds and hazard ratios of clusters, fitted together with the strata and the adjustments."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.scan import Cluster
from satwrap.core.study import Flags, Floats, Ints
from satwrap.models import log_linear
from satwrap.models.dispersion import EACH_INTERVAL, EACH_SITE
from satwrap.models.ratios import LEFT_OUT, REFERENCE, Comparison, LogRatio

UNKNOWN = LogRatio(math.nan, math.nan)
_LEAST_INFORMATION = 1e-6  # as a share of what its counts would hold with nothing to adjust for


@frozen
class Pooling:
    """Pools the intervals, and the sites, that no cluster tells apart."""

    first_intervals: Ints
    first_sites: Ints
    pool_of_site: Ints

    @classmethod
    def of(cls, clusters: Sequence[Cluster], shape: tuple[int, ...], *, keeps_intervals: bool) -> "Pooling":
        intervals, sites = shape
        edges = {0, *(edge for cluster in clusters for edge in (cluster.first, cluster.stop))} - {intervals}
        pool = np.zeros(sites, np.int64)
        for number, cluster in enumerate(clusters, 1):
            pool[cluster.sites] = number * sites + np.unique(pool[cluster.sites], return_inverse=True)[1]
        _, first_sites, pool = np.unique(pool, return_index=True, return_inverse=True)
        return cls(np.arange(intervals) if keeps_intervals else np.array(sorted(edges)), first_sites, pool)

    def pooled(self, by_cell: Floats) -> Floats:
        by_period = np.add.reduceat(by_cell, self.first_intervals)
        order = np.argsort(self.pool_of_site, kind="stable")
        starts = np.searchsorted(self.pool_of_site[order], np.arange(len(self.first_sites)))
        return np.add.reduceat(by_period[:, order], starts, axis=1)


class CountRatios:
    """A `RatioEstimator` for cases against an exposure: expected cases, time at risk, or subjects."""

    def __init__(
        self,
        comparison: Comparison,
        strata: Iterable[tuple[Floats, Floats]],
        *,
        is_binomial: bool = False,
        has_own_margins: bool = False,
    ) -> None:
        """`strata` gives each one's cases and exposure by (interval, site), and each gets a level of its own.

        With `has_own_margins` it gets one for each site and for each interval, as in the permutation model.
        """
        self._comparison = comparison
        self._is_binomial = is_binomial
        sums, pattern = comparison.margins
        if has_own_margins:
            sums, pattern = (), None
        self._is_by_site = has_own_margins or EACH_SITE in sums
        self._is_by_interval = has_own_margins or EACH_INTERVAL in sums
        shape = comparison.tally.size.shape
        pooling = Pooling.of(comparison.clusters, shape, keeps_intervals=EACH_INTERVAL in sums or pattern is not None)

        parts = [(*np.zeros((3, 0), np.int64), *np.zeros((2, 0)))]  # a data set may have no case
        for number, by_cell in enumerate(strata):
            cases, exposure = map(pooling.pooled, by_cell)
            at = np.nonzero(exposure > 0)
            parts.append((np.full(len(at[0]), number), *at, cases[at], exposure[at]))
        stratum, period, pool, self._cases, self._exposure = map(np.concatenate, zip(*parts, strict=True))
        self._interval = pooling.first_intervals[period]
        self._site = pooling.first_sites[pool]

        if has_own_margins:
            self._factors = [stratum * shape[1] + pool, stratum * shape[0] + period]
        else:
            self._factors = [stratum, *[pool] * (EACH_SITE in sums), *[period] * (EACH_INTERVAL in sums)]
        self._covariates = np.zeros((len(period), 0)) if pattern is None else pattern[self._interval, 1:]
        # Rows that agree in all these are one row of the regression, if they are in the same cluster too.
        self._profile = np.zeros(len(period), np.int64)
        for key in (*self._factors, *[period] * (pattern is not None)):
            self._profile = np.unique(self._profile * (key.max(initial=0) + 1) + key, return_inverse=True)[1]

    def __call__(self, terms: Ints, count: int) -> list[LogRatio]:
        term = terms[self._interval, self._site]
        kept = np.flatnonzero(term != LEFT_OUT)
        if not (term == REFERENCE).any():
            return [UNKNOWN] * count
        _, first, row = np.unique(
            self._profile[kept] * (count + 1) + term[kept], return_index=True, return_inverse=True
        )
        first = kept[first]
        term = term[first]
        cases, exposure = (
            np.bincount(row, amounts[kept]).astype(np.float64) for amounts in (self._cases, self._exposure)
        )
        design = log_linear.Design.of(term, count, [factor[first] for factor in self._factors], self._covariates[first])
        fit = log_linear.fit(design, cases, exposure, count, is_binomial=self._is_binomial)

        inflation = self._variance_inflation(terms, count)
        ratios = []
        for number, (value, variance) in enumerate(zip(fit.coefficients, fit.variances, strict=True), 1):
            parts = self._compared(term, first, number)
            outcomes = (fit.cases, fit.controls) if self._is_binomial else (fit.cases,)
            table = np.array([[fitted[part].sum() for part in parts] for fitted in outcomes])
            if not (table.min() > 0 and 0 < variance * _LEAST_INFORMATION < (1 / table).sum()):
                ratios.append(UNKNOWN)
                continue
            own = inflation[[number, *[REFERENCE] * (len(parts) - 1)]]
            variance *= (own / table).sum() / (1 / table).sum()
            ratios.append(LogRatio(float(value), math.sqrt(variance), tuple(table.ravel().tolist())))
        return ratios

    def _compared(self, term: Ints, rows: Ints, number: int) -> list[Flags]:
        """The rows of a cluster, and those that its ratio rests on.

        Where each site or interval has a level of its own, these are its sites at other times, or other sites at its
        time. With both it is a cross ratio of four parts.
        """
        inside = term == number
        reference = term == REFERENCE
        same_sites, same_time = (np.isin(axis[rows], axis[rows][inside]) for axis in (self._site, self._interval))
        if self._is_by_site and self._is_by_interval and not self._is_binomial:
            return [inside, reference & same_sites, reference & same_time, reference & ~same_sites & ~same_time]
        if self._is_by_interval:
            return [inside, reference & same_time]
        return [inside, reference & same_sites if self._is_by_site else reference]

    def _variance_inflation(self, terms: Ints, count: int) -> Floats:
        """By term, how much more its cases vary than chance would make them. See `models.dispersion`."""
        tally = self._comparison.tally
        if not (dispersion := self._comparison.dispersion):
            return np.ones(count + 1)
        kept = terms != LEFT_OUT
        size, squares, cases = (
            np.bincount(terms[kept], amounts[kept], count + 1) + 1e-100
            for amounts in (tally.size, tally.size**2, tally.counts[..., 0])
        )
        load = squares / size - 1 if self._is_binomial else squares / size * np.maximum(cases / size, 1)
        return 1 + dispersion * load
