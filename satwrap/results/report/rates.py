"""Rates per 100,000."""

from collections.abc import Iterator, Mapping
from datetime import date

from satwrap.core.display.wording import MISSING, number
from satwrap.models.poisson.model import RATE_PER
from satwrap.results.record.record import Day, Number, Record

PER = RATE_PER
_DAYS_A_YEAR = 365.25


def has_rates(record: Record) -> bool:
    """More cases than people mean that the population is in other units."""
    return record.model.has_census and all(
        not data.given_expected and (data.totals.get("population") or 0) > (data.totals["observed"] or 0)
        for data in record.data_sets
    )


def years(record: Record) -> float | None:
    """How long the study lasts, if that is known. In generic time it is a number of time units."""
    days = record.period
    if record.intervals and record.kind.dates_have_year:
        days = record.intervals[0][0], record.intervals[-1][1]
    return None if days is None else _length(days)


def _length(days: tuple[Day, Day]) -> float:
    first, last = (date.fromisoformat(day).toordinal() if isinstance(day, str) else day for day in days)
    return (last - first + 1) / (_DAYS_A_YEAR if isinstance(days[0], str) else 1)


def rate_unit(record: Record) -> str:
    day = record.intervals[0][0] if record.intervals else record.period and record.period[0]
    return f"per {PER:,}" + ("" if day is None else " a year" if isinstance(day, str) else " a time unit")


def cells(record: Record, found: Mapping[str, Number], missing: str = MISSING) -> dict[str, str]:
    """The rate's cell in the report's table. `found` are one data set's measures."""
    if not _has_rate_column(record):
        return {}
    return {f"Rate {rate_unit(record)}": missing if found["rate"] is None else number(found["rate"])}


def _has_rate_column(record: Record) -> bool:
    """A result from before format 3 does not know its clusters' person-time."""
    return has_rates(record) and all("rate" in data.totals for data in record.data_sets)


def explanations(record: Record) -> Iterator[str]:
    if _has_rate_column(record):
        over = "the person-time of the cluster’s own period" if record.intervals else "the person-time"
        yield f"Rates are crude: cases over {'the population as given' if years(record) is None else over}."
