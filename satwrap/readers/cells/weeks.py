"""Calendar weeks. ISO weeks start on a Monday, and MMWR weeks on a Sunday."""

from datetime import date

from satwrap.core.settings import WeekKind

# a day's remainder by 7
MONDAY = 1
SATURDAY = 6


def week_start(day: int, kind: WeekKind) -> int:
    return day - (day - (MONDAY if kind == "iso" else SATURDAY + 1)) % 7


def numbered_week(year: int, number: int, kind: WeekKind) -> int | None:
    """Its first day. In both kinds, week 1 is the one that holds 4 January."""
    first, next_first = (week_start(date(own, 1, 4).toordinal(), kind) for own in (year, year + 1))
    day = first + 7 * (number - 1)
    return day if first <= day < next_first else None
