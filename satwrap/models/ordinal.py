"""Ordered categories: neighbours are pooled until the share inside rises (or falls) with the category."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from satwrap.core.study import Floats, Ints, Rows
from satwrap.core.tally import Tally
from satwrap.jit.kernels import helper
from satwrap.models.likelihood import Likelihood
from satwrap.models.model import Step, Words, high_and_low
from satwrap.models.multinomial import Multinomial, upper_bound
from satwrap.models.shares import term
from satwrap.models.tails import TAIL_LIKELIHOOD


@helper
def next_pool(inside: Floats, whole: Floats, start: int, sign: float) -> tuple[int, float, float]:
    """The end, count and cases of the pool that begins at `start`: the longest run with the least share inside."""
    stop = start
    pooled_count = 0.0
    pooled_cases = 0.0
    count = 0.0
    cases = 0.0
    for category in range(start, len(inside)):
        count += inside[category]
        cases += whole[category]
        if sign * (count * pooled_cases - pooled_count * cases) <= 0:
            stop = category + 1
            pooled_count = count
            pooled_cases = cases
    return stop, pooled_count, pooled_cases


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    ratio = 0.0
    start = 0
    while start < len(inside) and size > 0 and size < total:
        start, count, cases = next_pool(inside, whole, start, sign)
        if cases < total:
            ratio += term(count, cases, size, total)
    return ratio


class Ordinal(Multinomial):
    name = "ordinal"
    words = Words(
        "ordinal",
        "higher categories",
        "lower categories",
        "the cases",
        key=Multinomial.words.key,
        source="Jung I, Kulldorff M, Klassen AC. A spatial scan statistic for ordinal data. "
        "Stat Med. 2007;26(7):1594–607.",
        gini_source="Kim S, Jung I. Optimizing the maximum reported cluster size in the spatial scan statistic for "
        "ordinal data. PLoS ONE. 2017;12(7):e0182234.",
        lorenz_axes=("rank-weighted cases", "cases"),
    )
    # Pooling restricts the multinomial alternative, so that model's upper bound holds here too.
    likelihood = Likelihood(llr, upper_bound=upper_bound)
    tail_likelihood: Likelihood | None = TAIL_LIKELIHOOD
    has_direction = is_ordered = lorenz_by_significance = True
    satscan = replace(Multinomial.satscan, code=3, name="Ordinal", sought=high_and_low("Values"))

    def subject_outcomes(self, cases: Rows) -> Floats:
        """The share of all subjects who are below, with half of those who are alike."""
        assert cases.category is not None
        subjects = np.bincount(cases.category, cases.count)
        return (np.cumsum(subjects) - subjects / 2)[cases.category, None] / subjects.sum()

    def pools(self, counts: Floats, totals: Floats, high: bool) -> Ints:
        inside = np.asarray(counts, np.float64).tolist()
        whole = np.asarray(totals, np.float64).tolist()
        pools: list[int] = []
        while len(pools) < len(inside):
            stop = next_pool(inside, whole, len(pools), 1.0 if high else -1.0)[0]
            pools += [pools[-1] + 1 if pools else 0] * (stop - len(pools))
        return np.array(pools, np.int64)

    def lorenz_step(self, tally: Tally, counts: Floats, size: Floats, high: Sequence[bool]) -> Step:
        """Each category counts by its rank, with the cluster's share of the categories that are pooled with it."""
        totals, total_size = tally.totals
        ranks = np.cumsum(totals > 0) * totals  # a category without cases takes no rank
        shares = []
        for row, way in zip(counts, high, strict=True):
            pool = self.pools(row, totals, way)
            shares.append((np.bincount(pool, row) / np.maximum(np.bincount(pool, totals), 1))[pool])
        return np.array(shares) @ ranks, size, float(ranks.sum()), total_size
