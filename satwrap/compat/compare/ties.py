"""A window can have the very same statistic over several periods. Each program's rounding then picks among them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from satwrap.analysis import pipeline
from satwrap.compat.writers.described import dates_of
from satwrap.compat.writers.job import BaseJob
from satwrap.compat.writers.listing import Round
from satwrap.compat.writers.locations import names_of
from satwrap.core.scan import Cluster
from satwrap.core.settings import OVERLAPS
from satwrap.core.study import Floats, Ints
from satwrap.engine.cells import Cells
from satwrap.engine.overlap import UNRESTRICTED
from satwrap.engine.seasonal import in_one_piece
from satwrap.satscan.dates import parse_date
from satwrap.satscan.outputs.run import statistic_of

_ROUNDING = 1e-12  # of a sum over a period, as a share of that over the whole study
_PRINTED = 1e-5
Row = Mapping[str, Any]


class Followed(NamedTuple):
    """Our lists, with SaTScan's period wherever that ties with ours."""

    rounds: Sequence[Round]
    has_ties: bool = False
    comparable: int | None = None  # how many clusters come before a tie makes the lists part, if one does


def _series(cells: Cells, cluster: Cluster, adding: Sequence[bool]) -> Floats:
    """By interval, all that the cluster's statistic adds up."""
    columns = []
    for tally, adds in zip(cells.for_likelihood.tallies, adding, strict=True):
        for sites in (cluster.sites, slice(None))[: adds * (1 + cells.calendar.stratified)]:
            columns += [tally.counts[:, sites].sum(axis=1), tally.size[:, sites].sum(axis=1)]
    series = np.column_stack(columns)
    return series if (loop := cells.calendar.loop) is None else np.concatenate([series, series[loop.first :]])


def _adding(job: BaseJob, cells: Cells, cluster: Cluster) -> list[bool]:
    """For each data set, whether it counts in the statistic."""
    if len(cells.tallies) == 1 or job.settings.combine != "multivariate":
        return [True] * len(cells.tallies)
    parts = (cells.part_of(tally, cluster) for tally in cells.tallies)
    return [bool(cells.model.adds_to(part, cluster.high, cells.conventions)) for part in parts]


def _tied_periods(job: BaseJob, cells: Cells, cluster: Cluster) -> Ints:
    """The spans of the scan over which the cluster's locations have the same counts and size as over its own."""
    adding = _adding(job, cells, cluster)
    spans = cells.calendar.spans
    if cells.model.scores_single_pools or not any(adding):  # then sums prove nothing
        return spans[:0]
    for series in _series(cells, cluster, adding).T:
        before = np.append(0, np.cumsum(series))
        change = before[spans[:, 1]] - before[spans[:, 0]] - (before[cluster.stop] - before[cluster.first])
        spans = spans[np.abs(change) <= _ROUNDING * np.abs(series).sum()]
    return spans


def _is_dated_as(job: BaseJob, cells: Cells, cluster: Cluster, row: Row) -> bool:
    return all(row[name] == date for name, date in dates_of(job, cells, cluster).items())


def _over_tied_period(job: BaseJob, cells: Cells, cluster: Cluster, row: Row) -> tuple[Cells, Cluster] | None:
    """The cluster over the period of SaTScan's row, if that ties with its own. A season may need its loop turned."""
    for first, stop in _tied_periods(job, cells, cluster).tolist():
        moved = in_one_piece(cells, replace(cluster, first=first, stop=stop))
        if _is_dated_as(job, *moved, row) and _adding(job, *moved) == _adding(job, cells, cluster):
            return moved
    return None


def _is_as_strong(one: float, other: float) -> bool:
    """Of two statistics, one of which SaTScan has rounded."""
    return one >= other - _PRINTED * (1 + one)


def _centre_name(job: BaseJob, cluster: Cluster) -> str:
    return "All" if cluster.centre is None else names_of(job, cluster, first_only=True)[0]


class _Unmatched(NamedTuple):
    """A cluster that only one of the lists has."""

    centre: str
    statistic: float
    period: tuple[int, int]


class _Pair(NamedTuple):
    """A cluster that both lists have, with each program's period."""

    ours: Cluster
    theirs: Cluster


def _period(cluster: Cluster) -> tuple[int, int]:
    return cluster.first, cluster.stop


