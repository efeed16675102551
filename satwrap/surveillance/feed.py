"""A table's rows as the checks of completeness need them: when, where, and whether a scan can use them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from satwrap.core.study import Flags, Floats, Ints

NEVER = np.iinfo(np.int64).max
_COMPARISONS = 8  # earlier stretches with which the latest is compared


@dataclass(frozen=True, eq=False)
class Stretches:
    """The last days of a feed, numbered 0, and as many days of earlier weeks, numbered from 1."""

    count: int  # of the earlier ones
    rows: Ints  # positions in the feed
    number: Ints  # of each of those rows' stretch


@dataclass(frozen=True, eq=False)
class Feed:
    """An entry for each row."""

    days: Ints
    known: Ints  # the day on which it became known
    cases: Floats
    place: Ints  # among all the places of the export; -1 if it has none
    superseded: Ints  # the day on which an earlier row of the same case became known, or NEVER
    is_lost: Flags  # it may be a case of its own, and a fault of the export keeps it from the scan

    @classmethod
    def of_all(cls, feeds: Sequence["Feed"]) -> "Feed":
        return cls(*(np.concatenate([getattr(feed, field.name) for feed in feeds]) for field in fields(cls)))

    def is_current(self, today: int | Ints) -> Flags:
        """The rows that are known, and stand for their case."""
        return (self.known <= today) & (today < self.superseded)

    def is_seen(self, end: int, today: int) -> Flags:
        """The rows up to `end` that a scan can use."""
        return (self.days <= end) & (self.place >= 0) & self.is_current(today)

    @cached_property
    def first_day(self) -> int:
        return int(self.days.min(where=self.place >= 0, initial=NEVER))

    def last_day(self, end: int, today: int) -> int | None:
        days = self.days[self.is_seen(end, today)]
        return int(days.max()) if len(days) else None

    def stretches(self, length: int, end: int, today: int, *, since: int = 0) -> Stretches:
        """Earlier ones end on the same weekday, and hold only what was known as soon after their end.

        They are whole: none begins before the feed does, or before `since`.
        """
        shift = -(-length // 7) * 7
        back, within = np.divmod(end - self.days, shift)
        count = min(_COMPARISONS, (end - length + 1 - max(self.first_day, since)) // shift)
        is_inside = (back >= 0) & (back <= count) & (within < length) & (self.place >= 0)
        rows = np.flatnonzero(is_inside & self.is_current(today - back * shift))
        return Stretches(count, rows, back[rows])


def without_outbreaks(earlier: Floats) -> Floats:
    """Counts of earlier stretches, on the last axis, capped so that the calm after an outbreak is no gap."""
    typical = np.sort(earlier)[..., (earlier.shape[-1] - 1) // 2, None]
    return np.minimum(earlier, np.floor(typical + 2 * np.sqrt(typical) + 2))
