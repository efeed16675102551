"""Reads the dates of a grid file: for single points, when their clusters may start and end."""

from typing import cast

import numpy as np

from satwrap.core.calendar import spans_within
from satwrap.core.settings import Settings
from satwrap.core.study import DayRanges, Floats
from satwrap.satscan.dates import FINENESS, century_of, parse_date, spelling
from satwrap.satscan.faults import refuse
from satwrap.satscan.records import Records
from satwrap.satscan.sources import Sources

_DATES = 4
_ORDER = "Give the earliest start, the latest start, the earliest end and the latest end, or no dates."


def read_grid_days(
    sources: Sources, settings: Settings, records: Records, points: Floats
) -> tuple[DayRanges | None, ...] | None:
    """For each row. As in SaTScan, only a retrospective space-time scan reads them."""
    axes = points.shape[1]
    period = sources.prm.period
    dated = ~records.column(axes).blank
    if not (settings.kind.has_periods and not settings.is_prospective and dated.any()):
        sources.pass_over(records, axes)
        return None
    assert period.precision is not None
    own = records.where(dated)
    generic = period.precision == "generic"
    columns = []
    own.report(own.widths > axes + _DATES, axes + _DATES, "there is a cell too many, {}", _ORDER)
    for index in range(axes, axes + _DATES):
        column = own.column(index)
        parsed = [parse_date(word, generic=generic, century=century_of(period)) for word in column.words]
        fine = [(one[0], FINENESS[one[1]]) if one else (0, 0) for one in parsed]
        day, fineness = np.array(fine, np.int64)[column.codes].T
        bad = fineness < FINENESS[period.precision]
        own.report(
            bad, index, f"{{}} is not a date with its {period.precision}", f"Write {spelling(generic)}. {_ORDER}"
        )
        outside = ~bad & ((day < period.start) | (day > period.end))
        own.report(outside, index, "the date {} is not within the study", "Give a day from StartDate to EndDate.")
        columns.append(day)
    refuse(sources.faults)
    earliest, latest, least, most = columns
    own.report((earliest > latest) | (least > most) | (earliest > most), axes, "the dates from {} clash", _ORDER)
    refuse(sources.faults)
    given = iter(np.column_stack(columns).tolist())
    days = tuple(cast(DayRanges, tuple(next(given))) if has else None for has in dated)
    first: dict[tuple[float, ...], DayRanges | None] = {}
    again = [
        first.setdefault(tuple(point), ranges) != ranges for point, ranges in zip(points.tolist(), days, strict=True)
    ]
    sources.leave_out(records, np.array(again), "that give an earlier point other dates")
    idle = {ranges for ranges in set(days) if ranges and not len(spans_within(period, settings, ranges))}
    why = "whose dates allow no cluster from MinimumTemporalClusterSize to MaxTemporalSize long"
    sources.leave_out(records, np.array([ranges in idle for ranges in days]), why)
    return days
