"""Expected cases in each cell, (interval, site), from a census."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from satwrap.core.calendar import DAYS_IN_YEAR, Calendar
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.sites import Sites
from satwrap.core.study import DataSet, Flags, Floats, Ints, KnownRisk, Rows
from satwrap.core.tally import Binning, Tally


def cross_sum(row: Ints, column: Ints, weights: Floats, shape: tuple[int, int]) -> Floats:
    sums = np.bincount(row * shape[1] + column, weights, shape[0] * shape[1])
    return sums.astype(np.float64, copy=False).reshape(shape)


def ratio(above: Floats, below: Floats) -> Floats:
    """The quotient, or 0 where there is nothing to divide by."""
    return np.divide(above, below, out=np.zeros(np.shape(below)), where=below > 0)


def scaled_to(expected: Floats, total: float) -> Floats:
    whole = expected.sum()
    return expected * (total / whole) if whole > 0 else expected


@frozen
class _Pieces:
    """The period, cut wherever a population changes course. On each piece it is a blend of two censuses."""

    start: Ints
    earlier: Ints
    later: Ints
    earlier_share: Floats  # of the whole period
    later_share: Floats
    before_census: Flags  # the piece is the day of one census, and the next piece that of another


def _cut(cuts: Ints, dates: Ints, all_day: bool) -> _Pieces:
    """A population is linear between censuses, and level before the first and after the last."""
    knots = np.column_stack([dates, dates + 1]).ravel() if all_day else dates
    bounds = np.union1d(cuts, np.clip(knots, cuts.min(), cuts.max()))
    middle = (bounds[:-1] + bounds[1:]) / 2
    share = np.diff(bounds) / (bounds[-1] - bounds[0])
    after = np.searchsorted(knots, middle)
    earlier = np.maximum(after - 1, 0)
    later = np.minimum(after, len(knots) - 1)
    along = ratio(middle - knots[earlier], (knots[later] - knots[earlier]).astype(np.float64))
    earlier = earlier // (1 + all_day)
    later = later // (1 + all_day)
    counted = np.isin(bounds[:-1], dates) & all_day
    before_census = counted & np.append(counted[1:], False)
    return _Pieces(bounds[:-1], earlier, later, share * (1 - along), share * along, before_census)


@frozen
class RiskCells:
    """The one known risk that SaTScan applies in each cell, with its first and last day; 1 where none does.

    Risks that overlap multiply. But where the product changes within a cell, only its last stretch counts.
    """

    risk: Floats
    first: Ints
    last: Ints


def risks_by_cell(risks: Sequence[KnownRisk], sites: Sites, calendar: Calendar) -> RiskCells:
    everywhere = np.array([risk.place is None for risk in risks])
    which, offset = _expand(np.where(everywhere, len(sites), 1))
    site = np.where(everywhere[which], offset, sites.of_place[[risk.place or 0 for risk in risks]][which])
    start = np.maximum([risk.start for risk in risks], calendar.edges[0])[which]
    end = np.minimum([risk.end for risk in risks], calendar.edges[-1] - 1)[which]
    row, offset = _expand(np.maximum(calendar.interval_of(end) - calendar.interval_of(start) + 1, 0))
    interval = calendar.interval_of(start)[row] + offset
    start = np.maximum(start[row], calendar.edges[interval])
    end = np.minimum(end[row], calendar.edges[interval + 1] - 1)
    cell = (interval, site[row])
    shape = (len(calendar), len(sites))
    product = np.ones(shape)
    first = np.full(shape, calendar.edges[0])
    last = np.full(shape, calendar.edges[0] - 1)
    np.maximum.at(last, cell, end)
    in_force = end == last[cell]
    np.maximum.at(first, cell, np.where(in_force, start, end + 1))
    np.multiply.at(product, cell, np.where(in_force, np.array([risk.risk for risk in risks])[which][row], 1.0))
    return RiskCells(product, first, last)


def _expand(lengths: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths laid end to end: each element's run, and its position in the run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def from_census(data: DataSet, binning: Binning) -> tuple[Floats, Floats | None]:
    """Expected cases by indirect standardisation, and each site's mean population."""
    sites = binning.sites
    calendar = binning.calendar
    risks = binning.study.known_risks
    dated = binning.study.period is not None
    census = data.census
    total = float(data.cases.count.sum())
    if census is None:  # a temporal scan: the population is taken as constant
        census = Rows(np.zeros(1, np.int64), np.ones(1))
    site = sites.of_place[census.place]
    if data.census_is_expected and census.day is not None:
        return scaled_to(_given_by_day(census, site, len(sites), calendar, dated), total), None
    if data.census_by_row and not binning.settings.kept_defects.interpolated_rows:
        return _from_denominators(data.cases, census, binning)

    dates = np.zeros(1, np.int64)
    date = np.zeros(len(site), np.int64)
    if census.day is not None:
        dates, date = np.unique(census.day, return_inverse=True)
    known = risks_by_cell(risks, sites, calendar) if risks and binning.settings.kept_defects.rough_known_risks else None
    # With no study period, the population is averaged over the time that the censuses span.
    edges = calendar.edges if dated else np.array([dates[0], dates[-1] + 1])
    changes = np.array([(risk.start, risk.end + 1) for risk in risks], np.int64).clip(edges[0], edges[-1])
    cuts = np.union1d(edges, changes if known is None else [known.first, known.last + 1])
    pieces = _cut(cuts, dates, data.census_precision == "day")
    weight = np.bincount(pieces.earlier, pieces.earlier_share, len(dates))
    people = census.count * (weight + np.bincount(pieces.later, pieces.later_share, len(dates)))[date]

    counted = data.census is not None and not data.census_is_expected
    rate = _rates(data.cases, census, people) if counted else 1.0
    level = cross_sum(date, site, census.count * rate, (len(dates), len(sites)))
    expected = level[pieces.earlier] * pieces.earlier_share[:, None]
    if pieces.later_share.any():
        expected += level[pieces.later] * pieces.later_share[:, None]
    if known is not None:
        _apply_risks(expected, known, level, pieces, edges)
    elif risks:  # no risk changes within a piece
        expected *= risks_by_cell(risks, sites, replace(calendar, edges=np.append(pieces.start, edges[-1]))).risk
    expected = np.add.reduceat(expected, np.searchsorted(pieces.start, edges[:-1]))
    if not np.isfinite(expected.sum()):
        raise InputError("The expected counts overflow. Scale down the populations or the known relative risks.")
    return scaled_to(expected, total), np.bincount(site, people, len(sites)).astype(np.float64) if counted else None


