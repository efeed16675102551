"""Rates per 100,000, and an interval for a cluster's risk."""

import math
from collections.abc import Iterator, Mapping
from datetime import date

from satwrap.core.display.wording import MISSING, number
from satwrap.results.record.record import ClusterRecord, Day, Number, Record

PER = 100_000
INTERVAL = "95% interval†"
_Z = 1.96
_DAYS_A_YEAR = 365.25


def has_rates(record: Record) -> bool:
    """More cases than people mean that the population is in other units."""
    return record.model.has_census and all(
        not data.given_expected and (data.totals.get("population") or 0) > (data.totals["observed"] or 0)
        for data in record.data_sets
    )


def years(record: Record, cluster: ClusterRecord | None = None) -> float | None:
    """How long a cluster or the study lasts, if that is known. In generic time it is a number of time units."""
    if record.period and not record.kind.dates_have_year:
        study = _length(record.period)
        own = [_length(days) for days in record.intervals]
        loop = 1.0 if isinstance(record.period[0], str) else study
        return study * sum(own[cluster.first : cluster.stop]) / loop if cluster else study
    days: tuple[Day, Day] | None = record.days(cluster) if cluster and record.intervals else record.period
    if record.intervals and not cluster:
        days = record.intervals[0][0], record.intervals[-1][1]
    return None if days is None else _length(days)


def _length(days: tuple[Day, Day]) -> float:
    first, last = (date.fromisoformat(day).toordinal() if isinstance(day, str) else day for day in days)
    return (last - first + 1) / (_DAYS_A_YEAR if isinstance(days[0], str) else 1)


def rate_unit(record: Record) -> str:
    day = record.intervals[0][0] if record.intervals else record.period and record.period[0]
    return f"per {PER:,}" + ("" if day is None else " a year" if isinstance(day, str) else " a time unit")


def has_interval(record: Record) -> bool:
    """Only for a plain comparison of inside with outside, in which the cases are independent."""
    settings = record.settings
    is_plain = record.kind.tests_relative_risk and not (settings.is_time_stratified or settings.adjust.overdispersion)
    return is_plain and bool(record.clusters) and "relative_risk" in record.of_set(record.clusters[0].measures, 0)


def interval(record: Record, found: Mapping[str, Number], totals: Mapping[str, Number]) -> tuple[float, float] | None:
    """Wald's 95% interval for the logarithm of the relative risk, as for an area that was chosen beforehand."""
    risk = found.get("relative_risk")
    inside = found.get("observed")
    cases = totals.get("observed")
    if not risk or not inside or not cases or inside >= cases or math.isinf(risk):
        return None
    variance = 1 / inside + 1 / (cases - inside)
    if record.model.is_binomial:
        subjects = found["population"] or math.inf
        everyone = totals["population"] or math.inf
        variance -= 1 / subjects + 1 / (everyone - subjects)
    factor = math.exp(_Z * math.sqrt(max(variance, 0.0)))
    return risk / factor, risk * factor


def cells(
    record: Record, cluster: ClusterRecord | None, found: Mapping[str, Number], totals: Mapping[str, Number]
) -> dict[str, str]:
    """Further cells of a cluster's row in the report's table, or of the whole study's."""
    more = {}
    if has_interval(record):
        ends = interval(record, found, totals)
        more[INTERVAL] = "" if cluster is None else MISSING if ends is None else "–".join(map(number, ends))
    if has_rates(record):
        cases = found["observed"]
        people = found["population"]
        rate = None if cases is None or not people else PER * cases / people / (years(record, cluster) or 1)
        more[f"Rate {rate_unit(record)}"] = number(rate)
    return more


def explanations(record: Record) -> Iterator[str]:
    if has_rates(record):
        yield "Rates are crude" + (", and for the whole time that the data cover." if years(record) is None else ".")


INTERVAL_CAVEAT = (
    "† The interval treats the cluster as if it had been named beforehand. But the scan picked it as the most extreme "
    "of many, so the true risk is probably nearer to 1 than the estimate, and often outside the interval. "
    "Only p allows for the search."
)
