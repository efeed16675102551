"""`watch.rename`: a group's old name is merged into its new one, in the export and in the history."""

from collections.abc import Iterator, Mapping, Sequence

from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.readers.cells.ids import loose_key
from satwrap.surveillance.history import Analysis, Group, History, with_former_group


def loose_group(group: Group) -> Group:
    return tuple(map(loose_key, group))


def new_name(value: str, names: Mapping[str, str]) -> str:
    """After every renaming that it has had."""
    new_of = {loose_key(old): new for old, new in names.items()}
    passed = set()
    while (key := loose_key(value)) in new_of:
        if key in passed:
            raise InputError(Message("`watch.rename` leads from '{name}' back to it. Keep one name.", name=value))
        passed.add(key)
        value = new_of[key]
        if loose_key(value) == key:  # only its spelling is new
            break
    return value


def renamed(group: Group, names: Mapping[str, str]) -> Group:
    return tuple(new_name(value, names) for value in group) if names else group


def _merged(analyses: Sequence[Analysis]) -> Analysis:
    """A day on which both names were run. The doubt that one of them had no rows is settled by the renaming."""
    scanned = sorted((own for own in analyses if own.was_scanned), key=lambda own: -own.cases)
    if len(scanned) < 2:
        return (scanned or analyses)[0]
    findings = (finding for own in scanned for finding in own.findings)
    fields = {
        "findings": sorted(findings, key=lambda finding: (finding.of_whole_map, finding.p_value)),
        "rows": {key: row for own in scanned for key, row in own.rows.items()},
        "doubts": list(dict.fromkeys(doubt for own in scanned for doubt in own.doubts)),
        "strongest": max(own.strongest or 0 for own in scanned) or None,
        "of_areas": all(own.of_areas for own in scanned),
    }
    return scanned[0].model_copy(update=fields)


def rename_groups(history: History, names: Mapping[str, str]) -> bool:
    """Returns whether any group of the history had an old name."""
    new_of = {group: new for group in history.groups if (new := renamed(group, names)) != group}
    spelling = {loose_group(new): new for new in new_of.values()}
    for day, analyses in history.days.items() if new_of else ():
        by_group: dict[Group, list[Analysis]] = {}
        for analysis in analyses:
            old = analysis.group
            new = spelling.get(loose_group(new_of.get(old, old)), old)
            if new != old:
                analysis = with_former_group(analysis, old).model_copy(update={"group": new})
            by_group.setdefault(new, []).append(analysis)
        history.days[day] = [_merged(by_group[group]) for group in sorted(by_group)]
    return bool(new_of)


def unused_names(names: Mapping[str, str], groups: Sequence[Group]) -> Iterator[Message]:
    """`groups` have their new names."""
    known = {loose_key(value) for group in groups for value in group}
    for old in names:
        if loose_key(new_name(old, names)) not in known:
            yield Message("`watch.rename` names `{name}`, and no group has had that name.", name=Public(old))
