"""Tells whether the latest data look complete. A scan of missing data finds nothing, and that is no good news."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.special import bdtr

from satwrap.core.message import Count, Message, Public
from satwrap.core.study import Floats, Ints

# How unlikely a shortfall must be to raise doubt. There are many groups, so each gets a stricter level.
WHOLE_FEED = 0.01
ONE_GROUP = 0.001
_COMPARISONS = 8  # earlier stretches with which the latest is compared
_FAR_BELOW = 0.5  # of the usual


@dataclass(frozen=True, eq=False)
class Feed:
    """The rows of a table: each one's day, the day on which it became known, and its cases."""

    days: Ints
    known: Ints
    cases: Floats

    @classmethod
    def of_all(cls, feeds: Iterable["Feed"]) -> "Feed":
        return cls(*map(np.concatenate, zip(*((feed.days, feed.known, feed.cases) for feed in feeds), strict=True)))

    def last_day(self, end: int, today: int) -> int | None:
        days = self.days[(self.days <= end) & (self.known <= today)]
        return int(days.max()) if len(days) else None

    def _shortfall(self, amounts: Floats, length: int, end: int, today: int, level: float) -> float | None:
        """The usual amount in `length` days, if that of the last such days is far below it.

        Earlier stretches end on the same weekday, and count only what was known as soon after their end.
        """
        shift = -(-length // 7) * 7
        back, within = np.divmod(end - self.days, shift)
        # Only whole stretches since the feed began; the latest has the number 0.
        count = min(_COMPARISONS, (end - length + 1 - int(self.days.min())) // shift)
        if count < 1:
            return None
        used = (back >= 0) & (back <= count) & (within < length) & (self.known <= today - back * shift)
        sums = np.bincount(back[used], amounts[used], count + 1)
        latest = sums[0]
        earlier = sums[1:]
        # An outbreak in one stretch must not make the calm after it look like a gap.
        typical = np.quantile(earlier, 0.5, method="lower")
        earlier = np.minimum(earlier, np.floor(typical + 2 * np.sqrt(typical) + 2))
        # If the rate is steady, each case falls in any of the stretches with the same chance.
        chance = bdtr(round(latest), round(latest + earlier.sum()), 1 / (count + 1))
        return float(earlier.mean()) if latest < _FAR_BELOW * earlier.mean() and chance < level else None

    def doubt(self, subject: str, last_unit: int, end: int, today: int, level: float) -> Message | None:
        """Why the data up to `end` may be incomplete. `last_unit` is the first day that the latest date stands for."""
        last = self.last_day(end, today)
        if last is None:
            return None
        # Of a long silence its start is enough, which needs less of a past to compare with.
        silences = {min(end - last, most) for most in (7, 28, 91)} if last < last_unit else ()
        if any(self._shortfall(np.ones(len(self.days)), days, last + days, today, level) for days in silences):
            return Message(
                "{subject} has nothing after {day}, which is unusual. The feed may have stopped.",
                subject=Public(subject),
                day=Public(date.fromordinal(last)),
            )
        for length in dict.fromkeys((end - last_unit + 1, max(7, end - last_unit + 1))):
            if (usual := self._shortfall(self.cases, length, end, today, level)) is not None:
                when = "on" if length == 1 else Message("in the {length} days to", length=Public(length))
                return Message(
                    "{subject} has far fewer {when} {day} than the usual {cases}. The data may be incomplete; "
                    "if that is so every day, raise `watch.lag`.",
                    subject=Public(subject),
                    when=Public(when),
                    day=Public(date.fromordinal(end)),
                    cases=Count(usual, "case"),
                )
        return None
