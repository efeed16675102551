"""Dates in any usual spelling."""

import re
import unicodedata
from calendar import monthrange
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from satwrap.core.settings import TimeUnit, WeekKind
from satwrap.readers.cells.weeks import numbered_week

CLOCK = r"[T ,]+[0-9]{1,2}:[0-9]{2}.*$"  # the time of day, which no scan uses
_MONTH_NAMES = "january february march april may june july august september october november december"
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
PLACEHOLDERS_FROM = date(9000, 1, 1).toordinal()  # databases write 9999-12-31 for "unknown"
_SEP = r"[-/. ]+"
_WEEK = r"(w|wk|week|kw|ew|se|s(?=\d\d)|semana|semaine|settimana|woche)[-/. ]*"  # 2024-S1 is half a year
_QUARTER = r"(q|t|k|qtr|quarter)[-/. ]*(?P<q>[1-4])"
MONTHS_IN: dict[TimeUnit, int] = {"month": 1, "quarter": 3, "year": 12}
_SPELLINGS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"(?P<y>\d{{4}})({_SEP}(?P<m>\d\d?|[a-z]+)({_SEP}(?P<d>\d\d?))?)?",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)?",
        rf"(?P<y>\d{{4}})[-/. ]*{_WEEK}(?P<w>\d\d?)",
        r"(?P<y>\d{4})-w(?P<w>\d\d)-(?P<weekday>[1-7])",
        rf"{_WEEK}(?P<w>\d\d?){_SEP}(?P<y>\d{{4}})",
        rf"(?P<y>\d{{4}})[-/. ]*{_QUARTER}",
        r"(?P<y>\d{4})[-/. ]+(?P<q>[1-4])[-/. ]*q",
        rf"{_QUARTER}[-/. ]*(?P<y>\d{{4}})",
        r"(?P<q>[1-4])[-/. ]*(q|t|quarter|quartal|trimestre)[-/. ]*(?P<y>\d{4})",
        r"(?P<y>\d{4})[-/. ]*m(?P<m>\d\d?)",
        rf"(?P<a>\d\d?){_SEP}(?P<b>\d\d?){_SEP}(?P<y>\d{{4}})",
        r"(?P<d>\d\d?)[-/. ]*(?P<m>[a-z]+)[-/. ]*(?P<y>\d{4})",
        rf"(?P<m>[a-z]+){_SEP}(?P<d>\d\d?){_SEP}(?P<y>\d{{4}})",
        rf"(?P<m>\d\d?|[a-z]+){_SEP}(?P<y>\d{{4}})",
    )
]


class Dated(NamedTuple):
    day: int  # the first day of the week, month, quarter or year, if only that is given
    precision: TimeUnit

    @property
    def text(self) -> str:
        return date.fromordinal(self.day).isoformat()[: {"year": 4, "month": 7}.get(self.precision)]


class DateReading(NamedTuple):
    dates: list[Dated | None]
    doubtful: list[int]  # the texts in which day and month could be either way round


def first_day(day: int, precision: TimeUnit | None) -> int:
    """Of the month, quarter or year that `day` stands for. A week is always given by its first day."""
    if precision not in MONTHS_IN:
        return day
    given = date.fromordinal(day)
    return date(given.year, given.month - (given.month - 1) % MONTHS_IN[precision], 1).toordinal()


def last_day(day: int, precision: TimeUnit | None) -> int:
    if precision not in MONTHS_IN:
        return day + 6 * (precision == "week")
    first = date.fromordinal(first_day(day, precision))
    month = first.month + MONTHS_IN[precision] - 1
    return date(first.year, month, monthrange(first.year, month)[1]).toordinal()


def month_named(text: str) -> int:
    """From 1, or 0 for any other text."""
    text = text.lower()
    return next((n for n, name in enumerate(_MONTH_NAMES.split(), 1) if len(text) > 2 and name.startswith(text)), 0)


