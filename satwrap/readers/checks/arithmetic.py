"""Finds labels whose figures are the sum of others', and weighs whether chance could have made them so.

Surprise is the negative logarithm of that chance. A search must gather more of it the more sums it has tried.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from satwrap.core.study import Flags, Floats, Ints

BEYOND_CHANCE = 12.0  # about one table in 160,000
_WORTH_A_WARNING = 8.0  # about one in 3,000
_MISS = 2.0  # the cost of an inexact sum; chance alone earns 1 on average
_ROUNDING = 0.02  # of figures that are not whole
_MOST_FOR_SUBSETS = 12
_MOST_CANDIDATES = 200
_LEVELS = (1, 2, 3)  # how many times the other rows hold everyone, as regions and districts do twice


@dataclass(frozen=True)
class Amount:
    """A column of figures, summed by label and by cell. Each cell is a separate test of a sum."""

    sums: Floats  # (label, cell); NaN where a figure is unreadable
    is_count: bool  # of cases, which vary at least as Poisson counts do
    unit: float  # what all the figures are multiples of

    @cached_property
    def by_label(self) -> Floats:
        return np.nansum(self.sums, axis=1)


class Sum(NamedTuple):
    totals: Ints
    is_sure: bool


def unit_of(values: Floats) -> float:
    some = values[:10_000][np.isfinite(values[:10_000])]
    whole = not np.any(some % 1) and np.all(np.abs(some) < 2**53)
    return max(1.0, float(np.gcd.reduce(some.astype(np.int64)))) if whole else _ROUNDING


def _surprise(
    amount: Amount, totals: Ints, parts: Ints, times: int, cells: Flags, step: float = 0
) -> tuple[float, bool]:
    """And whether the sum is exact. `step` is the share of the total by which a search could move the sum."""
    total = times * amount.sums[totals].sum(axis=0)
    summed = amount.sums[parts].sum(axis=0)
    largest = amount.sums[parts[amount.by_label[parts].argmax()]]
    used = cells & (total + summed > 0)
    total = total[used]
    summed = summed[used]
    largest = largest[used]
    spread = np.sqrt(2 * np.pi * (total + summed))
    if step:
        spread = np.minimum(spread, step * total) if amount.is_count else 0.3 * step * total
    gap = np.abs(total - summed)
    exact = gap <= amount.unit / 2
    each = np.log(np.maximum(spread / (amount.unit + 2 * gap), 1))
    # Cells that are shared out alike, as in made-up data or under a repeated population, are one coincidence.
    shares = np.round(largest / np.maximum(summed, 1e-300), 9)
    distinct = np.zeros(len(each), bool)
    distinct[np.unique(shares, return_index=True)[1] if len(shares) > 1 else slice(None)] = True
    if amount.is_count and 0 in shares and 1 in shares:  # rare cases fall wholly to one part, now this and now that
        distinct |= shares % 1 == 0
    return float(each[distinct].sum() - _MISS * np.count_nonzero(~exact)), bool(exact.all())


def _subsets(sizes: Ints) -> Iterator[tuple[int, Ints]]:
    """Each label whose size is the sum of several others': of any, or among many labels of consecutive ones."""
    labels = np.flatnonzero(sizes > 0)
    if len(labels) <= _MOST_FOR_SUBSETS:
        members = (np.arange(2 ** len(labels))[:, None] >> np.arange(len(labels)) & 1).astype(bool)
        members = members[members.sum(axis=1) > 1]
        for subset, at in np.argwhere((members @ sizes[labels])[:, None] == sizes[labels]):
            yield labels[at], labels[members[subset]]
        return
    ends = np.concatenate([[0], np.cumsum(sizes[labels])])
    for label in labels[np.argsort(-sizes[labels])[:40]]:
        stops = np.minimum(np.searchsorted(ends, ends + sizes[label]), len(labels))
        for first in np.flatnonzero((ends[stops] == ends + sizes[label]) & (stops > np.arange(len(ends)) + 1))[:5]:
            yield label, labels[first : stops[first]]