def _unmatched(job: BaseJob, cells: Cells, ours: Cluster | None, row: Row | None) -> Iterator[_Unmatched]:
    """Of the two clusters at which the lists part, the stronger; or both, if they are equally strong."""
    if ours and (not row or _is_as_strong(ours.statistic, row["statistic"])):
        yield _Unmatched(_centre_name(job, ours), ours.statistic, _period(ours))
    if row and (not ours or _is_as_strong(row["statistic"], ours.statistic)):
        generic = job.settings.time is not None and job.settings.time.unit == "generic"
        start = parse_date(row["START_DATE"], generic=generic, part="first")
        end = parse_date(row["END_DATE"], generic=generic, part="last")
        if start and end:
            first, last = cells.calendar.interval_of(np.array([start[0], end[0]])).tolist()
            yield _Unmatched(row["LOC_ID"], row["statistic"], (first, last + 1))


def _only_some_overlap(cells: Cells, periods: ArrayLike, other: tuple[int, int]) -> bool:
    margin = cells.conventions.adjacent_periods_overlap
    first, stop = np.transpose(periods)
    overlaps = (first < other[1] + margin) & (stop > other[0] - margin)
    return bool(overlaps.any() and not overlaps.all())


def _hangs_on_a_tie(job: BaseJob, cells: Cells, size: float, one: _Unmatched, listed: Sequence[_Pair]) -> bool:
    """Whether a tie decides if it is barred: that of a listed cluster, of a stronger one at its centre, or its own."""
    if any(_only_some_overlap(cells, list(map(_period, pair)), one.period) for pair in listed):
        return True
    settings = job.settings.changed(overlap=OVERLAPS[UNRESTRICTED], mrcs={"sizes": (size,)}, engine="python")
    every = pipeline.run(job.study, settings, cells=cells, null=np.empty(0)).scan.clusters
    known = {(pair.ours.centre, _period(pair.ours)) for pair in listed}
    for rival in every[max(every)]:
        if _centre_name(job, rival) != one.centre or (rival.centre, _period(rival)) in known:
            continue
        if not _is_as_strong(one.statistic, rival.statistic):
            periods = [one.period]
        elif _is_as_strong(rival.statistic, one.statistic):  # it is the cluster itself
            periods = [_period(pair.theirs) for pair in listed if np.isin(pair.theirs.sites, rival.sites).any()]
        else:
            continue
        tied = _tied_periods(job, cells, rival)
        if any(_only_some_overlap(cells, tied, period) for period in periods):
            return True
    return False


def _is_same_window(job: BaseJob, ours: Cluster, row: Row) -> bool:
    """Enough to pair them. Their locations and numbers are compared later."""
    return row["LOC_ID"] == _centre_name(job, ours) and _is_as_strong(*sorted([row["statistic"], ours.statistic]))


def _with_cluster(scanned: Round, position: int, cells: Cells, cluster: Cluster) -> Round:
    entries = list(scanned.entries)
    entries[position] = entries[position]._replace(cluster=cluster)
    return replace(scanned, cells=cells, entries=entries)


def follow_ties(job: BaseJob, rounds: Sequence[Round], table: pd.DataFrame | None, size: float) -> Followed:
    """`table` is SaTScan's `col`, and `size` the reported size of both lists."""
    if not job.settings.kind.has_periods or table is None or not {"START_DATE", "END_DATE"} <= set(table):
        return Followed(rounds)
    rows = table.assign(statistic=statistic_of(table)).to_dict("records")
    rounds = list(rounds)
    entries = [(at, *entry) for at, scanned in enumerate(rounds) for entry in enumerate(scanned.entries)]
    listed: list[_Pair] = []
    has_ties = False
    for (at, position, (cluster, _)), row in zip(entries, rows, strict=False):
        if not _is_same_window(job, cluster, row):
            break
        theirs = cluster
        if not _is_dated_as(job, rounds[at].cells, cluster, row):
            if not (moved := _over_tied_period(job, rounds[at].cells, cluster, row)):
                return Followed(rounds, has_ties)
            cells, theirs = moved
            rounds[at] = _with_cluster(rounds[at], position, cells, theirs)
            has_ties = True
        listed.append(_Pair(cluster, theirs))
    count = len(listed)
    if not count or not job.settings.allows_repeats:
        return Followed(rounds, has_ties)
    ours = entries[count][2].cluster if count < len(entries) else None
    cells = rounds[entries[count][0] if ours else -1].cells
    unmatched = _unmatched(job, cells, ours, rows[count] if count < len(rows) else None)
    has_parted = any(_hangs_on_a_tie(job, cells, size, one, listed) for one in unmatched)
    return Followed(rounds, has_ties, count if has_parted else None)
