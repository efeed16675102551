"""Tells whether the latest data look complete. A scan of missing data finds nothing, and that is no good news."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.special import bdtr, bdtrc

from satwrap.core.message import Count, Message, Public
from satwrap.core.study import Floats
from satwrap.surveillance.feed import Feed, without_outbreaks

# How unlikely a shortfall must be to raise doubt. There are many groups, so each gets a stricter level.
WHOLE_FEED = 0.01
ONE_GROUP = 0.001
FEWEST_MISSED = 3  # cases; fewer come and go in any registry
_FAR_BELOW = 0.5  # of the usual
_BUSY_DAYS = 20  # with rows, in four weeks


@dataclass(frozen=True)
class Night:
    """One run's days, as ordinals."""

    today: int
    start: int  # of the study period
    end: int
    last_unit: int  # the first day that the latest date stands for

    def lengths(self, *days: int) -> list[int]:
        """Of stretches that end with the period. None is shorter than what one date stands for."""
        return sorted({max(length, self.end - self.last_unit + 1) for length in days})

    def last_days(self, length: int) -> Message:
        day = Public(date.fromordinal(self.end))
        if length == 1:
            return Message("on {day}", day=day)
        return Message("in the {length} days to {day}", length=Public(length), day=day)


def _usual_if_far_above(feed: Feed, amounts: Floats, length: int, end: int, today: int, level: float) -> float | None:
    """The usual amount in `length` days, if that of the last such days is far below it."""
    stretches = feed.stretches(length, end, today)
    if stretches.count < 1:
        return None
    sums = np.bincount(stretches.number, amounts[stretches.rows], stretches.count + 1)
    latest = sums[0]
    earlier = without_outbreaks(sums[1:].astype(float))
    # If the rate is steady, each case falls in any of the stretches with the same chance.
    chance = bdtr(round(latest), round(latest + earlier.sum()), 1 / len(sums))
    return float(earlier.mean()) if latest < _FAR_BELOW * earlier.mean() and chance < level else None


def _is_always_behind(feed: Feed, last: int, night: Night) -> bool:
    """A busy feed whose last week is empty. If every report comes that late, no earlier week will show it."""
    days = feed.days[feed.is_seen(last, night.today) & (feed.days > last - 28)]
    return night.end - last >= 7 and len(np.unique(days)) >= _BUSY_DAYS


def shortfall(feed: Feed, subject: str, night: Night, level: float) -> Message | None:
    """Of the rows that a scan can use, against the feed's own earlier weeks."""
    last = feed.last_day(night.end, night.today)
    if last is None:
        return None
    # Of a long silence its start is enough, which needs less of a past to compare with.
    silences = {min(night.end - last, most) for most in (7, 28, 91)} if last < night.last_unit else ()
    rows = np.ones(len(feed.days))
    if any(_usual_if_far_above(feed, rows, days, last + days, night.today, level) for days in silences):
        return Message(
            "{subject} has nothing after {day}, which is unusual. The feed may have stopped.",
            subject=Public(subject),
            day=Public(date.fromordinal(last)),
        )
    if _is_always_behind(feed, last, night):
        return Message(
            "{subject} has nothing after {day} that is known yet. Check any dates of report, or raise `watch.lag`.",
            subject=Public(subject),
            day=Public(date.fromordinal(last)),
        )
    for length in night.lengths(1, 7):
        if (usual := _usual_if_far_above(feed, feed.cases, length, night.end, night.today, level)) is not None:
            return Message(
                "{subject} has far fewer {when} than the usual {cases}. The data may be incomplete; "
                "if that is so every day, raise `watch.lag`.",
                subject=Public(subject),
                when=night.last_days(length),
                cases=Count(usual, "case"),
            )
    return None


def is_unusual_loss(lost: float, kept: float, lost_before: float, kept_before: float) -> bool:
    """Whether rows are being left out that could hide an outbreak: half of them, or far more than before."""
    if lost < FEWEST_MISSED:
        return False
    if lost >= kept:
        return True
    share = (lost + kept) / (lost + kept + lost_before + kept_before)
    is_doubled = lost * (lost_before + kept_before) > 2 * lost_before * (lost + kept)
    return bool(is_doubled and bdtrc(round(lost) - 1, round(lost + lost_before), share) < ONE_GROUP)


def left_out(feed: Feed, subject: str, night: Night) -> Message | None:
    """The newest rows may be an outbreak's, so losing them can leave just the usual number."""
    is_seen = feed.is_seen(night.end, night.today) & (feed.days >= night.start)
    is_lost = feed.is_lost & ~is_seen & (feed.days >= night.start) & (feed.days <= night.end)
    is_lost &= (feed.place >= 0) | (feed.known <= night.today)
    if not is_lost.any():
        return None
    for length in reversed(night.lengths(1, 7, 14)):
        is_recent = feed.days > night.end - length
        lost, kept, *before = (
            feed.cases[rows & when].sum() for when in (is_recent, ~is_recent) for rows in (is_lost, is_seen)
        )
        if is_unusual_loss(lost, kept, *before):
            return Message(
                "{subject}: {cases} {when} could not be scanned. Check their places, dates of report and case ids.",
                subject=Public(subject),
                cases=Count(lost, "case", of=lost + kept),
                when=night.last_days(length),
            )
    return None