def by_stratum(data: DataSet, tally: Tally, binning: Binning) -> Iterator[tuple[Floats, Floats]]:
    """The cases and the expected cases of each stratum that has any. A seasonal scan's are taken together."""
    census = data.census
    if census is None or census.stratum is None or data.census_is_expected or binning.calendar.loop is not None:
        yield tally.counts[..., 0], tally.size
        return
    adjustment = ratio(tally.size, from_census(data, binning)[0])
    for stratum in np.unique(tally.cases.strata):
        own = tally.cases.strata == stratum
        alone = replace(data, cases=tally.cases.take(own), census=census.take(census.stratum == stratum))
        yield binning.summed(tally.cell[own], alone.cases.count), adjustment * from_census(alone, binning)[0]


def person_time(data: DataSet, binning: Binning, population: Floats) -> Floats:
    """In years, or in units of generic time. If the cases are not dated it is just the population."""
    period = binning.study.period_of_rates
    if period is None:
        return population[None]
    edges = binning.calendar.edges if binning.study.period else np.array([period.start, period.end + 1])
    lengths = np.diff(edges).astype(np.float64)
    time = binning.settings.time
    if period.precision != "generic" and not (time and time.unit == "generic"):
        lengths /= DAYS_IN_YEAR
        # A leap day makes no longer year.
        lengths = np.where(np.abs(lengths - np.rint(lengths)) < 0.9 / DAYS_IN_YEAR, np.rint(lengths), lengths)
    assert data.census is not None
    people = population[None] if data.census.day is None else _people_by_interval(data, binning)
    return people * lengths[:, None]


