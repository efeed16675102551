"""The warnings of a run of many days and groups: each said once, with the groups that it concerns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from satwrap.core.display.wording import listing
from satwrap.core.message import Audience, Message
from satwrap.surveillance.history import Analysis, Group, label

_TELLING_WORDS = 6


def _kind(warning: Message) -> str:
    """Its first words, without the dates, numbers and ids that change from day to day."""
    words = re.findall(r"[^\W\d]+", Message.of(warning).text_for(Audience()))
    return " ".join(word.removesuffix("s") for word in words[:_TELLING_WORDS])


@dataclass
class RunWarnings:
    _latest: dict[tuple[Group, str], tuple[date, list[Message]]] = field(default_factory=dict)

    def take(self, day: date, analysis: Analysis) -> None:
        for warning in analysis.warnings:
            key = analysis.group, _kind(warning)
            if key not in self._latest or self._latest[key][0] != day:
                self._latest[key] = day, []
            self._latest[key][1].append(warning)

    def as_texts(self, last_day: date) -> Iterator[str]:
        groups_of: dict[tuple[date, str], list[Group]] = {}
        for (group, _), (day, warnings) in self._latest.items():
            for warning in warnings:
                groups_of.setdefault((day, warning), []).append(group)
        for (day, text), groups in groups_of.items():
            names = listing([label(group) for group in groups if group], quote="")
            heading = ", ".join(filter(None, [names, "" if day == last_day else f"last on {day}"]))
            yield f"{heading}: {text}" if heading else text
