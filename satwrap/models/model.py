"""What a probability model must tell the rest of satwrap."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.core.conventions import CORRECTED, Conventions
from satwrap.core.display.wording import counted
from satwrap.core.frozen import frozen
from satwrap.core.message import Message
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Flags, Floats, Ints, Rows, Study
from satwrap.core.tally import Binning, Tally
from satwrap.models.likelihood import CountThreshold, Likelihood
from satwrap.models.measures import Measure, Part
from satwrap.models.ratios import Comparison, RatioEstimator
from satwrap.models.regression.family import Family
from satwrap.models.samplers.base import Placement, Sampler
from satwrap.models.samplers.shuffles import of_outcomes

Values = Mapping[str, float | None]  # by column name
Sums = tuple[Floats, float]  # counts and size, as `Tally.sums` gives them
Step = tuple[Any, Any, float, float]  # amounts along x and y of a Lorenz curve, then the whole map's


@frozen
class Words:
    name: str
    high: str  # a cluster "of" this
    low: str
    at_risk: str  # what a size is a share of
    key: str  # explains the table of clusters
    source: str  # the paper to cite
    gini_source: str = ""  # the one that extends the Gini criterion to it
    subject: str = "case"  # what the data count
    values: str = "values"  # what `Rows.value` holds
    lorenz_axes: tuple[str, str] = ("cases", "expected cases")
    time_series: tuple[str, str] = ("Cases", "Expected")  # what a chart in time shows, and beside what


@frozen
class InSatscan:
    """How the SaTScan program knows a model."""

    code: int  # ModelType
    name: str
    sought: tuple[str, str, str]  # in a high, a low and a two-sided scan
    tabled: tuple[Measure, ...]  # in the order of its tables' columns
    described: Mapping[str, Measure]  # a cluster's lines in the main report
    summary: Mapping[str, Measure]  # the lines on the whole study
    risks: tuple[Measure, ...] = ()  # the columns of `rr`
    sums: Callable[[Callable[[Measure], float]], Sums] | None = None  # of a part, from the measures that it prints
    gini_step: Callable[[Part], Step] | None = None  # for its own Gini clusters
    has_llr: bool = True  # the statistic goes by the name of a likelihood ratio
    swaps_minimums: bool = False  # it takes the fewest cases of a high cluster for those of a low one
    faulty_weekday_replicates: bool = False
    low_takes_high_minimum: bool = False  # see that convention
    sets_without_direction: bool = False  # see that convention; both minimums then bear on a one-sided scan
    has_dates: bool = True
    strata_keep_llr: bool = False  # stratified by time, its statistic keeps its name and its measures
    fit_error: float = 0.0  # how far its search for the likeliest parameters can leave a ratio from the true one


def high_and_low(noun: str) -> tuple[str, str, str]:
    return f"High {noun}", f"Low {noun}", f"High or Low {noun}"


@frozen
class Planting:
    """How a simulation draws a model's data. A level is what a planted cluster changes, such as a mean."""

    level: str
    wanted: str  # what a level must be
    is_sound: Callable[[float], bool]
    # (subjects by place, levels by place, populations, the design, random numbers) -> the data
    draw: Callable[[Ints, Floats, Floats, Any, "np.random.Generator"], DataSet]
    keys: tuple[str, ...] = ()  # of `study.yaml`, that only this model reads


