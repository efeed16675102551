"""Dates as SaTScan's files spell them."""

import re
from calendar import monthrange
from datetime import date
from typing import Literal

from satwrap.core.settings import TimeUnit
from satwrap.core.study import Period
from satwrap.satscan.key_table import UNITS

Part = Literal["first", "middle", "last"]

FINENESS: dict[str, int] = {unit: code for code, unit in UNITS.items()}
_DATE = re.compile(r"(\d{1,4})(?:[/.*-](\d{1,4})(?:[/.*-](\d{1,4})(?P<tail>[^\d/.*-].*)?)?)?", re.ASCII)
_TIME = r"\d{1,2}[:.h]\d\d([:.]\d\d([.,]\d+)?)? ?([AP]\.?M\.?)? ?(Z|[A-Z]{3,4}|[+-]\d\d(:?\d\d)?)?"
_TIME_OF_DAY = re.compile(f"[T ]*{_TIME}", re.ASCII | re.IGNORECASE)
_GENERIC = re.compile(r"[+-]?\d{1,9}(\.0*)?", re.ASCII)
_FIRST_YEAR = 1400


def spelling(generic: bool) -> str:
    return "a whole number" if generic else "a date as year/month/day, year/month, year or month/day/year"


def is_time_of_day(text: str) -> bool:
    return ":" in text and _TIME_OF_DAY.fullmatch(text) is not None


def has_odd_tail(text: str) -> bool:
    """Whether something other than a time of day follows the date."""
    match = _DATE.fullmatch(text)
    return bool(match and match["tail"] and not _TIME_OF_DAY.fullmatch(match["tail"]))


def century_of(period: Period) -> int | None:
    """To which a two-digit year belongs."""
    return None if period.precision == "generic" else date.fromordinal(period.start).year // 100 * 100


def parse_date(
    text: str, *, generic: bool, part: Part = "first", century: int | None = None
) -> tuple[int, TimeUnit] | None:
    """A day and how precise it is, or None. `part` picks the day of a bare year or month.

    As in SaTScan, a two-digit year belongs to `century`, and what follows the day is dropped.
    """
    if generic:
        return (int(float(text)), "generic") if _GENERIC.fullmatch(text) else None
    if not (match := _DATE.fullmatch(text)):
        return None
    if has_odd_tail(text) and re.search(r"\d[/.*-]\d", match["tail"]):  # a second date
        return None
    numbers = [int(number) for number in match.groups()[:3] if number is not None]
    year, *rest = [numbers[-1], *numbers[:-1]] if numbers[-1] > 999 else numbers
    if year < 100 and century is not None:
        year += century
    month = rest[0] if rest else {"first": 1, "middle": 7, "last": 12}[part]
    if year < _FIRST_YEAR or year > 9998 or not 1 <= month <= 12:
        return None
    days = monthrange(year, month)[1]
    day = rest[1] if len(rest) == 2 else {"first": 1, "middle": 15 if rest else 1, "last": days}[part]
    return (date(year, month, day).toordinal(), UNITS[1 + len(rest)]) if 1 <= day <= days else None


def date_text(day: int, *, generic: bool) -> str:
    if generic:
        return str(day)
    when = date.fromordinal(day)
    return f"{when.year}/{when.month}/{when.day}"
