"""Dates in any usual spelling."""

import re
import unicodedata
from calendar import monthrange
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from satwrap.core.settings import TimeUnit

CLOCK = r"[T ,]+[0-9]{1,2}:[0-9]{2}.*$"  # the time of day, which no scan uses
_MONTH_NAMES = "january february march april may june july august september october november december"
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
PLACEHOLDERS_FROM = date(9000, 1, 1).toordinal()  # databases write 9999-12-31 for "unknown"
_SEP = r"[-/. ]+"
_SPELLINGS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"(?P<y>\d{{4}})({_SEP}(?P<m>\d\d?|[a-z]+)({_SEP}(?P<d>\d\d?))?)?",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)?",
        r"(?P<y>\d{4})-?w(?P<w>\d\d?)",
        rf"(?P<a>\d\d?){_SEP}(?P<b>\d\d?){_SEP}(?P<y>\d{{4}})",
        r"(?P<d>\d\d?)[-/. ]*(?P<m>[a-z]+)[-/. ]*(?P<y>\d{4})",
        rf"(?P<m>[a-z]+){_SEP}(?P<d>\d\d?){_SEP}(?P<y>\d{{4}})",
        rf"(?P<m>\d\d?|[a-z]+){_SEP}(?P<y>\d{{4}})",
    )
]


class Dated(NamedTuple):
    day: int  # the first day of the month or year, if only that is given
    precision: TimeUnit


class DateReading(NamedTuple):
    dates: list[Dated | None]
    doubtful: list[int]  # the texts in which day and month could be either way round


def last_day(day: int, precision: TimeUnit | None) -> int:
    """The last day of the month or year that `day` stands for."""
    if precision not in ("month", "year"):
        return day
    first = date.fromordinal(day)
    month = 12 if precision == "year" else first.month
    return date(first.year, month, monthrange(first.year, month)[1]).toordinal()


def first_day(day: int, precision: TimeUnit | None) -> int:
    if precision not in ("month", "year"):
        return day
    given = date.fromordinal(day)
    return date(given.year, 1 if precision == "year" else given.month, 1).toordinal()


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((n for n, name in enumerate(_MONTH_NAMES.split(), 1) if len(text) > 2 and name.startswith(text)), 0)


def parse_date(text: str, *, day_first: bool = True) -> Dated | None:
    text = unicodedata.normalize("NFKC", text[:100]).lower()
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|[,年月日년월일]", " ", text).strip(" .")
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if match is None or int(match["y"]) < 1000:
        return None
    parts = match.groupdict()
    day, month = parts.get("d"), parts.get("m")
    if parts.get("a"):
        day, month = (parts["a"], parts["b"]) if day_first else (parts["b"], parts["a"])
    try:
        if parts.get("w"):
            return Dated(date.fromisocalendar(int(parts["y"]), int(parts["w"]), 7).toordinal(), "day")
        first = date(int(parts["y"]), _month(month) if month else 1, int(day or 1))
    except ValueError:
        return None
    return Dated(first.toordinal(), "day" if day else "month" if month else "year")


def _by_format(text: str, spelling: str) -> Dated | None:
    try:
        if spelling.lower() == "excel":
            serial = int(float(text))
            return Dated(_SERIAL_ZERO + serial, "day") if 60 < serial < 1_000_000 else None
        day = datetime.strptime(text, spelling).toordinal()
    except (ValueError, OverflowError, re.error):
        return None
    daily, monthly = re.search("%[djuwaAcx]", spelling), re.search("%[mbB]", spelling)
    return Dated(day, "day" if daily else "month" if monthly else "year")


def read_dates(texts: Sequence[str], spelling: str | None = None) -> DateReading:
    """A column's distinct texts. Day and month are taken in the one order that fits more of them.

    With a `spelling`, only dates that can be read in one way may depart from it: it serves several files.
    """
    day_first = [parse_date(text) for text in texts]
    month_first = [parse_date(text, day_first=False) for text in texts]
    pairs = list(zip(day_first, month_first, strict=True))
    if spelling:
        spelling = re.sub(r"[T ,]+%[HI].*", "", spelling)
        plain = [one if one == other else None for one, other in pairs]
        return DateReading([_by_format(text, spelling) or own for text, own in zip(texts, plain, strict=True)], [])
    lead = month_first.count(None) - day_first.count(None)
    doubtful = [] if lead else [index for index, (one, other) in enumerate(pairs) if one != other]
    return DateReading(day_first if lead >= 0 else month_first, doubtful)
