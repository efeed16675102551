"""What the groups show together, in plain words."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from satwrap.core.display.wording import aligned, counted, listed
from satwrap.core.groups import Labels, in_groups, title_of
from satwrap.core.message import Message, Public
from satwrap.results.groups.outcome import Index
from satwrap.results.groups.rows import Records, of_groups
from satwrap.results.record.record import Record
from satwrap.results.report import adjustment, areas, prose, standing

_WIDTH = 100
_FIGURES = re.compile(r"\d[\d,. ]*(and [\d,]+ more)?|'[^']*'")
_FEW_ALIKE = 2  # messages, which are each given in full


def first_of(records: Records) -> Record:
    """For what all the groups share, such as the model."""
    return next(iter(records.values()))


def headline(records: Records, index: Index) -> str:
    counts = [len(standing.standing(record)) for record in records.values()]
    cluster = f"{standing.adjective(first_of(records))} cluster"
    groups = f"{counted(len(counts), 'group')} by {listed(index.by)}"
    if not any(counts):
        return f"No {cluster} in {groups}"
    wholes = sum(map(areas.count_as_wholes, records.values()))
    touching = f" ({wholes:,} if touching ones count as one)" if wholes < sum(counts) else ""
    return f"{counted(sum(counts), cluster)}{touching}, in {sum(map(bool, counts))} of {groups}"


def own_tests(records: Records) -> str:
    alpha = first_of(records).settings.mrcs.alpha
    count = len(records)
    said = "Each group is its own test: its risks are set against that group alone"
    if count == 1:
        return f"{said}."
    return (
        f"{said}, and its p-values do not allow for the other groups. If none of the {count} had a true cluster, the "
        f"chance of a false one somewhere would be up to {1 - (1 - alpha) ** count:.0%}; to hold that to "
        f"{100 * alpha:g}%, ask for p < {alpha / count:.2g}. A cluster in one group and none in another does not show "
        "that the two differ."
    )


def adjustment_finding(records: Records) -> str:
    adjusted = [record for record in records.values() if record.adjustment is not None]
    return adjustment.finding(*adjusted) if adjusted else ""


class Alike(NamedTuple):
    """Messages that differ only in their figures. Each names its groups, unless it concerns them all."""

    first: Message
    others: list[Message]
    other_groups: list[Labels]

    def in_brief(self) -> Message:
        if not self.others:
            return self.first
        titles = Public("; ".join(map(title_of, self.other_groups)))
        return self.first + Message(" The like holds for {titles}, with figures of their own.", titles=titles)


def _gathered(records: Records, messages_of: Callable[[Record], Iterable[str]]) -> Iterator[Alike]:
    by_wording: dict[str, dict[str, list[Labels]]] = defaultdict(lambda: defaultdict(list))
    for labels, record in records.items():
        for message in dict.fromkeys(messages_of(record)):
            by_wording[_FIGURES.sub("", message)][message].append(labels)
    for groups_of in by_wording.values():
        first, *others = (
            Message.of(text) if len(own) == len(records) else in_groups(own, text) for text, own in groups_of.items()
        )
        groups = [labels for own in groups_of.values() for labels in own]
        if len(groups_of) > _FEW_ALIKE and len(set(groups)) == len(groups):
            yield Alike(first, others, groups[len(next(iter(groups_of.values()))) :])
        else:
            yield from (Alike(one, [], []) for one in (first, *others))


def failures(index: Index) -> list[Message]:
    failed = (group for group in index.groups if group.error is not None)
    return [in_groups([one.labels], Message("It was not analysed. {error}", error=one.error)) for one in failed]


def alike_cautions(records: Records, index: Index) -> list[Alike]:
    return [*(Alike(one, [], []) for one in failures(index)), *_gathered(records, prose.cautions)]


def alike_notes(records: Records, index: Index) -> list[Alike]:
    return [*(Alike(one, [], []) for one in index.notes), *_gathered(records, lambda record: record.notes)]


def cautions(records: Records, index: Index) -> list[Message]:
    return [one.in_brief() for one in alike_cautions(records, index)]


def notes(records: Records, index: Index) -> list[Message]:
    return [one.in_brief() for one in alike_notes(records, index)]


def privacy(records: Records) -> list[str]:
    return list(dict.fromkeys(sentence for record in records.values() for sentence in prose.privacy(record)))


def summary(records: Records, index: Index) -> str:
    rows = of_groups(records, index)
    failed = [group.title for group in index.groups if group.error is not None]
    parts = [
        f"{headline(records, index)}.",
        textwrap.fill(adjustment_finding(records), _WIDTH),
        aligned(list(rows[0]), [list(row.values()) for row in rows]),
        f"Not analysed: {'; '.join(failed)}." if failed else "",
        textwrap.fill(own_tests(records), _WIDTH, break_on_hyphens=False),
    ]
    return "\n\n".join(filter(None, parts))
