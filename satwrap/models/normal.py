"""Measurements with one variance, weighted or not.

A tally's size is the observations, and its channels the sums of weight * value and of the weights. `whole[2]` is the
sum of squares about the mean, and `whole[3]` is 1 if windows whose values sum to zero are passed over.

With r the share of that sum which lies between inside and outside, the ratio is -(N / 2) * ln(1 - r).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.core.conventions import Conventions
from satwrap.core.display.wording import precise
from satwrap.core.study import DataSet, Floats, Ints, Rows
from satwrap.core.tally import Tally
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, larger, load
from satwrap.models import means
from satwrap.models.likelihood import CountThreshold, Likelihood, Run
from satwrap.models.measures import Part, ratio
from satwrap.models.model import InSatscan, Model, Planting, Step, Values, Words, high_and_low
from satwrap.models.regression.linear import LinearRegression
from satwrap.models.shares import THRESHOLD_LIMIT, least_spread

_UNEXPLAINED = 1e-12  # the least 1 - r: below this it is rounding, and a perfect split would score infinity
_TINY = 1e-300


@helper
def _explained(excess: Lanes, spread: Lanes, whole: Floats) -> Lanes:
    return excess * excess * whole[1] / larger(spread * whole[2], _TINY)


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    if size <= 0 or size >= total or whole[2] <= 0 or (inside[0] == 0 and whole[3] > 0):
        return 0.0
    excess = inside[0] - inside[1] * (whole[0] / whole[1])
    if sign * excess <= 0:
        return 0.0
    return -total / 2 * math.log(max(1 - _explained(excess, inside[1] * (whole[1] - inside[1]), whole), _UNEXPLAINED))


@helper
def upper_bound(run: Run, whole: Floats, total: float) -> Lanes:
    """-ln(1 - r) <= r / (1 - r)."""
    share = _explained(
        load(run.max_deviations[0]), least_spread(load(run.earliest[1]), load(run.last[1]), whole[1]), whole
    )
    return share * (total / 2) / larger(1.0 - share, _UNEXPLAINED)


@helper
def mean_and_scale(size: float, whole: Floats, total: float, sign: float) -> tuple[float, float]:
    """Without weights, the excess divided by the scale is the square root of r * N / 2, which is about the ratio's."""
    return size * (whole[0] / total), math.sqrt(size * (total - size) * (2 * whole[2] / (total * total)))


@helper
def critical_value(best: float, total: float) -> float:
    return math.sqrt(-math.expm1(-2 * min(best, THRESHOLD_LIMIT) / total) * total / 2)


def _draw(subjects: Ints, mean: Floats, population: Floats, design: Any, random: "np.random.Generator") -> DataSet:
    place = np.repeat(np.arange(len(subjects)), subjects)
    return DataSet(Rows(place, np.ones(len(place)), value=random.normal(mean[place], design.sd)))


def _gini_step(part: Part) -> Step:
    (summed, _), total = part.tally.totals
    return part.counts[0], part.size * summed / total, summed, summed


_SPREAD = {"Variance": means.VARIANCE, "Standard deviation": means.SD}
_LINES = {"Mean inside": means.INSIDE, "Mean outside": means.OUTSIDE, **_SPREAD}
_SUMMARY = {"Mean": means.INSIDE, **_SPREAD}
_WEIGHTED_LINES = {
    "Number of cases": means.COUNT, "Total weights": means.WEIGHT, **_LINES,
    "Weighted mean inside": means.WEIGHTED_INSIDE, "Weighted mean outside": means.WEIGHTED_OUTSIDE,
    "Weighted variance": means.WEIGHTED_VARIANCE, "Weighted std deviation": means.WEIGHTED_SD,
}  # fmt: skip


