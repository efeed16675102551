"""Individuals, such as mosquitoes, that are tested in pools. A pool is positive if any of its members is.

A tally's size is the pools, and its channels the positive ones and how many of them are expected. The likelihood is
written in the hazard, h = -ln(1 - prevalence): a pool of s members is negative with a chance of exp(-hs).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from satwrap.core.calendar import Calendar
from satwrap.core.conventions import CORRECTED, Conventions
from satwrap.core.message import Message
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Flags, Floats, Ints, Rows, Study
from satwrap.core.tally import Binning, Tally
from satwrap.jit.kernels import helper
from satwrap.models import rates
from satwrap.models.likelihood import Likelihood
from satwrap.models.measures import TOGETHER, Measure, Part, SatscanNames
from satwrap.models.model import InSatscan, Model, Step, Sums, Words, high_and_low

_NEWTON_STEPS = 200
_FIT_ERROR = 0.05  # SaTScan ends its search early; this is some three times the most that was seen
_NEGATIVE = 2  # of `summands`, the members of negative pools; the positive pools of each size follow


@helper
def chance_of(x: float) -> float:
    """That a pool is positive, at this hazard times its size. A kernel that calls `expm1` cannot be cached."""
    return x * (1 - x / 2 * (1 - x / 3 * (1 - x / 4))) if x < 1e-3 else 1 - math.exp(-x)


@helper
def likeliest_hazard(positives: Floats, sizes: Floats, negative: float) -> float:
    """From the positive pools of each size, and the members of the negative ones.

    The score, sum(s / (exp(hs) - 1)) - negative, is convex and falling. A term is at least 1 / h - s / 2, so the start
    is below the root, and from there Newton's steps rise to it.
    """
    count = members = 0.0
    for kind in range(len(sizes)):
        count = count + positives[kind]
        members = members + positives[kind] * sizes[kind]
    if count == 0 or negative == 0:
        return 0.0 if count == 0 else math.inf
    hazard = count / (negative + members / 2)
    for _ in range(_NEWTON_STEPS):
        score = -negative
        slope = 0.0
        for kind in range(len(sizes)):
            if positives[kind]:
                own = sizes[kind] * (1 / chance_of(hazard * sizes[kind]) - 1)
                score = score + positives[kind] * own
                slope = slope + positives[kind] * own * (own + sizes[kind])
        hazard += score / slope
        if score < 1e-6 * hazard * slope:  # the next step would be about the square of this one
            break
    return hazard


@helper
def log_likelihood(positives: Floats, sizes: Floats, negative: float, hazard: float) -> float:
    if hazard == 0 or negative == 0:  # at the likeliest hazard, what was seen is then certain
        return 0.0
    value = -hazard * negative
    for kind in range(len(sizes)):
        if positives[kind]:
            value += positives[kind] * math.log(chance_of(hazard * sizes[kind]))
    return value


@helper
def _needs_the_pools(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    """Two channels cannot tell the ratio. `engine.pools` scans this model."""
    return math.nan


def _hazard(pools: Rows) -> float:
    assert pools.members is not None
    positive = pools.category == 1
    sizes, kind = np.unique(pools.members[positive], return_inverse=True)
    negative = float((pools.count * pools.members)[~positive].sum())
    return likeliest_hazard(np.bincount(kind, pools.count[positive]).astype(np.float64), sizes, negative)


def strata_of(calendar: Calendar, settings: Settings, *, for_replicates: bool = False) -> Ints:
    """Each interval's. Like the intervals, they are counted back from the end."""
    if settings.time is None or not calendar.stratified:
        return np.zeros(len(calendar), np.int64)
    step = settings.time.step
    units = settings.prm.stratum_length or step
    is_stretched = settings.kept_defects.stretched_strata and units > step and not for_replicates
    back = np.arange(len(calendar))[::-1] // (units if is_stretched else units // step)
    return back[0] - back


def _by_cell(tally: Tally, amounts: Floats) -> Floats:
    return np.bincount(tally.cell, amounts, tally.size.size).astype(np.float64).reshape(tally.size.shape)


