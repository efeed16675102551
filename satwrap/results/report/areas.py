"""Touching clusters, taken together. A small reported size can cut one raised area into several clusters."""

from collections import defaultdict

from satwrap.core.display.wording import counted, listed, whole
from satwrap.results.record.record import Record
from satwrap.results.report import standing, terms

MOST_DESCRIBED = 3
_MOST_NUMBERED = 8
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def _in_words(count: int) -> str:
    return _NUMBERS[count - 1] if count <= len(_NUMBERS) else whole(count)


def _parts(record: Record) -> dict[int, list[int]]:
    """By group, the positions of its clusters."""
    parts = defaultdict(list)
    for at, own in enumerate(record.estimates_at(record.chosen_size)):
        parts[int(own.get("group") or at + 1)].append(at)
    return parts


def _whole(record: Record) -> str:
    return "area" if record.kind.uses_locations else "period"


def _sound_groups(record: Record) -> dict[int, list[int]]:
    """Those with several findings. Parts that do not stand could be all that joins the others."""
    findings = standing.findings(record)
    fallen = standing.fallen(record, record.chosen_size)
    return {
        group: parts
        for group, parts in _parts(record).items()
        if len(findings.intersection(parts)) > 1 and not any(fallen[at] for at in parts)
    }


def _joined(record: Record) -> int:
    """How many fewer clusters there are, if touching ones count as one."""
    return sum(len(parts) - 1 for parts in _sound_groups(record).values())


def in_headline(record: Record) -> str:
    """What follows the number of clusters, if some touch."""
    stands = standing.findings(record)
    count = sum(not stands.isdisjoint(parts) for parts in _parts(record).values())
    joined = _joined(record)
    if not joined or count != len(stands) - joined or standing.adjective(record) == "listed":
        return ""
    if count == 1:
        return f": one {_whole(record)}, in {_in_words(len(stands))} touching parts"
    return f", in {_in_words(count)} separate {_whole(record)}s"


def count_as_wholes(record: Record) -> int:
    """The clusters that stand, with touching ones counted once."""
    return len(standing.standing(record)) - _joined(record)


def _locations(record: Record, parts: list[int]) -> int:
    clusters = record.at(record.chosen_size)
    return len(set().union(*(clusters[at].members for at in parts)))


def sentences(record: Record) -> list[str]:
    """On the first groups that have several parts that are findings."""
    if record.chosen_size is None:
        return []
    figures = {area.group: area.measures for area in record.entry(record.chosen_size).areas}
    said = []
    for group, parts in list(_sound_groups(record).items())[:MOST_DESCRIBED]:
        which = f"Clusters {listed(str(at + 1) for at in parts)} are"
        which = which if len(parts) <= _MOST_NUMBERED else f"Group {group} is"
        said.append(f"{which} one {_whole(record)}, in {_in_words(len(parts))} touching parts.")
        if group in figures:
            extent = f" ({counted(_locations(record, parts), 'location')})" if terms.names_locations(record) else ""
            said.append(f"As a whole{extent} it has {terms.outcomes(record, figures[group])}.")
    return said


def rows(record: Record) -> list[dict[str, str]]:
    """The table of the groups that have several parts, unless none is a finding."""
    found: list[dict[str, str]] = []
    parts = _parts(record)
    findings = standing.findings(record)
    for area in () if record.chosen_size is None else record.entry(record.chosen_size).areas:
        own = parts[area.group]
        if findings.isdisjoint(own):
            continue
        row = {"Group": str(area.group), "Clusters": ", ".join(str(at + 1) for at in own)}
        if terms.names_locations(record):
            row["Locations"] = whole(_locations(record, own))
        found += terms.rows_by_set(record, row, area.measures)
    return found


def key(record: Record) -> str:
    """Why two clusters count as touching."""
    by_points = " Without polygons, neighbouring points count as touching." * (record.frame.touching == "delaunay")
    return f"Clusters of one direction that touch share a group. Each group is taken here as one.{by_points}"
