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


def stata_week_start(count: int) -> int:
    """Stata counts its weeks from 1960. Each year has 52, from 1 January, and the last is the longest."""
    return date(1960 + count // 52, 1, 1).toordinal() + 7 * (count % 52)


def stata_week(start: int) -> int:
    year = date.fromordinal(start).year
    return 52 * (year - 1960) + (start - date(year, 1, 1).toordinal()) // 7