def _people_by_interval(data: DataSet, binning: Binning) -> Floats:
    """The mean population of each cell."""
    census = data.census
    assert census is not None
    assert census.day is not None
    edges = binning.calendar.edges
    dates, date = np.unique(census.day, return_inverse=True)
    level = cross_sum(date, binning.sites.of_place[census.place], census.count, (len(dates), len(binning.sites)))
    if data.census_by_row and not binning.settings.kept_defects.interpolated_rows:
        before = np.searchsorted(dates, edges)
        so_far = np.vstack([np.zeros(level.shape[1]), np.cumsum(level, axis=0)])[before]
        return np.diff(so_far, axis=0) / np.maximum(np.diff(before), 1)[:, None]
    pieces = _cut(edges, dates, data.census_precision == "day")
    people = level[pieces.earlier] * pieces.earlier_share[:, None] + level[pieces.later] * pieces.later_share[:, None]
    shares = np.diff(edges) / (edges[-1] - edges[0])
    return np.add.reduceat(people, np.searchsorted(pieces.start, edges[:-1])) / shares[:, None]


def _from_denominators(cases: Rows, census: Rows, binning: Binning) -> tuple[Floats, Floats]:
    """Like `from_census`, for rows that each count those at risk on their own date."""
    assert census.day is not None
    edges = binning.calendar.edges
    sites = binning.sites
    census = census.take((edges[0] <= census.day) & (census.day < edges[-1]))
    assert census.day is not None
    expected = binning.summed(binning.cell_of(census), census.count * _rates(cases, census, census.count))
    people = np.bincount(sites.of_place[census.place], census.count, len(sites))
    return expected, people / max(len(np.unique(census.day)), 1)


def _apply_risks(expected: Floats, known: RiskCells, level: Floats, pieces: _Pieces, edges: Ints) -> None:
    """`expected` is (piece, site), and is changed in place."""
    interval = np.searchsorted(edges, pieces.start, side="right") - 1
    day = pieces.start[:, None]
    first = known.first[interval]
    last = known.last[interval]
    # Under a daily census, SaTScan blends the last day of each stretch of a cell that has a risk with the next day.
    closes = (day + 1 == first) | (day == last) | (day + 1 == edges[interval + 1, None])
    piece, site = np.nonzero(closes & (first <= last) & pieces.before_census[:, None])
    change = level[pieces.earlier[piece] + 1, site] - level[pieces.earlier[piece], site]
    expected[piece, site] += change / 2 / (edges[-1] - edges[0])
    expected *= np.where((first <= day) & (day <= last), known.risk[interval], 1.0)


def _given_by_day(census: Rows, site: Ints, sites: int, calendar: Calendar, dated: bool) -> Floats:
    """Dated expected counts are amounts, like the cases: they add up within an interval."""
    assert census.day is not None
    interval = calendar.interval_of(census.day) if dated else np.zeros(len(site), np.int64)
    inside = (interval >= 0) & (interval < len(calendar))
    return cross_sum(interval[inside], site[inside], census.count[inside], (len(calendar), sites))


def _rates(cases: Rows, census: Rows, people: Floats) -> Floats:
    """For each census row, the cases a person in its stratum, over the whole map."""
    of_case = cases.strata
    of_census = census.strata
    count = int(max(of_case.max(initial=0), of_census.max(initial=0))) + 1
    observed = np.bincount(of_case, cases.count, count).astype(np.float64)
    at_risk = np.bincount(of_census, people, count).astype(np.float64)
    if (orphans := observed[at_risk == 0].sum()) > 0:
        raise InputError(
            f"{orphans:g} case(s) are in a stratum that has no population anywhere in the study period. "
            "Add its population, or merge it with another stratum."
        )
    return ratio(observed, at_risk)[of_census]
