"""Puts the dates of a population file into the form that gives SaTScan's interpolation."""

from dataclasses import replace

import numpy as np

from satwrap.core.conventions import Conventions
from satwrap.core.message import Message, Public
from satwrap.core.study import DataSet, Flags, Ints, Rows
from satwrap.satscan.dates import FINENESS
from satwrap.satscan.key_table import UNITS


def with_census(
    data: DataSet, census: Rows, fineness: Ints, end: int, name: str, kept_defects: Conventions
) -> tuple[DataSet, list[Message]]:
    """The data set with its census, and warnings. `fineness` is that of each row's date; `end` ends the study."""
    day = census.day
    assert day is not None
    dates, which = np.unique(day, return_inverse=True)
    if len(dates) < 2:
        return replace(data, census=replace(census, day=None)), []
    warnings = []
    listed = np.bincount(np.unique(census.place * len(dates) + which) // len(dates))
    if gaps := np.count_nonzero((listed > 0) & (listed < len(dates))):
        warnings.append(
            Message(
                "{name}: {gaps:,} location(s) lack a row at some of the {count:,} dates. As in SaTScan, their "
                "population at those dates is 0.",
                name=Public(name),
                gaps=Public(gaps),
                count=Public(len(dates)),
            )
        )
    by_day = fineness == FINENESS["day"]
    if not by_day.all():
        # Among coarser dates, a day's census is given again on the next day, so that it holds all its own day.
        census = _with_copies(census, np.ones_like(by_day), by_day & ~np.isin(day + 1, dates), 1, 1.0)
        return replace(data, census=census, census_precision=UNITS[int(fineness[~by_day].max())]), warnings
    runs_on = bool(np.isin([end - 1, end, end + 1], dates).all())
    if runs_on and kept_defects.next_day_population:
        census = _with_copies(census, day <= end, day == end + 1, -1, 0.5)
        warnings.append(
            Message(
                "{name} gives daily populations past EndDate. SaTScan then adds half of the next day's population "
                "to the last day's, which hides clusters on that day, and satwrap does the same. Remove the rows "
                "after EndDate.",
                name=Public(name),
            )
        )
    return replace(data, census=census, census_runs_on=runs_on), warnings


def _with_copies(census: Rows, kept: Flags, copied: Flags, days_later: int, share: float) -> Rows:
    assert census.day is not None
    row = np.concatenate([np.flatnonzero(kept), np.flatnonzero(copied)])
    is_copy = np.arange(len(row)) >= kept.sum()
    stratum = None if census.stratum is None else census.stratum[row]
    count = census.count[row] * np.where(is_copy, share, 1)
    return Rows(census.place[row], count, census.day[row] + days_later * is_copy, stratum)
