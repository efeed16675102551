"""The scan of a survey: the Bernoulli ratio of the weighted totals, over the window's design effect.

The weights add up to 1. A window holds a share s of them, and its weighted cases exceed s p by d, where p is the
prevalence. The variance of d is p (1 - p) V, with V = (1 - s)^2 V(inside) + s^2 V(outside); see `Design`. A simple
random sample of one would have s (1 - s) for V, so the ratio is multiplied by s (1 - s) / V.

A divergence is at most its chi-square, so the statistic is at most d^2 / (p (1 - p) V). Only a window for which that
beats the best so far has its logarithms taken.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints, Study
from satwrap.engine.cells import Cells
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.walked.statistic import BestWindows, StatisticScanner
from satwrap.engine.windows.bundles import Bundles
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import above, larger, load, lowest_bit, store, zero_lanes
from satwrap.models.survey.design import SurveyTally
from satwrap.models.survey.sampler import BetaBinomialCases

_ROUNDING = 1e-12


class _Setup(NamedTuple):
    weight: Floats  # by site, and so are the next two
    squares: Floats
    products: Floats
    all_squares: float
    all_products: float
    high: float  # 1 if such clusters are sought, else 0
    low: float
    min_cases: int
    min_cases_low: int
    min_risk: float
    max_risk: float


class _Data(NamedTuple):
    """Data sets side by side: the last axis is the lane."""

    residuals: Floats  # (site,) weighted cases less those expected
    cases: Floats  # (site,) their number
    prevalence: Floats
    correlation: Floats
    best: Floats
    departure: Floats  # scratch, as is the next
    variance: Floats


@helper
def _divergence(prevalence: float, overall: float) -> float:
    cases = prevalence * math.log(prevalence / overall) if prevalence > 0 else 0.0
    return cases + ((1 - prevalence) * math.log((1 - prevalence) / (1 - overall)) if prevalence < 1 else 0.0)


@helper
def _ratio(setup: _Setup, data: _Data, lane: int, share: float) -> float:
    """0 if the window is beyond the limits of risk."""
    overall = data.prevalence[lane]
    inside = overall + data.departure[lane] / share
    outside = overall - data.departure[lane] / (1 - share)
    if inside < setup.min_risk * outside if inside > outside else inside > setup.max_risk * outside:
        return 0.0
    llr = share * _divergence(inside, overall) + (1 - share) * _divergence(outside, overall)
    return llr * share * (1 - share) / data.variance[lane]


@helper
def _has_cases(data: _Data, walks: Walks, walk: int, length: int, lane: int, fewest: int) -> bool:
    cases = 0.0
    position = 0
    while cases < fewest and position < length:
        cases += data.cases[walks.lists.sites[walks.lists.starts[walk] + position], lane]
        position += 1
    return cases >= fewest


@kernel
def _scan_survey(setup: _Setup, data: _Data, walks: Walks, found: BestWindows, halt: Ints) -> int:
    lists = walks.lists
    levels = found.ratios.shape[1]
    spread = load(data.prevalence) * (1 - load(data.prevalence))
    correlation = load(data.correlation)
    for walk in range(len(lists.starts) - 1):
        if halt[0]:
            return 0
        penalty = walks.penalties[walk // len(walks.centres)]
        if levels:  # each walk of the real data has a best of its own
            penalty = 1.0
            data.best[0] = 0.0
        departure = spread * 0.0
        share = squares = products = 0.0
        for position in range(lists.allowed[walk, levels - 1]):
            site = lists.sites[lists.starts[walk] + position]
            departure = departure + load(data.residuals[site])
            share += setup.weight[site]
            squares += setup.squares[site]
            products += setup.products[site]
            within = (1 - share) ** 2
            without = share**2
            variance = correlation * (within * products + without * (setup.all_products - products))
            variance = variance + (within * squares + without * (setup.all_squares - squares))
            sought = larger(departure * setup.high, departure * -setup.low)
            lanes = above(sought * sought * penalty, load(data.best) * spread * variance)
            if not lanes or share > 1 - _ROUNDING:
                continue
            store(data.departure, departure)
            store(data.variance, variance)
            while lanes:
                lane = lowest_bit(lanes)
                lanes &= lanes - 1
                is_high = data.departure[lane] > 0
                ratio = _ratio(setup, data, lane, share)
                if ratio * penalty <= data.best[lane] + (TOLERANCE if levels else 0.0):
                    continue
                if _has_cases(
                    data, walks, walk, position + 1, lane, setup.min_cases if is_high else setup.min_cases_low
                ):
                    data.best[lane] = ratio * penalty
                    for level in range(levels):
                        if position < lists.allowed[walk, level]:
                            found.ratios[walk, level] = ratio if is_high else -ratio
                            found.lengths[walk, level] = position + 1
    return 0


@frozen
class SurveyStatistic:
    setup: _Setup
    sampler: BetaBinomialCases

    @classmethod
    def of(cls, tally: SurveyTally, settings: Settings) -> "SurveyStatistic":
        design = tally.design
        limits = settings.limits
        setup = _Setup(
            weight=design.weight,
            squares=design.squares,
            products=design.products,
            all_squares=float(design.squares.sum()),
            all_products=float(design.products.sum()),
            high=float(settings.direction != "low"),
            low=float(settings.direction != "high"),
            min_cases=limits.min_cases,
            min_cases_low=limits.min_cases_low,
            min_risk=float(limits.min_risk or 1),
            max_risk=float(1 if limits.max_risk is None else limits.max_risk),
        )
        return cls(setup, BetaBinomialCases(design, float(tally.weighted_cases.sum()), tally.correlation))

    def with_bundles(self, bundles: Bundles) -> "SurveyStatistic":
        raise NotImplementedError("Only a .prm has such locations, and it has no sampling weights.")

    def scan(self, walks: Walks, counts: NDArray[Any], found: BestWindows, best: Floats, halt: Ints) -> None:
        design = self.sampler.design
        weighted, cases = counts
        prevalence = weighted.sum(axis=0)
        data = _Data(*zero_lanes((2, design.points), np.float64), *zero_lanes((5,), np.float64))
        used = slice(len(best))
        data.residuals[:, used] = weighted - design.weight[:, None] * prevalence
        data.cases[:, used] = cases
        data.prevalence[used] = prevalence
        data.correlation[used] = design.correlation(weighted)
        data.best[used] = best
        data.residuals[:, (data.prevalence <= 0) | (data.prevalence > 1 - _ROUNDING)] = 0
        _scan_survey(self.setup, data, walks, found, halt)
        best[:] = data.best[used]


class SurveyScanner(StatisticScanner):
    def __init__(self, study: Study, cells: Cells, settings: Settings) -> None:
        (tally,) = cells.tallies
        assert isinstance(tally, SurveyTally)
        super().__init__(study, cells, settings, SurveyStatistic.of(tally, settings))
        self._counts = np.array([tally.weighted_cases, tally.raw_cases])[:, :, None]

    def real_counts(self) -> NDArray[Any]:
        return self._counts