@lru_cache(2**15)  # each group of `by` reads the same dates again
def _parts(text: str) -> Mapping[str, str]:
    text = unicodedata.normalize("NFKC", text[:100]).lower().replace("_", "-")
    text = re.sub("분기|季度|四半期", "q", re.sub(r"(\d+) ?(주차?|周|週)", r"w\1", text.replace("第", "")))
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|[,年月日년월일]", " ", text).strip(" .")
    text = re.sub(r"^(\d{4}|\d{6}|\d{8})\.0$", r"\1", text)  # a whole number saved as a decimal
    found = (match.groupdict() for spelling in _SPELLINGS if (match := spelling.fullmatch(text)))
    usable = (parts for parts in found if not (parts.get("m") or "").isalpha() or month_named(parts["m"]))
    return {key: part for key, part in next(usable, {}).items() if part}


def year_and_number(text: str) -> tuple[int, int] | None:
    """Of a date like 202401 or 2024-01, which does not say whether it is a month or a week."""
    parts = _parts(text)
    bare = parts.keys() == {"y", "m"} and parts["m"].isdigit() and not re.search("[mM月월]", text)
    return (int(parts["y"]), int(parts["m"])) if bare else None


def parse_date(text: str, *, day_first: bool = True, weeks: WeekKind | None = None) -> Dated | None:
    """With `weeks`, a year and a number are a week of that kind. Without, a marked week stands for its last day."""
    parts = _parts(text)
    if int(parts.get("y", 0)) < 1000:
        return None
    year = int(parts["y"])
    day = parts.get("d")
    month = parts.get("m")
    week = parts.get("w")
    if "a" in parts:
        day, month = (parts["a"], parts["b"]) if day_first else (parts["b"], parts["a"])
    try:
        if "weekday" in parts:
            return Dated(date.fromisocalendar(year, int(parts["w"]), int(parts["weekday"])).toordinal(), "day")
        if week or (weeks and year_and_number(text)):
            start = numbered_week(year, int(week or parts["m"]), weeks or "iso")
            return None if start is None else Dated(start, "week") if weeks else Dated(start + 6, "day")
        if "q" in parts:
            return Dated(date(year, 3 * int(parts["q"]) - 2, 1).toordinal(), "quarter")
        first = date(year, (int(month) if month.isdigit() else month_named(month)) if month else 1, int(day or 1))
    except ValueError:
        return None
    return Dated(first.toordinal(), "day" if day else "month" if month else "year")


def looks_dated(text: str) -> bool:
    """In any order of day and month, and in a year that data may come from."""
    found = parse_date(text) or parse_date(text, day_first=False) or parse_date(text, weeks="iso")
    return found is not None and 1800 <= date.fromordinal(found.day).year < 2200


def _by_format(text: str, spelling: str) -> Dated | None:
    try:
        if spelling.lower() == "excel":
            serial = int(float(text))
            return Dated(_SERIAL_ZERO + serial, "day") if 60 < serial < 1_000_000 else None
        day = datetime.strptime(text, spelling).toordinal()
    except (ValueError, OverflowError, re.error):
        return None
    daily = re.search("%[djuwaAcx]", spelling)
    monthly = re.search("%[mbB]", spelling)
    return Dated(day, "day" if daily else "month" if monthly else "year")


def read_dates(texts: Sequence[str], spelling: str | None = None, weeks: WeekKind | None = None) -> DateReading:
    """A column's distinct texts. Day and month are taken in the one order that fits more of them.

    With a `spelling`, only dates that can be read in one way may depart from it: it serves several files.
    """
    day_first = [parse_date(text, weeks=weeks) for text in texts]
    month_first = [parse_date(text, day_first=False, weeks=weeks) for text in texts]
    pairs = list(zip(day_first, month_first, strict=True))
    if spelling:
        spelling = re.sub(r"[T ,]+%[HI].*", "", spelling)
        plain = [one if one == other else None for one, other in pairs]
        return DateReading([_by_format(text, spelling) or own for text, own in zip(texts, plain, strict=True)], [])
    lead = month_first.count(None) - day_first.count(None)
    doubtful = [] if lead else [index for index, (one, other) in enumerate(pairs) if one != other]
    return DateReading(day_first if lead >= 0 else month_first, doubtful)