def among_groups(amounts: Sequence[Amount], present: Flags) -> Sum | None:
    """The labels, such as a sex or a period, that are totals in place after place. `present` is (label, place)."""
    lead = amounts[0]
    labels = np.arange(len(present))
    # The last amount, a population if there is one, speaks where the cases are too few to tell the labels apart.
    sizes = lead.by_label + amounts[-1].by_label / (1 + amounts[-1].by_label.sum())

    def weigh(label: int, parts: Ints, times: int) -> tuple[float, bool]:
        found = [_surprise(amount, np.array([label]), parts, times, present[label]) for amount in amounts]
        # A period's population is no sum of its parts', so only the cases can speak against a total.
        return found[0][0] + sum(max(surprise, 0) for surprise, _ in found[1:]), found[0][1]

    # With random weights, sums that agree in all places together agree in each.
    weights = np.random.default_rng(0).integers(1, 2**12, present.shape[1]) * ~np.isnan(lead.sums).any(axis=0)
    mixed = np.rint(np.nan_to_num(lead.sums) / lead.unit).clip(0, 2**30).astype(np.int64) @ weights
    tries = math.log(len(labels)) + min(len(labels), _MOST_FOR_SUBSETS) * math.log(2)
    candidates = zip(range(_MOST_CANDIDATES), _subsets(mixed), strict=False)
    totals = {label for _, (label, parts) in candidates if weigh(label, parts, 1)[0] > BEYOND_CHANCE + tries}
    if totals:
        return Sum(np.array(sorted(totals)), True)
    top = int(np.argmax(sizes / np.maximum(present.sum(axis=1), 1)))
    rest = labels[(labels != top) & (sizes > 0)]
    beside = np.nansum(lead.sums[:, present[top]], axis=1)
    for times in _LEVELS if len(rest) > 1 and np.all(beside[rest] <= beside[top]) else ():
        surprise, is_exact = weigh(top, rest, times)
        if surprise > (_WORTH_A_WARNING if is_exact else BEYOND_CHANCE):
            return Sum(np.array([top]), is_exact and surprise > BEYOND_CHANCE)
    return None


def _halves(sizes: Floats, kinds: Sequence[Ints]) -> Iterator[tuple[Flags, int]]:
    """Sets of places that may hold everyone once more: the largest, the first, the last, and those of one kind."""
    places = np.arange(len(sizes))
    orders = [(order.argsort(), sizes[order].cumsum()) for order in (np.argsort(-sizes), places, places[::-1])]
    for times in _LEVELS:
        due = sizes.sum() / (1 + times)
        for turn, running in orders:
            yield turn <= np.abs(running - due).argmin(), times
        for kind in kinds:
            yield kind == np.abs(np.bincount(kind, sizes) - due).argmin(), times


def _beside_their_parts(sizes: Floats, order: Ints, unit: float) -> Iterator[tuple[int, Ints]]:
    """Places that equal the run of places just after them in this order."""
    ends = np.cumsum(sizes[order])
    stops = np.minimum(np.searchsorted(ends, ends + sizes[order] - unit / 2), len(order) - 1)
    found = (np.abs(ends[stops] - ends - sizes[order]) <= unit / 2) & (stops > np.arange(len(order)) + 1)
    for at in np.flatnonzero(found):
        yield order[at], order[at + 1 : stops[at] + 1]


def among_places(
    overall: Sequence[Amount], by_date: Callable[[], Sequence[Amount]], by_id: Ints, kinds: Sequence[Ints]
) -> Sum | None:
    """The places that are regions made of others. `by_id` sorts them, and each of `kinds` puts them in classes.

    `by_date` gives the amounts with more cells, and is called only for sums that hold overall.
    """
    sizes = [amount.by_label for amount in overall]

    def weigh(totals: Ints, parts: Ints, times: int, step: float) -> float:
        for amount, own in zip(overall, sizes, strict=True):
            total = times * own[totals].sum()
            summed = own[parts].sum()
            # A total may also hold the cases whose place is not known.
            if not 0.999 * summed <= total <= (1.1 if amount.is_count else 1.001) * summed:
                return 0
        cells = np.ones(by_date()[0].sums.shape[1], bool)
        return sum(_surprise(amount, totals, parts, times, cells, step)[0] for amount in by_date())

    likely = None
    for inside, times in _halves(sizes[-1], kinds):
        (totals,) = inside.nonzero()
        (parts,) = (~inside).nonzero()
        surprise = weigh(totals, parts, times, 1 / len(totals)) if 0 < 2 * times * len(totals) <= len(parts) else 0
        if surprise > BEYOND_CHANCE:
            return Sum(totals, True)
        if surprise > _WORTH_A_WARNING and len(totals) == 1:
            likely = Sum(totals, False)
    places = np.arange(len(by_id))
    rank = 1 + np.argsort(np.argsort(-sizes[-1]))
    for order in (places, places[::-1], by_id, by_id[::-1]):
        runs = sorted(_beside_their_parts(sizes[-1], order, overall[-1].unit), key=lambda run: rank[run[0]])
        # Any place as large could have been the one that fits.
        surprises = {
            place: weigh(np.array([place]), parts, 1, 1 / len(parts)) - math.log(rank[place] / number)
            for number, (place, parts) in enumerate(runs[:_MOST_CANDIDATES], 1)
        }
        telling = {place: surprise - _MISS for place, surprise in surprises.items() if surprise > 2 * _MISS}
        if sum(telling.values()) > BEYOND_CHANCE - _MISS:
            return Sum(np.array(sorted(telling)), True)
    return likely
