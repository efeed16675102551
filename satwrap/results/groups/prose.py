"""What the groups show together, in plain words and as the rows of tables."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from satwrap.core.display.wording import MISSING, aligned, counted, listed, percent, whole
from satwrap.core.groups import Labels, in_groups, title_of
from satwrap.core.message import Message
from satwrap.results.groups.outcome import Index
from satwrap.results.record.record import Record
from satwrap.results.report import methods, prose, standing, terms

Records = Mapping[Labels, Record]
_WIDTH = 100


def first_of(records: Records) -> Record:
    """For what all the groups share, such as the model."""
    return next(iter(records.values()))


def headline(records: Records, index: Index) -> str:
    counts = [len(standing.standing(record)) for record in records.values()]
    cluster = f"{standing.adjective(first_of(records))} cluster"
    groups = f"{counted(len(counts), 'group')} by {listed(index.by)}"
    if not any(counts):
        return f"No {cluster} in {groups}"
    return f"{counted(sum(counts), cluster)}, in {sum(map(bool, counts))} of {groups}"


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


def _heading(index: Index) -> str:
    return f"By {', '.join(index.by)}"


def group_rows(records: Records, index: Index) -> list[dict[str, str]]:
    """A row for each group that was analysed."""
    rows = []
    for labels, record in records.items():
        clusters = record.at(record.chosen_size)
        best = clusters[:1] or ([] if record.most_likely is None else [record.clusters[record.most_likely]])
        row = {_heading(index): title_of(labels), "Data": methods.totals(record), "Clusters": whole(len(clusters))}
        if record.kind.uses_locations and not record.locations_are_persons:
            row["Locations in them"] = whole(len({member for cluster in clusters for member in cluster.members}))
        if any(one.criterion for one in records.values()):
            row["Chosen size"] = MISSING if record.chosen_size is None else percent(record.chosen_size)
        rows.append(row | {"Smallest p": terms.p_text(best[0]) if best else MISSING})
    return rows


def cluster_rows(records: Records, index: Index) -> list[dict[str, str]]:
    """The groups' own tables as one, which names each group in its first row."""
    rows = [
        {_heading(index): "" if number else title_of(labels), **row}
        for labels, record in records.items()
        for number, row in enumerate(terms.cluster_rows(record, record.chosen_size))
    ]
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return [{heading: row.get(heading, "") for heading in headings} for row in rows]


def _gathered(records: Records, messages_of: Callable[[Record], Iterable[str]]) -> list[Message]:
    """Each message once, with the groups that it concerns unless it is all."""
    groups: dict[str, list[Labels]] = defaultdict(list)
    for labels, record in records.items():
        for message in dict.fromkeys(messages_of(record)):
            groups[message].append(labels)
    return [Message.of(text) if len(own) == len(records) else in_groups(own, text) for text, own in groups.items()]


def failures(index: Index) -> list[Message]:
    failed = (group for group in index.groups if group.error is not None)
    return [in_groups([one.labels], Message("It was not analysed. {error}", error=one.error)) for one in failed]


def cautions(records: Records, index: Index) -> list[Message]:
    return [*failures(index), *_gathered(records, prose.cautions)]


def notes(records: Records, index: Index) -> list[Message]:
    return [*index.notes, *_gathered(records, lambda record: record.notes)]


def privacy(records: Records) -> list[str]:
    return list(dict.fromkeys(sentence for record in records.values() for sentence in prose.privacy(record)))


def summary(records: Records, index: Index) -> str:
    rows = group_rows(records, index)
    failed = [group.title for group in index.groups if group.error is not None]
    parts = [
        f"{headline(records, index)}.",
        aligned(list(rows[0]), [list(row.values()) for row in rows]),
        f"Not analysed: {'; '.join(failed)}." if failed else "",
        textwrap.fill(own_tests(records), _WIDTH, break_on_hyphens=False),
    ]
    return "\n\n".join(filter(None, parts))
