"""Gathers the reasons why a group's data may be incomplete on one day."""

from collections.abc import Iterator
from datetime import date
from functools import cache

import numpy as np

from satwrap.core.message import Message, Public
from satwrap.models.registry import model_named
from satwrap.surveillance import losses, whole_map
from satwrap.surveillance.completeness import ONE_GROUP, WHOLE_FEED, Night, left_out, shortfall
from satwrap.surveillance.export import Export, GroupData
from satwrap.surveillance.feed import Feed
from satwrap.surveillance.history import Analysis, label
from satwrap.surveillance.silence import silent_part

_STRAYS = 0.02  # of the rows, which may be dated long before the export really begins
_SHORTEST_PAST = 28  # days, with which cases that are compared only with each other can do


class Doubts:
    """Of one export. What holds for the whole table is worked out once for all its groups."""

    def __init__(self, export: Export) -> None:
        self.export = export
        self._of_table = cache(self._table_doubt)

    def _feed_doubt(self, feed: Feed, subject: str, night: Night, level: float) -> Message | None:
        return silent_part(feed, self.export.points, subject, night) or shortfall(feed, subject, night, level)

    def _table_doubt(self, name: str, night: Night) -> Message | None:
        feed = self.export.feeds[name]
        subject = Message("The data set `{name}`", name=Public(name)) if name else "The table"
        last = feed.last_day(night.end, night.today)
        if last is None or last < night.start:
            return Message(
                "{subject} has nothing {when} {day}. The feed may have stopped.",
                subject=Public(subject),
                when=Public("after" if last else "up to"),
                day=Public(date.fromordinal(last or night.end)),
            )
        return self._feed_doubt(feed, subject, night, WHOLE_FEED)

    def of_feeds(self, group: GroupData, night: Night) -> Iterator[Message]:
        """What the export shows by itself."""
        for name, rows in group.data_sets.items():
            subject = label(group.key)
            doubt = self._of_table(name, night)
            # A group that is silent for the whole period is listed as having no cases; it may be out of season.
            if doubt is None and (rows.feed.last_day(night.end, night.today) or 0) >= night.start:
                doubt = self._feed_doubt(rows.feed, subject, night, ONE_GROUP)
            yield from filter(None, (left_out(rows.feed, subject, night), doubt))

    def late_start(self, group: GroupData, night: Night) -> Message | None:
        length = night.end - night.start + 1
        is_by_rate = not model_named(group.settings.model).needs_time or whole_map.is_wanted(group.settings)
        if is_by_rate and self.export.start - night.start > length / 10:
            return Message(
                "The table begins on {day}, well after the study period does. The days before count as days "
                "without cases, which can make false signals. Export more, or lower `time.period`.",
                day=Public(date.fromordinal(self.export.start)),
            )
        days = np.concatenate([feed.days[feed.is_seen(night.end, night.today)] for feed in self.export.feeds.values()])
        first = int(np.quantile(days, _STRAYS, method="lower")) if len(days) else night.start
        if night.end - first + 1 < min(length / 2, _SHORTEST_PAST):
            return Message(
                "The table has next to nothing before {day}, so the latest days have no past to be compared with. "
                "Export all the days of `time.period`.",
                day=Public(date.fromordinal(first)),
            )
        return None


def against_history(
    analysis: Analysis, group: GroupData, seen: losses.Seen, night: Night, earlier: losses.Earlier
) -> Iterator[Message]:
    since = night.start
    time = group.settings.time
    assert time is not None
    if time.period is None and time.start is None:  # the period follows the export, and so shrinks with it
        lengths = [(own.end - own.start).days for _, own in earlier if own.start and own.end]
        since = min(since, night.end - max(lengths, default=0))
    today = date.fromordinal(night.today)
    lost = losses.lost_cases(seen, since, night.end, earlier)
    lost = lost or losses.lost_signal(seen, since, night.end, earlier, analysis.findings, today)
    dated = sum(int(rows.feed.is_seen(night.end, night.today).sum()) for rows in group.data_sets.values())
    yield from filter(None, (lost, losses.more_unread(analysis, dated, earlier)))
