"""Where a time axis has its ticks: at round years and months, and else at even steps."""

from collections.abc import Sequence
from datetime import date

from satwrap.core.display.wording import round_step
from satwrap.core.settings import TimeUnit
from satwrap.results.record.record import Day

_ROUND_MONTHS = (1, 3, 6, 12, 24, 60, 120, 240, 600, 1200)
_ROUND_DAYS = (1, 2, 7, 14, 28)


def calendar_ticks(firsts: Sequence[Day], unit: TimeUnit, most: int) -> list[tuple[int, str]]:
    """The index and the label of up to `most` intervals, given each one's first day."""
    if unit == "generic":
        step = int(round_step(max(1, (int(firsts[-1]) - int(firsts[0]) + 1) / most)))
        ticks = [(at, str(first)) for at, first in enumerate(firsts) if int(first) % step == 0]
        return ticks if len(ticks) > 1 else _evenly(list(map(str, firsts)), most)
    days = [date.fromisoformat(str(first)) for first in firsts]
    letters = {"year": 4, "month": 7, "quarter": 7}.get(unit, 10)
    labels = [day.isoformat()[:letters] for day in days]
    if letters == 10 and (days[-1] - days[0]).days < _ROUND_DAYS[-2] * most:
        length = (days[-1] - days[-2]).days if len(days) > 1 else 1
        steps = [step // length for step in _ROUND_DAYS if step % length == 0]
        every = next((step for step in steps if len(days) <= step * most), -(-len(days) // most))
        return list(enumerate(labels))[::every]
    months = [12 * day.year + day.month - 1 for day in days]
    for step in _ROUND_MONTHS:
        # The first interval that starts in each round month.
        starts = [at for at, month in enumerate(months) if month % step == 0 and _opens_month(days, at, letters)]
        if 1 < len(starts) <= most:
            return [(at, labels[at][: 4 if step >= 12 else letters]) for at in starts]
    return _evenly(labels, most)


def _opens_month(days: Sequence[date], at: int, letters: int) -> bool:
    if at == 0:
        return days[0].day == 1 or letters < 10
    return (days[at].year, days[at].month) != (days[at - 1].year, days[at - 1].month)


def _evenly(labels: Sequence[str], most: int) -> list[tuple[int, str]]:
    return list(enumerate(labels))[:: -(-len(labels) // most)]