class Normal(Model):
    name = "normal"
    words = Words(
        "normal",
        "high values",
        "low values",
        "the observations",
        key="Means are given inside the cluster and outside it.",
        source="Kulldorff M, Huang L, Konty K. A scan statistic for continuous data based on the normal probability "
        "model. Int J Health Geogr. 2009;8:58.",
        subject="observation",
        lorenz_axes=("summed values", "observations"),
        time_series=("Mean value", "Overall mean"),
    )
    roles = ("value", "weight")
    compares_means = True
    outcome_has_unit = True
    needs = "value"
    regression = LinearRegression()
    likelihood = Likelihood(llr, upper_bound=upper_bound, one_sided=True)
    threshold: CountThreshold | None = CountThreshold(mean_and_scale, critical_value)
    measures = means.PLAIN
    paired = True
    fewest_low = 2
    has_convex_ratio = True  # it rises with r, a sum of squares over weights, which is convex
    planting = Planting("mean", "the mean, one number", math.isfinite, _draw, ("sd",))
    satscan = InSatscan(
        5,
        "Normal",
        high_and_low("Values"),
        tabled=(means.COUNT, *_LINES.values()),
        described={"Number of cases": means.COUNT, **_LINES},
        summary={"Total number of cases": means.COUNT, **_SUMMARY},
        risks=(means.INSIDE, means.SD_INSIDE),
        sums=lambda read: (np.array([read(means.INSIDE), 1.0]) * read(means.COUNT), read(means.COUNT)),
        gini_step=_gini_step,
        swaps_minimums=True,  # it takes a high mean for a low rate, of observations for each unit of their sum
    )

    def variant(self, *, weighted: bool) -> Model:
        return WEIGHTED if weighted else self

    def amounts(self, cases: Rows) -> tuple[Floats, ...]:
        assert cases.value is not None
        weight = cases.count if cases.weight is None else cases.count * cases.weight
        return weight * cases.value, weight

    def subject_outcomes(self, cases: Rows) -> Floats:
        assert cases.value is not None
        weight = np.ones(len(cases.count)) if cases.weight is None else cases.weight
        return (np.sqrt(weight) * (cases.value - np.average(cases.value, weights=weight * cases.count)))[:, None]

    def without_weekdays(self, cases: Rows, weekday: Ints) -> Rows:
        """Each value is moved by as much as its weekday's mean differs from the overall mean."""
        summed, weight = (np.bincount(weekday, amounts, 7) for amounts in self.amounts(cases))
        return replace(cases, value=cases.value - (ratio(summed, weight) - ratio(summed.sum(), weight.sum()))[weekday])

    def whole(self, tally: Tally, conventions: Conventions) -> Floats:
        counts, size = tally.totals
        return np.append(counts, [tally.sum_of_squares if size else 0.0, conventions.zero_sums_skipped])

    def grouped_llr(self, tally: Tally, counts: Floats, size: Floats) -> float:
        if tally.sum_of_squares == 0:
            return 0.0
        summed, weight = counts[counts[:, 1] > 0].T
        between = float(weight @ (summed / weight - ratio(*tally.totals[0])) ** 2)
        return -tally.totals[1] / 2 * math.log(max(1 - between / tally.sum_of_squares, _UNEXPLAINED))

    def lorenz_step(self, tally: Tally, counts: Floats, size: Floats, high: Sequence[bool]) -> Step:
        assert tally.cases.value is not None
        floor = min(0.0, float(tally.cases.value.min()))
        summed, weight = tally.totals[0]
        return counts[:, 0] - floor * counts[:, 1], counts[:, 1], summed - floor * weight, weight

    def time_series(self, part: Part, during: slice) -> tuple[Floats, Floats, int | None]:
        """One person's value stays out."""
        mean = np.where(part.size > 1, ratio(*part.counts.T), np.nan)
        return mean, np.full(len(mean), ratio(*part.tally.totals[0])), None

    def outcome(self, found: Values, totals: Values, categories: Sequence[str]) -> str:
        mean = "weighted_mean" if self.is_weighted else "mean"
        inside, outside = (precise(found[f"{mean}_{side}"]) for side in ("inside", "outside"))
        return f"a {mean.replace('_', ' ')} of {inside}, against {outside} elsewhere"


class WeightedNormal(Normal):
    words = replace(
        Normal.words,
        name="weighted normal",
        source="Huang L, Tiwari RC, Zou Z, Kulldorff M, Feuer EJ. Weighted normal spatial scan statistic for "
        "heterogeneous population data. J Am Stat Assoc. 2009;104(487):886–98.",
        lorenz_axes=("weighted values", "weight"),
    )
    threshold = None
    measures = means.WEIGHTED
    is_weighted = True
    satscan = replace(
        Normal.satscan,
        tabled=tuple(_WEIGHTED_LINES.values()),
        described=_WEIGHTED_LINES,
        summary={"Total number of cases": means.COUNT, "Total weights": means.WEIGHT, **_SUMMARY}
        | {"Weighted Mean": means.WEIGHTED_INSIDE, "Weighted Variance": means.WEIGHTED_VARIANCE}
        | {"Weighted Std deviation": means.WEIGHTED_SD},
        risks=(means.INSIDE, means.WEIGHTED_INSIDE),
        sums=lambda read: (np.array([read(means.WEIGHTED_INSIDE), 1.0]) * read(means.WEIGHT), read(means.COUNT)),
        gini_step=None,
        swaps_minimums=False,
    )


WEIGHTED = WeightedNormal()