class Model(ABC):
    """The defaults suit subjects who each carry an outcome, which replicates deal out again."""

    name: str
    words: Words
    roles: tuple[str, ...]  # the keys of `columns` that it reads beside place, date and count
    named_roles: tuple[str, ...] = ()  # those of them that are read only if `columns` names them
    needs: str | None = None  # the one of them that the data must have
    likelihood: Likelihood
    measures: tuple[Measure, ...]  # the columns of its results

    threshold: CountThreshold | None = None
    tail_likelihood: Likelihood | None = None  # see `models.tails`
    satscan: InSatscan | None = None
    planting: Planting | None = None
    regression: Family | None = None  # by which it allows for covariates; without one, they are strata
    supports: tuple[str, ...] = ("limits.min_cases",)  # of the options that only some models take
    gumbel_scans: tuple[str, ...] = ()  # `spatial`, `space-time`: where a Gumbel tail extends small p-values
    ratio_name = ""  # what `adjusted_risk` is, such as "rate ratio"; with it goes a `ratio_estimator`
    has_direction = True
    needs_time = False  # its expected counts are the margins of place and time
    size_is_expected = False  # a tally's size is expected cases, not persons
    is_ordered = False  # its categories have an order
    is_weighted = False
    is_survey = False  # its people have sampling weights, and those at one point resemble each other
    is_binomial = False  # its cases are some of its subjects, and the others are controls
    compares_means = False  # its channels are a sum of values and their weight
    outcome_has_unit = False  # so `outcome_unit` applies
    scores_single_pools = False  # a window's ratio needs each pool in it, not just their sums
    is_prm_only = False  # it reads only SaTScan's files
    figures: tuple[str, ...] = ()  # its own, beside those of the kind of scan
    paired = False  # of two channels, the first is expected in proportion to the second, not to the size
    # On either side, the ratio rises with the first count's departure, and is greatest at an end of any straight line
    # of that count and its base (the size, or the paired channel). So it is if the log likelihood is linear in the two,
    # for the greatest of linear functions is convex. Flexible windows then have a bound.
    has_convex_ratio = False
    whole_counts = False  # a replicate's counts are whole numbers
    shuffles_subjects = True  # replicates take memory for each subject
    limits_relative_risk = False  # risk limits compare inside with outside, not observed with expected
    fewest_low = 0  # cases in a low cluster, whatever the limits
    waives_min_cases = False  # it takes the limits, but does not hold a cluster to them
    ratio_from_sums = True  # a window's counts and size tell its ratio, so clusters can be pooled and compared by them
    can_iterate = True
    lorenz_by_significance = False  # else its steps go by their slope

    @property
    def is_categorical(self) -> bool:
        return "category" in self.roles

    @property
    def has_census(self) -> bool:
        return "expected" in self.roles

    @property
    def has_lorenz_curve(self) -> bool:
        return self.has_direction and self.ratio_from_sums

    @property
    def observed(self) -> Measure:
        """Every model has this column: its cases, events or observations."""
        return next(measure for measure in self.measures if measure.column == "observed")

    def variant(self, *, weighted: bool) -> "Model":
        """The model for data with or without weights."""
        return self

    def in_scan(self, settings: Settings, study: Study | None) -> "Model":
        return self

    def faults(self, settings: Settings, study: Study | None) -> Iterator[str]:
        """What it cannot go with, beyond what `supports` tells."""
        yield from ()

    def defects(self, settings: Settings, data_sets: int) -> Iterator[str]:
        """The flags of `Conventions` that are its own, and bear on this scan."""
        yield from ()

    def amounts(self, cases: Rows) -> tuple[Floats, ...]:
        """What each row adds to a tally's one or two channels."""
        return (cases.count,)

    def tabulate(self, data: DataSet, binning: Binning) -> Tally:
        cases = data.cases
        cell = binning.cell_of(data.cases)
        if (weekdays := self.weekdays(binning)) is not None:
            cases = self.without_weekdays(cases, weekdays[cell // len(binning.sites)])
        counts = np.stack([binning.summed(cell, amounts) for amounts in self.amounts(cases)], axis=2)
        return Tally(binning.summed(cell, cases.count), counts, cases, cell)

    def for_likelihood(self, tally: Tally) -> Tally:
        """The tally as the scan and the criteria see it."""
        return tally

    def weekdays(self, binning: Binning) -> Ints | None:
        """Each interval's, if the subjects' outcomes are to be compared only within them."""
        return None if binning.settings.kept_defects.crude_weekdays else binning.weekdays

    def without_weekdays(self, cases: Rows, weekday: Ints) -> Rows:
        """The rows with the weekly pattern taken out of their values. Counts have `Tally.groups` instead."""
        return cases

    def without(self, tally: Tally, gone: Flags) -> Tally:
        """What is left once these cells are emptied."""
        keep = ~gone.ravel()[tally.cell]
        size = np.where(gone, 0.0, tally.size)
        counts = np.where(gone[:, :, None], 0.0, tally.counts)
        return replace(tally, size=size, counts=counts, cases=tally.cases.take(keep), cell=tally.cell[keep])

    def can_scan(self, tally: Tally) -> bool:
        """Whether what an iterative scan has left still allows the statistic."""
        return True

    def strata(self, binning: Binning) -> Ints:
        """Replicates keep the totals of each of these groups of cells. It broadcasts to (interval, site)."""
        if binning.calendar.stratified:
            return np.arange(len(binning.calendar))[:, None]
        settings = binning.settings
        weekdays = binning.weekdays
        if settings.adjust.place and not settings.prm.plain_place_null:
            return np.arange(len(binning.sites))[None, :]
        if weekdays is not None and not (self.size_is_expected and settings.kept_defects.blended_weekdays):
            return weekdays[:, None]
        return np.zeros((1, 1), np.int64)

    def sampler(self, tally: Tally, placement: Placement) -> Sampler:
        each = self.amounts(replace(tally.cases, count=np.ones(len(tally.cell))))
        return of_outcomes(tally, placement, np.column_stack(each[: placement.width]))

    def whole(self, tally: Tally, conventions: Conventions) -> Floats:
        """What the likelihood is told of the whole study: its counts, and anything further."""
        return tally.totals[0]

    def by_span(self, wholes: Floats, shares: Floats, settings: Settings) -> Floats:
        """The data sets' `whole`, by (span, data set, entry) if it depends on the span's share of the period."""
        return wholes[None]

    def summands(self, tally: Tally) -> Iterator[Floats]:
        """By cell, each of the counts that the criteria add up."""
        yield from tally.counts.transpose(2, 0, 1)

    def as_located(self, tally: Tally, conventions: Conventions) -> Tally:
        """What SaTScan's figures for single locations come from."""
        return tally

    def llr(self, tally: Tally, sums: Sums, high: bool, conventions: Conventions = CORRECTED) -> float:
        """The ratio of any set of cells; 0 if it departs the other way."""
        inside = np.asarray(sums[0], np.float64).tolist()
        whole = self.whole(tally, conventions).tolist()
        return float(self.likelihood.llr(inside, float(sums[1]), whole, tally.totals[1], 1.0 if high else -1.0))

    def count_variance(self, expected: Floats, tally: Tally) -> Floats:
        """Of counts of cases, if there is no cluster."""
        cases, subjects = tally.totals
        return expected * (1 - cases[0] / subjects) if self.is_binomial else expected

    def subject_outcomes(self, cases: Rows) -> Floats | None:
        """By (row, dimension), what it compares of one subject, if each has an outcome of their own.

        With these, an analysis warns if those at one location resemble each other.
        """
        return None

    def chance_at_most(self, tally: Tally, counts: Floats) -> Floats:
        """For a model that supports `window.restrict`: by site, the chance of no more cases than these.

        It rises smoothly from 0 at a count of -1, for weighted counts are not whole.
        """
        raise NotImplementedError

    def excess(self, part: Part) -> float:
        """Above 0 if a part is high, and below if it is low."""
        return self.signed_llr(part) if self.has_direction else 1.0

    def signed_llr(self, part: Part) -> float:
        """A part's ratio, negative if it is low."""
        high, low = (self.llr(part.tally, (part.counts, part.size), way) for way in (True, False))
        return high - low

    def ratio_estimator(self, comparison: Comparison) -> RatioEstimator:
        """For a model with a `ratio_name`: what gives each cluster's log ratio and its standard error."""
        raise NotImplementedError

    def adds_to(self, part: Part, high: bool, conventions: Conventions) -> bool:
        """Whether a data set's part counts in a multivariate statistic."""
        return self.excess(part) * (1 if high else -1) > 0

    def pools(self, counts: Floats, totals: Floats, high: bool) -> Ints:
        """For each channel, the number of the group with which the likelihood takes it together."""
        return np.arange(len(totals))

    @abstractmethod
    def grouped_llr(self, tally: Tally, counts: Floats, size: Floats) -> float:
        """The ratio when groups of cells, which share out the whole tally, each have parameters of their own."""

    @abstractmethod
    def lorenz_step(self, tally: Tally, counts: Floats, size: Floats, high: Sequence[bool]) -> Step:
        """Of the clusters with these sums, a row for each."""

    @abstractmethod
    def time_series(self, part: Part, during: slice) -> tuple[Floats, Floats, int | None]:
        """Observed and expected in each interval, of a cluster `during` some; and their category, if any."""

    @abstractmethod
    def outcome(self, found: Values, totals: Values, categories: Sequence[str]) -> str:
        """Completes "Cluster 1 has ..."."""

    def describe(self, settings: Settings) -> Iterator[tuple[str, str]]:
        """Its own sentences for the methods paragraph, each with the reference that goes in its {}, if any."""
        yield from ()

    def notes(self, tally: Tally) -> Iterator[Message]:
        """For the result of an analysis."""
        yield from ()

    def extent(self, totals: Values) -> str:
        """How much data there was."""
        return counted(totals.get("observed") or 0, self.words.subject)


def by_place(counts: Ints | Floats) -> Rows:
    return Rows(np.arange(len(counts)), counts.astype(np.float64))


def grouped_terms(events: Floats, exposure: Floats) -> float:
    """The `grouped_llr` of counts by (group, kind), each at a rate of its own for a unit of the group's exposure."""

    def likelihood(events: Floats, exposure: Floats) -> float:
        rate = np.divide(events, exposure, out=np.ones_like(events), where=(events > 0) & (exposure > 0))
        return float((events * np.log(rate)).sum())

    return likelihood(events, exposure[:, None]) - likelihood(events.sum(axis=0), exposure.sum(keepdims=True))
