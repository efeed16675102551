"""Dates that are a year and a bare number, which may count months, weeks or quarters."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from satwrap.core.message import Message
from satwrap.core.settings import Time
from satwrap.readers.cells.dates import year_and_number

_DECIMAL = re.compile(r"([0-9]{4})[.,]([0-9]{1,2})")
_WEEKLY = re.compile(r"(?i)week|wk|woche|semana|semaine|settimana|(?<![a-z])(kw|se|sem)(?![a-z])|주차|周|週")
_QUARTERLY = re.compile(r"(?i)quart|qtr|trimest|kwartaal|kvartal|분기|季度")
WEEK_FIX = Message("`time: {{unit: week, week: iso}}`, or `week: mmwr` for weeks that start on a Sunday")


class Numbered(NamedTuple):
    texts: list[str]  # spelt so that they can be read in one way
    unclear: Sequence[int] = ()
    problem: str = ""
    fix: str = ""


def _decimals(texts: list[str], unit: str | None) -> Numbered:
    """A spreadsheet saves 2023.10 as 2023.1."""
    found = {index: match for index, text in enumerate(texts) if (match := _DECIMAL.fullmatch(text))}
    digits = {match[2] for match in found.values()} - {"0"}
    short = [index for index, match in found.items() if len(match[2]) == 1 and match[2] != "0"]
    if not short:
        return Numbered(texts)
    if digits <= set("1234") and unit == "quarter":
        return Numbered([re.sub("[.,]", "Q", text) if index in short else text for index, text in enumerate(texts)])
    tens = set("12345" if unit == "week" else "1")
    if any(one[0] == "0" for one in digits) and all(found[index][2] in tens for index in short):
        return Numbered([text + "0" * (index in short) for index, text in enumerate(texts)])
    years = {match[1] for match in found.values()}
    if digits <= set("1234") and len(years) > 1 and unit != "week":
        return Numbered(
            texts, short, "may be a quarter or a month", Message("Set `time.unit: quarter`, or write 2023-01.")
        )
    if "10" in digits or (len(years) == 1 and all(len(one) == 1 for one in digits) and "9" not in digits):
        return Numbered(texts)
    both = "week 1 or week 10" if unit == "week" else "January or October"
    unclear = [index for index in short if found[index][2] in tens]
    return Numbered(
        texts, unclear, f"may be {both}, as a spreadsheet drops a last 0", "Write it as 2023-01 or 2023-10."
    )


def settled(texts: list[str], title: str, time: Time | None) -> Numbered:
    """A column's distinct texts, and those that cannot be read without a guess."""
    unit = time.unit if time else None
    if (read := _decimals(texts, unit)).unclear:
        return read
    texts = [re.sub("^([0-9]{4})([1-4])$", r"\1Q\2", text) for text in read.texts] if unit == "quarter" else read.texts
    read = Numbered(texts)
    pairs = {index: pair for index, text in enumerate(texts) if (pair := year_and_number(text))}
    if not pairs or time is None:
        return read
    years = {year for year, _ in pairs.values()}
    largest = max(number for _, number in pairs.values())
    if largest <= 4 and (_QUARTERLY.search(title) or (len(years) > 1 and largest == 4)):
        if unit in ("quarter", "year"):
            quarters = {index: f"{year}Q{number}" for index, (year, number) in pairs.items()}
            return Numbered([quarters.get(index, text) for index, text in enumerate(texts)])
        if _QUARTERLY.search(title) or not any(re.search("(?<![0-9])0[1-4](?![0-9])", text) for text in texts):
            fix = Message("Set `time.unit: quarter`, or write months as 2023-01.")
            return Numbered(texts, list(pairs), "looks like a quarter, as no year goes past 4", fix)
    if unit != "week" and (12 < largest <= 53 or (_WEEKLY.search(title) and unit != "year")):
        unclear = [index for index, (_, number) in pairs.items() if number > 12 or largest <= 12]
        return Numbered(
            texts,
            unclear,
            Message("looks like a week, not a month"),
            Message("For weeks, set {weeks}.", weeks=WEEK_FIX),
        )
    if unit == "week" and len(years) > 1 and largest == 12 and not _WEEKLY.search(title):
        return Numbered(
            texts, list(pairs), "looks like a month, as no year goes past 12", Message("Set `time.unit: month`.")
        )
    if unit == "week" and time.week is None:
        return Numbered(
            texts,
            list(pairs)[:1],
            Message("does not say when its week starts"),
            Message("Set {weeks}.", weeks=WEEK_FIX),
        )
    return read