def _with_expected(tally: Tally, strata: Ints) -> Tally:
    """`strata` has one for each interval."""
    pools = tally.cases
    stratum = strata[tally.cell // tally.size.shape[1]]
    hazards = np.array([_hazard(pools.take(stratum == number)) for number in range(strata[-1] + 1)])
    expected = _by_cell(tally, pools.count * -np.expm1(-hazards[stratum] * pools.members))
    return replace(tally, counts=np.stack([tally.counts[:, :, 0], expected], axis=2))


def _prevalence(part: Part, *, outside: bool) -> Any:
    """Of one individual."""
    if part.summed_axes != TOGETHER:
        return None
    inside = np.zeros(part.tally.size.shape, np.bool_)
    inside[part.during, part.sites] = True
    return -math.expm1(-_hazard(part.tally.cases.take(inside.ravel()[part.tally.cell] != outside)))


POOLS = Measure("pools", lambda part: part.size, satscan=SatscanNames("BATCHES", digits=0))
INSIDE, OUTSIDE = (
    Measure(f"prevalence_{side}", partial(_prevalence, outside=side == "outside"), satscan=SatscanNames(name, digits=3))
    for side, name in (("inside", "PROB_P_IN"), ("outside", "PROB_P_OUT"))
)


class Batched(rates.RateModel):
    name = "batched"
    words = Words(
        "batched",
        "high prevalence",
        "low prevalence",
        "the pools",
        key="A prevalence is the chance that one individual is positive.",
        source="",
        subject="pool",
    )
    roles = ("pools",)
    scores_single_pools = True
    is_prm_only = True
    likelihood = Likelihood(_needs_the_pools)
    measures = (POOLS, rates.OBSERVED, rates.EXPECTED, rates.ODE, INSIDE, OUTSIDE)
    supports = (*rates.RateModel.supports, "adjust.trend: stratified")
    satscan = InSatscan(
        10,
        "Batched",
        high_and_low("Rates"),
        tabled=(POOLS, rates.OBSERVED, rates.EXPECTED, rates.ODE, INSIDE, OUTSIDE),
        described={
            "Number batches": POOLS,
            "Observed positive": rates.OBSERVED,
            "Expected positive": rates.EXPECTED,
            "Observed / expected": rates.ODE,
            "Positive pr. inside": INSIDE,
            "Positive pr. outside": OUTSIDE,
        },
        summary={"Total batches": POOLS, "Number positive batches": rates.OBSERVED},
        risks=rates.RISKS,
        strata_keep_llr=True,
        low_takes_high_minimum=True,
        fit_error=_FIT_ERROR,
    )

    def __init__(self, *, stratified: bool = False) -> None:
        self.ratio_from_sums = not stratified

    @property
    def has_lorenz_curve(self) -> bool:
        return True

    def in_scan(self, settings: Settings, study: Study | None) -> Model:
        return Batched(stratified=settings.is_time_stratified)

    def faults(self, settings: Settings, study: Study | None) -> Iterator[str]:
        limits = settings.limits
        if settings.adjust.weekday:
            yield Message("The batched model has no `adjust.weekday`. Switch it off.")
        if settings.prm.plain_time_null:
            yield "The batched model adjusts for time only by strata. Set TimeTrendAdjustmentType to 4 or 0."
        if study is not None and len(study.data_sets) > 1:
            if settings.combine == "multivariate":
                yield "The batched model takes several data sets only to adjust. Set MultipleDataSetsPurposeType=1."
            if (limits.min_risk, limits.max_risk) != (None, None):
                yield "With several data sets the batched model has no risk to limit. Switch off the risk limits."

    def defects(self, settings: Settings, data_sets: int) -> Iterator[str]:
        time = settings.time
        is_alone = data_sets == 1
        has_risk_limit = (settings.limits.min_risk, settings.limits.max_risk) != (None, None)
        if is_alone and (settings.direction == "low" or (settings.direction == "both" and has_risk_limit)):
            yield "low_takes_high_minimum"
        if time is not None and settings.is_time_stratified:
            if settings.direction != "high" and is_alone:
                yield "low_strata_unsigned"
            if 1 < time.step < (settings.prm.stratum_length or 0):
                yield "stretched_strata"

    def amounts(self, cases: Rows) -> tuple[Floats, ...]:
        return (cases.count * (cases.category == 1),)

    def tabulate(self, data: DataSet, binning: Binning) -> Tally:
        return _with_expected(super().tabulate(data, binning), strata_of(binning.calendar, binning.settings))

    def without(self, tally: Tally, gone: Flags) -> Tally:
        return _with_expected(super().without(tally, gone), np.zeros(len(gone), np.int64))

    def can_scan(self, tally: Tally) -> bool:
        return bool(tally.totals[0][0] < tally.totals[1])

    def as_located(self, tally: Tally, conventions: Conventions) -> Tally:
        if not conventions.pools_as_expected:
            return tally
        return replace(tally, counts=np.stack([tally.counts[:, :, 0], tally.size], axis=2))

    def expected(self, part: Part) -> Any:
        return part.counts[..., 1]

    def summands(self, tally: Tally) -> Iterator[Floats]:
        pools = tally.cases
        assert pools.members is not None
        yield from super().summands(tally)
        yield _by_cell(tally, pools.count * pools.members * (pools.category == 0))
        for size in np.unique(pools.members):
            yield _by_cell(tally, self.amounts(pools)[0] * (pools.members == size))

    def grouped_llr(self, tally: Tally, counts: Floats, size: Floats) -> float:
        assert tally.cases.members is not None
        sizes = np.unique(tally.cases.members)

        def fit(sums: Floats) -> float:
            facts = sums[_NEGATIVE + 1 :], sizes, sums[_NEGATIVE]
            return log_likelihood(*facts, likeliest_hazard(*facts))

        return sum(map(fit, counts)) - fit(counts.sum(axis=0))

    def llr(self, tally: Tally, sums: Sums, high: bool, conventions: Conventions = CORRECTED) -> float:
        """`sums` are of the `summands`."""
        inside = sums[0]
        whole = np.array([channel.sum() for channel in self.summands(tally)])
        if (inside[0] > inside[1]) != high:
            return 0.0
        return self.grouped_llr(tally, np.array([inside, whole - inside]), np.empty(0))

    def lorenz_step(self, tally: Tally, counts: Floats, size: Floats, high: Sequence[bool]) -> Step:
        return counts[:, 0], counts[:, 1], tally.totals[0][0], tally.totals[0][1]
