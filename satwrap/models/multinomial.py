"""Unordered categories, with a term for each. A tally's size is the cases, and its channels those of each category."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from satwrap.core.display.wording import counted, share
from satwrap.core.study import DataSet, Flags, Floats, Ints, Rows
from satwrap.core.tally import Binning, Tally
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes
from satwrap.models.likelihood import Likelihood, Run
from satwrap.models.measures import OBSERVATIONS, Measure, Part, ratio, relative_risk
from satwrap.models.model import InSatscan, Model, Planting, Step, Values, Words, grouped_terms
from satwrap.models.rates import PERCENT_CASES, RISKS
from satwrap.models.samplers.base import Placement, Sampler, group_by_stratum
from satwrap.models.shares import channel_upper_bound, term
from satwrap.models.strata import cells_by_stratum, standardised_by_strata, with_expected


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    ratio = 0.0
    if size > 0 and size < total:
        for category in range(len(inside)):
            ratio += term(inside[category], whole[category], size, total)
    return ratio


@helper
def upper_bound(run: Run, whole: Floats, total: float) -> Lanes:
    bound = channel_upper_bound(run, 0, whole[0], total)
    for category in range(1, len(run.max_deviations)):
        bound = bound + channel_upper_bound(run, category, whole[category], total)
    return bound


def _draw(cases: Ints, shares: Floats, population: Floats, design: Any, random: "np.random.Generator") -> DataSet:
    counts = random.multinomial(cases, shares / shares.sum(axis=1, keepdims=True))
    place, category = np.nonzero(counts)
    rows = Rows(place, counts[place, category].astype(np.float64), category=category)
    return DataSet(rows, categories=tuple(str(number + 1) for number in range(shares.shape[1])))


def _expected(part: Part) -> Any:
    if part.tally.is_standardised:
        return part.sum(part.tally.expected)
    return np.multiply.outer(part.size, ratio(*part.tally.totals))


OBSERVED = Measure("observed_{}", lambda part: part.counts)
EXPECTED = Measure("expected_{}", _expected)
SHARE = Measure("share_{}", lambda part: ratio(part.counts, np.expand_dims(part.size, -1)), "{}", share)
RELATIVE_RISK = Measure(
    "relative_risk_{}",
    lambda part: relative_risk(part[OBSERVED], part[EXPECTED], part.tally.totals[0]),
    "RR {}",
    of_study=False,
)


class Multinomial(Model):
    name = "multinomial"
    words = Words(
        "multinomial",
        "unusual category shares",
        "unusual category shares",
        "the cases",
        key="Percentages are each category's share of the cases. RR is its share inside the cluster over that outside.",
        source="Jung I, Kulldorff M, Richard OJ. A spatial scan statistic for multinomial data. "
        "Stat Med. 2010;29(18):1910–8.",
    )
    roles = ("category",)
    needs = "category"
    likelihood = Likelihood(llr, upper_bound=upper_bound)
    measures = (OBSERVATIONS, OBSERVED, EXPECTED, SHARE, RELATIVE_RISK)
    supports = ()  # every subject is a case, and SaTScan sets no minimum
    gumbel_scans = ("spatial",)
    has_direction = shuffles_subjects = False
    whole_counts = True
    planting = Planting("category shares", "category shares that add up to 1", lambda share: share >= 0, _draw)
    satscan = InSatscan(
        7, "Multinomial", ("All Values",) * 3, (*RISKS, PERCENT_CASES), {}, {"Total number of cases": OBSERVATIONS}
    )

    def tabulate(self, data: DataSet, binning: Binning) -> Tally:
        tally = super().tabulate(data, binning)
        count = len(data.categories)
        assert data.cases.category is not None
        counts = binning.summed(tally.cell * count + data.cases.category, data.cases.count, count)
        tally = Tally(tally.size, counts, data.cases, tally.cell, groups=self.weekdays(binning))
        return standardised_by_strata(tally, binning)

    def subject_outcomes(self, cases: Rows) -> Floats:
        assert cases.category is not None
        return np.eye(cases.category.max() + 1)[cases.category]

    def without(self, tally: Tally, gone: Flags) -> Tally:
        left = super().without(tally, gone)
        return left if left.fitted is None else with_expected(left)

    def sampler(self, tally: Tally, placement: Placement) -> Sampler:
        from satwrap.models.samplers.categories import Categories

        if tally.cases.stratum is not None:
            return Categories(cells_by_stratum(tally, placement))
        return Categories(group_by_stratum(tally, placement))

    def grouped_llr(self, tally: Tally, counts: Floats, size: Floats) -> float:
        return grouped_terms(counts, size)

    def lorenz_step(self, tally: Tally, counts: Floats, size: Floats, high: Sequence[bool]) -> Step:
        raise TypeError("categories without an order have no Lorenz curve")

    def time_series(self, part: Part, during: slice) -> tuple[Floats, Floats, int | None]:
        observed = part[OBSERVED][during].sum(axis=0)
        expected = part[EXPECTED][during].sum(axis=0)
        most_in_excess = int(np.nan_to_num(ratio(observed, expected)).argmax())
        return part[OBSERVED][:, most_in_excess], part[EXPECTED][:, most_in_excess], most_in_excess

    def outcome(self, found: Values, totals: Values, categories: Sequence[str]) -> str:
        cases = counted(found["observed"] or 0, "case")
        if found[f"share_{categories[0]}"] is None:
            return cases
        usual = {name: (found[f"expected_{name}"] or 0) / (found["observed"] or 1) for name in categories}
        excess = {name: (found[f"share_{name}"] or 0) - usual[name] for name in categories}
        most = max(excess, key=lambda name: excess[name] if self.is_ordered else abs(excess[name]))
        inside = share(found[f"share_{most}"])
        overall = share(totals[f"share_{most}"])
        against = f"{overall} overall" if overall == share(usual[most]) else f"{share(usual[most])} expected"
        return f"{cases}, {inside} of them in category “{most}” against {against}"
